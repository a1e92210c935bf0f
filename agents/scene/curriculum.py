"""What training plays and validates on: the task's own episodes or, with `vary`, scenes of many sizes and kinds."""

import dataclasses
import hashlib
import math
from typing import TypeVar

import numpy as np

from isac_gym._support.checks import check_bytes
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.storage import Json
from isac_gym.agents.scene.agent import COVERED_SETTINGS, ENVIRONMENT
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.model.scene.models import Scene, Traffic
from isac_gym.model.scene.walks import Walks
from isac_gym.model.scene.world import World
from isac_gym.tasks.scenes import Staged
from isac_gym.tasks.task import Task

T = TypeVar("T")

N_BATCHES = 2  # in a round
N_COPIES = 4  # of each episode in PPO, which meet the same luck
_BATCH_STEPS = 8000
_MOST_EPISODES = 128  # in a batch
_LONGEST = 400  # slots; longer walks are cut into parts
_KEY_BYTES, _SITE_BYTES_A_SLOT = 32, 1024  # that a validation episode holds
_HELD_OUT = 5  # one part in so many of the walks

_OTHER_STATION = 0.35  # the share of varied batches with other sizes and prices
_TRAFFIC_KINDS = {"own": 0.45, "other": 0.15, "site": 0.4}
_ANTENNAS = {16: 0.25, 24: 0.1, 32: 0.4, 48: 0.1, 64: 0.15}
_KS = {2: 0.15, 3: 0.2, 4: 0.25, 6: 0.25, 8: 0.15}
_USERS = {1: 0.25, 2: 0.3, 3: 0.3, 4: 0.15}
_PRICES = 0.2, 4.0
_SWITCH_COSTS = {0.0: 0.15, 0.05: 0.15, 0.15: 0.4, 0.3: 0.2, 0.6: 0.1}
_CHAIN_COSTS = {0.0: 0.8, 0.2: 0.1, 0.5: 0.1}
_SNRS_DB = {-10.0: 0.15, 0.0: 0.7, 10.0: 0.15}
_SITES = 4  # in a batch
_SIMULATED_MIDDLE = 37j  # of the default sector, as x + jy in metres
_COMPANY = 0.3  # the share of a site's movers that have another at their side


class SceneCurriculum:
    """A round is the same whenever it is asked for. Of the user's walks, the last fifth is held out for validation."""

    def __init__(self, task: Task[Staged], vary: bool, seed: int) -> None:
        self.description = _described(task)
        self.task = self._held_out = task
        self.vary = vary
        self.seed = seed
        scene, walks = task.source.scene, task.source.walks
        n_steps = scene.slots - 1
        if walks is not None:
            if vary:
                raise ValueError("vary draws its own traffic, so it cannot be combined with walks")
            training, held_out = _hold_out(walks)
            self.task, self._held_out = (_with(task, scene, part) for part in (training, held_out))
            n_steps = round(training.lengths.mean()) - 1
        self.count = min(max(_BATCH_STEPS // n_steps // N_COPIES, 1) * N_COPIES, _MOST_EPISODES)
        self.round_steps = N_BATCHES * self.count * n_steps

    def of_round(self, number: int, copies: int) -> list[Episodes]:
        """Each episode stands `copies` times in a row."""
        random = np.random.default_rng([self.seed, number])
        batches = []
        for batch in range(N_BATCHES * number, N_BATCHES * (number + 1)):
            keys = make_keys(self.seed, Stream.TRAINING, batch * self.count + np.arange(self.count // copies))
            task = _varied(self.task, keys, random) if self.vary else self.task
            batches.append(Episodes(task, keys.repeat(copies, axis=1)))
        return batches

    def validation(self, count: int) -> list[tuple[Task[Staged], Array]]:
        """Tasks with the keys of their episodes, from a stream that training never draws. `vary` adds small sites."""
        bytes_each = _SITE_BYTES_A_SLOT * self.task.source.scene.slots if self.vary else _KEY_BYTES
        check_bytes(f"{count:,} validation episodes", count * bytes_each)
        batches = np.array_split(np.arange(count), math.ceil(count / _MOST_EPISODES))
        own = [(self._held_out, make_keys(0, Stream.VALIDATION, numbers)) for numbers in batches]
        if not self.vary:
            return own
        random = np.random.default_rng(0)
        scene = self.task.source.scene
        return own + [(_with(self.task, scene, site_walks(scene, keys, random)), keys) for _, keys in own[::2]]

    def coverage(self) -> Coverage:
        task = self.task
        own = vars(task.source.scene) | task.costs | {"k": task.k}
        varied = {
            "k": _KS,
            "n_tx": _ANTENNAS,
            "n_users": _USERS,
            "sensing_price": _PRICES,
            "switch_cost": _SWITCH_COSTS,
            "chain_cost": _CHAIN_COSTS,
            "snr_db": _SNRS_DB,
        }
        names = *COVERED_SETTINGS, "n_users"
        reached = {name: [own[name], *(varied.get(name, []) if self.vary else [])] for name in names}
        return {name: [min(values), max(values)] for name, values in reached.items()}


def _with(task: Task[Staged], scene: Scene, walks: Walks | None) -> Task[Staged]:
    return dataclasses.replace(task, source=Staged(scene, walks))


def _described(task: Task[Staged]) -> Json:
    """Tells this task from any other."""
    walks = task.source.walks
    digest = None if walks is None else hashlib.sha256(walks.places.tobytes() + walks.lengths.tobytes()).hexdigest()
    names = {"objective": task.objective.name, "reward": task.reward.name, "walks": digest}
    return {"environment": ENVIRONMENT, "k": task.k, **task.costs, **task.source.to_json(), **names}


def _hold_out(walks: Walks) -> tuple[Walks, Walks]:
    """The walks to train on, and those to validate on. A single episode is cut into five."""
    n_parts = np.maximum(-(-walks.lengths // _LONGEST), _HELD_OUT if len(walks) == 1 else 1)
    parts = [
        part
        for start, length, count in zip(walks.starts, walks.lengths, n_parts, strict=True)
        for part in np.array_split(start + np.arange(length), count)
    ]
    lengths = np.array([len(part) for part in parts])
    if lengths.min() < 2:
        raise ValueError(f"a single episode of walks needs {2 * _HELD_OUT} slots, since its end is held out")
    pieces = Walks(walks.places, lengths, np.array([part[0] for part in parts]), walks.most)
    cut = len(pieces) - math.ceil(len(pieces) / _HELD_OUT)
    return pieces[:cut], pieces[cut:]


def _pick(random: np.random.Generator, shares: dict[T, float]) -> T:
    return list(shares)[random.choice(len(shares), p=list(shares.values()))]


def _scale(random: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** random.random()


def _varied(task: Task[Staged], keys: Array, random: np.random.Generator) -> Task[Staged]:
    scene = task.source.scene
    if random.random() < _OTHER_STATION:
        k, n_tx = _pick(random, _KS), _pick(random, _ANTENNAS)
        n_chains = 2 * n_tx if n_tx < max(_ANTENNAS) / 2 and random.random() < 0.3 else None
        n_users = min(_pick(random, _USERS), k)
        scene = dataclasses.replace(
            scene, n_tx=n_tx, n_chains=n_chains, n_users=n_users, snr_db=_pick(random, _SNRS_DB)
        )
        costs = {
            "sensing_price": _scale(random, *_PRICES),
            "switch_cost": _pick(random, _SWITCH_COSTS),
            "chain_cost": _pick(random, _CHAIN_COSTS),
        }
        task = dataclasses.replace(task, k=k, costs=costs)
    kind = _pick(random, _TRAFFIC_KINDS)
    if kind == "other":
        scene = dataclasses.replace(scene, traffic=_other_traffic(random, size=1))
    return _with(task, scene, site_walks(scene, keys, random) if kind == "site" else None)


def _other_traffic(random: np.random.Generator, size: float) -> Traffic:
    """Slower walkers, who stop and turn more. The speeds are for a sector that is then shrunk to this `size`."""
    return Traffic(
        n_targets=_scale(random, 1.5, 12),
        n_lanes=(1, int(random.integers(1, 6))),
        lane_share=random.uniform(0.5, 1),
        vehicle_share=max(random.uniform(-0.4, 0.4), 0),
        walker_speeds=(random.uniform(0.2, 1) / size, 1.7 / size),
        vehicle_speeds=(2.5 / size, 6 / size),
        stop_rate=_scale(random, 0.01, 0.15),
        turn_rate=_scale(random, 0.02, 0.25),
    )


def site_walks(scene: Scene, keys: Array, random: np.random.Generator) -> Walks:
    """Simulated traffic, shrunk and turned into a part of the sector, as on a square or at a crossing."""
    middle = 0.5j * (scene.near_m + scene.far_m)
    episodes: list[Array] = []
    for some in np.array_split(keys, min(_SITES, keys.shape[1]), axis=1):
        size = _scale(random, 0.2, 0.9)
        world = World(Scene(n_tx=1, n_users=1, slot_s=scene.slot_s, traffic=_other_traffic(random, size)), some)
        slots = []
        for _ in range(scene.slots):
            slots.append(world.targets.view(complex)[..., 0])
            world.advance()
        for places in np.stack(slots, axis=1):
            centre = middle * (1 + complex(*random.normal(0, 0.12, 2)))
            places = centre + size * np.exp(2j * np.pi * random.random()) * (places - _SIMULATED_MIDDLE)
            accompanied = places[:, random.random(places.shape[1]) < _COMPANY]
            beside = accompanied + random.uniform(0.6, 1.2) * np.exp(2j * np.pi * random.random(accompanied.shape[1]))
            both = np.hstack([places, beside])
            episodes.append(np.stack([both.real, both.imag], axis=2))
    return Walks.of(episodes, scene)
