"""Playing a batch of episodes, and keeping the simulator's labels and all that PPO needs."""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.scenes.layout import X, Y
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, on_arrays, stack_features
from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.scene.exploration import Draw, explore
from isac_gym.agents.scene.features import BeamGeometry, Inputs, blank_memory, geometry_of
from isac_gym.agents.scene.network import Decision, SceneNetwork
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import REVISIT, SEARCH, SERVE, Choice, choose
from isac_gym.model.scene.filter import amplitudes
from isac_gym.model.scene.models import Scene
from isac_gym.model.scene.world import sensor_of

N_CRITIC_INPUTS = 16
_LIKELY = 0.2  # the existence from which a track stands for a target near it
_STAY_DISCOUNT = 0.93  # a slot; a target is worth finding by how long it then stays
_USUAL_STAY = 0.8  # of that measure, so that the labels have the size of the filter's own count


class Labels(NamedTuple):
    expected: Values  # (N,): the unfound targets that the filter expects each beam to detect
    unfound: Values  # (N,): those that it truly would, each weighted by its stay


class LabelledStep(NamedTuple):
    """What is kept of one slot. A rollout has the axes (T, B) before each shape."""

    inputs: Inputs
    forecast: Values
    labels: Labels
    played: Values  # false past the end of a shorter episode
    rewards: Values
    is_present: Values  # (M,): the targets
    was_found: Values  # (M,): in the slot before
    is_unknown: Values  # (M,): in view, and far from every track
    sines: Values  # (M,)
    ranges: Values  # (M,)


class Rollout(NamedTuple):
    geometry: BeamGeometry
    steps: LabelledStep
    draws: Draw | None = None  # the last two are for PPO
    critic_inputs: Array | None = None


def play(network: SceneNetwork, episodes: Episodes, explores: bool) -> Rollout:
    """Play the episodes to their end, with the agent's own actions or with PPO's."""
    player = on_arrays(network)
    memory = blank_memory(episodes.view())
    history, draws, summaries = [], [], []
    while not episodes.done:
        view = episodes.view()
        decision = player.decide(memory, view)
        memory = decision.memory
        choice = choose(decision.terms)
        active = choice.active
        if explores:
            active, draw = explore(decision, choice)
            draws.append(draw)
            summaries.append(_summary(episodes, view, decision, choice))
        history.append(_take_step(episodes, active, view, decision))

    steps = mapped(_stacked, *history)
    stays = _stays(steps)
    steps = steps._replace(labels=steps.labels._replace(unfound=_findable(episodes.scene, steps, stays)))
    geometry = geometry_of(episodes.scene.n_tx, episodes.scene.n_beams)
    if not explores:
        return Rollout(geometry, steps)
    hindsight = {
        "missed, by their stay": (stays * ~steps.was_found).sum(axis=2) / 2,
        "found, by their stay": (stays * steps.was_found).sum(axis=2) / 4,
        "unknown, by their stay": (stays * steps.is_unknown).sum(axis=2) / 2,
        "end is near": np.exp(steps.played[::-1].cumsum(axis=0)[::-1] / -10),
    }
    critic_inputs = np.concatenate([np.stack(summaries), stack_features(hindsight)], axis=2)
    return Rollout(geometry, steps, mapped(_stacked, *draws), critic_inputs)


def _take_step(episodes: Episodes, active: Array, view: View, decision: Decision) -> LabelledStep:
    was_found, played = episodes.found, ~episodes.ended
    rewards = episodes.step(active)
    scene = episodes.scene
    movers = episodes.world.places.view(complex)[..., 0]
    targets = episodes.world.targets.view(complex)[..., 0]

    is_unknown = ~np.isnan(targets) & ~was_found
    rows, _ = missed = is_unknown.nonzero()
    places = targets[missed][:, None]
    tracks = view.tracks[:, : decision.reach.shape[1] - scene.n_users]
    tracked = np.where(tracks["existence"] > _LIKELY, tracks["state"][..., X] + 1j * tracks["state"][..., Y], np.nan)
    turned = movers[rows] * (places.conj() / np.abs(places))  # so that the target lies on the real axis
    shadows = (np.abs(turned.imag) < scene.blocking_m) & (turned.real > 0) & (turned.real < np.abs(places) - 1e-6)
    is_unknown[missed] = ~shadows.any(axis=1) & ~(np.abs(tracked[rows] - places) < scene.cutoff_m).any(axis=1)

    labels = Labels(view.unfound, view.unfound)  # the second is known only at the episode's end
    ranges = np.abs(targets)
    truth = ~np.isnan(targets), was_found, is_unknown, targets.real / ranges, ranges
    return LabelledStep(decision.inputs, decision.forecast, labels, played, rewards, *truth)


def _stacked(*slots: Array) -> Array:
    """Along a new first axis, with zeros for the rows of tracks that a slot does not use."""
    shape = np.max([slot.shape for slot in slots], axis=0)
    stacked = np.zeros((len(slots), *shape), np.float32 if slots[0].dtype.kind == "f" else slots[0].dtype)
    for target, slot in zip(stacked, slots, strict=True):
        target[tuple(map(slice, slot.shape))] = slot
    return stacked


def _stays(steps: LabelledStep) -> Array:
    """(T, B, M): the discounted share of the coming slots in which each target is still there."""
    stays = steps.is_present.astype(np.float32)
    for step in reversed(range(len(stays) - 1)):
        later = np.where(steps.played[step + 1, :, None], stays[step + 1], 1)
        stays[step] *= 1 - _STAY_DISCOUNT + _STAY_DISCOUNT * later
    return stays


def _findable(scene: Scene, steps: LabelledStep, stays: Array) -> Array:
    """(T, B, N): the sum over the unknown targets of their stay, times each beam's chance of detecting them."""
    slots, rows, _ = unknown = steps.is_unknown.nonzero()
    gains = amplitudes(scene.n_tx, steps.sines[unknown][:, None] - scene.beam_sines) ** 2
    sensor = sensor_of(scene)
    chances = np.exp(-sensor.threshold / (1 + sensor.snr_at_1m / steps.ranges[unknown][:, None] ** 4 * gains))
    findable = np.zeros((*steps.played.shape, scene.n_beams), np.float32)
    np.add.at(findable, (slots, rows), (stays[unknown][:, None] / _USUAL_STAY * chances).astype(np.float32))
    return findable


def _summary(episodes: Episodes, view: View, decision: Decision, choice: Choice) -> Array:
    """What the critic is told of a state, beside hindsight."""
    last = episodes.last
    existence = view.tracks["existence"]
    price = view.settings["sensing_price"]
    n_users = view.users.shape[1]
    claims = decision.terms.claims
    return stack_features(
        {
            "missed": last.missed / 2,
            "false": last.false,
            "localization": last.localization / episodes.scene.cutoff_m**2 * 2,
            "serving": choice.totals[:, SERVE] / 4,
            "revisiting": choice.totals[:, REVISIT] / 2,
            "searching": choice.totals[:, SEARCH],
            "tolls": 4 * (decision.terms.toll * choice.active).sum(axis=1),
            "unfound": view.unfound.sum(axis=1) / 2,
            "doubt": (existence * (1 - existence)).sum(axis=1) * 2,
            "worth of all revisits": np.log1p(claims["worth"][:, n_users:].sum(axis=1)),
            "users' spreads": np.log1p(claims["spread"][:, :n_users] * episodes.scene.n_tx).sum(axis=1),
            "log price": np.log(price + 0.1),
        }
    )
