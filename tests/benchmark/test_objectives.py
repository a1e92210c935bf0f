"""Benchmarks of another objective than mutual information."""

import csv
import itertools
import json
import sys
import threading
import warnings
from functools import partial

import numpy as np
import pytest

from isac_gym import Scenario, agents, baselines
from isac_gym.benchmark import Policy, evaluate, load_report
from isac_gym.benchmark.grid import evaluate_grid
from isac_gym.objectives import AngleCRB, LeastPower, MutualInformation, SumRate

SCENARIO = Scenario(n_tx=7, n_comm=2, n_sense=0, domain="antenna", channel_model="rayleigh")
PROBLEMS = SCENARIO.sample(12, seed=0)
SETS = np.array(list(itertools.combinations(range(7), 3)))
run = partial(evaluate, problems=PROBLEMS, k=3)
MINE = """
import numpy as np
def leak(problem, sets):
    return -np.abs(problem.channel[0, sets].sum(axis=1)) - 5
"""


def leak(problem, sets):
    """Negative throughout, and far from submodular."""
    return -np.abs(problem.channel[0, sets].sum(axis=1)) - 5


def first_three(problem, k):
    return [0, 1, 2]


def values(objective):
    return np.array([objective(problem, SETS) for problem in PROBLEMS])


@pytest.mark.parametrize("scale", [1, 1e-13])
def test_gaps_are_differences_from_the_enumerated_optimum_at_any_scale(scale):
    def objective(problem, sets):
        return scale * leak(problem, sets)

    report = run({"first": first_three, "gcs": baselines.gcs, "best": baselines.exhaustive}, objective=objective)
    table = values(objective)
    gaps = table.max(axis=1) - table[:, 0]
    np.testing.assert_allclose(report.gaps("first")[0], gaps)
    row = report["first"]
    assert (row.objective, row.gap) == pytest.approx((table[:, 0].mean(), gaps.mean()), abs=0)
    assert np.isnan(row.gap_percent)
    assert (report["best"].gap, report["best"].optimal_share) == (0, 1)
    assert (report["gcs"].ties, report["gcs"].gap_ratio) == (12, 1)
    assert report.compare("best", "first").margin == pytest.approx(gaps.mean(), abs=0)
    assert format(row.gap, ".3f" if scale == 1 else ".4g") in str(report)


def test_the_gap_of_least_power_is_in_percent_of_power():
    report = run({"first": first_three}, objective="least-power:5")
    powers = 10 ** (-values(LeastPower(5)) / 10)
    assert report["first"].gap_percent == pytest.approx(100 * (powers[:, 0] / powers.min(axis=1) - 1).mean())
    assert "(% power)" in str(report)
    assert "objective -10 log10 least-power:5 (dB)" in str(report)


def test_sets_without_a_value_are_counted():
    def apart(problem, sets):
        return np.where(np.diff(sets).min(axis=1) > 1, leak(problem, sets), apart.floor)

    apart.floor = -100
    report = run({"first": first_three, "best": baselines.exhaustive}, objective=apart)
    assert [row.n_floored for row in report.values()] == [12, 0]
    assert "The means give them its floor, -100." in " ".join(str(report).split())


def test_a_selector_keeps_an_objective_that_is_bound_to_it_and_a_policy_sees_the_benchmarks():
    def least(observation):
        return np.where(observation["remaining"] > 0, observation["contributions"], np.inf).argmin()

    rows = {"mi": partial(baselines.exact, objective=MutualInformation()), "least": Policy(least, observation="graph")}
    report = run(rows, objective=leak)
    np.testing.assert_array_equal(report.results["mi"].indices[0], baselines.exact(PROBLEMS, 3).indices)
    assert report["least"].ties == 12


def test_with_too_many_sets_gaps_are_to_the_best_known(tmp_path):
    report = run({"first": first_three}, objective=leak, time_limit=1e-4)
    assert not report.reference.proven.any()
    assert "best sets that tabu search found" in " ".join(str(report).split())
    report.save(tmp_path / "r.json")
    assert str(load_report(tmp_path / "r.json")) == str(report)


def test_a_suites_stored_sets_serve_only_its_own_objective():
    report = evaluate({"best": baselines.exhaustive}, suite="antenna", n_problems=2, objective=leak)
    assert report["best"].optimal_share == 1
    assert report.reference.best.max() < 0


def test_every_file_records_the_objective_and_keeps_its_labels_text(tmp_path):
    objective = partial(leak)
    objective.__name__ = "=leak_1"
    objective.unit = "$a_b|"
    report = run({"first": first_three}, objective=objective)
    for suffix in "json", "csv", "md", "tex", "svg":
        report.save(tmp_path / f"r.{suffix}")
    text = {path.suffix: path.read_text("utf-8") for path in tmp_path.iterdir()}
    loaded = load_report(tmp_path / "r.json")
    assert (loaded.objective.name, loaded["first"].gap) == ("=leak_1", report["first"].gap)
    assert json.loads(text[".json"])["version"] == 3
    row = next(csv.DictReader(text[".csv"].splitlines()))
    assert (row["objective_name"], row["gap_unit"], float(row["gap"])) == ("'=leak_1", "$a_b|", report["first"].gap)
    assert r"(\$a\_b\|)" in text[".md"].splitlines()[2]
    assert "Gap to the optimum ($a_b|)" in text[".svg"]


def test_workers_agree_and_a_checkpoint_knows_the_objectives_code(tmp_path, sent_by_value):
    drawn = partial(evaluate, {"swap": baselines.swap}, scenario=SCENARIO, k=3, n_problems=101)
    spread = drawn(objective=lambda problem, sets: leak(problem, sets), jobs=2, checkpoint=tmp_path)
    assert spread["swap"].gap == drawn(objective=leak)["swap"].gap
    assert (
        drawn(objective=lambda problem, sets: leak(problem, sets), checkpoint=tmp_path)["swap"].seconds
        == spread["swap"].seconds
    )
    for other in (lambda problem, sets: 2 * leak(problem, sets)), SumRate("zf"), None:
        with pytest.raises(ValueError, match=r"other settings \(.*objective"):
            drawn(objective=other, checkpoint=tmp_path)


def test_the_command_takes_a_users_file_and_runs_the_baselines_that_serve_it(cli, tmp_path, monkeypatch):
    (tmp_path / "leaky.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    done = cli("benchmark", "--n-tx", 6, "--k", 2, "--n-problems", 3, "--objective", "leaky.py:leak", "--json")
    sys.modules.pop("leaky")
    content = json.loads(done.stdout)
    assert list(content["results"]) == ["random", "fixed", "gcs", "forward", "swap", "tabu"]
    assert content["settings"]["objective"]["name"] == "leak"
    assert max(content["reference"]["best"]) < -5


def test_what_needs_log_determinants_refuses(cli):
    for refused in (
        lambda: run({"exact": baselines.exact}, objective=leak),
        lambda: evaluate({"ucb": baselines.Tracker("ucb")}, suite="mobile", objective=leak),
        lambda: evaluate_grid({}, objective=leak),
    ):
        with pytest.raises(ValueError, match="works only for mutual information"):
            refused()
    for command in ["grid"], ["benchmark", "--suite", "mobile"]:
        assert "works only for mutual information" in cli(*command, "--objective", "crb").stderr


def test_a_fault_in_the_objective_ends_the_run_and_names_the_set():
    with pytest.raises(ValueError, match=r"returned NaN for the set \[0, 1, 2\]"):
        run({"first": first_three}, objective=lambda problem, sets: np.full(len(sets), np.nan))


def test_a_selector_that_cannot_be_told_the_objective_is_warned_of():
    with pytest.warns(UserWarning, match="'mine' has no parameter `objective`"):
        run({"mine": lambda problem, k: baselines.swap(problem, k)}, objective="sum-rate:rzf")
    with warnings.catch_warnings(action="error"):
        run({"mine": lambda problem, k, objective: [0, 1, 2], "swap": baselines.swap}, objective="sum-rate:rzf")
        run({"mine": first_three})


def test_an_agent_for_a_rate_plays_for_mutual_information_when_that_is_scored():
    agent = agents.load("users")
    with pytest.warns(agents.OutsideTrainingWarning, match="objective"):
        report = run({"agent": agent}, objective="mi")
    assert (report.results["agent"].indices[0] == agent(PROBLEMS, 3, objective="mi").indices).all()
    assert (report.results["agent"].indices[0] != agent(PROBLEMS, 3).indices).any()


def test_what_cannot_travel_to_a_worker_is_named():
    lock = threading.Lock()

    def locked(problem, sets):
        with lock:
            return leak(problem, sets)

    with pytest.raises(ValueError, match=r"'locked' cannot be sent to other processes .*lock"):
        run({"gcs": baselines.gcs}, objective=SumRate() + locked, jobs=2)
    with pytest.raises(ValueError, match="'mine' cannot be sent"):
        run({"mine": lambda problem, k: lock and [0, 1, 2]}, jobs=2)


def test_a_flag_that_is_given_twice_is_warned_of(cli):
    done = cli(
        "benchmark", "--k", 2, "--k", 4, "--n-tx", 6, "--n-problems", 2, *["--baseline", "gcs"], "--baseline=dbs"
    )
    assert done.stderr.count("warning") == 1
    assert "--k was given 2 times, and only the last counts: 4" in done.stderr


def unsteady_objectives():
    calls, random = itertools.count(), np.random.default_rng(0)
    return {
        "another value each time": lambda problem, sets: leak(problem, sets) + random.normal(0, 0.01, len(sets)),
        "another value": lambda problem, sets: leak(problem, sets) + 1e-6 * next(calls),
        "depends on the other sets": lambda problem, sets: leak(problem, sets) - leak(problem, sets).max(),
    }


@pytest.mark.parametrize("fault", unsteady_objectives())
def test_an_unsteady_objective_proves_nothing_and_gives_gcs_no_lead_over_itself(fault, tmp_path):
    with pytest.warns(UserWarning, match=fault):
        run({"gcs": baselines.gcs}, objective=unsteady_objectives()[fault]).save(tmp_path / "report.json")
    report = load_report(tmp_path / "report.json")
    assert not report.reference.proven.any()
    assert "nothing is proven" in " ".join(str(report).split())
    assert not report["gcs"].beats_gcs


def test_single_precision_is_steady_enough():
    def rounded(problem, sets):
        return leak(problem, sets) * (1 + 1e-7 * (len(sets) % 3))

    assert run({"gcs": baselines.gcs}, objective=rounded).reference.proven.all()


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_objective_that_exits_is_named_with_the_problem(jobs):
    fatal = SCENARIO.sample(seed=0, start=102).channel

    def quits(problem, sets):
        return sys.exit(0) if np.array_equal(problem.channel, fatal) else sets.sum(axis=1)

    with pytest.raises(ValueError, match="on problem 102, the objective 'quits' raised SystemExit on the set"):
        evaluate({"gcs": baselines.gcs}, scenario=SCENARIO, k=6, n_problems=104, objective=quits, jobs=jobs)


@pytest.mark.parametrize(
    ("objective", "said"),
    [
        ("sum-rate:zf", "sum-rate:zf is built from the true channel"),
        ("min-rate:zf:estimate+mi", "min-rate:zf:estimate is built from the estimate"),
        ("least-power:0", "objective -10 log10 least-power:0 (dB)"),
        ("mi+0.5*crb:0,0.1,0.2", "the other terms plus -150 where crb:0,0.1,0.2 has none"),
        ("mi+-0.5*crb:0,0.1,0.2", "-450 in all where crb:0,0.1,0.2 has none"),
    ],
)
def test_a_report_says_what_its_numbers_mean(objective, said):
    report = evaluate({"gcs": baselines.gcs}, problems=PROBLEMS.with_csi_error(-10), k=3, objective=objective)
    assert said in " ".join(str(report).split())
    if "crb" in objective:
        others = PROBLEMS.objective(report.results["gcs"].indices[0]).mean()
        assert report["gcs"].objective == pytest.approx(-450 if "-450" in said else others - 150)


def test_chunks_from_before_the_correction_for_endfire_are_not_resumed(tmp_path):
    """Release 0.3 wrote the same settings, but for the one that names the correction."""
    options = {"objective": AngleCRB([np.pi / 2, 0.1]), "checkpoint": tmp_path}
    run({"gcs": baselines.gcs}, **options)
    manifest = json.loads((tmp_path / "run.json").read_text())
    manifest["settings"] = {name: value for name, value in manifest["settings"].items() if "correction" not in name}
    (tmp_path / "run.json").write_text(json.dumps(manifest | {"begun_by": "0.3.0"}))
    with pytest.raises(ValueError, match="correction for targets at endfire"):
        run({"gcs": baselines.gcs}, **options)
