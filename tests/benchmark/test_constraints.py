import itertools
import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from isac_gym import Scenario, baselines, benchmark
from isac_gym.constraints import AtLeast, SubArrays
from isac_gym.objectives import AngleCRB, SumRate

SMALL = Scenario(domain="antenna", channel_model="users", n_tx=8, n_comm=2, n_sense=1, n_targets=2)
PROBLEMS = SMALL.sample(30, seed=0)
RATE = SumRate("rzf")
SETS = np.array(
    [pair + other for pair in itertools.combinations(range(4), 2) for other in itertools.combinations(range(4, 8), 2)]
)
BOUNDS = AngleCRB()(PROBLEMS, SETS[:, None])  # (sets, problems)
THRESHOLD = float(np.percentile(BOUNDS.max(axis=0), 30).round())
BOTH = SubArrays(2) & AtLeast("crb", THRESHOLD)
SOLVABLE = (BOUNDS >= THRESHOLD).any(axis=0)


def run(selectors, **options):
    return benchmark.evaluate(
        selectors, **{"problems": PROBLEMS, "k": 4, "objective": RATE, "constraint": BOTH} | options
    )


def careless(problem, k, objective):
    return baselines.exhaustive(problem, k, objective=objective)


def test_a_report_agrees_with_enumeration_and_catches_a_selector_that_ignores_the_constraint():
    with pytest.warns(UserWarning, match="'careless' has no parameter `constraint`"):
        report = run({"careless": careless, "best": baselines.exhaustive}, measures={"crb": "crb"})
    optimum = np.where(BOUNDS >= THRESHOLD, RATE(PROBLEMS, SETS[:, None]), 0).max(axis=0)[SOLVABLE]
    assert 0 < report["best"].n_unsolvable == (~SOLVABLE).sum()
    assert report.reference.unsolvable.tolist() == np.flatnonzero(~SOLVABLE).tolist()
    np.testing.assert_allclose(report.reference.best, optimum)
    assert (report["best"].feasible_share, report["best"].gap) == (1, 0)
    assert report.scores("crb")["best"].min() >= THRESHOLD

    free = careless(PROBLEMS[SOLVABLE], 4, RATE)
    is_feasible = ((free.indices < 4).sum(axis=1) == 2) & (AngleCRB()(PROBLEMS[SOLVABLE], free.indices) >= THRESHOLD)
    assert 0 < report["careless"].feasible_share == is_feasible.mean() < 1
    np.testing.assert_allclose(report.scores()["careless"][0], free.objective * is_feasible)
    assert report["careless"].feasible_objective == pytest.approx(free.objective[is_feasible].mean())
    assert f"On {(~SOLVABLE).sum()} of 30 problems, no set meets" in repr(report)


def test_nobody_stands_above_the_optimum_of_a_negative_objective_without_a_floor():
    def loss(problem, sets):
        return -1.0 - sets.sum(axis=1)

    def lowest(problem, k, objective, constraint):
        return range(k)

    report = run({"lowest": lowest}, objective=loss, constraint="sub-arrays:2")
    assert (report.reference.best == -11).all()
    assert (report["lowest"].objective, report["lowest"].optimal_share) == (-22, 0)
    assert "twice the optimum" in " ".join(repr(report).split())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("constraint", [BOTH, "crb>=200", "keep:1"])
def test_a_stored_report_keeps_its_constraint_even_where_no_problem_is_left(tmp_path, constraint):
    report = run({"gcs": baselines.gcs}, objective=None, constraint=constraint)
    for suffix in "json", "csv", "tex", "md", "png":
        report.save(tmp_path / f"report.{suffix}")
    loaded = benchmark.load_report(tmp_path / "report.json")
    assert json.loads((tmp_path / "report.json").read_text())["version"] == 4
    assert (repr(loaded), loaded.constraint) == (repr(report), report.constraint)
    assert "feasible_share,feasible_objective,n_unsolvable" in (tmp_path / "report.csv").read_text()
    with pytest.raises(ValueError, match="constraint is"):
        benchmark.merge(report, run({"swap": baselines.swap}, objective=None, constraint="avoid:1"))


def test_policies_and_models_play_under_the_constraint_whether_or_not_they_were_trained_with_it():
    def model(wrap, **options):
        return MaskablePPO(wrap[0], wrap[1](gym.make("ISACRFSelect-v0", k=4, scenario=SMALL, **options)), device="cpu")

    whole, flat = ("MultiInputPolicy", lambda env: env), ("MlpPolicy", gym.wrappers.FlattenObservation)
    selectors = {
        "stubborn": benchmark.Policy(lambda observation: 0),
        "with": model(whole, constraint="sub-arrays:4"),
        "flat with": model(flat, constraint="sub-arrays:4"),
        "flat without": model(flat),
    }
    report = run(selectors, objective=None, constraint="sub-arrays:4")
    for name in selectors:
        assert (report.results[name].indices // 2 == np.arange(4)).all()
    assert [row.invalid_actions for row in report.values()] == [3 * 30, 0, 0, 0]


def test_a_baseline_that_cannot_obey_is_refused_unless_it_has_a_constraint_of_its_own():
    with pytest.raises(ValueError, match="exact obeys only structural constraints"):
        run({"exact": baselines.exact}, objective=None)
    report = run({"exact": partial(baselines.exact, constraint="sub-arrays:2")}, objective=None)
    assert 0 < report["exact"].feasible_share < 1


def test_a_checkpoint_notices_an_edited_constraint(tmp_path):
    def mine(problem, sets):
        return (sets != avoided).all(axis=1)

    avoided = 0
    run({"gcs": baselines.gcs}, constraint=mine, checkpoint=tmp_path)
    avoided = 1
    with pytest.raises(ValueError, match="the constraint's code"):
        run({"gcs": baselines.gcs}, constraint=mine, checkpoint=tmp_path)


def test_a_suites_stored_sets_serve_only_its_own_constraint():
    own, other, free = (
        benchmark.evaluate({"best": baselines.exhaustive}, suite="rate-crb", n_problems=6, constraint=constraint)
        for constraint in (None, "sub-arrays:4", [])
    )
    assert own["best"].gap == other["best"].gap == free["best"].gap == 0
    assert other["best"].objective < free["best"].objective
    assert (other["best"].n_unsolvable, free.constraint) == (0, None)


def test_the_threshold_of_rate_crb_binds_on_most_problems_that_have_a_solution():
    suite = benchmark.load_suite("rate-crb")
    solvable = suite.problems[:200][suite.optimum.feasible[:200]]
    unbounded = baselines.exhaustive(solvable, 4, objective=RATE, constraint="sub-arrays:4").indices
    assert len(solvable) > 100
    assert suite.constraint(solvable, unbounded).mean() < 0.5


def test_the_command_takes_several_constraints_and_leaves_out_the_baselines_that_refuse(cli):
    flags = "benchmark", "--n-tx", 8, "--k", 4, "--n-problems", 3, "--json", "--constraint", "keep:0"
    content = json.loads(cli(*flags, "--constraint", "sum-rate:mrt>=0.1").stdout)
    assert content["settings"]["constraint"]["name"] == "sum-rate:mrt>=0.1 & keep:0"
    assert {"gcs", "tabu"} <= set(content["results"])
    assert "exact" not in content["results"]
    refused = cli(*flags, "--constraint", "avoid:0")
    assert (refused.returncode, "Traceback" in refused.stderr) == (1, False)
