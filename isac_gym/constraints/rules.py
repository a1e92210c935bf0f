"""A constraint on one array with one k: what selectors, environments and agents ask about its allowed sets."""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isac_gym._kernels.base.sampling import CHOICE, draw_uniforms, repeated
from isac_gym._kernels.constraints import sets as kernels
from isac_gym._kernels.constraints.bounds import bound_sum
from isac_gym._kernels.constraints.guard import GONE, SPARE, WITNESS, Guard, Structure, new_guard
from isac_gym._support.types import Array
from isac_gym.constraints.base import Condition, Constraint, all_of
from isac_gym.constraints.conditions import Slack, violation_of
from isac_gym.constraints.reading import ConstraintLike, read_constraint
from isac_gym.constraints.structural import Avoid
from isac_gym.constraints.structure import check_decided, first_set, structure_of
from isac_gym.model.arrays import Aperture
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.running import Guarding, Kernel, direct_with_guard
from isac_gym.model.sets import complement

_COUNTED_AT_ONCE = 10**6  # sets, between two looks for Ctrl-C


@dataclass(frozen=True, eq=False)
class Rules:
    """It is false if it allows every set. Its methods take flat batches, with masks (B, N), and check nothing.

    All but `violation` and `slack` concern the structural parts alone, and are exact.
    """

    structural: tuple[Constraint, ...]
    n_chains: int
    k: int
    aperture: Aperture | None
    conditions: tuple[Condition, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.structural or self.conditions)

    def __reduce__(self) -> tuple[Any, ...]:
        return Rules, (self.structural, self.n_chains, self.k, self.aperture, self.conditions)

    @functools.cached_property
    def structure(self) -> Structure:
        return structure_of(self.structural, self.n_chains, self.k, self.aperture)

    @functools.cached_property
    def first_roles(self) -> Array:
        """(1, N), before any removal."""
        return np.where(first_set(self.structural, self.n_chains, self.k, self.aperture), WITNESS, SPARE).astype("i1")

    @functools.cached_property
    def _memory(self) -> threading.local:
        return threading.local()

    def new_guard(self) -> Guard | None:
        """For a search that pauses between a kernel's calls. It is None without structural parts, as kernels expect."""
        return new_guard(self.structure, self.first_roles) if self.structural else None

    @contextmanager
    def guard(self, roles: Array | None = None) -> Iterator[Guard]:
        """This thread's memory for one call of a kernel, whose removals start from `roles`."""
        if not hasattr(self._memory, "guard"):
            self._memory.guard = new_guard(self.structure, self.first_roles)
        yield self._memory.guard if roles is None else self._memory.guard._replace(first_roles=roles)
        check_decided(self._memory.guard)

    def guarding(self, remaining: Array | None = None) -> Guarding:
        """What `run_guarded` takes."""
        if not self.structural:
            return None
        return self.guard if remaining is None else functools.partial(self.guard, self.roles(remaining))

    def run(self, kernel: Kernel, *arguments: object) -> None:
        with self.guard() as guard:
            direct_with_guard(kernel)(guard, *arguments)

    def on(self, problems: Problem) -> Rules:
        """The same constraint for other problems, whose array may differ."""
        if self.structural and record_of(problems).aperture != self.aperture:
            return rules_for([*self.structural, *self.conditions], problems, self.k)
        for condition in self.conditions:
            condition.check(problems)
        return self

    def among(self, remaining: Array) -> Constraint:
        """The constraint that also allows only the chains of one mask (N,)."""
        return all_of(*self.structural, *self.conditions, Avoid(np.flatnonzero(~remaining)))

    def completion(self, remaining: Array, kept: Array) -> Array:
        """An allowed set that has the kept chains and only remaining ones, as a mask; or no chain, if there is none."""
        found = np.zeros(remaining.shape, bool)
        self.run(kernels.find_sets, _plain(remaining | kept), _plain(kept), found)
        return found

    def roles(self, remaining: Array) -> Array:
        """What removal starts from. Each row of `remaining` must hold an allowed set."""
        if remaining.all():
            return self.first_roles.repeat(len(remaining), axis=0)
        witness = self.completion(remaining, np.zeros_like(remaining))
        return np.where(witness, WITNESS, np.where(remaining, SPARE, GONE)).astype(np.int8)

    def removable(self, remaining: Array, kept: Array | None = None) -> Array:
        """The chains without which an allowed set remains that has the kept ones."""
        kept = np.zeros_like(remaining) if kept is None else kept
        witness = self.completion(remaining, kept)
        result = remaining & ~witness & witness.any(axis=1, keepdims=True)
        rows, chains = np.nonzero(witness & ~kept)
        others = self.completion(remaining[rows] & complement(chains[:, None], self.n_chains), kept[rows])
        result[rows, chains] = others.any(axis=1)
        return result

    def addable(self, kept: Array, remaining: Array | None = None) -> Array:
        """The other chains that an allowed set has together with the kept ones."""
        remaining = np.ones_like(kept) if remaining is None else remaining
        if not self.structural:
            return remaining & ~kept & (kept.sum(axis=1, keepdims=True) < self.k)
        result = np.zeros(kept.shape, bool)
        self.run(kernels.mark_additions, _plain(remaining | kept), _plain(kept), result)
        return result

    def exchangeable(self, sets: Array) -> Array:
        """For allowed sets (B, k): whether chain c may take the place of sets[b, i], (B, k, N)."""
        if not self.structural:
            return complement(sets, self.n_chains)[:, None].repeat(self.k, axis=1)
        result = np.empty((*sets.shape, self.n_chains), bool)
        self.run(kernels.mark_exchanges, _plain(sets, np.int64), result)
        return result

    def pick(self, scores: Array, remaining: Array | None = None) -> Array:
        """Ascending sets (B, k), of each chain by falling score that an allowed set still has room for."""
        remaining = np.ones(scores.shape, bool) if remaining is None else remaining
        wishes = _plain(np.argsort(np.where(remaining, -scores, np.inf), axis=1, kind="stable"), np.int64)
        sets = wishes[:, : self.k].copy()
        if self.structural:
            self.run(kernels.pick_sets, wishes, _plain(remaining), sets)
        return np.sort(sets)

    def draw(self, keys: Array, number: int = 0) -> Array:
        """Each key's random allowed set of that number: uniform, unless fewer than about 1 in 1,000 are allowed."""
        draws = np.empty((keys.shape[1], self.n_chains))
        part = repeated.py_func(CHOICE, number)
        draw_uniforms(keys, part, draws)
        if not self.structural:
            return np.sort(draws.argsort(axis=1)[:, : self.k])
        sets = np.full((len(draws), self.k), -1)
        self.run(kernels.draw_sets, _plain(keys, np.int64), part, sets)
        missed = sets[:, 0] < 0
        sets[missed] = self.pick(draws[missed])
        return np.sort(sets)

    def highest_sum(self, terms: Array) -> float:
        """No allowed set's terms (N,) sum to more."""
        if not self.structural:
            return float(np.sort(terms)[-self.k :].sum())
        with self.guard() as guard:
            return float(bound_sum(guard, np.argsort(-terms), _plain(terms, float)))

    def begin_listing(self) -> Guard:
        guard = new_guard(self.structure, self.first_roles)
        kernels.begin_listing(guard)
        return guard

    def count(self, limit: int) -> int:
        """The number of allowed sets. Where that takes listing them, it stops soon after the limit."""
        s = self.structure
        if len(s.groups) <= 1 and not s.spaced:
            return _count_by_quotas(s) if self.structural else math.comb(self.n_chains, self.k)
        guard = self.begin_listing()
        count = 0
        while count <= limit and (more := kernels.skip_sets(guard, _COUNTED_AT_ONCE)):
            count += more
        return count

    def allows(self, problems: Problem, sets: Array) -> Array:
        """For sets (B, m, k), whether each meets the structural parts."""
        return sum((part.violations(problems, sets) for part in self.structural), np.zeros(sets.shape[:2])) == 0

    @functools.cached_property
    def rivalry(self) -> Array:
        """(N, N): 1 for two chains that cannot both be kept, and 1 / most for two of a group with such a limit."""
        s = self.structure
        rivalry = s.conflicts.astype(np.float32)
        is_binding = s.most < np.minimum(np.bincount(s.groups.ravel(), minlength=len(s.most)), self.k)
        shares = np.where(is_binding, 1 / np.maximum(s.most, 1), 0)
        for groups in s.groups:
            np.maximum(rivalry, (groups[:, None] == groups) * shares[groups], out=rivalry)
        np.fill_diagonal(rivalry, 0)
        return rivalry

    @functools.cached_property
    def margin(self) -> Slack:
        """The conditions' slack as an objective, which has `without_each` and the like."""
        return Slack(self.conditions)

    def slack(self, problems: Problem, sets: Array) -> Array:
        """(B, m) for sets (B, m, any size)."""
        return self.margin.values(problems, sets)

    def violation(self, problems: Problem, sets: Array) -> Array:
        return violation_of(self.slack(problems, sets))


def rules_for(constraint: ConstraintLike, problems: Problem, k: int) -> Rules:
    """For a checked k. Refuses a constraint that does not fit the problems, or whose structure allows no set."""
    parts = () if constraint is None else read_constraint(constraint).parts
    if not parts:
        return _structural_rules((), problems.n_chains, k, None)
    structural = tuple(part for part in parts if part.is_structural)
    rules = _structural_rules(structural, problems.n_chains, k, record_of(problems).aperture)
    conditions = tuple(part for part in parts if isinstance(part, Condition))
    if not conditions:
        return rules
    both = replace(rules, conditions=conditions)  # not cached, since a user's function need not be hashable
    vars(both).update(structure=rules.structure, first_roles=rules.first_roles)
    return both.on(problems)


@functools.lru_cache(maxsize=32)
def _structural_rules(parts: tuple[Constraint, ...], n_chains: int, k: int, aperture: Aperture | None) -> Rules:
    rules = Rules(parts, n_chains, k, aperture)
    rules.new_guard()  # finds a first set, or says why there is none
    return rules


def _count_by_quotas(s: Structure) -> int:
    """The coefficient of x^k in the product of each group's polynomial, for one partition."""
    ways = np.ones(1, object)
    for size, least, most in zip(np.bincount(s.groups[0], minlength=len(s.least)), s.least, s.most, strict=True):
        own = [math.comb(size, count) if count >= least else 0 for count in range(min(most, s.k) + 1)]
        ways = np.convolve(ways, np.array(own, object))[: s.k + 1]
    return int(ways[s.k])


def _plain(array: Array, dtype: type = bool) -> Array:
    """A copy of the one type that the kernels are compiled for."""
    return np.array(array, dtype, order="C")
