import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines
from isac_gym._support.threads import using_threads
from isac_gym.baselines.selection.optimum.oracles import bracket
from isac_gym.baselines.selection.tabu import improve
from isac_gym.model.problem import batch_of

ANTENNAS = Scenario(n_tx=28, domain="antenna")


def test_tabu_finds_the_optimum_of_small_awkward_problems():
    for seed in range(80):
        problem, k = reference.awkward_problem(seed, largest=8)
        found = baselines.tabu(problem, k, effort=100)
        assert len(set(found.indices)) == k
        assert found.objective == pytest.approx(reference.optimum(problem, k)[1], abs=1e-9), seed


@pytest.mark.parametrize("fields", [{}, {"snr_db": 80}, {"n_subcarriers": 6, "n_comm": 2, "n_sense": 3}])
def test_tabu_leaves_a_twentieth_of_swaps_gap(fields):
    problems = Scenario(n_tx=22, domain="antenna", **fields).sample(16, seed=0)
    best = baselines.exact(problems, 6).objective
    ours, swaps = (np.sum(best - select(problems, 6).objective) for select in (baselines.tabu, baselines.swap))
    assert swaps > 0.1
    assert ours < 0.05 * swaps


@pytest.mark.parametrize("fields", [{}, {"n_subcarriers": 5, "n_comm": 3, "n_sense": 2}, {"n_sense": 0, "snr_db": 70}])
def test_each_early_step_makes_the_best_exchange(fields):
    """At 160 antennas the rows come from the factors."""
    problem = Scenario(n_tx=160, domain="antenna", **fields).sample(seed=1)
    kept = [3, 4, 5, 6]
    for effort in 1, 2, 3:
        neighbours = np.array([[*kept[:i], j, *kept[i + 1 :]] for i in range(4) for j in range(160) if j not in kept])
        kept = neighbours[problem.objective(neighbours).argmax()].tolist()
        sets = np.array([[3, 4, 5, 6]])
        improve(batch_of(problem), sets, np.ones((1, 160), bool), effort)
        assert sorted(sets[0]) == sorted(kept)


def test_more_effort_is_never_worse_and_none_is_swap():
    problems = ANTENNAS.sample(12, seed=0)
    values = [baselines.tabu(problems, 8, effort=effort).objective for effort in (0, 5, 40, 200)]
    np.testing.assert_array_equal(values[0], baselines.swap(problems, 8).objective)
    assert (np.diff(values, axis=0) >= 0).all()
    assert values[3].sum() > values[1].sum()


def test_the_seed_matters_but_the_batch_and_the_threads_do_not():
    problems = Scenario(n_tx=64, domain="antenna").sample(10, seed=0)
    with using_threads(3):
        together = baselines.tabu(problems, 8, effort=60, seed=5).indices
    assert together.tolist() == [baselines.tabu(one, 8, effort=60, seed=5).indices.tolist() for one in problems]
    assert (together != baselines.tabu(problems, 8, effort=60, seed=6).indices).any()


def test_tabu_chooses_on_the_estimate():
    noisy = ANTENNAS.sample(4, seed=0).with_csi_error(0)
    found = baselines.tabu(noisy, 4, effort=50)
    np.testing.assert_array_equal(found.indices, baselines.tabu(noisy.observed, 4, effort=50).indices)
    np.testing.assert_array_equal(found.objective, noisy.objective(found.indices))


def test_tabu_keeps_to_the_chains_that_are_allowed():
    problems, allowed = ANTENNAS.sample(6, seed=0), np.arange(28) % 3 > 0
    sets = np.tile(np.flatnonzero(allowed)[:5], (6, 1))
    improve(batch_of(problems), sets, np.tile(allowed, (6, 1)), 300)
    np.testing.assert_array_equal(np.sort(sets), baselines.exact(problems, 5, remaining=allowed).indices)


def test_a_bracket_holds_the_optimum_of_the_true_channel():
    problems = Scenario(n_tx=20, domain="antenna", csi_error_db=0).sample(3, seed=0)
    found, best = bracket(problems, 8, effort=500), baselines.exact(problems, 8)
    np.testing.assert_array_equal(found.indices, best.indices)
    assert (best.objective < found.upper_bound).all()
    assert (found.upper_bound < 1.1 * best.objective).all()
    assert not found.optimal.any()


@pytest.mark.parametrize("bad", [{"effort": -1}, {"effort": 1.5}, {"seed": -1}, {"seed": None}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        baselines.tabu(Problem(np.ones((2, 4))), 2, **bad)
