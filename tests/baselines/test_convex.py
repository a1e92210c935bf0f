import numpy as np
import pytest
import reference
from scipy.optimize import minimize

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines.selection.optimum.relaxation import relaxed_bound


def plain_relaxation(problem):
    """From the dense blocks, by det(I + G X Gᴴ) = det(I + GᴴG X)."""
    blocks, weights = reference.blocks(problem)
    eye = np.eye(problem.n_chains)
    return lambda shares: weights @ np.linalg.slogdet(eye + (blocks - eye) * shares)[1] / np.log(2)


def scipy_optimum(problem, k):
    value, n = plain_relaxation(problem), problem.n_chains
    budget = {"type": "eq", "fun": lambda shares: shares.sum() - k}
    options = {"ftol": 1e-12, "maxiter": 300}
    start = np.full(n, k / n)
    return -minimize(lambda x: -value(x), start, bounds=[(0, 1)] * n, constraints=budget, options=options).fun


CASES = [
    *(reference.awkward_problem(seed) for seed in range(25)),
    (Scenario().sample(seed=0), 8),
    (Scenario(domain="antenna").sample(seed=0), 4),
    (Scenario(n_tx=12, domain="antenna", n_subcarriers=5, n_comm=2, n_sense=2).sample(seed=0), 3),
    (Scenario(n_tx=12, snr_db=-30).sample(seed=0), 3),
]


@pytest.mark.parametrize("case", range(len(CASES)))
def test_the_relaxed_optimum_is_scipys(case):
    problem, k = CASES[case]
    found = baselines.convex(problem, k)
    assert found.relaxed_objective == pytest.approx(scipy_optimum(problem, k), abs=1e-6)
    assert found.relaxed_objective == pytest.approx(plain_relaxation(problem)(found.shares), abs=1e-9)
    assert found.shares.sum() == pytest.approx(k)
    assert 0 <= found.shares.min() <= found.shares.max() <= 1
    assert found.objective <= baselines.exact(problem, k).objective + 1e-9 <= found.relaxed_objective + 1e-7


@pytest.mark.parametrize("snr_db", [-60, 20, 90])
def test_up_to_rank_k_the_bound_meets_the_relaxed_optimum(snr_db):
    problem = Scenario(n_tx=40, domain="antenna", snr_db=snr_db).sample(seed=0)
    excess = relaxed_bound(problem, 8, np.arange(40)) - baselines.convex(problem, 8).relaxed_objective
    assert 0 <= excess < (1e-6 if snr_db < 90 else 0.1)


def test_one_rounding_keeps_the_largest_shares_and_more_do_better():
    problems = Scenario(n_tx=32, domain="antenna").sample(10, seed=0)
    plain, best = baselines.convex(problems, 4, roundings=1), baselines.convex(problems, 4)
    np.testing.assert_array_equal(plain.indices, np.sort(np.argsort(plain.shares)[:, -4:]))
    assert (best.objective >= plain.objective).all()
    assert best.objective.sum() > plain.objective.sum()


def test_a_batch_is_solved_as_its_problems_are_and_on_their_estimates():
    problems = Scenario(csi_error_db=-5, snr_db=(-10, 40)).sample(6, seed=0)[np.arange(6).reshape(2, 3)]
    together = baselines.convex(problems, 5)
    alone = [baselines.convex(one.observed, 5) for one in problems.flatten()]
    np.testing.assert_array_equal(together.indices, np.reshape([one.indices for one in alone], (2, 3, 5)))
    np.testing.assert_allclose(together.shares, np.reshape([one.shares for one in alone], (2, 3, 16)), atol=1e-9)
    np.testing.assert_array_equal(together.objective, problems.objective(together.indices))


def test_chains_that_tie_go_to_the_lowest_index():
    for channel in np.zeros((2, 6)), np.ones((2, 6)), np.eye(6):
        assert baselines.convex(Problem(channel), 3).indices.tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match="roundings"):
        baselines.convex(Problem(np.eye(6)), 3, roundings=0)
