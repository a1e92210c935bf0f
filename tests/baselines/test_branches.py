"""The parts of `exact` that only hard problems reach: the spectral bound, rounds of branches, and progress."""

import itertools
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines
from isac_gym._kernels.base.compiler import kernel
from isac_gym._kernels.base.lanes import lanes
from isac_gym._kernels.base.layout import aligned, scratch_for
from isac_gym._kernels.dense.blocks import assemble_all
from isac_gym._kernels.exact.spectral import spectral_terms, work_size
from isac_gym._support.threads import using_threads
from isac_gym.baselines.selection.optimum import branches, oracles
from isac_gym.model.problem import batch_of


@pytest.fixture
def all_hard(monkeypatch):
    """Every problem is split at once, into many short turns, and gets no help from tabu."""
    for name, value in {"_OPENING": 1, "_TURN": 1, "_TABU_WORKS": (), "_ROUND": 5, "_MOST_BRANCHES": 12}.items():
        monkeypatch.setattr(branches, name, value)


@kernel
def _root_terms(batch, scratch, k, damping, work):
    assemble_all(lanes(scratch.blocks), batch, 0, scratch)
    n = len(scratch.chains)
    return spectral_terms(
        scratch.values, lanes(scratch.blocks), n, scratch.chains, n, k, damping, batch.stack, lanes(work)
    )


def test_the_spectral_terms_bound_every_set():
    wideband = Scenario(n_tx=9, domain="antenna", n_subcarriers=6, n_comm=2, n_sense=3, snr_db=(-20, 50))
    cases = [reference.awkward_problem(seed) for seed in range(150)]
    cases += [(problem, 2 + i % 5) for i, problem in enumerate(wideband.sample(30, seed=0))]
    cases += [(Problem(reference.gaussian(np.random.default_rng(0), 27, 27)), 26)]
    for problem, k in cases:
        batch, n = batch_of(problem), problem.n_chains
        scratch, sets = scratch_for(batch), np.array(list(itertools.combinations(range(n), k)))
        constant = _root_terms(batch, scratch, k, 1e-4, aligned(work_size(n)))
        assert (constant + scratch.values[sets].sum(axis=1) >= problem.objective(sets) - 1e-8).all()


@pytest.mark.parametrize(
    "fields",
    [
        {"snr_db": (-10, 50)},
        {"snr_db": (70, 90)},
        {"comm_weight": 0},
        {"n_sense": 0, "n_comm": 5},
        {"n_subcarriers": 5, "n_comm": 3, "n_sense": 2, "n_targets": 4},
    ],
)
def test_exact_equals_exhaustive_where_the_spectral_bound_prunes(fields):
    problems = Scenario(n_tx=23, domain="antenna", **fields).sample(4, seed=0)
    np.testing.assert_array_equal(baselines.exact(problems, 7).indices, baselines.exhaustive(problems, 7).indices)


def test_branches_searched_apart_give_the_first_optimum(all_hard):
    for seed in range(80):
        problem, k = reference.awkward_problem(seed, largest=14)
        assert baselines.exact(problem, k).indices.tolist() == baselines.exhaustive(problem, k).indices.tolist(), seed
    problems, left = Scenario(n_tx=16, domain="antenna", comm_weight=0).sample(3, seed=0), np.arange(16) != 4
    found = baselines.exact(problems, 4, remaining=left).indices
    assert found.tolist() == [reference.optimum(problem, 4, np.flatnonzero(left))[0] for problem in problems]


@pytest.mark.parametrize("weight", [0, 0.5], ids=["ties", "no ties"])
def test_every_round_is_the_same_on_any_number_of_threads(weight, monkeypatch):
    monkeypatch.setattr(branches, "_OPENING", 1)
    monkeypatch.setattr(branches, "_TURN", 2_000_000)
    problem, histories = Scenario(n_tx=32, domain="antenna", comm_weight=weight).sample(seed=2), []
    for n_threads in 1, 2, 5:
        history = []
        with using_threads(n_threads):
            branches.solve(problem, 8, np.ones((1, 32), bool), report=lambda *row, to=history: to.append(repr(row)))
        histories.append(history)
    assert len(histories[0]) > 4
    assert histories[0] == histories[1] == histories[2]


def test_progress_closes_in_on_the_optimum_of_each_hard_problem(all_hard):
    problems, seen = Scenario(n_tx=15, domain="antenna").sample(2, seed=0), {0: [], 1: []}
    best = baselines.exact(problems, 6, progress=lambda number, so_far: seen[number].append(so_far))
    for number, reports in seen.items():
        values, bounds = np.array([(report.objective, report.upper_bound) for report in reports]).T
        assert values.tolist() == [problems[number].objective(report.indices) for report in reports]
        assert (np.diff(values) >= 0).all()
        assert (np.diff(bounds) <= 0).all()
        assert bounds[0] > bounds[-2] > bounds[-1] == values[-1] == best.objective[number]
        assert [report.optimal for report in reports] == [False] * (len(reports) - 1) + [True]


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_what_progress_raises_ends_the_search(error):
    def stop(number, so_far):
        raise error

    with pytest.raises(error):
        baselines.exact(Scenario(n_tx=128, domain="antenna").sample(2, seed=0), 16, progress=stop)
    with pytest.raises(ValueError, match="progress"):
        baselines.exact(Problem(np.eye(3)), 2, progress=True)


def test_a_shortlist_keeps_the_optimum(monkeypatch):
    problems, left = Scenario(n_tx=48, csi_error_db=0).sample(6, seed=0), np.arange(48) % 7 > 0
    best = baselines.exact(problems, 6, remaining=left)
    monkeypatch.setattr(oracles, "_fits", lambda problem, n, k, seconds: n < 42)
    monkeypatch.setattr(oracles, "_TABU_WORK", 0)
    found = baselines.exact(problems, 6, remaining=left, time_limit=1e6)
    np.testing.assert_array_equal(found.indices, best.indices)
    assert found.optimal.all()
    monkeypatch.setattr(oracles, "_fits", lambda *arguments: False)
    unsearched = baselines.exact(problems, 6, remaining=left, time_limit=1e6)
    assert left[unsearched.indices].all()
    assert not unsearched.optimal.any()
    assert (unsearched.objective <= best.objective).all()
    assert (best.objective < unsearched.upper_bound).all()


def test_a_time_limit_on_1024_antennas_takes_little_memory():
    problem = Scenario(n_tx=1024, domain="antenna").sample(seed=0)
    tracemalloc.start()
    found = baselines.exact(problem, 16, time_limit=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**27
    assert baselines.swap(problem, 16).objective <= found.objective < found.upper_bound < 1.2 * found.objective


@pytest.mark.parametrize("name", ["branch_and_bound", "improve"])
def test_compiling_takes_nothing_from_a_time_limit(monkeypatch, name):
    function, now = getattr(branches, name), [0.0]

    def slow_at_first(*arguments, **options):
        now[0] = 100.0
        return function(*arguments, **options)

    monkeypatch.setattr(branches, name, slow_at_first)
    monkeypatch.setattr(branches, "time", SimpleNamespace(monotonic=lambda: now[0]))
    monkeypatch.setattr(branches, "_OPENING", 1)
    assert baselines.exact(Scenario(n_tx=20, domain="antenna").sample(seed=0), 6, time_limit=1).optimal
    assert now == [100.0]
