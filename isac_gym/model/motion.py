"""Trajectories of a scenario, slot by slot or whole."""

import math
from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import aligned
from isac_gym._kernels.base.sampling import NOISE_BLOCK
from isac_gym._kernels.channels.drawing import Scenes, work_size
from isac_gym._kernels.channels.motion import Dynamics, Movement, Shots, advance_scenes, start_scenes, write_slots
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.generator import check_size, cost_of, empty_links, empty_scenes, model_of, problem_of
from isac_gym.model.mobility import Mobility
from isac_gym.model.problem import Problem
from isac_gym.model.scenario_fields import ScenarioFields

_QUICKER = 2  # a slot than a problem, since its beams are in closed form and its noise is in SIMD


def check_moves(scenario: ScenarioFields) -> None:
    if scenario.channel_model != "paths":
        raise ValueError(
            f"channel_model={scenario.channel_model!r} has no model of motion; trajectories need the default, "
            "'paths', or channels of your own"
        )


class Motion:
    """The trajectories that keys (3, B) name, standing at slot 0. Only their present paths and targets are held."""

    def __init__(self, scenario: ScenarioFields, mobility: Mobility, keys: Array) -> None:
        check_moves(scenario)
        count = keys.shape[1]
        check_size(scenario, count, "trajectories")
        self.scenario = scenario
        self.mobility = mobility
        self._model = model_of(scenario)
        self._dynamics = Dynamics(
            correlation=mobility.correlation,
            drift=math.radians(mobility.drift_deg),
            to_blocked=1 / mobility.clear_slots,
            to_clear=1 / mobility.blocked_slots,
            blocked_amplitude=10 ** (-mobility.blockage_db / 20),
        )
        self._scenes = empty_scenes(scenario, count)
        self._movement = Movement(
            keys=np.empty((3, count), np.int64),
            slot=np.empty(count, np.int64),
            rates=np.empty_like(self._scenes.angles),
            blocked=np.empty((count, scenario.n_paths), bool),
        )
        self.restart(keys)

    @property
    def slot(self) -> Array:
        """The slot at which each copy stands, (B,)."""
        return self._movement.slot.copy()

    def restart(self, keys: Array, copies: Array | None = None) -> None:
        """Put these copies, by default all, at slot 0 of the trajectories that `keys` name."""
        rows = self._rows(copies)
        self._movement.keys[:, rows] = keys
        start_scenes(self._model, self._dynamics, self._scenes, self._movement, rows)

    def advance(self, copies: Array | None = None) -> None:
        """Move these copies, by default all, to their next slot."""
        rows = self._rows(copies)
        self._check_room(self._movement.slot[rows], 1)
        advance_scenes(self._model, self._dynamics, self._scenes, self._movement, rows)

    def problem(self, slots: int | None = None) -> Problem:
        """The present slot, as a batch (B,) in arrays of its own.

        With `slots`, a batch (B, slots) that starts with the present one. The copies then stand at its last.
        """
        scenario = self.scenario
        scenes = self._scenes
        count = len(self._movement.slot)
        length = slots or 1
        self._check_room(self._movement.slot, length - 1)
        check_size(scenario, count * length, "slots")
        links = empty_links(scenario, count * length)
        angles = np.empty((count * length, *scenes.angles.shape[1:]))
        shots = Shots(links, angles, links.channel.reshape(-1), links.estimate.reshape(-1))
        state = self._model, self._dynamics, scenes, self._movement
        run_chunks(
            count,
            length * cost_of(scenario) // _QUICKER,
            lambda start, stop, memory: write_slots(*state, start, stop, shots, *memory),
            lambda: (aligned(work_size(self._model)), np.empty(2 * NOISE_BLOCK)),
        )
        powers = scenes.powers.repeat(length, axis=0)
        snr_db = scenes.snr_db.repeat(length)
        return problem_of(scenario, links, powers, snr_db, angles, (count,) if slots is None else (count, slots))

    def _check_room(self, slots: Array, steps: int) -> None:
        if steps and slots.max(initial=0) + steps >= self.mobility.slots:
            raise ValueError(f"a trajectory would go past the last of its {self.mobility.slots} slots; restart it")

    def _rows(self, copies: Array | None) -> Array:
        rows = np.arange(len(self._movement.slot))
        return rows if copies is None else rows[copies]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Unpickled arrays can be read-only, and kernels write to these."""
        vars(self).update(state, _model=model_of(state["scenario"]))
        self._scenes = Scenes(*map(np.array, self._scenes))
        self._movement = Movement(*map(np.array, self._movement))


def draw_trajectories(scenario: ScenarioFields, mobility: Mobility, keys: Array) -> Problem:
    """The trajectories that keys (3, B) name, as a batch (B, slots)."""
    check_size(scenario, keys.shape[1] * mobility.slots, "slots")
    return Motion(scenario, mobility, keys).problem(mobility.slots)
