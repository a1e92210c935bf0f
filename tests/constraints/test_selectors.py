"""Selectors under constraints, against enumeration."""

import functools
import itertools

import numpy as np
import pytest
from constraint_cases import N, as_masks, backward_greedy, possible_cases

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines.selection.optimum import branches
from isac_gym.baselines.selection.optimum.oracles import bracket
from isac_gym.constraints import AtLeast, Groups, read_constraint
from isac_gym.constraints.rules import rules_for
from isac_gym.objectives.reading import read_objective

USERS = Scenario(domain="antenna", n_tx=N, channel_model="users", n_comm=2, n_targets=2)


@pytest.mark.parametrize("name", [name for name in baselines.SELECTORS if name != "full"])
def test_every_selector_ends_on_an_allowed_set(name):
    for scenario, k, parts, allowed in possible_cases(12, csi_error_db=-10):
        chosen = baselines.SELECTORS[name](scenario.sample(2, seed=0), k, constraint=parts)
        assert all(own in allowed.tolist() for own in chosen.indices.tolist())
        assert chosen.feasible.tolist() == [True, True]


@pytest.mark.parametrize(
    ("objective", "fields"),
    [
        ("mi", {"n_targets": 8}),
        ("mi", {"n_comm": 2, "n_targets": 1}),
        ("sum-rate:rzf", {}),
        ("sum-rate:zf", {"n_comm": 2}),
    ],
)
def test_searches_do_what_enumeration_says(objective, fields):
    for seed, (scenario, k, parts, allowed) in enumerate(possible_cases(25, **fields)):
        problem = scenario.sample(seed=seed)
        value = functools.partial(read_objective(objective).score, problem)
        options = {"objective": objective, "constraint": parts}
        assert baselines.gcs(problem, k, **options).indices.tolist() == backward_greedy(value, allowed).tolist()
        best = value(allowed).max()
        assert baselines.exhaustive(problem, k, **options).objective == pytest.approx(best, abs=1e-9)
        assert baselines.tabu(problem, k, effort=30, **options).indices.tolist() in allowed.tolist()
        local = baselines.swap(problem, k, **options)
        assert local.indices.tolist() in allowed.tolist()
        neighbours = allowed[np.isin(allowed, local.indices).sum(axis=1) >= k - 1]
        assert value(neighbours).max() <= local.objective + 1e-9


@pytest.mark.parametrize("constraint", ["sub-arrays:4", "apart:6 & keep:7"])
def test_gcs_on_a_large_array_of_low_rank_is_plain_backward_greedy(constraint):
    problems = Scenario(domain="antenna", n_tx=96, n_comm=2, n_sense=2, n_targets=2).sample(2, seed=0)
    for selector in baselines.gcs, baselines.swap:
        plain = selector(problems, 8, constraint=constraint, objective="1*mi")
        assert selector(problems, 8, constraint=constraint).objective == pytest.approx(plain.objective)


def test_exact_finds_the_best_allowed_set_also_among_remaining_chains():
    rng = np.random.default_rng(0)
    for seed, (scenario, k, parts, allowed) in enumerate(possible_cases(120)):
        problems = scenario.sample(3, seed=seed)
        values = problems.objective(allowed[:, None])
        assert baselines.exact(problems, k, constraint=parts).objective == pytest.approx(values.max(axis=0), abs=1e-9)
        remaining = as_masks(allowed[rng.integers(len(allowed), size=3)]) | (rng.random((3, N)) < 0.7)
        within = np.where((as_masks(allowed)[:, None] <= remaining).all(axis=2), values, 0).max(axis=0)
        assert baselines.exact(problems, k, constraint=parts, remaining=remaining).objective == pytest.approx(within)


@pytest.mark.parametrize(
    "constraint", ["sub-arrays:6", "apart:2", "sub-arrays:2 & apart:1.5 & keep:9", Groups(np.arange(36) % 5, 1, 2)]
)
def test_a_search_that_is_split_into_branches_agrees_with_enumeration(constraint, monkeypatch):
    monkeypatch.setattr(branches, "_OPENING", 10_000)
    monkeypatch.setattr(branches, "_TABU_WORKS", (0,))
    problems = Scenario(domain="antenna", n_tx=36).sample(3, seed=0)
    best = baselines.exhaustive(problems, 6, constraint=constraint)
    assert np.array_equal(baselines.exact(problems, 6, constraint=constraint).indices, best.indices)
    bounds = bracket(problems, 6, 0, constraint).upper_bound
    assert (bounds >= best.objective).all()


def test_oracles_take_the_first_of_allowed_sets_that_tie():
    for oracle in baselines.exact, baselines.exhaustive:
        assert oracle(Problem(np.ones((2, 24))), 4, constraint="sub-arrays:4 & avoid:6").indices.tolist() == [
            0,
            7,
            12,
            18,
        ]


def test_the_limit_of_exhaustive_counts_only_allowed_sets():
    problem = Scenario(domain="antenna", n_tx=64).sample(seed=0)
    assert baselines.exhaustive(problem, 16, constraint="apart:2").feasible  # 969 of 5e14 sets
    with pytest.raises(ValueError, match="allows more than 1,000,000,000 sets"):
        baselines.exhaustive(problem, 16, constraint="sub-arrays:2")


def test_conditions_go_before_the_objective_and_feasible_says_how_it_ended():
    problems = USERS.sample(30, seed=0)
    sets = np.array([s for s in itertools.combinations(range(N), 4) if s[1] < 6 <= s[2]])
    bounds, rates = (read_objective(name).score(problems, sets[:, None]) for name in ("crb", "sum-rate:rzf"))
    threshold = np.quantile(bounds.max(axis=0), 0.3) - 0.1
    has_solution = (bounds >= threshold).any(axis=0)
    options = {"objective": "sum-rate:rzf", "constraint": ["sub-arrays:2", AtLeast("crb", threshold)]}
    best = baselines.exhaustive(problems, 4, **options)
    assert np.array_equal(best.feasible, has_solution)
    assert best.objective[has_solution] == pytest.approx(
        np.where(bounds >= threshold, rates, 0).max(axis=0)[has_solution]
    )
    assert read_objective("crb").score(problems, best.indices)[~has_solution] == pytest.approx(
        bounds.max(axis=0)[~has_solution]
    )
    for name in "gcs", "forward", "swap", "tabu", "random", "fixed":
        chosen = baselines.SELECTORS[name](problems, 4, **options)
        assert np.array_equal(chosen.feasible, read_constraint(options["constraint"])(problems, chosen.indices))
        assert chosen.objective == pytest.approx(read_objective("sum-rate:rzf").score(problems, chosen.indices))
        assert (chosen.objective <= best.objective + 1e-9)[chosen.feasible].all()
    assert np.array_equal(baselines.tabu(problems, 4, effort=60, **options).feasible, has_solution)


def test_a_function_of_the_user_is_obeyed_like_the_same_structural_constraint():
    def apart(problem, sets):
        return (np.diff(sets) >= 2).all(axis=1)

    problems = USERS.sample(4, seed=0)
    expected = baselines.exact(problems, 3, constraint="apart:1").objective
    for selector in baselines.exhaustive, functools.partial(baselines.tabu, effort=100):
        assert selector(problems, 3, constraint=apart).objective == pytest.approx(expected)
    assert baselines.random(problems, 3, constraint=apart).feasible.all()


def test_swap_meets_a_function_that_greedy_removal_fails():
    def even(problem, sets):
        return (sets % 2 == 0).all(axis=1)

    problems = USERS.sample(10, seed=0)
    assert not baselines.gcs(problems, 4, constraint=even).feasible.all()
    assert baselines.swap(problems, 4, constraint=even).feasible.all()


@pytest.mark.parametrize("name", ["dbs", "convex", "exact"])
def test_a_selector_that_cannot_obey_a_condition_names_those_that_can(name):
    with pytest.raises(ValueError, match=f"{name} obeys only structural constraints, and not 'crb>=70'; gcs"):
        baselines.SELECTORS[name](USERS.sample(seed=0), 4, constraint="sub-arrays:2 & crb>=70")


def test_tabu_finds_the_optimum_where_no_single_exchange_is_allowed():
    problems = Scenario(domain="antenna", array=(3, 3)).sample(4, seed=0)
    one_in_each_row_and_column = Groups(np.arange(9) // 3) & Groups(np.arange(9) % 3)
    assert not rules_for(one_in_each_row_and_column, problems, 3).exchangeable(np.array([[0, 4, 8]])).any()
    for objective in "mi", "sum-rate:mrt":
        options = {"objective": objective, "constraint": one_in_each_row_and_column}
        best = baselines.exhaustive(problems, 3, **options).objective
        assert baselines.tabu(problems, 3, effort=100, **options).objective == pytest.approx(best)


def test_curves_pass_a_constraint_on():
    problem = USERS.sample(seed=0)
    for curve in (
        baselines.pareto(problem, 4, weights=[0, 1], constraint="sub-arrays:4"),
        baselines.trade_off(problem, 4, "sum-rate", "crb", weights=[0, 1], constraint="sub-arrays:4"),
    ):
        assert (curve.indices // 3 == np.arange(4)).all()
