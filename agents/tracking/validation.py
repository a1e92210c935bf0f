"""The trajectories by which a tracking agent is judged in training, and which it never learns from."""

import dataclasses
import hashlib
import math

import numpy as np

from isac_gym._support.checks import check_bytes
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array
from isac_gym.agents.common.storage import Json
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Drawn, Feed, Stored
from isac_gym.envs.track.play import play
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.scenario import Scenario, scenario_to_json
from isac_gym.model.trajectories import mobility_to_json
from isac_gym.tasks.traces import Traces

_SHORTEST_TRACE = 5  # two slots to learn from, a gap and two to validate on
_HELD_OUT = 5  # one part in so many
_GAP = 20  # one in so many slots of a single trace is left out between the parts, since neighbours are alike


class Split:
    """A task, divided.

    Attributes:
        training: the task without what is held out.
        description: tells this task from any other, in JSON's types.
    """

    def __init__(self, task: TrackingTask, n_validation: int) -> None:
        self.training = task
        self.description: Json = {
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
                "mobility": mobility_to_json(task.mobility),
            }
        else:
            kept, self.held_out = hold_out(task.traces, n_validation)
            self.training = dataclasses.replace(task, origin=kept if kept.is_ragged else kept.batch())
            self._count = len(self.held_out)
            self.description |= _described(task.traces, self.held_out)

    def score(self, tracker: object) -> tuple[float, float]:
        """The mean reward and the switches a slot."""
        task = self.training
        numbers = np.arange(self._count)
        parts = np.split(numbers, range(task.widest, self._count, task.widest))
        played = [play(tracker, self._feed(part), task.k, task.switch_cost) for part in parts]
        rewards = np.concatenate([part.rewards.ravel() for part in played])
        switched = np.concatenate([part.switched.ravel() for part in played])
        is_step = ~np.isnan(rewards)  # and not past the end of a shorter trace
        return float(rewards[is_step].mean()), float(switched[is_step].mean())

    def _feed(self, numbers: Array) -> Feed:
        scenario = self.training.origin
        mobility = self.training.mobility
        if isinstance(scenario, Scenario) and mobility is not None:
            return Drawn(scenario, mobility, make_keys(0, Stream.VALIDATION, numbers))
        return Stored(self.held_out, numbers)


def hold_out(traces: Traces, most: int) -> tuple[Traces, Traces]:
    """Those to train on and those to validate on: the last fifth, but no more than `most` traces."""
    count = len(traces)
    if count == 1:
        return _hold_out_end(traces.trace(0))
    if traces.is_ragged:
        return _hold_out_steps(traces, most)
    cut = count - min(most, math.ceil(count / _HELD_OUT))
    return traces[:cut], traces[cut:]


def _hold_out_end(trace: Problem) -> tuple[Traces, Traces]:
    length = len(trace)
    if length < _SHORTEST_TRACE:
        raise ValueError(
            f"a single trace needs at least {_SHORTEST_TRACE} slots, since its end is held out for validation, "
            f"but this one has {length}"
        )
    cut = length - max(2, math.ceil(length / _HELD_OUT))
    gap = max(1, length // _GAP)
    return Traces.of(trace[: cut - gap]), Traces.of(trace[cut:])


def _hold_out_steps(traces: Traces, most: int) -> tuple[Traces, Traces]:
    """The fewest last traces that have a fifth of the steps. One that would make it over two fifths is cut in two."""
    steps_from = np.cumsum(traces.lengths[::-1] - 1)[::-1]  # in each trace and all after it
    wanted = math.ceil(steps_from[0] / _HELD_OUT)
    first = max(np.flatnonzero(steps_from >= wanted)[-1], len(traces) - most)
    if steps_from[first] <= 2 * wanted and first > 0:
        return traces[:first], traces[first:]
    cut = steps_from[first] - wanted  # the slot that ends the one part, and is initial access in the other
    parts = [traces.trace(row) for row in range(len(traces))]
    divided = parts[first]
    return Traces.of([*parts[:first], divided[: cut + 1]]), Traces.of([divided[cut:], *parts[first + 1 :]])


def _described(traces: Traces, held_out: Traces) -> Json:
    if not traces.is_ragged:
        return {"trajectories": _digest(traces.batch()), "held_out": list(held_out.batch().batch_shape)}
    lengths = hashlib.sha256(repr(traces.lengths.tolist()).encode()).hexdigest()
    return {"trajectories": _digest(traces.slots), "lengths": lengths, "held_out_lengths": held_out.lengths.tolist()}


def _digest(trajectories: Problem) -> str:
    record = record_of(trajectories)
    digest = hashlib.sha256(
        repr((record.batch_shape, record.n_slots, record.comm_weight, record.csi_error_db)).encode()
    )
    for array in record.channel, record.estimate, record.covariance, record.factors, record.powers, record.snr_db:
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
