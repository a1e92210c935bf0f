import collections
import itertools

import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines, set_num_threads
from isac_gym.baselines.selection.greedy import removal_order
from isac_gym.envs.select.removals import Removals
from isac_gym.model.covariance import unpack_covariance

PROBLEM = Scenario(n_tx=7, n_comm=4, n_sense=3, n_targets=3, snr_db=10).sample(seed=0)


def drops(blocks):
    """What each block's log-determinant loses without each chain: (blocks, N)."""
    without = [np.delete(np.delete(blocks, j, 1), j, 2) for j in range(blocks.shape[1])]
    return (np.linalg.slogdet(blocks)[1] - np.linalg.slogdet(np.array(without))[1]).T / np.log(2)


def test_theorem_2_and_corollary_2_hold_after_every_removal():
    episodes, (blocks, weights) = Removals(PROBLEM.flatten(), 1), reference.blocks(PROBLEM)
    for chain in 3, 0, 6, 4, 1:
        left = episodes.chains()[0]
        part, m = blocks[:, left][:, :, left], len(left)
        np.testing.assert_allclose(episodes.contributions()[0], weights @ drops(part), atol=1e-10)
        inverses = unpack_covariance(episodes.state.seen[:, None, : m * (m + 1) // 2], 4, m)[0]
        np.testing.assert_allclose(np.roll(inverses, 1, axis=0), np.linalg.inv(part), atol=1e-12)
        episodes.step(np.array([chain]))


@pytest.mark.parametrize("seed", range(60))
def test_ges_and_gcs_remove_what_plain_greedy_removes(seed):
    problem, k = reference.awkward_problem(seed)
    expected = reference.removal_order(problem, k)
    assert removal_order(problem, k).tolist() == removal_order(problem, k, form="factors").tolist() == expected
    kept = np.setdiff1d(range(problem.n_chains), expected).tolist()
    assert baselines.ges(problem, k).indices.tolist() == baselines.gcs(problem, k).indices.tolist() == kept


@pytest.mark.parametrize("snr_db", [-20, 20, 60, 80])
@pytest.mark.parametrize(
    "fields", [{"comm_weight": 0}, {"n_paths": 1, "n_targets": 1}, {"n_tx": 32, "n_paths": 1, "n_targets": 2}]
)
def test_ges_and_gcs_agree_on_a_linear_array_full_of_ties(snr_db, fields):
    problems = Scenario(domain="antenna", snr_db=snr_db, **fields).sample(100, seed=1)
    np.testing.assert_array_equal(removal_order(problems, 2, form="factors"), removal_order(problems, 2))


@pytest.mark.parametrize("seed", range(30))
def test_dbs_forward_and_swap_follow_their_definitions(seed):
    problem, k = reference.awkward_problem(seed)

    def best_addition(kept, base):
        others = [j for j in range(problem.n_chains) if j not in kept]
        values = np.array([reference.objective(problem, [*base, j]) for j in others])
        return others[np.argmax(values >= values.max() - 1e-10)]

    alone, added = [], []
    for _ in range(k):
        alone.append(best_addition(alone, []))
        added.append(best_addition(added, added))
    assert baselines.dbs(problem, k).indices.tolist() == sorted(alone)
    assert baselines.forward(problem, k).indices.tolist() == sorted(added)
    assert baselines.swap(problem, k).objective >= baselines.gcs(problem, k).objective


def test_swap_takes_the_best_exchange_until_none_gains():
    problems, improved = Scenario(n_tx=10, n_sense=2, domain="antenna").sample(12, seed=2), 0
    for problem, answer in zip(problems, baselines.swap(problems, 3).indices, strict=True):
        kept = start = set(baselines.gcs(problem, 3).indices.tolist())
        while True:
            moves = [kept, *(kept - {i} | {j} for i, j in itertools.product(kept, set(range(10)) - kept))]
            if (best := max(moves, key=lambda chains: reference.objective(problem, chains))) == kept:
                break
            kept = best
        assert set(answer.tolist()) == kept
        improved += kept != start
    assert improved >= 3


def test_fixed_full_and_random_ignore_the_channel():
    problems = Problem(np.zeros((6000, 1, 4)))
    assert baselines.fixed(Problem(np.ones((1, 8))), 4).indices.tolist() == [0, 2, 4, 6]
    assert baselines.fixed(Problem(np.ones((1, 16))), 6).indices.tolist() == [0, 3, 5, 8, 11, 13]
    assert baselines.full(PROBLEM, 2).objective == PROBLEM.objective()
    sets = baselines.random(problems, 2, seed=1).indices
    counts = collections.Counter(map(tuple, sets.tolist()))
    assert len(counts) == 6
    assert all(900 < count < 1100 for count in counts.values())
    np.testing.assert_array_equal(baselines.random(problems[:9], 2, seed=1, start=40).indices, sets[40:49])


@pytest.mark.parametrize("name", ["ges", "gcs", "dbs", "forward", "swap"])
def test_heuristics_choose_on_the_estimate_and_are_scored_on_the_truth(name):
    problems, select = Scenario(csi_error_db=0).sample(20, seed=0), baselines.SELECTORS[name]
    selection = select(problems, 4)
    np.testing.assert_array_equal(selection.indices, select(problems.observed, 4).indices)
    assert (selection.indices != select(problems.replace(channel_estimate=None), 4).indices).any()
    np.testing.assert_array_equal(selection.objective, problems.objective(selection.indices))


@pytest.mark.parametrize("name", ["ges", "gcs", "dbs", "forward", "swap", "exact"])
def test_results_do_not_depend_on_the_batch_or_the_threads(name):
    select, results = baselines.SELECTORS[name], []
    for n_threads in 1, 3:
        previous = set_num_threads(n_threads)
        problems = Scenario(domain="antenna", comm_weight=0.3).sample(701, seed=5)
        results.append(select(problems, 5))
        set_num_threads(previous)
    np.testing.assert_array_equal(results[0].indices, results[1].indices)
    np.testing.assert_array_equal(results[0].objective, results[1].objective)
    assert [select(problem, 5).objective for problem in problems[-7:]] == results[0].objective[-7:].tolist()


@pytest.mark.parametrize("name", sorted(set(baselines.SELECTORS) - {"full"}))
def test_a_bad_k_or_problem_is_refused(name):
    for problem, k, cause in (PROBLEM, 20, "k=20 is more than the 7"), (PROBLEM, 0, "k=0"), (PROBLEM, 2.0, "integer"):
        with pytest.raises(ValueError, match=cause):
            baselines.SELECTORS[name](problem, k)
    with pytest.raises(ValueError, match="takes a Problem"):
        baselines.SELECTORS[name](PROBLEM.channel, 2)
