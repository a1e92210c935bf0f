import functools
import json
import pickle

import numpy as np
import pytest

from isac_gym import Scenario
from isac_gym.objectives import AngleCRB, LeastPower, MinRate, MutualInformation, SumRate, as_objective, base
from isac_gym.objectives.stored import objective_from_json, objective_to_json

PROBLEMS = Scenario(n_tx=7, n_comm=3, n_targets=2).sample(4, seed=0)
SETS = np.array([[0, 1, 2, 3], [1, 3, 4, 6], [0, 2, 5, 6]])
SHIPPED = [
    SumRate("zf"),
    MinRate("mrt"),
    LeastPower(-2.5),
    AngleCRB(),
    AngleCRB([-0.5, 0.25]),
    SumRate("rzf") + 1e-7 * AngleCRB() - 2e20 * MutualInformation(),
]


def energy(problem, sets):
    return (abs(problem.channel) ** 2).sum(axis=0)[sets].sum(axis=1)


def test_sums_are_linear_and_take_functions():
    total = energy + np.float64(2) * (SumRate("zf") + AngleCRB() * 0.25) - MutualInformation()
    one = PROBLEMS[0]
    parts = energy(one, SETS) + 2 * SumRate("zf")(one, SETS) + 0.5 * AngleCRB()(one, SETS) - one.objective(SETS)
    assert total(one, SETS) == pytest.approx(parts)
    assert (total.name, total.unit) == ("energy+2*sum-rate:zf+0.5*crb+-1*mi", "")
    assert (SumRate("zf") + MinRate("zf")).unit == "bit/s/Hz"
    assert total.floored(one, [0, 1])
    assert not total.floored(one, SETS).any()


@pytest.mark.parametrize("objective", SHIPPED, ids=lambda objective: objective.name)
def test_an_objective_comes_back_from_its_name_its_record_and_its_pickle(objective):
    assert as_objective(objective.name) == objective
    assert objective_from_json(json.loads(json.dumps(objective_to_json(objective)))) == objective
    assert pickle.loads(pickle.dumps(objective)).name == objective.name


def test_mutual_information_is_the_default():
    assert [as_objective(given) for given in (None, "mi", MutualInformation())] == [None] * 3
    assert as_objective("SumRate:ZF") == SumRate("zf") != MinRate("zf")


def test_a_file_names_a_function_and_its_record_holds_no_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_span.py").write_text("def span(p, sets):\n    return sets[:, -1] - sets[:, 0]\nspan.unit = 'm'\n")
    objective = as_objective(f"{tmp_path}/own_span.py:span")
    assert objective(PROBLEMS[0], SETS).tolist() == [3, 5, 6]
    recorded = objective_from_json(objective_to_json(objective))
    assert (recorded.name, recorded.gap_unit, recorded.callable) == ("span", "m", False)
    assert objective_to_json(recorded) == objective_to_json(objective)
    with pytest.raises(ValueError, match="pass it again"):
        recorded(PROBLEMS[0], SETS)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("rate", "unknown; choose sum-rate"),
        ("sum-rat:zf", "unknown; choose sum-rate"),
        ("", "unknown"),
        ("crb+", "unknown"),
        ("least-power:high", "'high' in an objective is not a number"),
        ("mi:2", "takes nothing"),
        ("absent_file.py:f", "cannot import absent_file"),
        (SumRate, "is a class"),
        (3, "not int"),
    ],
)
def test_what_is_no_objective_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        as_objective(given)


@pytest.mark.parametrize(
    "record", [3, {}, {"kind": "new"}, {"kind": "crb", "arguments": {"x": 1}}, {"kind": "sum", "terms": []}]
)
def test_a_damaged_record_is_refused(record):
    with pytest.raises(ValueError, match="stored objective is damaged"):
        objective_from_json(record)


def faulty(problem, sets, fault):
    return fault((sets == 4).any(axis=1))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda bad: np.where(bad, np.nan, 1), r"returned NaN for the set \[1, 3, 4, 6\]"),
        (lambda bad: np.where(bad, -np.inf, 1), r"returned -inf for the set \[1, 3, 4, 6\]"),
        (lambda bad: np.ma.array(bad, mask=bad), r"returned NaN for the set \[1, 3, 4, 6\]"),
        (lambda bad: [1 / (1 - int(b)) for b in bad], r"raised ZeroDivisionError on the set \[1, 3, 4, 6\]"),
        (lambda bad: bad[:, None], r"returned shape \(3, 1\) for 3 sets, the first of which is \[0, 1, 2, 3\]"),
        (lambda bad: 1.0, r"returned shape \(\)"),
        (lambda bad: 1j * bad, "returned complex"),
        (lambda bad: None, "returned a NoneType"),
    ],
)
def test_a_fault_in_a_function_names_it_and_the_set(fault, message):
    with pytest.raises(ValueError, match=f"the objective 'faulty' {message}"):
        as_objective(functools.partial(faulty, fault=fault))(PROBLEMS[0], SETS)


@pytest.mark.parametrize("at_once", [7, 40, 2**20])
def test_removals_are_scored_in_parts_of_any_size(at_once, monkeypatch):
    monkeypatch.setattr(base, "INDICES_AT_ONCE", at_once)
    kept = np.array([[0, 1, 2, 3, 5], [1, 2, 4, 5, 6]] * 2)
    pairs = as_objective(energy).without_pairs(PROBLEMS, kept)
    for b, i, j in np.ndindex(pairs.shape):
        assert pairs[b, i, j] == energy(PROBLEMS[b], np.delete(kept[b], [i, j])[None])


def test_a_users_subclass_is_checked_like_a_function():
    class Hollow(base.Objective):
        def values(self, problems, sets):
            return np.full(sets.shape[:2], np.nan)

    with pytest.raises(ValueError, match="'Hollow' returned NaN"):
        as_objective(Hollow())(PROBLEMS[0], SETS)
