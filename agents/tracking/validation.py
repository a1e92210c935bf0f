"""The trajectories by which a tracking agent is judged in training, and which it never learns from."""

import dataclasses
import hashlib
from typing import Any

import numpy as np

from isac_gym._support.checks import check_bytes
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Drawn, Feed, Stored
from isac_gym.envs.track.play import play
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.scenario import Scenario, scenario_to_json

_SHORTEST_TRACE = 5  # two slots to learn from, a gap and two to validate on
_GAP = 20  # one in so many slots of a single trace is left out between the parts, since neighbours are alike


class Split:
    """A task, divided.

    Attributes:
        training: the task without what is held out.
        description: tells this task from any other, in JSON's types.
    """

    def __init__(self, task: TrackingTask, n_validation: int) -> None:
        self.training = task
        self.description: dict[str, Any] = {
            "environment": "ISACRFTrack-v0",
            "k": task.k,
            "switch_cost": task.switch_cost,
        }
        if isinstance(task.origin, Scenario):
            assert task.mobility is not None
            # Scoring holds each slot's set, reward and switch, twice while the batches are joined.
            check_bytes(f"{n_validation:,} validation trajectories", 16 * n_validation * task.slots * (task.k + 2))
            self._count = n_validation
            self.description |= {
                "scenario": scenario_to_json(task.origin),
                "mobility": dataclasses.asdict(task.mobility),
            }
        else:
            kept, self.held_out = hold_out(task.origin, n_validation)
            self.training = dataclasses.replace(task, origin=kept)
            self._count = len(self.held_out)
            self.description |= {"trajectories": _digest(task.origin), "held_out": list(self.held_out.batch_shape)}

    def score(self, tracker: Any) -> tuple[float, float]:
        """The mean reward and the switches a slot."""
        task = self.training
        numbers = np.arange(self._count)
        parts = np.split(numbers, range(task.widest, self._count, task.widest))
        played = [play(tracker, self._feed(part), task.k, task.switch_cost) for part in parts]
        rewards = np.concatenate([p.rewards for p in played])
        switched = np.concatenate([p.switched for p in played])
        return float(rewards.mean()), float(switched.mean())

    def _feed(self, numbers: Any) -> Feed:
        scenario = self.training.origin
        mobility = self.training.mobility
        if isinstance(scenario, Scenario) and mobility is not None:
            return Drawn(scenario, mobility, make_keys(0, Stream.VALIDATION, numbers))
        return Stored(self.held_out, numbers)


def hold_out(trajectories: Problem, most: int) -> tuple[Problem, Problem]:
    """Those to train on and those to validate on: the last fifth of the trajectories (n, T), or of a single one."""
    count, length = trajectories.batch_shape
    if count > 1:
        cut = count - min(most, -(-count // 5))
        return trajectories[:cut], trajectories[cut:]
    if length < _SHORTEST_TRACE:
        raise ValueError(
            f"a single trace needs at least {_SHORTEST_TRACE} slots, since its end is held out for validation, "
            f"but this one has {length}"
        )
    cut = length - max(2, -(-length // 5))
    return trajectories[:, : cut - max(1, length // _GAP)], trajectories[:, cut:]


def _digest(trajectories: Problem) -> str:
    record = record_of(trajectories)
    digest = hashlib.sha256(
        repr((record.batch_shape, record.n_slots, record.comm_weight, record.csi_error_db)).encode()
    )
    for array in record.channel, record.estimate, record.covariance, record.factors, record.powers, record.snr_db:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
