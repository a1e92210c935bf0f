"""Wideband problems and low-rank factors reach every greedy selector, in either form, with the same answers."""

import itertools
import tracemalloc

import numpy as np
import pytest
import reference
from reference import gaussian

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines import paper
from isac_gym.baselines.selection import greedy
from isac_gym.envs.select import removals
from isac_gym.model import scoring
from isac_gym.model.factors import block_factors, has_factors
from isac_gym.model.problem import batch_of, record_of
from isac_gym.model.record import size_in_bytes
from isac_gym.objectives import information


@pytest.fixture(params=greedy.FORMS)
def form(request, monkeypatch):
    """Forces a form on all that chooses one by its cost."""
    factored = request.param == "factors"
    for module in greedy, removals, scoring:
        monkeypatch.setattr(module, "prefers_factors", lambda *_: factored)
    monkeypatch.setattr(information, "removal_costs", lambda _: (1, 2) if factored else (2, 1))
    monkeypatch.setattr(scoring, "_ALWAYS_DENSE", 0)


def awkward(seed, n=None):
    """Any numbers of subcarriers and sensing antennas, any ranks, and often duplicate and zero chains."""
    rng = np.random.default_rng(seed)
    n, n_sense, n_subcarriers = n or rng.integers(2, 12), rng.integers(0, 10), rng.choice([1, 1, 2, 3, 6, 19, 70])
    channel, factors = (
        gaussian(rng, n_subcarriers, rng.integers(1, 6), n),
        gaussian(rng, n_sense, n, rng.integers(1, 11)),
    )
    columns = rng.integers(0, n, n) if rng.random() < 0.4 else np.arange(n)
    alive = rng.random(n) < rng.choice([1, 1, 0.7])
    problem = Problem(
        channel[..., columns] * alive,
        trm_factors=factors[:, columns] * alive[:, None] if n_sense else None,
        wideband=True,
        snr_db=rng.uniform(-10, 20),
        n_slots=4,
        comm_weight=rng.choice([0, 1, 0.5, rng.random()]),
    )
    return problem, int(rng.integers(1, n))


def first_best(values):
    return np.argmax(np.array(values) >= max(values) - 1e-10)


@pytest.mark.parametrize("seed", range(30))
def test_each_form_chooses_what_plain_log_determinants_choose(form, seed):
    problem, k = awkward(seed)
    n, added = problem.n_chains, []
    assert greedy.removal_order(problem, k).tolist() == reference.removal_order(problem, k)
    for _ in range(k):
        others = [j for j in range(n) if j not in added]
        added.append(others[first_best([reference.objective(problem, [*added, j]) for j in others])])
    assert baselines.forward(problem, k).indices.tolist() == sorted(added)
    alone = np.array([reference.objective(problem, [j]) for j in range(n)])
    np.testing.assert_allclose(np.sort(alone[baselines.dbs(problem, k).indices]), np.sort(alone)[-k:], atol=1e-12)

    found = baselines.swap(problem, k)
    assert found.objective == pytest.approx(reference.objective(problem, found.indices), abs=1e-10)
    for i, j in itertools.product(found.indices, set(range(n)) - set(found.indices)):
        assert reference.objective(problem, {*found.indices, j} - {i}) <= found.objective + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_each_form_of_an_episode_pays_the_drop_on_the_true_channel(form, seed):
    problem, k = awkward(seed)
    problem = problem.with_csi_error(-5) if seed % 2 else problem
    episode, left = removals.Removals(problem.flatten(), k), list(range(problem.n_chains))
    assert episode.greedy_ending()[0].tolist() == baselines.gcs(problem, k).indices.tolist()
    for chain in np.random.default_rng(seed).permutation(problem.n_chains)[k:]:
        seen = [reference.objective(problem.observed, set(left) - {j}) for j in [None, *left]]
        np.testing.assert_allclose(episode.contributions()[0], seen[0] - np.array(seen[1:]), atol=1e-10)
        before = reference.objective(problem, left)
        left.remove(chain)
        assert episode.step_one(chain)[0] == pytest.approx(reference.objective(problem, left) - before, abs=1e-10)


@pytest.mark.parametrize("n", [90, 203])
@pytest.mark.parametrize("seed", range(12))
def test_long_runs_of_removals_are_the_same_in_both_forms(seed, n):
    problem, _ = awkward(seed, n)
    dense, factored = (greedy.removal_order(problem, form=form) for form in greedy.FORMS)
    np.testing.assert_array_equal(dense, factored)


@pytest.mark.parametrize("domain", ["beam", "antenna"])
def test_a_shortlist_of_many_chains_removes_what_algorithm_1_does(domain):
    problems = Scenario(domain=domain, n_tx=500, n_comm=5, n_sense=2, n_targets=7).sample(2, seed=0)
    factors, weights = block_factors(batch_of(problems))
    for k in 450, 300, 150, 20:
        expected = [paper.algorithm_1(own, weights, k) for own in factors]
        np.testing.assert_array_equal(baselines.gcs(problems, k).indices, expected)


@pytest.mark.parametrize("domain", ["beam", "antenna"])
@pytest.mark.parametrize(("snr_db", "tolerance"), [(30, 1e-9), (80, 1e-3), (91, 1e-3)])
def test_factors_keep_the_accuracy_bounds(form, domain, snr_db, tolerance):
    scenario = Scenario(domain=domain, n_tx=24, n_comm=3, n_paths=2, n_sense=1, n_targets=3, n_subcarriers=2)
    problem = scenario.sample(seed=1).replace(snr_db=snr_db)
    order = greedy.removal_order(problem)
    episode, value = removals.Removals(problem.flatten(), 1), problem.objective()
    assert value == pytest.approx(reference.precise_objective(problem, range(24)), abs=tolerance, rel=0)
    for step, chain in enumerate(order, 1):
        value += episode.step_one(chain)[0]
        if 24 - step in (1, 2, 5):
            left = episode.chains()[0]
            precise = reference.precise_objective(problem, left)
            assert (value, problem.objective(left)) == pytest.approx((precise, precise), abs=tolerance, rel=0)
            rivals = [reference.precise_objective(problem, {*left, chain} - {j}) for j in left]
            assert precise >= max(rivals) - 10 * tolerance  # what is within rounding counts as a tie


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(domain="antenna", n_tx=64),
        Scenario(n_tx=40, n_sense=0),
        Scenario(n_subcarriers=5, csi_error_db=-10),
    ],
)
def test_the_kernels_keep_what_the_papers_plain_algorithms_keep(scenario):
    for problem, name in itertools.product(scenario.sample(4, seed=2), ("ges", "gcs", "dbs")):
        np.testing.assert_array_equal(getattr(paper, name)(problem, 5), getattr(baselines, name)(problem, 5).indices)
    with pytest.raises(ValueError, match="take one problem"):
        paper.gcs(scenario.sample(2, seed=0), 5)


def test_a_covariance_of_low_rank_is_factored_once_and_one_of_high_rank_is_not():
    rng = np.random.default_rng(0)
    channel, low, high = gaussian(rng, 2, 48), gaussian(rng, 5, 48, 7), gaussian(rng, 5, 48, 30)
    low[1, :, 3:], low[2] = 0, 0
    factored, dense = (Problem(channel, g @ g.conj().mT) for g in (low, high))
    assert record_of(factored).factors.shape == (1, 5, 48, 7)
    assert not has_factors(batch_of(dense))
    assert not has_factors(batch_of(factored.replace(snr_db=80)))  # what the factors leave out could show
    for problem in factored, dense:
        factors, weights = block_factors(batch_of(problem))
        blocks, expected = reference.blocks(problem)
        np.testing.assert_allclose(np.eye(48) + factors[0].conj().mT @ factors[0], np.roll(blocks, -1, 0), atol=1e-8)
        np.testing.assert_allclose(weights, np.roll(expected, -1))
        assert problem.trm_factors is None


def test_an_indefinite_matrix_with_a_low_rank_diagonal_is_refused():
    covariance = np.ones((1, 40, 40))
    covariance[0, 7, 9] = covariance[0, 9, 7] = 0.5
    with pytest.raises(ValueError, match="not positive semidefinite"):
        Problem(np.ones((1, 40)), covariance)


def test_nothing_of_size_n_by_n_is_formed_at_1024_antennas():
    drawn = Scenario(domain="antenna", n_tx=1024).sample(seed=0)

    def work():
        problem = Problem(drawn.channel, trm_factors=drawn.trm_factors)
        for name in "ges", "gcs", "dbs", "forward", "swap":
            assert 0 < getattr(baselines, name)(problem, 4).objective < problem.objective()
        removals.Removals(problem.flatten(), 4).step_one(0)
        return problem

    assert size_in_bytes(record_of(drawn)) < size_in_bytes(record_of(work())) < 2e6
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1024**2  # one real N × N matrix
