"""Receive selection, the staged pipeline and the joint search, against plain log-determinants and enumeration."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines import select_receive, staged, transmit_side, user_side
from isac_gym.baselines.selection.stages import receive
from isac_gym.scripts.paper.joint_gap import joint_optimum

SMALL = Scenario(n_tx=6, n_comm=4, n_sense=4)
METHODS = ["ges", "gcs", "dbs", "forward", "swap", "exhaustive", "exact", "random", "fixed", "full", "joint"]


def log2det(gram):
    return np.linalg.slogdet(np.eye(len(gram)) + gram)[1] / np.log(2)


def plain_objective(problem, chains, users, antennas):
    snr, weight = 10 ** (problem.snr_db / 10), problem.comm_weight
    channel = problem.channel[np.ix_(users, chains)]
    sense = sum(log2det(snr * problem.n_slots * problem.trm_covariance[n][np.ix_(chains, chains)]) for n in antennas)
    return weight * log2det(snr * channel @ channel.conj().T) + (1 - weight) * sense / max(problem.n_sense, 1)


def subsets(n, k):
    return [list(subset) for subset in itertools.combinations(range(n), k)]


def plain_greedy(n, k, value):
    kept = list(range(n))
    while len(kept) > k:
        kept.remove(max(kept, key=lambda j: value([i for i in kept if i != j])))
    return kept


def plain_best(n, k, value):
    return max(subsets(n, k), key=value)


def sets_of(selection):
    return [selection.indices.tolist(), selection.comm_indices.tolist(), selection.sense_indices.tolist()]


@pytest.mark.parametrize("method", METHODS)
def test_staged_objective_is_the_plain_formula_with_n_sense_before_selection(method):
    problems = Scenario(n_tx=8, snr_db=(0, 30), comm_weight=0.3, csi_error_db=-5).sample(4, seed=1)
    found = staged(problems, k=3, k_comm=5, k_sense=2, method=method)
    assert [len(sets[0]) for sets in sets_of(found)] == ([8, 8, 8] if method == "full" else [3, 5, 2])
    for problem, objective, *sets in zip(problems, found.objective, *sets_of(found), strict=True):
        assert all(indices == sorted(set(indices)) for indices in sets)
        assert objective == pytest.approx(plain_objective(problem, *sets), abs=1e-9)


@pytest.mark.parametrize(
    ("method", "search"),
    [("ges", plain_greedy), ("gcs", plain_greedy), ("exhaustive", plain_best), ("exact", plain_best)],
)
def test_staged_chooses_receivers_with_all_transmit_chains_and_then_transmit_chains(method, search):
    def plain_staged(problem):
        users = search(5, 3, lambda rows: plain_objective(problem, range(7), rows, []))
        antennas = plain_best(4, 2, lambda kept: plain_objective(problem, range(7), range(5), kept))
        return [search(7, 3, lambda chains: plain_objective(problem, chains, users, antennas)), users, antennas]

    for problem in Scenario(n_tx=7, n_comm=5, n_sense=4).sample(6, seed=2):
        assert sets_of(staged(problem, 3, 3, 2, method)) == plain_staged(problem)


def test_staged_dbs_takes_receivers_from_gcs_and_the_beams_that_are_best_alone():
    problem = Scenario().sample(seed=3)
    chains, *receivers = sets_of(staged(problem, 8, 6, 6, "dbs"))
    assert receivers == sets_of(staged(problem, 8, 6, 6, "gcs"))[1:]
    assert chains == sorted(np.argsort([plain_objective(problem, [j], *receivers) for j in range(16)])[-8:])


def test_staged_fixed_spaces_every_side_evenly():
    found = staged(Scenario(n_tx=8).sample(seed=0), 4, 6, 3, "fixed")
    assert sets_of(found) == [[0, 2, 4, 6], [0, 1, 3, 4, 5, 7], [0, 3, 5]]


def test_staged_random_is_uniform_and_independent_between_sides():
    problems = Scenario(n_tx=4, n_comm=4, n_sense=4).sample(3200, seed=0)
    chains, users, antennas = np.squeeze(sets_of(staged(problems, 1, 1, 1, "random", seed=5)))
    counts = np.bincount(16 * chains + 4 * users + antennas, minlength=64)
    assert ((counts - 50) ** 2 / 50).sum() < 104  # the 99.9 % point of χ² with 63 degrees of freedom
    assert (staged(problems, 1, 1, 1, "random", seed=6).comm_indices[:, 0] != users).any()


@pytest.mark.parametrize("method", ["gcs", "random", "joint"])
def test_staged_does_not_depend_on_batch_shape_or_chunks(method, monkeypatch):
    problems = SMALL.sample(6, seed=4)
    whole = staged(problems, 3, 2, 2, method)
    alone = staged(problems[4], 3, 2, 2, method, start=4)
    assert sets_of(alone) == [sets[4] for sets in sets_of(whole)]
    assert type(alone.objective) is float
    monkeypatch.setattr(receive, "_CHUNK_ENTRIES", 400)
    grid = staged(problems[np.arange(6).reshape(2, 3)], 3, 2, 2, method)
    assert np.array_equal(grid.objective, whole.objective.reshape(2, 3))
    assert np.array_equal(grid.sense_indices, whole.sense_indices.reshape(2, 3, 2))


@pytest.mark.parametrize("name", ["gcs", "dbs", "random"])
def test_staged_with_all_receivers_is_the_plain_selector(name):
    problems = SMALL.sample(5, seed=5)
    assert np.array_equal(staged(problems, 3, method=name).objective, baselines.SELECTORS[name](problems, 3).objective)


@pytest.mark.parametrize(
    "method",
    ["ges", "gcs", "dbs", "joint", lambda problem, k: baselines.gcs(problem.replace(channel_estimate=None), k)],
)
def test_staged_heuristics_choose_on_the_estimate(method):
    problems = Scenario(csi_error_db=0).sample(10, seed=6)
    found = sets_of(staged(problems, 4, 4, 4, method))
    assert found == sets_of(staged(problems.observed, 4, 4, 4, method))
    assert found != sets_of(staged(problems.replace(channel_estimate=None), 4, 4, 4, method))


def test_staged_runs_a_selector_that_takes_one_problem_at_a_time():
    def strongest(problem, k):
        assert problem.batch_shape == ()
        return np.argsort(-np.linalg.norm(problem.channel, axis=0))[:k].tolist()

    problems = SMALL.sample(3, seed=7)
    found = staged(problems, 2, 3, 3, strongest)
    for problem, chains, users in zip(problems, found.indices, found.comm_indices, strict=True):
        assert list(chains) == sorted(np.argsort(np.linalg.norm(problem.channel[users], axis=0))[-2:])


@pytest.mark.parametrize("method", METHODS)
def test_staged_takes_communication_only_zero_and_shared_covariance_problems(method):
    drawn = SMALL.sample(3, seed=8)
    for problems, k_sense in [
        (Problem(drawn.channel), None),
        (Problem(drawn.channel, drawn.trm_covariance[0]), 2),
        (Problem(0 * drawn.channel, 0 * drawn.trm_covariance), 2),
    ]:
        found = staged(problems, 3, 2, k_sense, method)
        assert found.objective[2] == pytest.approx(plain_objective(problems[2], *(s[2] for s in sets_of(found))))


def test_sensing_antennas_that_tie_go_to_the_lowest_index():
    one = SMALL.sample(seed=9)
    covariance = one.trm_covariance[0] * np.array([0.5, 1, 1, 1 + 1e-14])[:, None, None]
    assert select_receive(Problem(one.channel, covariance), k_sense=2).sense_indices.tolist() == [1, 2]


def test_users_side_can_be_played_in_the_environment():
    problem = Scenario().sample(seed=10)
    env = gym.make("ISACRFSelect-v0", k=5, problems=user_side(problem))
    env.reset(seed=0)
    steps = [env.step(action) for action in (7, 0, 3)]
    kept = [1, 2, 4, 5, 6]
    assert steps[-1][2]
    assert list(steps[-1][4]["selected"]) == kept
    drop = plain_objective(problem, range(16), kept, []) - plain_objective(problem, range(16), range(8), [])
    assert sum(step[1] for step in steps) == pytest.approx(drop / problem.comm_weight, abs=1e-9)


def test_the_two_sides_score_any_three_sets():
    problem, chains, users, antennas = SMALL.sample(seed=11), [5, 0], [1, 3], [2]
    expected = plain_objective(problem, chains, users, antennas)
    assert transmit_side(problem, users, antennas).objective(chains) == pytest.approx(expected)
    assert user_side(problem, chains).objective(users) == pytest.approx(2 * plain_objective(problem, chains, users, []))


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    counts=st.tuples(st.integers(1, 6), st.integers(1, 4), st.integers(1, 4)),
    snr_db=st.sampled_from([-30, 0, 20, 80]),
    weight=st.sampled_from([0, 0.5, 1]),
    domain=st.sampled_from(["beam", "antenna"]),
    n_paths=st.sampled_from([1, 8]),
)
def test_joint_is_never_worse_than_staged_gcs(counts, snr_db, weight, domain, n_paths):
    sizes = {"n_tx": 6, "n_comm": 4, "n_sense": 4, "n_paths": n_paths, "n_targets": n_paths}
    problems = Scenario(**sizes, snr_db=snr_db, comm_weight=weight, domain=domain).sample(20, seed=12)
    assert (staged(problems, *counts, "joint").objective >= staged(problems, *counts, "gcs").objective).all()


def test_joint_optimum_is_the_best_of_all_triples():
    for problem in Scenario(n_tx=5, n_comm=4, n_sense=3, comm_weight=0.4).sample(3, seed=13):
        triples = itertools.product(subsets(5, 2), subsets(4, 2), subsets(3, 2))
        assert joint_optimum(problem, 2, 2, 2) == pytest.approx(max(plain_objective(problem, *t) for t in triples))


@pytest.mark.parametrize("domain", ["beam", "antenna"])
def test_joint_closes_half_of_the_gap_between_staged_gcs_and_joint_enumeration(domain):
    problems = Scenario(domain=domain).sample(24, seed=14)
    optimum = np.array([joint_optimum(problem, 4, 4, 4) for problem in problems])
    greedy, joint = (optimum - staged(problems, 4, 4, 4, method).objective for method in ("gcs", "joint"))
    assert joint.min() > -1e-9
    assert joint.mean() < greedy.mean() / 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: staged(p, 7), "k=7 is more than the 6 RF chains"),
        (lambda p: staged(p, 3, k_comm=5), "k_comm=5 is out of range; it must be from 1 to 4"),
        (lambda p: staged(p, 3, k_sense=0), "k_sense=0 is out of range"),
        (lambda p: staged(p, 3, method="best"), "method='best' is unknown.*'joint'"),
        (lambda p: staged(p, 3, method="random", seed=-1), "seed=-1"),
        (lambda p: staged(p.channel, 3), "takes a Problem"),
        (lambda p: staged(Problem(p.channel), 3, 2, 2), "no sensing antennas"),
        (lambda p: staged(p, 3, method=lambda problem, k: [0, 1]), r"shape \(2,\), not \(3,\)"),
        (lambda p: staged(p, 3, method=lambda problem, k: [0, 1, 1]), "duplicate"),
        (lambda p: select_receive(p, 2, 2, "dbs"), "method='dbs' is unknown"),
        (lambda p: transmit_side(p, [0, 4]), "comm_indices: index 4 is out of range"),
        (lambda p: transmit_side(p, None, []), "sense_indices is empty"),
        (lambda p: user_side(p, [[0], [1]]), "give one set, or one for each problem"),
    ],
)
def test_staged_refuses_bad_input_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call(SMALL.sample(seed=0))
