"""The work on one chunk of problems: run every selector, check its answers, and score them."""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.baselines import ExactSelection
from isac_gym.benchmark.common.calls import MESSAGE_LENGTH, Watch, describe
from isac_gym.benchmark.common.measures import score_measures
from isac_gym.benchmark.common.running import Arrays, Job, failure_arrays
from isac_gym.benchmark.selection.entrants import SelectorEntrant
from isac_gym.benchmark.selection.oracle import best_sets
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.scoring import infeasible_score
from isac_gym.objectives import Objective
from isac_gym.objectives._calls import naming_the_problem


class _Malformed(Exception):
    """An answer that is not k distinct chains."""


@dataclass
class _Answers:
    """One entrant's answers on a chunk. A row of -1 has failed."""

    indices: np.ndarray
    seconds: np.ndarray
    invalid: np.ndarray
    messages: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class SelectionJob(Job):
    entrants: Sequence[SelectorEntrant]
    problems: Callable[[Any], Problem]  # makes those of some items
    stored_best: Callable[[range], ExactSelection] | None  # a suite's
    objective: Objective
    constraint: Constraint
    k: int
    seed: int
    time_limit: float | None

    def __call__(self, items: range | Problem, start: int) -> Arrays:
        problems = self.problems(items)
        with self.watched() as watch, naming_the_problem(problems, start):
            optimum = self._optimum(items, problems, start, watch)
            greedy = self._greedy(problems.observed)
            answers = [self._answer(entrant, problems.observed, start, watch) for entrant in self.entrants]
            indices = np.stack([answer.indices for answer in answers])
            failed = indices[..., 0] < 0
            sets = np.where(failed[..., None], greedy, indices)
            all_sets = np.stack([optimum.indices, greedy, *sets])
            values = self._scores(problems, all_sets)
            best = values[0]
            if self.constraint:
                are_feasible = self.constraint(problems, all_sets)
                values = np.where(are_feasible, values, infeasible_score(self.objective, best))
            _, gcs, *scores = values
            arrays = {
                "best": best,
                "upper_bound": np.where(optimum.optimal, best, optimum.upper_bound),
                "proven": optimum.optimal,
                "gcs": gcs,
                "objective": np.where(failed, np.nan, scores).T,
                "indices": indices.swapaxes(0, 1),
                "seconds": np.stack([answer.seconds for answer in answers], axis=1),
                "invalid_actions": np.stack([answer.invalid for answer in answers], axis=1),
                **failure_arrays([answer.messages for answer in answers], start),
            }
            if self.constraint:
                arrays["is_solvable"], _, *feasible = are_feasible
                arrays["feasible"] = (feasible & ~failed).T
            if not self.objective.is_information:
                arrays["floored"] = (self.objective.floored(problems, sets) & ~failed).T
                arrays["best_floored"] = self.objective.floored(problems, optimum.indices)
            if self.measures:
                measured = score_measures(self.measures, problems, sets)
                arrays["measured"] = np.where(failed[..., None], np.nan, measured).swapaxes(0, 1)
        return arrays

    def _scores(self, problems: Problem, sets: np.ndarray) -> np.ndarray:
        """Of sets (rows, B, k). Equal sets get equal values, even from an objective that drifts or adds noise."""
        first_equal = np.stack([(sets == row).all(axis=2).argmax(axis=0) for row in sets])
        return np.take_along_axis(self.objective.score(problems, sets), first_equal, axis=0)

    def _optimum(self, items: Any, problems: Problem, start: int, watch: Watch) -> ExactSelection:
        if self.stored_best is not None:
            return self.stored_best(items)
        with watch.running("the search for the optimum", "problem", start, len(problems), is_ours=True):
            return best_sets(problems, self.k, self.objective, self.constraint, self.time_limit)

    def _greedy(self, observed: Problem) -> np.ndarray:
        return baselines.gcs(observed, self.k, objective=self.objective, constraint=self.constraint).indices

    def _answer(self, entrant: SelectorEntrant, observed: Problem, start: int, watch: Watch) -> _Answers:
        n = len(observed)
        answers = _Answers(np.full((n, self.k), -1, np.int16), np.full(n, np.nan), np.zeros(n, np.int16))
        cold = watch.is_first_call(entrant.name, entrant.run)
        if cold and entrant.batched:
            self._call(entrant, observed[:2], start, watch)

        for i, (answer, invalid, seconds) in enumerate(self._calls(entrant, observed, start, watch)):
            try:
                answers.indices[i] = _checked(answer, self.k, observed.n_chains)
                answers.invalid[i] = invalid
                answers.seconds[i] = seconds
            except _Malformed as error:
                answers.messages[i] = str(error)[:MESSAGE_LENGTH]
        if cold and not entrant.batched and n > 1:
            answers.seconds[0] = np.nan  # it may have compiled or imported something
        return answers

    def _calls(
        self, entrant: SelectorEntrant, observed: Problem, start: int, watch: Watch
    ) -> Iterator[tuple[Any, int, float]]:
        """For each problem: the answer or what went wrong, the number of invalid actions, and the time."""
        if entrant.batched:
            answer, invalid, seconds = self._call(entrant, observed, start, watch)
            if isinstance(answer, np.ndarray) and answer.ndim == 2 and len(answer) == len(observed):
                yield from ((row, count, seconds / len(answer)) for row, count in zip(answer, invalid, strict=True))
                return
        # Also after a batch has failed, to find the problems that are to blame and to keep the rest.
        for i in range(len(observed)):
            one = observed[i : i + 1] if entrant.batched else observed[i]
            answer, invalid, seconds = self._call(entrant, one, start + i, watch)
            if entrant.batched and isinstance(answer, np.ndarray):
                shape = f"returned shape {answer.shape} for a batch of 1; a batched selector returns (batch, k)"
                answer = answer[0] if answer.ndim == 2 and len(answer) == 1 else _Malformed(shape)
            yield answer, int(np.sum(invalid)), seconds

    def _call(self, entrant: SelectorEntrant, observed: Problem, start: int, watch: Watch) -> tuple[Any, Any, float]:
        private = _private(observed)
        count = math.prod(observed.batch_shape)
        try:
            with watch.running(entrant.name, "problem", start, count, is_ours=entrant.is_ours):
                began = time.perf_counter()
                answer, invalid = entrant.call(private, self.k, self.seed, start, self.objective, self.constraint)
                seconds = time.perf_counter() - began
            return _as_array(answer), np.broadcast_to(invalid, observed.batch_shape).astype(int), seconds
        except _Malformed as error:
            return error, 0, np.nan
        except (Exception, SystemExit) as error:
            return _Malformed(describe(error)), 0, np.nan


def _private(problems: Problem) -> Problem:
    """A copy that shares no memory. `copy.deepcopy` gives none, since it trusts a Problem to be immutable."""
    return pickle.loads(pickle.dumps(problems))


def _as_array(answer: Any) -> np.ndarray:
    if hasattr(answer, "indices") and not callable(answer.indices):
        answer = answer.indices
    if answer is None:
        raise _Malformed("returned None, not the indices of the chains to keep")
    if isinstance(answer, set | frozenset):
        answer = list(answer)
    try:
        return np.array(answer.tolist() if hasattr(answer, "detach") else answer, ndmin=1)  # a tensor, on any device
    except ValueError:
        raise _Malformed(f"returned a {type(answer).__name__} that is not an array of indices") from None


def _checked(answer: Any, k: int, n_chains: int) -> np.ndarray:
    if isinstance(answer, _Malformed):
        raise answer
    if answer.dtype == bool:
        raise _Malformed("returned a mask, not indices; use numpy.flatnonzero")
    if answer.shape != (k,):
        count = len(answer) if answer.ndim == 1 else f"shape {answer.shape} of"
        raise _Malformed(f"returned {count} indices, not k={k}")
    if answer.dtype.kind not in "iu":
        raise _Malformed(f"returned values of type {answer.dtype}, not integer indices")
    chains = sorted(answer.tolist())
    if chains[0] < 0 or chains[-1] >= n_chains:
        raise _Malformed(f"returned an index outside 0..{n_chains - 1}: {answer.tolist()}")
    if len(set(chains)) < k:
        raise _Malformed(f"returned duplicate indices: {answer.tolist()}")
    return np.array(chains)
