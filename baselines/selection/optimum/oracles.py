"""The optimum, by enumeration or by branch and bound.

An oracle solves the true channel of the problem that it is given. Of sets that tie, to rounding, it returns the first
in lexicographic order.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import Scratch, scratch_for, state_size
from isac_gym._kernels.constraints.sets import list_sets
from isac_gym._kernels.exact.enumeration import enumerate_subsets
from isac_gym._support.checks import check_float
from isac_gym._support.memory import usable_memory
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.selection import generic
from isac_gym.baselines.selection.interface import ExactSelection, Selection, batched, read_rules, scored
from isac_gym.baselines.selection.optimum.branches import search_bytes, solve
from isac_gym.baselines.selection.optimum.relaxation import linear_bound, relaxed_bound
from isac_gym.baselines.selection.tabu import step_cost, tabu
from isac_gym.constraints.reading import ConstraintLike, refuse_conditions
from isac_gym.constraints.rules import Rules
from isac_gym.model.problem import Problem, batch_of, from_record, record_of
from isac_gym.model.record import restricted
from isac_gym.objectives.base import Objective
from isac_gym.objectives.information import MutualInformation
from isac_gym.objectives.reading import ObjectiveLike, read_objective, refuse

MAX_SUBSETS = 10**9
_MANY_SETS = 10**8  # from here on, the number of sets plays no part in dividing the work
_BOUND_SHARE = 0.2  # of a time limit, kept for tightening the bound of a search that did not finish
_BYTES_PER_SECOND = 2**31  # of memory that a search may reserve; it fills half at most
_FEWEST_SECONDS = 0.125  # the memory for so long is always allowed
_TABU_WORK = 10**8  # for the set that a larger one starts from: about 0.1 s
_WAIT_FOR_BOUND = 0.5  # seconds of search, after which the progress reports get that bound too


def is_enumerable(rules: Rules) -> bool:
    """Whether the allowed sets are few enough for `exhaustive`."""
    return math.comb(rules.n_chains, rules.k) <= MAX_SUBSETS or rules.count(MAX_SUBSETS) <= MAX_SUBSETS


def check_subsets(n: int, k: int, advice: str) -> None:
    """Refuse sets that are too many to enumerate."""
    n_subsets = math.comb(n, k)
    if n_subsets > MAX_SUBSETS:
        count = f"{n_subsets:,}" if n_subsets < 10**18 else f"{n_subsets:.2e}"
        raise ValueError(
            f"keeping {k} of {n} chains has {count} subsets, and exhaustive search stops at {MAX_SUBSETS:,}; {advice}"
        )


@batched
def exhaustive(
    problem: Problem, k: int, *, objective: ObjectiveLike = None, constraint: ConstraintLike = None
) -> Selection:
    """Score every set of k chains, in constant memory. Refuses more than 1e9 sets in a problem.

    With an `objective`, this is the one way to the optimum, and so it is under `AtLeast` or your own constraint. Where
    no set meets those, it returns the least violation, with `feasible` false. Only the sets that the structural
    constraints allow are listed, and count toward the limit.
    """
    rules = read_rules(problem, k, constraint)
    objective = read_objective(objective)
    has_bounds = objective.is_information and not rules.conditions
    advice = "exact finds the same optimum by branch and bound" if has_bounds else "try swap or tabu"
    if not rules.structural:
        check_subsets(problem.n_chains, rules.k, advice)
    elif not is_enumerable(rules):
        raise ValueError(
            f"the constraint allows more than {MAX_SUBSETS:,} sets, where exhaustive search stops; {advice}"
        )
    return scored(problem, generic.exhaustive(objective, problem.flatten(), rules), objective, rules)


@generic.exhaustive.register
def _exhaustive_by_kernels(objective: MutualInformation, problem: Problem, rules: Rules) -> Array:
    if rules.conditions:
        return generic.exhaustive.dispatch(Objective)(objective, problem, rules)
    n, k = problem.n_chains, rules.k
    batch = batch_of(problem)
    cancel = threading.Event()
    cost = state_size(k + 2, problem.n_sense, problem.n_subcarriers) * (1 + k // (n - k + 1))
    indices = np.empty((len(batch.channel), k), np.int64)

    def work(start: int, stop: int, scratch: Scratch) -> None:
        for b in range(start, stop):
            subset = np.arange(k, dtype=np.int64)
            if guard := rules.begin_listing() if rules else None:
                list_sets(guard, subset[None])
            best = -1.0
            while subset[0] >= 0 and not cancel.is_set():
                best = enumerate_subsets(batch, b, scratch, subset, 30_000_000 // cost + 1, best, indices[b], guard)

    run_chunks(len(indices), rules.count(_MANY_SETS) * cost, work, lambda: scratch_for(batch), cancel)
    return indices


@batched
def exact(
    problem: Problem,
    k: int,
    *,
    time_limit: float | None = None,
    remaining: ArrayLike | None = None,
    progress: Callable[[int, ExactSelection], Any] | None = None,
    objective: ObjectiveLike = None,
    constraint: ConstraintLike = None,
) -> ExactSelection:
    """The optimum by branch and bound. A hard problem uses all threads, and the answer does not depend on them.

    It solves the true channel, and of sets that tie returns the first in lexicographic order. Its memory is bounded,
    and Ctrl-C stops it within a second. A problem that is not proven in tens of milliseconds is split into branches,
    which are searched in rounds of up to 64 and merged in order. `tabu` improves the best set between rounds.

    The search reserves about 16 k N² bytes for each block, rounded up to four blocks. Where that is over 256 MiB, and
    over 2 GiB for each second of the limit, `tabu` and the relaxation go first. The search then gets only the chains
    that could still be in a better set, and is left out if even those are too many.

    Args:
        time_limit: seconds for each problem. Without a proof in four fifths of them, the result is the best set so
            far and `optimal=False`, and the rest goes to a tighter `upper_bound`. The starting set is always computed.
        remaining: a mask (..., N) of the chains to choose from, such as `action_masks()` in mid-episode.
        progress: called about once a second with a hard problem's flat number in the batch, and its best set and
            bound so far. Calls come from other threads, one at a time. After Ctrl-C, the last for each problem stands.
        objective: the bounds are those of mutual information, so any other is refused. `exhaustive` takes it.
        constraint: a structural one, which prunes the search and tightens its bounds. `exhaustive` takes any.
    """
    refuse(objective, "exact")
    refuse_conditions(constraint, "exact")
    rules = read_rules(problem, k, constraint)
    k = rules.k
    limit = None if time_limit is None else check_float("time_limit", time_limit, 0)
    if progress is not None and not callable(progress):
        raise ValueError(f"progress={progress!r} is not a function of a problem's number and its selection so far")
    masks = _read_remaining(remaining, problem, k)
    flat = problem.flatten()
    if rules and not masks.all():  # the search under a constraint has all chains, so the masks become constraints
        each = [
            exact(one, k, time_limit=limit, constraint=rules.among(masks[b]), progress=_numbered(progress, b))
            for b, one in enumerate(flat)
        ]
        bounds = [-1.0 if own.optimal else own.upper_bound for own in each]
        return _bounded(problem, np.array([own.indices for own in each]), np.array(bounds))
    relaxed: dict[int, float] = {}
    started: dict[int, float] = {}

    def relax(b: int, seconds: float) -> None:
        relaxed[b] = min(relaxed.get(b, math.inf), relaxed_bound(flat[b], k, np.flatnonzero(masks[b]), seconds, rules))

    def report(b: int, indices: Array, bound: float) -> None:
        if progress is not None:
            waited = time.monotonic() - started.setdefault(b, time.monotonic())
            if bound >= 0 and b not in relaxed and waited >= _WAIT_FOR_BOUND:
                relax(b, _WAIT_FOR_BOUND if limit is None else min(_WAIT_FOR_BOUND, _BOUND_SHARE * limit))
            progress(b, _bounded(flat[b], indices, np.array(min(bound, relaxed.get(b, math.inf)))))

    if limit is not None and not _fits(problem, problem.n_chains, k, limit):
        parts = [_search_shortlist(flat[b], rules, masks[b], limit, partial(report, b)) for b in range(len(flat))]
        return _bounded(problem, *map(np.array, zip(*parts, strict=True)))
    answers = solve(
        problem, k, masks, None if limit is None else (1 - _BOUND_SHARE) * limit, report=report, rules=rules
    )
    if limit:
        for b in np.flatnonzero(answers.bounds >= 0).tolist():
            relax(b, _BOUND_SHARE * limit)
            answers.bounds[b] = min(answers.bounds[b], relaxed[b])
    return _bounded(problem, *answers)


def _numbered(progress: Callable[[int, ExactSelection], Any] | None, b: int) -> Callable[..., Any] | None:
    return None if progress is None else lambda _, so_far: progress(b, so_far)


def _fits(problem: Problem, n: int, k: int, seconds: float) -> bool:
    """Whether a search with this time limit is worth its memory."""
    needed = search_bytes(problem, n, k)
    least = _FEWEST_SECONDS * _BYTES_PER_SECOND
    return needed <= least or needed <= min(seconds * _BYTES_PER_SECOND, usable_memory()[0] / 4)


def _search_shortlist(
    problem: Problem, rules: Rules, mask: Array, seconds: float, report: Callable[[Array, float], None]
) -> tuple[Array, float]:
    """A set and a bound for one large problem. The search gets only the chains that could improve on `tabu`'s set.

    If even those are too many, it is left out, since it would spend its time on filling memory. So it is under a
    constraint, where it needs all chains.
    """
    k = rules.k
    deadline = time.monotonic() + seconds
    chains = np.flatnonzero(mask)
    record = record_of(problem)._replace(estimate=None)
    truth = from_record(record if rules else restricted(record, chains[None]))
    start = tabu(truth, k, effort=_TABU_WORK // step_cost(batch_of(truth), k), constraint=rules.structural)
    linear = linear_bound(problem, k, chains, _BOUND_SHARE * seconds, rules)
    best = chains[start.indices]
    bound = linear.best
    shortlist = np.zeros_like(mask)
    shortlist[chains[linear.terms >= np.sort(linear.terms)[-k] - (bound - start.objective)]] = shortlist[best] = True

    def merged(indices: Array, own: float) -> tuple[Array, float]:
        return indices if own < 0 or problem.objective(indices) > start.objective else best, min(own, bound)

    report(best, bound)
    if rules or not _fits(problem, int(shortlist.sum()), k, seconds):
        return best, bound
    left = max(0, deadline - time.monotonic())
    answers = solve(problem, k, shortlist[None], left, report=lambda _, *so_far: report(*merged(*so_far)))
    result = merged(answers.indices[0], answers.bounds[0])
    report(*result)
    return result


def bracket(problem: Problem, k: int, effort: int = 20_000, constraint: ConstraintLike = None) -> ExactSelection:
    """For problems too hard to prove: a long `tabu` search's set, and the relaxation's bound. It has no time limit."""
    truth = problem.replace(channel_estimate=None).flatten()
    refuse_conditions(constraint, "the bound")
    rules = read_rules(problem, k, constraint)
    bounds = [relaxed_bound(one, k, np.arange(problem.n_chains), rules=rules) for one in truth]
    return _bounded(problem, tabu(truth, k, effort=effort, constraint=constraint).indices, np.array(bounds))


def _bounded(problem: Problem, indices: Array, bounds: Array) -> ExactSelection:
    """A bound of -1 stands for a proof."""
    best = scored(problem, indices)
    bounds = bounds.reshape(problem.batch_shape)
    upper_bound = np.maximum(bounds, best.objective)
    optimal = bounds < 0
    if not problem.batch_shape:
        return ExactSelection(best.indices, best.objective, float(upper_bound), bool(optimal))
    return ExactSelection(best.indices, best.objective, upper_bound, optimal)


def _read_remaining(remaining: ArrayLike | None, problem: Problem, k: int) -> Array:
    mask = np.ones((*problem.batch_shape, problem.n_chains), bool)
    if remaining is not None:
        given = np.asarray(remaining)
        if given.shape not in (mask.shape, mask.shape[-1:]) or not np.isin(given, (0, 1)).all():
            raise ValueError(f"remaining must be a mask of shape {mask.shape}, with true for each chain that is left")
        mask[...] = given
        if (fewest := mask.sum(axis=-1).min()) < k:
            raise ValueError(f"k={k} is more than the {fewest} remaining chains")
    return mask.reshape(-1, problem.n_chains)
