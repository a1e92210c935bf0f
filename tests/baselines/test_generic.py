import itertools

import numpy as np
import pytest

from isac_gym import Scenario, baselines
from isac_gym.baselines import OBJECTIVE_SELECTORS, SELECTORS
from isac_gym.baselines.selection import generic
from isac_gym.objectives import AngleCRB, LeastPower, MutualInformation, SumRate, as_objective, base

N, K = 9, 4
PROBLEMS = Scenario(n_tx=N, n_comm=3, n_targets=2, domain="antenna", channel_model="users", csi_error_db=-10).sample(
    5, seed=0
)


def rugged(problem, sets):
    """Negative, and far from submodular."""
    return -5 - abs(problem.channel[0][sets].sum(axis=1))


OBJECTIVES = [rugged, SumRate("zf"), LeastPower(5), SumRate("mrt") + 0.5 * AngleCRB()]


def best_of(objective, problem, sets):
    sets = [sorted(chains) for chains in sets]
    return sets[int(np.argmax([objective(problem, np.array([chains]))[0] for chains in sets]))]


def exchanges(kept):
    return [set(kept) - {i} | {j} for i in kept for j in range(N) if j not in kept]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_selectors_follow_their_definitions_on_the_estimate_and_are_scored_on_the_truth(objective):
    results = {name: SELECTORS[name](PROBLEMS, K, objective=objective) for name in OBJECTIVE_SELECTORS}
    for b, problem in enumerate(PROBLEMS):
        seen, backward, forward = problem.observed, list(range(N)), []
        while len(backward) > K:
            backward = best_of(objective, seen, [set(backward) - {i} for i in backward])
        while len(forward) < K:
            grown = [[*forward, j] for j in range(N) if j not in forward]
            is_blind = objective in (SumRate("zf"), LeastPower(5)) and len(forward) < 2
            forward = best_of(MutualInformation() if is_blind else objective, seen, grown)
        swapped = backward
        while (better := best_of(objective, seen, [swapped, *exchanges(swapped)])) != swapped:
            swapped = better
        everything = np.array(list(itertools.combinations(range(N), K)))
        expected = {"gcs": backward, "ges": backward, "forward": forward, "swap": swapped}
        expected["exhaustive"] = everything[objective(problem, everything).argmax()].tolist()
        expected["tabu"] = everything[objective(seen, everything).argmax()].tolist()
        assert {name: results[name].indices[b].tolist() for name in expected} == expected
        for result in results.values():
            assert result.objective[b] == objective(problem, result.indices[b, None])[0]


@pytest.mark.parametrize("name", ["gcs", "forward", "swap", "exhaustive", "random", "fixed"])
def test_the_generic_path_on_mutual_information_chooses_as_the_kernels_do(name):
    ours = SELECTORS[name](PROBLEMS, K)
    for objective in MutualInformation(), lambda problem, sets: problem.objective(sets):
        assert np.array_equal(SELECTORS[name](PROBLEMS, K, objective=objective).indices, ours.indices)


@pytest.mark.parametrize("name", OBJECTIVE_SELECTORS)
@pytest.mark.parametrize("k", [1, N - 1, N])
def test_one_problem_gives_what_it_gives_in_a_batch(name, k):
    options = {"objective": rugged} | {"tabu": {"effort": 9}}.get(name, {})
    batch = SELECTORS[name](PROBLEMS[np.array([[2, 1], [0, 3]])], k, **options)
    one = SELECTORS[name](PROBLEMS[0], k, **options, **{"random": {"start": 2}}.get(name, {}))
    assert one.indices.tolist() == batch.indices[1, 0].tolist()
    assert type(one.objective) is float
    assert one.objective == batch.objective[1, 0]


def test_more_effort_never_gives_a_worse_set():
    problems = Scenario(n_tx=20, n_comm=1, n_sense=0, channel_model="rayleigh").sample(8, seed=1)
    values = np.array([baselines.tabu(problems, 6, effort=n, objective=rugged).objective for n in (0, 5, 30, 90)])
    assert np.array_equal(values[0], baselines.swap(problems, 6, objective=rugged).objective)
    assert (np.diff(values, axis=0) >= 0).all()
    assert (np.diff(values.mean(axis=1)) > 0).all()


def test_enumeration_in_parts_keeps_the_first_of_sets_that_tie(monkeypatch):
    whole = baselines.exhaustive(PROBLEMS, K, objective=rugged).indices
    monkeypatch.setattr(generic, "INDICES_AT_ONCE", 50)
    monkeypatch.setattr(base, "INDICES_AT_ONCE", 50)
    assert np.array_equal(baselines.exhaustive(PROBLEMS, K, objective=rugged).indices, whole)
    # One target's bound depends only on the distances between the antennas, so mirrored sets tie.
    assert baselines.exhaustive(PROBLEMS[0], 3, objective=AngleCRB([0.3])).indices.tolist() == [0, 1, 8]


def test_a_problem_without_any_value_gets_a_set_and_the_floor():
    for name in "gcs", "forward", "swap", "tabu", "exhaustive":
        result = SELECTORS[name](PROBLEMS[0], 2, objective="least-power:10")
        assert len(set(result.indices)) == 2
        assert result.objective == as_objective("least-power:10").floor


@pytest.mark.parametrize("name", sorted(set(SELECTORS) - set(OBJECTIVE_SELECTORS)))
def test_what_needs_log_determinants_refuses_and_names_what_works(name):
    with pytest.raises(ValueError, match=f"{name} works only for mutual information.*'rugged'.*swap.*exhaustive"):
        SELECTORS[name](PROBLEMS, K, objective=rugged)
    assert SELECTORS[name](PROBLEMS[0], K, objective=MutualInformation()).objective > 0


def test_too_many_sets_are_refused_without_naming_exact():
    with pytest.raises(ValueError, match="try swap or tabu"):
        baselines.exhaustive(Scenario(n_tx=64).sample(seed=0), 12, objective=rugged)


@pytest.mark.parametrize(("m", "k"), [(1, 1), (5, 5), (13, 6), (300, 1), (40, 38)])
def test_enumeration_lists_every_set_in_order(m, k):
    assert np.concatenate(list(generic._all_subsets(m, k))).tolist() == list(
        map(list, itertools.combinations(range(m), k))
    )


def test_stopping_at_a_bound_on_the_power_loses_no_optimum():
    problems = Scenario(n_tx=13, n_comm=4, n_sense=0, channel_model="users", n_subcarriers=2).sample(12, seed=2)
    everything = np.array(list(itertools.combinations(range(13), 5)))
    expected = everything[LeastPower(8)(problems, everything[:, None]).argmax(axis=0)]
    assert np.array_equal(baselines.exhaustive(problems, 5, objective=LeastPower(8)).indices, expected)


def test_the_optimal_trade_off_gives_up_one_objective_for_the_other():
    rate, bound = SumRate("rzf"), AngleCRB()
    curve = baselines.trade_off(PROBLEMS, K, rate, bound, weights=[0, 0.3, 0.6, 1], selector=baselines.exhaustive)
    assert (np.diff(curve.first) >= 0).all()
    assert (np.diff(curve.second) <= 0).all()
    assert np.array_equal(curve.first[:, -1], baselines.exhaustive(PROBLEMS, K, objective=rate).objective)
    assert np.array_equal(curve.second[:, 0], baselines.exhaustive(PROBLEMS, K, objective=bound).objective)
    assert baselines.trade_off(PROBLEMS[0], K, "mi", rugged).indices.shape == (21, K)
