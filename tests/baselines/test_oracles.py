import signal
import subprocess
import sys

import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines.selection.optimum import oracles
from isac_gym.baselines.selection.optimum.oracles import solve
from isac_gym.baselines.selection.optimum.relaxation import relaxed_bound
from isac_gym.scripts.speed.growth import entropy_problem


@pytest.mark.parametrize("seed", range(40))
def test_exhaustive_equals_plain_enumeration(seed):
    problem, k = reference.awkward_problem(seed, largest=8)
    (indices, value), selection = reference.optimum(problem, k), baselines.exhaustive(problem, k)
    assert (selection.indices.tolist(), selection.objective) == (indices, pytest.approx(value, abs=1e-10))


@pytest.mark.parametrize("first", range(0, 600, 100))
def test_exact_equals_exhaustive_for_every_k(first):
    for seed in range(first, first + 100):
        problem, _ = reference.awkward_problem(seed, largest=13)
        for k in range(1, problem.n_chains + 1):
            ours, theirs = baselines.exact(problem, k), baselines.exhaustive(problem, k)
            assert ours.indices.tolist() == theirs.indices.tolist(), (seed, k)
            assert ours.optimal is True
            assert ours.upper_bound == ours.objective == theirs.objective


@pytest.mark.parametrize("fields", [{}, {"domain": "antenna"}, {"domain": "antenna", "comm_weight": 0}, {"n_tx": 8}])
@pytest.mark.parametrize("k", [3, 8, 12])
def test_exact_equals_exhaustive_on_the_papers_channels(fields, k):
    problems = Scenario(n_chains=16, snr_db=(-10, 50), **fields).sample(25, seed=k)
    np.testing.assert_array_equal(baselines.exact(problems, k).indices, baselines.exhaustive(problems, k).indices)


def test_exact_does_not_enumerate_ties():
    for channel in np.zeros((4, 64)), np.ones((1, 64)), np.eye(64):
        answers = solve(Problem(channel), 20, np.ones((1, 64), bool), effort=50)
        assert (answers.indices[0].tolist(), answers.bounds[0]) == (list(range(20)), -1)


def test_a_user_with_one_antenna_keeps_its_strongest_chains():
    channel = reference.gaussian(np.random.default_rng(0), 1, 128)
    answers = solve(Problem(channel), 30, np.ones((1, 128), bool), effort=50)
    assert (answers.indices[0].tolist(), answers.bounds[0]) == (sorted(np.argsort(np.abs(channel[0]))[-30:]), -1)


def test_exact_solves_from_the_middle_of_an_episode():
    problems, rng = Scenario(n_tx=10, n_sense=2, domain="antenna").sample(12, seed=0), np.random.default_rng(0)
    masks = rng.permuted(np.arange(10) < rng.integers(3, 9, (12, 1)), axis=1)
    found = baselines.exact(problems, 3, remaining=masks).indices
    assert found.tolist() == [
        reference.optimum(p, 3, np.flatnonzero(m))[0] for p, m in zip(problems, masks, strict=True)
    ]
    with pytest.raises(ValueError, match="more than the 2 remaining"):
        baselines.exact(problems, 3, remaining=np.arange(10) < 2)
    with pytest.raises(ValueError, match="mask"):
        baselines.exact(problems, 3, remaining=[0, 4, 7])


def test_a_search_cut_short_brackets_the_optimum():
    problems = Scenario(n_tx=28, domain="antenna").sample(4, seed=0)
    best, start, widths = baselines.exact(problems, 8).objective, baselines.swap(problems, 8).objective, []
    for effort in 1, 4, 16:
        answers = solve(problems, 8, np.ones((4, 28), bool), effort=effort)
        values, cut = problems.objective(answers.indices), answers.bounds > 0
        assert cut.any()
        assert (start <= values).all()
        assert (values <= best).all()
        assert (best <= answers.bounds)[cut].all()
        widths.append((answers.bounds - values)[cut].sum())
    assert widths[2] < widths[0]
    hurried = baselines.exact(Scenario(n_tx=64, domain="antenna").sample(seed=0), 12, time_limit=0.01)
    assert hurried.optimal is False
    assert hurried.objective < hurried.upper_bound < np.inf


def test_the_relaxation_is_never_below_the_optimum_of_the_chains_that_are_left():
    for seed in range(60):
        (problem, k), rng = reference.awkward_problem(seed, largest=8), np.random.default_rng(seed)
        chains = np.sort(rng.permutation(problem.n_chains)[: rng.integers(k, problem.n_chains + 1)])
        assert reference.optimum(problem, k, chains)[1] <= relaxed_bound(problem, k, chains), seed


@pytest.mark.parametrize("snr_db", [-40, 20, 90])
def test_the_relaxation_is_exact_when_every_chain_is_kept(snr_db):
    problem = Scenario(n_tx=6, n_comm=3, n_sense=2, n_targets=2, snr_db=snr_db).sample(seed=0)
    excess = relaxed_bound(problem, 6, np.arange(6)) - reference.precise_objective(problem, range(6))
    assert 0 <= excess < 1e-2


def test_a_search_out_of_time_gets_the_relaxations_bound(monkeypatch):
    problems = Scenario(n_tx=64, domain="antenna").sample(2, seed=0)
    monkeypatch.setattr(oracles, "solve", lambda problem, k, masks, *_, **__: solve(problem, k, masks, effort=1))
    hurried, loose = baselines.exact(problems, 12, time_limit=1e6), baselines.exact(problems, 12, time_limit=0)
    assert not hurried.optimal.any()
    assert (hurried.objective < hurried.upper_bound).all()
    assert (hurried.upper_bound < 1.03 * hurried.objective).all()
    assert (loose.upper_bound > 1.3 * loose.objective).all()


def test_exact_proves_the_58_published_optima(public_data):
    problem, offset = entropy_problem(100 * np.loadtxt(public_data / "mesp63.txt"))
    published = np.loadtxt(public_data / "mesp63_optima.csv", delimiter=",", skiprows=1)
    assert len(published) == 58
    for size, value in published:
        selection = baselines.exact(problem, int(size))
        assert selection.optimal
        assert size * offset + np.log(2) * selection.objective == pytest.approx(value, abs=1e-5)


def test_hopeless_sizes_are_refused_at_once():
    with pytest.raises(ValueError, match="4,426,165,368 subsets"):
        baselines.exhaustive(Problem(np.ones((2, 64))), 8)
    with pytest.raises(ValueError, match="past the limit"):
        baselines.exact(Problem(np.ones((2, 1024))), 600)
    with pytest.raises(ValueError, match="time_limit"):
        baselines.exact(Problem(np.ones((2, 4))), 2, time_limit=-1)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_a_search_that_would_never_end_and_leaves_its_best_set():
    program = """
import os, signal
from isac_gym import Scenario, baselines, set_num_threads
signal.signal(signal.SIGINT, signal.default_int_handler)
set_num_threads(2)
problems = Scenario(n_tx=128, domain="antenna").sample(4, seed=0)
reports = []
def progress(number, so_far):
    reports.append((number, so_far))
    if len(reports) == 5:
        os.write(1, b"searching\\n")  # print would hold a lock that this thread may not live to release
try:
    baselines.exact(problems, 16, progress=progress)
except KeyboardInterrupt:
    number, last = reports[-1]
    print("stopped", problems[number].objective(last.indices) == last.objective < last.upper_bound)
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "searching\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=120)[0] == "stopped True\n"
        finally:
            child.kill()
    assert child.returncode == 0


@pytest.mark.parametrize("seed", range(30))
def test_the_oracles_equal_plain_enumeration_on_wideband_problems(seed):
    """With one user antenna and no sensing, the rank bound of a single block would be wrong."""
    rng = np.random.default_rng(seed)
    n, n_comm, n_sense = int(rng.integers(5, 10)), int(rng.choice([1, 1, 2, 4])), int(rng.choice([0, 0, 1, 4, 6]))
    channel = reference.gaussian(rng, rng.integers(2, 11), n_comm, n)
    channel *= rng.lognormal(0, 2, (len(channel), 1, n))
    factors = reference.gaussian(rng, n_sense, n, 2) if n_sense else None
    problem = Problem(channel, trm_factors=factors, wideband=True, snr_db=0, comm_weight=rng.choice([1, 0.5]))
    for k in 2, 3, n - 2:
        indices, value = reference.optimum(problem, k)
        for oracle in baselines.exact, baselines.exhaustive:
            found = oracle(problem, k)
            assert (found.indices.tolist(), found.objective) == (indices, pytest.approx(value, abs=1e-8))
        assert value <= relaxed_bound(problem, k, np.arange(n))
