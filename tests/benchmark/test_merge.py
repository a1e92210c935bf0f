import csv
import dataclasses
import shutil
import subprocess

import numpy as np
import pytest

from isac_gym import Mobility, Scenario, baselines
from isac_gym.benchmark import evaluate, load_report, merge, sweep
from isac_gym.benchmark.common.plots import wrapped
from isac_gym.objectives import MinRate, SumRate

SCENARIO = Scenario(domain="antenna", n_tx=8, n_comm=2, n_sense=2, channel_model="users")
SMALL = {"scenario": SCENARIO, "k": 3, "n_problems": 12, "seed": 4}
MOVING = {"scenario": Scenario(n_tx=6, n_sense=1), "mobility": Mobility(slots=5), "k": 2, "n_problems": 3}
FIXED = {"fixed": baselines.fixed}
SWAP = {"swap": baselines.swap}


def power(problem, sets):
    return (abs(problem.channel[:, sets]) ** 2).sum(axis=(0, 2))


@pytest.fixture(scope="module")
def report():
    seeds = [baselines.random, baselines.fixed]
    return evaluate(SWAP | {"γ & 5%": seeds}, measures={"=power": power, "worst": MinRate("zf")}, **SMALL)


def timeless(row):
    return dataclasses.replace(row, seconds=0)


def test_a_merged_report_is_that_of_one_run(tmp_path):
    evaluate(FIXED, **SMALL).save(tmp_path / "earlier.json")
    both = merge(load_report(tmp_path / "earlier.json"), evaluate(SWAP | FIXED, **SMALL, description="Mine"))
    together = evaluate(FIXED | SWAP, **SMALL)
    assert list(map(timeless, both.values())) == list(map(timeless, together.values()))
    assert both.compare("swap", "fixed") == together.compare("swap", "fixed")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"k": 4}, "k is 3 in one and 4 in another"),
        ({"seed": 5}, "seed is 4 in one and 5"),
        ({"n_problems": 10}, "number of problems scored is 12 in one and 10"),
        ({"objective": SumRate("zf")}, "objective is .* and sum-rate:zf"),
        ({"scenario": dataclasses.replace(SCENARIO, snr_db=0)}, "snr_db is 20.0 in one and 0.0"),
        ({"constraint": "keep:0"}, "constraint is not given in one and keep:0"),
        (MOVING, "Report and TrackingReport"),
    ],
)
def test_merge_names_what_differs(change, cause):
    entrants = {"hold": baselines.Tracker("hold")} if change is MOVING else SWAP
    with pytest.raises(ValueError, match=cause):
        merge(evaluate(FIXED, **SMALL), evaluate(entrants, **SMALL | change))


def test_merge_tells_own_problems_apart_whatever_the_selectors_seed():
    problems = SCENARIO.sample(6, seed=0)
    first = evaluate(FIXED, problems=problems, k=3)
    assert list(merge(first, evaluate(SWAP, problems=problems, k=3, seed=9))) == ["fixed", "swap"]
    with pytest.raises(ValueError, match="channels"):
        merge(first, evaluate(SWAP, problems=problems[::-1], k=3))
    with pytest.raises(ValueError, match="row 'fixed', with different scores"):
        merge(first, evaluate({"fixed": baselines.swap}, problems=problems, k=3))


def test_merged_gaps_are_from_the_proven_optimum():
    hasty = evaluate(FIXED, objective=SumRate(), time_limit=0, **SMALL)
    proven = evaluate(SWAP, objective=SumRate(), **SMALL)
    assert not hasty.reference.proven.any()
    assert merge(hasty, proven).reference.proven.all()


def test_merged_measures_stay_with_their_names(report):
    both = merge(evaluate(FIXED, measures={"worst": MinRate("zf")}, **SMALL), report)
    assert both["swap"].measures == report["swap"].measures
    assert both["fixed"].measures["worst"] == pytest.approx(report.scores("worst")["γ & 5%"][1].mean())
    assert np.isnan(both["fixed"].measures["=power"])
    with pytest.raises(ValueError, match=r"measure worst .*min-rate:zf.*min-rate:mrt"):
        merge(report, evaluate(FIXED, measures={"worst": MinRate("mrt")}, **SMALL))


def test_sweeps_and_tracking_reports_merge():
    earlier, later = (sweep({name: baselines.Tracker(name)}, over={"k": [1, 2]}, **MOVING) for name in ("hold", "ucb"))
    both = merge(earlier, later)
    assert both[1].compare("hold", "ucb").margin == pytest.approx(earlier[1]["hold"].margin)
    with pytest.raises(ValueError, match=r"k = 1, 2 with one over k = 1$"):
        merge(earlier, sweep({"ucb": baselines.Tracker("ucb")}, over={"k": [1]}, **MOVING))
    with pytest.raises(ValueError, match=r"at k=1: .*seed"):
        merge(earlier, sweep({"ucb": baselines.Tracker("ucb")}, over={"k": [1, 2]}, seed=1, **MOVING))


def test_a_point_without_any_feasible_set_is_stored_and_merged(tmp_path):
    study = SMALL | {"over": {"constraint": ["mi>=500", "mi>=0"]}, "measures": {"power": power}}
    sweep(FIXED, **study).save(tmp_path / "earlier.json")
    both = merge(load_report(tmp_path / "earlier.json"), sweep(SWAP, **study))
    assert np.isnan(both.figure("power").axes[0].lines[1].get_ydata()).tolist() == [True, False]
    assert "On 12 of 12 problems, no set meets" in str(both)


def test_a_measure_is_scored_on_the_chosen_sets(report):
    problems = SCENARIO.sample(12, seed=4)
    chosen = report.results["γ & 5%"].indices
    expected = [[np.linalg.norm(p.channel[:, s]) ** 2 for p, s in zip(problems, run, strict=True)] for run in chosen]
    np.testing.assert_allclose(report.scores("=power")["γ & 5%"], expected)
    low, high = report["γ & 5%"].measure_intervals["=power"]
    assert low < report["γ & 5%"].measures["=power"] == pytest.approx(np.mean(expected))
    assert high > np.mean(expected)


def test_a_trackers_measure_is_its_mean_over_slots(tmp_path):
    trajectories = MOVING["scenario"].sample_trajectories(2, seed=0, mobility=Mobility(slots=6))
    unequal = [trajectories[0], trajectories[1][:3]]
    found = evaluate({"s": baselines.Tracker("sweep")}, trajectories=unequal, k=2, switch_cost=1, measures={"mi": "mi"})
    found.save(tmp_path / "r.json")
    row = load_report(tmp_path / "r.json")["s"]
    assert row.measures["mi"] == pytest.approx(row.reward + row.switches)


@pytest.mark.parametrize(("measures", "cause"), [({"gap": power}, "another name"), ([power], "must map names")])
def test_bad_measures_are_refused(measures, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(SWAP, measures=measures, **SMALL)


def test_a_checkpoint_refuses_measures_in_another_order(tmp_path):
    evaluate(SWAP, measures={"a": "mi", "b": "crb"}, checkpoint=tmp_path, **SMALL)
    with pytest.raises(ValueError, match="other settings"):
        evaluate(SWAP, measures={"b": "crb", "a": "mi"}, checkpoint=tmp_path, **SMALL)


def test_scores_are_runs_by_problems_and_failures_are_not_silent(report):
    assert {name: scores.shape for name, scores in report.scores().items()} == {"swap": (1, 12), "γ & 5%": (2, 12)}
    assert report.scores()["swap"].mean() == report["swap"].objective
    broken = evaluate({"broken": lambda problem, k: None}, measures={"power": power}, **SMALL)
    with pytest.warns(UserWarning, match="12 scores of 'broken'"):
        assert np.isnan(broken.scores("power")["broken"]).all()


def test_a_table_has_the_chosen_columns_and_only_their_notes(report, tmp_path):
    report.save(tmp_path / "t.csv", columns=["gap", "=power"])
    row = next(csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()))
    assert list(row) == ["name", "gap", "gap_low", "gap_high", "'=power", "'=power_low", "'=power_high"]
    assert float(row["gap"]) == report["swap"].gap
    report.save(tmp_path / "t.tex", columns=["seconds", "objective"], label="tab:my_rates")
    text = (tmp_path / "t.tex").read_text()
    assert r"\caption{The table shows means over 12 simulated problems, with k~=~3 active chains, 8 transmit" in text
    assert r"\label{tab:my_rates}" in text
    assert "Gaps" not in text
    assert text.index("Time per") < text.index("Objective")
    for bad, cause in ({"columns": ["rate"]}, "choose from objective, =power"), ({"label": "a}b"}, "break LaTeX"):
        with pytest.raises(ValueError, match=cause):
            report.save(tmp_path / "bad.tex", **bad)
    assert not (tmp_path / "bad.tex").exists()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_tables_compile_and_fit_a_two_column_page(report, tmp_path):
    report.save(tmp_path / "wide.tex")
    report.save(tmp_path / "narrow.tex", columns=["objective", "gap"], caption="50% of ω_c & {more} #1", label="tab:a")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}"
        r"\begin{document}Text\input{wide}\input{narrow}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0
    assert b"Overfull" not in done.stdout


def test_a_title_never_breaks_inside_an_equation():
    for width in range(8, 40):
        assert "k = 4" in wrapped("Suite antenna: 1,000 problems, k = 4, objective sum-rate", width)
