"""Playing a batch of episodes, and keeping the simulator's labels and all that PPO needs."""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.scenes.layout import ECHO_REFERENCE_M, X, Y
from isac_gym._support.types import Array
from isac_gym.agents.common.arrays import Values, on_arrays, stack_features
from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.scene.exploration import Draw, explore
from isac_gym.agents.scene.features import Codebook, Inputs, codebook_of
from isac_gym.agents.scene.memory import blank_memory
from isac_gym.agents.scene.network import Decision, Forecast, SceneNetwork
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.observation import View
from isac_gym.envs.scene.rule import REVISIT, SEARCH, SERVE, Choice, choose
from isac_gym.model.scene.filter import amplitudes
from isac_gym.model.scene.world import linear, sensor_of

N_CRITIC_INPUTS = 17
_STAY_DISCOUNT = 0.93  # a slot; a target is worth finding by how long it then stays
_USUAL_STAY = 0.8  # of that measure, so that the labels have the size of the filter's own count


class Labels(NamedTuple):
    expected: Values  # (N,): the unfound targets that the filter expects each beam to detect
    unfound: Values  # (N,): those that it truly would, each weighted by its stay
    offset: Values  # (U,): of each user's true direction from its track's, in standard deviations


class Rollout(NamedTuple):
    """Each array has the axes (T, B) first. The last three are only for PPO."""

    codebook: Codebook
    played: Array  # false past the end of a shorter episode
    inputs: Inputs
    labels: Labels
    forecast: Forecast
    rewards: Array
    draws: Draw | None
    critic_inputs: Array | None


class _Truth(NamedTuple):
    """Of the slot that a step plays."""

    targets: Array  # (B, M, 2)
    user_sines: Array  # (B, U)
    was_found: Array  # (B, M): in the slot before
    played: Array
    rewards: Array


def play(network: SceneNetwork, episodes: Episodes, explores: bool) -> Rollout:
    player = on_arrays(network)
    memory = blank_memory(episodes.view())
    inputs, forecasts, labels, truths, draws, summaries = [], [], [], [], [], []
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
        was_found, played = episodes.found, ~episodes.ended
        rewards = episodes.step(active)
        users = episodes.world.users
        truth = _Truth(
            episodes.world.targets, users[..., X] / np.hypot(users[..., X], users[..., Y]), was_found, played, rewards
        )
        inputs.append(decision.inputs)
        forecasts.append(decision.forecast)
        labels.append(Labels(view.unfound, view.unfound, _user_offsets(decision, truth)))
        truths.append(truth)

    truth = mapped(_stacked, *truths)
    stays = _stays(truth)
    scene = episodes.scene
    codebook = codebook_of(scene.n_tx, scene.n_beams)
    label = mapped(_stacked, *labels)._replace(unfound=_findable(episodes, truth, stays))
    rollout = Rollout(
        codebook,
        truth.played,
        mapped(_stacked, *inputs),
        label,
        mapped(_stacked, *forecasts),
        truth.rewards,
        None,
        None,
    )
    if not explores:
        return rollout
    hindsight = {
        "missed, by their stay": (stays * ~truth.was_found).sum(axis=2) / 2,
        "found, by their stay": (stays * truth.was_found).sum(axis=2) / 4,
        "findable": label.unfound.sum(axis=2) / 2,
        "users' errors": np.log1p(label.offset**2).mean(axis=2),
        "end is near": np.exp(truth.played[::-1].cumsum(axis=0)[::-1] / -10),
    }
    critic_inputs = np.concatenate([np.stack(summaries), stack_features(hindsight)], axis=2)
    return rollout._replace(draws=mapped(_stacked, *draws), critic_inputs=critic_inputs)


def _stacked(*slots: Array) -> Array:
    """Along a new first axis, with zeros for the rows of tracks that a slot does not use."""
    shape = np.max([slot.shape for slot in slots], axis=0)
    stacked = np.zeros((len(slots), *shape), np.float32 if slots[0].dtype.kind == "f" else slots[0].dtype)
    for target, slot in zip(stacked, slots, strict=True):
        target[tuple(map(slice, slot.shape))] = slot
    return stacked


def _user_offsets(decision: Decision, truth: _Truth) -> Array:
    """The decision's terms are already corrected by the forecast, so that is undone."""
    forecast = decision.forecast
    users = decision.terms.claims[:, : forecast.offset.shape[1]]
    return forecast.offset + (truth.user_sines - users["direction"]) / (users["spread"] + 1e-9) * np.exp(
        forecast.spread
    )


def _stays(truth: _Truth) -> Array:
    """(T, B, M): the discounted share of the episode's coming slots in which each target is still there."""
    is_present = ~np.isnan(truth.targets[..., X])
    stays = is_present.astype(np.float32)
    for step in reversed(range(len(stays) - 1)):
        later = np.where(truth.played[step + 1, :, None], stays[step + 1], 1)
        stays[step] *= 1 - _STAY_DISCOUNT + _STAY_DISCOUNT * later
    return stays


def _findable(episodes: Episodes, truth: _Truth, stays: Array) -> Array:
    """(T, B, N): the sum over the missed targets of their stay, times each beam's chance of detecting them."""
    scene = episodes.scene
    steps, rows, _ = missed = ((stays > 0) & ~truth.was_found).nonzero()
    x, y = truth.targets[missed].T
    ranges = np.hypot(x, y)[:, None]
    gains = amplitudes(scene.n_tx, x[:, None] / ranges - scene.beam_sines) ** 2
    snrs = linear(scene.radar.snr_db) * (ECHO_REFERENCE_M / ranges) ** 4 * gains
    chances = np.exp(-sensor_of(scene).threshold / (1 + snrs))
    findable = np.zeros((*truth.played.shape, scene.n_beams), np.float32)
    np.add.at(findable, (steps, rows), (stays[missed][:, None] / _USUAL_STAY * chances).astype(np.float32))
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
