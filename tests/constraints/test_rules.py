"""The allowed sets, against enumeration."""

import itertools
import json
import math
import pickle

import numpy as np
import pytest
from constraint_cases import N, as_masks, case, possible_cases, removable
from scipy.stats import chisquare

from isac_gym import Problem, Scenario, baselines
from isac_gym.constraints import Apart, AtLeast, Avoid, Groups, Keep, SubArrays, read_constraint
from isac_gym.constraints.masks import Masks
from isac_gym.constraints.rules import rules_for
from isac_gym.constraints.stored import constraint_from_json, constraint_to_json
from isac_gym.objectives import AngleCRB

LINE = Scenario(domain="antenna", n_tx=16, n_targets=2).sample(seed=0)


def test_a_constraint_allows_just_the_enumerated_sets_and_is_refused_just_if_there_are_none():
    refused = 0
    for seed in range(150):
        scenario, k, parts, allowed = case(seed)
        problem = scenario.sample(seed=0)
        sets = np.array(list(itertools.combinations(range(N), k)))
        assert sets[read_constraint(parts)(problem, sets)].tolist() == allowed.tolist()
        if len(allowed):
            assert rules_for(parts, problem, k).count(10**6) == len(allowed)
        else:
            refused += 1
            with pytest.raises(ValueError, match=f"no set of {k} of the 12 RF chains meets"):
                rules_for(parts, problem, k)
    assert 20 < refused < 100


def test_masks_forbid_just_the_removals_that_leave_no_allowed_set():
    rng = np.random.default_rng(0)
    for scenario, k, parts, allowed in possible_cases(150):
        rules = rules_for(parts, scenario.sample(seed=0), k)
        remaining = np.ones((4, N), bool)
        masks = Masks(rules, remaining)
        for _ in range(N - k):
            expected = [removable(allowed, own).tolist() for own in remaining]
            assert masks.removable.tolist() == rules.removable(remaining).tolist() == expected
            going = (rng.random(remaining.shape) * masks.removable).argmax(axis=1)
            masks.remove(going)
            remaining[range(4), going] = False


def test_additions_and_exchanges_are_just_those_of_allowed_sets():
    rng = np.random.default_rng(0)
    for scenario, k, parts, allowed in possible_cases(100):
        rules = rules_for(parts, scenario.sample(seed=0), k)
        masks = as_masks(allowed)
        kept = rng.random((8, N)) < 0.12
        remaining = kept | (rng.random((8, N)) < 0.85)
        fitting = [
            masks[(masks >= own).all(1) & (masks <= left).all(1)] for own, left in zip(kept, remaining, strict=True)
        ]
        assert rules.completion(remaining, kept).any(axis=1).tolist() == [len(sets) > 0 for sets in fitting]
        assert np.array_equal(rules.addable(kept, remaining), [sets.any(axis=0) for sets in fitting] & ~kept)
        assert np.array_equal(rules.removable(remaining, kept), [(~sets).any(axis=0) for sets in fitting] & remaining)
        chosen = allowed[rng.integers(len(allowed))].tolist()
        known = set(map(frozenset, allowed.tolist()))
        expected = [[j not in chosen and {*chosen, j} - {i} in known for j in range(N)] for i in chosen]
        assert rules.exchangeable(np.array([chosen]))[0].tolist() == expected


def test_random_sets_are_uniform_among_the_allowed_ones():
    problems = Problem(np.ones((6000, 1, 9)))
    sets = baselines.random(problems, 3, constraint="apart:1 & avoid:4").indices
    found, counts = np.unique(sets, axis=0, return_counts=True)
    assert found.tolist() == [
        list(s) for s in itertools.combinations(range(9), 3) if min(np.diff(s)) > 1 and 4 not in s
    ]
    assert chisquare(counts).pvalue > 0.01


def test_sub_arrays_are_counted_without_listing_them():
    assert rules_for("sub-arrays:8", Problem(np.ones((1, 256))), 16).count(10) == math.comb(32, 2) ** 8


@pytest.mark.parametrize(
    ("k", "constraint", "reason"),
    [
        (5, "sub-arrays:4", "do not divide equally among 4 sub-arrays"),
        (5, "sub-arrays:5", "16 RF chains do not divide into 5"),
        (4, "keep:3 & apart:1 & avoid:3,4", r"constraint keep:3 & avoid:3,4: chain 3 is both kept and avoided"),
        (2, "keep:1,2,3", "3 chains must be kept"),
        (15, "avoid:1,2", "only 14"),
        (4, "keep:16", "numbered from 0 to 15"),
        (7, "apart:1.5", "at most 6 antenna"),
        (4, "keep:0,1 & avoid:7 & apart:1", "keep:0,1 & apart:1: each of these can be met"),
        (5, Groups(np.arange(16) % 4), "from 0 to 4 chains"),
        (4, Groups(["a"] + ["b"] * 15, 2, 2), "group 'a' has only 1"),
        (4, Groups([0, 1]), "2 labels, but the problem has 16"),
        (4, Apart(1, [0, 1]), "2 positions"),
        (4, "crb<=3", "OBJECTIVE>=VALUE"),
        (4, "crb>=high", "cannot read 'high'"),
        (4, "crb>=nan", "not a finite number"),
        (4, "sub-arrays", "cannot read ''"),
        (4, "spaced:0.5", "is unknown; choose sub-arrays:N"),
        (4, "", "is unknown"),
        (4, SubArrays, "is a class"),
        (4, AngleCRB(), "give AtLeast"),
        (4, 3, "not int"),
        (4, lambda problem, sets: sets.sum(axis=1), "one boolean a set"),
        (4, lambda problem, sets: 1 / 0, "the constraint '<lambda>' raised ZeroDivisionError"),
    ],
)
def test_a_bad_or_impossible_constraint_is_refused_with_the_reason(k, constraint, reason):
    with pytest.raises(ValueError, match=reason):
        baselines.gcs(LINE, k, constraint=constraint)


def test_spacing_is_refused_on_beams_and_warns_where_it_forbids_nothing():
    with pytest.raises(ValueError, match="these chains drive beams"):
        baselines.gcs(Scenario().sample(seed=0), 4, constraint="apart:1")
    with pytest.warns(UserWarning, match="forbids nothing"):
        baselines.gcs(Problem(np.ones((2, 7))), 4, constraint="apart:0.5")


def test_text_gives_the_same_constraints_as_the_classes():
    both = SubArrays(4) & Apart(0.5) & Keep([5, 0]) & Avoid(3) & AtLeast("crb", 70)
    assert both.name == "sub-arrays:4 & apart:0.5 & keep:0,5 & avoid:3 & crb>=70"
    assert read_constraint(both.name) == read_constraint(both.name.split("&")) == both
    assert not read_constraint(None)


def test_records_survive_json_and_hold_no_code():
    def mine(problem, sets):
        return sets[:, 0] > 0

    ours = Apart(0.5, np.eye(3)) & AtLeast("sum-rate:zf+crb", 1) & Groups(["a", "b", "a"], (0, 1), None) & Keep(0)
    assert constraint_from_json(json.loads(json.dumps(constraint_to_json(ours)))) == ours
    assert constraint_to_json(Keep(0) & Avoid(1)) == constraint_to_json(Avoid(1) & Keep(0))
    with pytest.raises(ValueError, match="files hold no code"):
        baselines.gcs(LINE, 4, constraint=constraint_from_json(constraint_to_json(mine & Keep(1))))
    with pytest.raises(ValueError, match="damaged"):
        constraint_from_json({"parts": [{"kind": "keep"}]})


def test_rules_can_be_pickled_after_use():
    rules = rules_for("sub-arrays:4", LINE, 4)
    scores = np.arange(16.0)[None]
    assert rules.pick(scores).tolist() == pickle.loads(pickle.dumps(rules)).pick(scores).tolist() == [[3, 7, 11, 15]]
