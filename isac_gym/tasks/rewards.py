"""What a slot of a scene achieves, and the reward for it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.types import Array
from isac_gym._support.user_code import import_named
from isac_gym.model.power import PowerModel
from isac_gym.model.problem import Problem
from isac_gym.objectives import MinRate, Objective, SumRate
from isac_gym.objectives._calls import name_of

_LEAST_RATE = 0.01  # bits, added to a mean rate so that its logarithm exists
_LARGEST = 1e30  # which single precision still holds


class SlotRecord(NamedTuple):
    """One slot of a scene. A function given as `reward=` gets one episode's, with plain numbers and arrays (U,).

    Attributes:
        rates: each user's, in bit/s/Hz, under the objective's precoder, or else under regularized zero forcing.
        mean_rates: their means, this slot included: over all slots up to the 20th, and then with a weight of 1/20 on
            the newest.
        objective: of the active chains on the true channel, or 0 if none is on.
        gospa: in metres.
        missed, false: the targets without an estimate, and the estimates without a target.
        localization: the sum of the other estimates' squared errors, in m².
        n_on, n_turned_on: the chains that are on, and those of them that were off in the slot before.
    """

    rates: Any
    mean_rates: Any
    objective: Any
    gospa: Any
    missed: Any
    false: Any
    localization: Any
    n_on: Any
    n_turned_on: Any


RewardLike = str | PowerModel | Callable[[SlotRecord], float] | None


@dataclass(frozen=True)
class Reward:
    """What `reward=` stands for: None for the objective, "fair", a `PowerModel` or the user's function."""

    given: RewardLike = None

    @classmethod
    def read(cls, reward: Any) -> "Reward":
        if isinstance(reward, Reward):
            return reward
        if isinstance(reward, str) and ":" in reward:
            reward = import_named(reward, by_value=True)
        is_named = isinstance(reward, str) and reward in ("fair", "energy")
        if not (reward is None or is_named or isinstance(reward, PowerModel) or callable(reward)):
            raise ValueError(
                f"reward={reward!r} is unknown; choose 'fair', 'energy', a PowerModel for that, or a function of a "
                "slot's record, which as text is mine.py:function"
            )
        return cls(reward)

    @property
    def name(self) -> str | None:
        if isinstance(self.given, PowerModel):
            return "energy" if self.given == PowerModel() else f"energy by {self.given}"
        return name_of(self.given) if callable(self.given) else self.given

    def service(self, record: SlotRecord, problems: Problem, active: Array) -> Array:
        """What stands for the objective in the reward, (B,), unless the user's function gives all of that."""
        if self.given is None:
            return record.objective
        if self.given == "fair":
            return np.log2(_LEAST_RATE + record.mean_rates).sum(axis=1)
        power = self.given if isinstance(self.given, PowerModel) else PowerModel()
        watts = np.ones(len(active))
        for rows, sets in _by_size(active):
            watts[rows] = power.circuit_power(problems, sets)
        return record.rates.sum(axis=1) / watts

    def own_values(self, record: SlotRecord, playing: Array) -> Array:
        """The user's function on each episode of the mask `playing`, and 0 for the others."""
        assert callable(self.given)
        rewards = np.zeros(len(playing))
        rows = zip(*(values.tolist() if values.ndim == 1 else values.copy() for values in record), strict=True)
        for b, row in enumerate(rows):
            if playing[b]:
                rewards[b] = _checked(self.given, SlotRecord(*row))
        return rewards


def _checked(function: Callable[[SlotRecord], float], record: SlotRecord) -> float:
    try:
        result = function(record)
    except Exception as error:
        fault = f"raised {type(error).__name__}: {error}, on {record}"
        raise ValueError(f"the reward function {name_of(function)!r} {fault}") from error
    value = np.asarray(result if np.isscalar(result) or isinstance(result, np.ndarray) else None)
    if value.dtype.kind not in "biuf" or value.size != 1:
        fault = f"returned {result!r}; it must return one real number"
    elif not abs(number := float(value.item())) <= _LARGEST:
        fault = f"returned {'NaN' if math.isnan(number) else number} on {record}; give a number within ±{_LARGEST:g}"
    else:
        return number
    raise ValueError(f"the reward function {name_of(function)!r} {fault}")


def _by_size(active: Array) -> Iterator[tuple[Array, Array]]:
    """The rows of a mask (B, N) that have equally many chains on, with those as sets. Empty ones are left out."""
    sizes = active.sum(axis=1)
    for size in sorted(set(sizes.tolist()) - {0}):
        rows = np.flatnonzero(sizes == size)
        yield rows, active[rows].nonzero()[1].reshape(len(rows), size)


def serve(objective: Objective, problems: Problem, active: Array) -> tuple[Array, Array]:
    """The objective (B,) and the users' rates (B, U) of the chains of a mask. Both are 0 where none is on."""
    precoded = objective if isinstance(objective, SumRate | MinRate) else SumRate()
    values, rates = np.zeros(len(active)), np.zeros((len(active), problems.n_comm))
    for rows, sets in _by_size(active):
        some = problems if len(rows) == len(active) else problems[rows]
        rates[rows] = precoded.rates(some, sets)
        is_sum = isinstance(objective, SumRate)
        values[rows] = rates[rows].sum(axis=1) if is_sum else objective.value_of(some, sets)
    return values, rates
