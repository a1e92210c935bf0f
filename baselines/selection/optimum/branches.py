"""Branch and bound on many problems, or on one hard problem with many threads.

Each problem first gets a short search of its own. If that ends without a proof, its open levels become separate
branches, and `tabu` improves its best set. Then come rounds: some branches each get a fixed amount of work, all from
the same best set, and their results are merged in order. So the threads decide only who does which, and no result
depends on them.
"""

import functools
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, scratch_for
from isac_gym._kernels.exact.search import branch_and_bound
from isac_gym._kernels.exact.state import SLICE, Answers, Search, new_search, stack_size
from isac_gym._support.checks import check_bytes
from isac_gym._support.memory import usable_memory
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.baselines.selection.tabu import improve, step_cost
from isac_gym.constraints.masks import backward
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.model.problem import Problem, batch_of
from isac_gym.objectives.information import INFORMATION

Report = Callable[[int, Array, float], None]  # a problem's number, its best set, and its bound or -1

_OPENING = 20 * SLICE  # of work, before a problem counts as hard
_TURN = 5 * SLICE  # for one branch in one round, and for each branch that it leaves: enough to repay setting one up
_ROUND = 64  # branches
_SPLIT = 8  # branches taken off a large one, while too few are open to fill a round
_MOST_BRANCHES = 20_000  # past this, the least promising go first: they are soon closed, so memory stays bounded
_TABU_WORKS = 2 * SLICE, 16 * SLICE, 128 * SLICE  # of one run at the start, and of each later one
_WORK_PER_TABU = 30  # a later run waits until the rounds have cost this many times as much
_MOST_FOR_GCS = 24  # chains; with more, its cubic time is more than an easy search takes
_MOST_FOR_GCS_IF_LIMITED = 256  # a search that may end early should not fall behind `swap`, unless that takes seconds
_LONG = 10 * SLICE  # as a cost, this makes each item a chunk of its own
_ENDLESS = 10**12  # as a cost, this leaves the main thread free for Ctrl-C


class _Branch(NamedTuple):
    bound: float
    n_kept: int
    chains: Array  # the kept ones, and then the candidates, best first

    def split(self, k: int) -> list["_Branch"]:
        """The first few branches below this one, and the rest of it. Left whole, it would yield one a round."""
        count = min(_SPLIT, len(self.chains) - k) if self.n_kept + 3 <= k else 0
        rests = [np.delete(self.chains, slice(self.n_kept, self.n_kept + i)) for i in range(count + 1)]
        return [_Branch(self.bound, self.n_kept + (i < count), chains) for i, chains in enumerate(rests)]


@dataclass
class _Tree:
    """What is left of a search. Chains are numbered as in `Search`."""

    value: float
    best: Array
    tolerance: float
    branches: list[_Branch]

    @classmethod
    def of(cls, s: Search, bound: float = math.inf) -> "_Tree":
        status = s.status[0]
        levels = s.levels[: status["depth"] + 1]
        kept = levels["kept"]
        branches = []
        for depth, (own, n_live) in enumerate(zip(levels["bound"].tolist(), levels["n_live"].tolist(), strict=True)):
            if depth + n_live >= len(s.levels) - 1:
                chains = np.concatenate([kept[:depth], s.live[depth, :n_live]], dtype=np.int16)
                branches.append(_Branch(min(own, bound), depth, chains))
        return cls(float(status["best"]), np.flatnonzero(s.best), float(status["tolerance"]), branches)

    @property
    def bound(self) -> float:
        """-1 once the best set is proven."""
        return max(self.value, *(branch.bound for branch in self.branches)) + self.tolerance if self.branches else -1.0

    def offer(self, value: float, chains: Array) -> None:
        """The search's own rule: a better set wins, and of two that tie, the first in lexicographic order."""
        ties = value >= self.value - self.tolerance and chains.tolist() < self.best.tolist()
        if ties or value > self.value + self.tolerance:
            self.value = max(self.value, value)
            self.best = chains

    def add(self, branches: list[_Branch]) -> None:
        """The open levels of one search, from the top down."""
        if branches and len(self.branches) < _ROUND:
            branches = branches[0].split(len(self.best)) + branches[1:]
        self.branches += branches

    def take_round(self) -> list[_Branch]:
        """Those with the highest bounds go first, so that the tree's bound falls as the search goes on."""
        self.branches.sort(key=lambda branch: (branch.bound, -branch.n_kept))
        part = slice(-_ROUND, None) if len(self.branches) < _MOST_BRANCHES else slice(_ROUND)
        taken = self.branches[part]
        del self.branches[part]
        return taken


class _Searcher:
    """One thread's memory for searching a batch."""

    def __init__(
        self, batch: Batch, n: int, remaining: Array, answers: Answers, cancel: threading.Event, rules: Rules
    ) -> None:
        self.guard = rules.new_guard()
        self.batch = batch
        self.remaining = remaining
        self.answers = answers
        self.cancel = cancel
        self.scratch = scratch_for(batch, n)
        self.state = new_search(n, answers.indices.shape[1], batch.stack.n_tiles)

    def load_kernel(self) -> None:
        """A search of no problems, so that compiling takes nothing from a time limit."""
        branch_and_bound(self.batch, 0, self.scratch, self.state, self.remaining, self.answers, self.guard)

    def run(self, start: int, stop: int, work_limit: int, overtime: int, deadline: float) -> int:
        """Search problems in turn. Returns the first that is left unproven, with its state in place, or else `stop`."""
        status = self.state.status[0]
        status["problem"] = start
        status["depth"] = -1
        status["work_limit"], status["overtime"] = work_limit, overtime
        while True:
            branch_and_bound(self.batch, stop, self.scratch, self.state, self.remaining, self.answers, self.guard)
            if status["problem"] == stop or self.cancel.is_set():
                return int(status["problem"])
            if status["depth"] >= 0 and (status["exhausted"] or time.monotonic() >= deadline):
                return int(status["problem"])

    def take_turn(self, tree: _Tree, branch: _Branch, turn: int, deadline: float) -> _Tree:
        """Search a branch of the batch's one problem. Returns the best set and what is left of the branch."""
        if self.cancel.is_set() or time.monotonic() >= deadline:
            return _Tree(tree.value, tree.best, tree.tolerance, [branch])
        s = self.state
        status = self.state.status[0]
        status["best"] = tree.value
        status["n_given"] = len(branch.chains)
        status["n_given_kept"] = branch.n_kept
        s.given[: len(branch.chains)] = branch.chains
        s.best[:] = 0
        s.best[tree.best] = 1
        self.run(0, 1, turn, turn, deadline)
        return _Tree.of(s, branch.bound)


class _Crew:
    """The searchers of one hard problem, a batch of one. There are never more than memory allows."""

    def __init__(self, problem: Problem, rules: Rules, remaining: Array, cancel: threading.Event) -> None:
        k = rules.k
        batch = batch_of(problem)
        n = int(remaining.sum())
        self.lock = threading.Lock()
        self.turn = max(_TURN, 10 * stack_size(n, k, batch.stack.n_tiles))
        self.size = max(1, usable_memory()[0] // (2 * search_bytes(problem, n, k)))
        self.searcher = functools.cache(
            lambda number: _Searcher(
                batch, n, remaining, Answers(np.empty((1, k), np.int64), np.empty(1)), cancel, rules
            )
        )


def _run_round(tree: _Tree, crew: _Crew, deadline: float, share: int) -> None:
    taken = tree.take_round()
    results = [tree] * len(taken)
    queue = list(range(len(taken)))

    def draw() -> int | None:
        with crew.lock:
            return queue.pop() if queue else None

    def work(start: int, stop: int, memory: None) -> None:
        while (i := draw()) is not None:
            results[i] = crew.searcher(start).take_turn(tree, taken[i], crew.turn, deadline)

    run_chunks(min(len(taken), crew.size), _LONG, work, lambda: None, share=share)
    for result in results:
        tree.offer(result.value, result.best)
        tree.add(result.branches)
    tree.branches = [branch for branch in tree.branches if branch.bound >= tree.value - tree.tolerance]


def _improve(tree: _Tree, problem: Problem, remaining: Array, work: int, rules: Rules) -> None:
    batch = batch_of(problem)
    names = np.flatnonzero(remaining)
    sets = names[tree.best][None]
    improve(batch, sets, remaining, work // step_cost(batch, sets.size), seed=work, rules=rules)
    tree.offer(problem.objective(sets).item(), np.searchsorted(names, np.sort(sets[0])))


def _close_trees(
    problem: Problem,
    remaining: Array,
    trees: dict[int, tuple[_Tree, float]],
    report: Report,
    answers: Answers,
    rules: Rules,
) -> None:
    """Search each problem's tree for up to its seconds. The problems that are still open divide the threads."""
    numbers = sorted(trees)
    unfinished = set(trees)
    cancel, lock = threading.Event(), threading.Lock()
    requests: list[BaseException] = []

    def close(b: int) -> None:
        tree, seconds = trees[b]
        one = problem[b : b + 1]
        mask = remaining[b : b + 1]
        if 0 < seconds < math.inf:
            _improve(tree, one, mask, 0, rules)  # compiles before the clock starts
        crew = _Crew(one, rules, mask, cancel)
        names = np.flatnonzero(mask)
        deadline = time.monotonic() + seconds

        def publish() -> None:
            answers.indices[b] = names[tree.best]
            answers.bounds[b] = tree.bound
            with lock:
                if not cancel.is_set():
                    report(b, names[tree.best], tree.bound)

        publish()
        spent = 0
        works = list(_TABU_WORKS)
        while tree.branches and not cancel.is_set() and time.monotonic() < deadline:
            if works and (works[0] == _TABU_WORKS[0] or spent >= _WORK_PER_TABU * works[0]):
                _improve(tree, one, mask, works.pop(0), rules)
            else:
                spent += crew.turn * min(len(tree.branches), _ROUND)
                _run_round(tree, crew, deadline, len(unfinished))
            publish()
        unfinished.remove(b)

    def work(start: int, stop: int, memory: None) -> None:
        try:
            close(numbers[start])
        except (KeyboardInterrupt, SystemExit) as request:  # from `report`; it would end only this thread
            requests.append(request)
            cancel.set()

    run_chunks(len(numbers), _ENDLESS, work, lambda: None, cancel)
    if requests:
        raise requests[0]


def search_bytes(problem: Problem, n: int, k: int) -> int:
    """For one thread to keep k of n chains."""
    return 2 * VALUE_BYTES * stack_size(n, k, batch_of(problem).stack.n_tiles)


def solve(
    problem: Problem,
    k: int,
    remaining: Array,
    time_limit: float | None = None,
    effort: int | None = None,
    report: Report = lambda number, indices, bound: None,
    rules: Rules | None = None,
) -> Answers:
    """Run the search on checked arguments. `remaining` is (B, N), and all true under `rules`, which are structural.

    With `effort`, each problem gets so many slices of work on one thread, and no more.
    """
    batch = batch_of(problem)
    n = int(remaining.sum(axis=1).max())
    cancel = threading.Event()
    check_bytes(f"the search for {k} of {n} chains", search_bytes(problem, n, k))
    answers = Answers(np.empty((len(remaining), k), np.int64), np.empty(len(remaining)))
    rules = rules_for(None, problem, k) if rules is None else rules
    if rules:
        answers.indices[:] = backward(INFORMATION, problem.flatten(), rules)
    seconds = math.inf if time_limit is None else time_limit
    work_limit, overtime = (_OPENING, _TURN) if effort is None else (effort * SLICE, 0)
    trees: dict[int, tuple[_Tree, float]] = {}

    def open_trees(start: int, stop: int, searcher: _Searcher) -> None:
        limited = time_limit is not None or effort is not None
        searcher.state.status["most_for_gcs"] = _MOST_FOR_GCS_IF_LIMITED if limited else _MOST_FOR_GCS
        if time_limit is not None:
            searcher.load_kernel()
        while start < stop and not cancel.is_set():
            end = stop if time_limit is None else start + 1
            deadline = time.monotonic() + seconds
            start = searcher.run(start, end, work_limit, overtime, deadline)
            if start < end and not cancel.is_set():
                tree = _Tree.of(searcher.state)
                trees[start] = (tree, deadline - time.monotonic())
                answers.bounds[start] = tree.bound
                start += 1

    cost = 5 * batch.stack.n_tiles * n**3
    run_chunks(len(remaining), cost, open_trees, lambda: _Searcher(batch, n, remaining, answers, cancel, rules), cancel)
    if trees and effort is None:
        _close_trees(problem.flatten(), remaining, trees, report, answers, rules)
    return answers
