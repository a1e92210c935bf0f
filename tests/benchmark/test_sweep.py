import csv
import dataclasses
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure

from isac_gym import Mobility, Scenario, baselines
from isac_gym.benchmark import evaluate, load_report, merge, sweep
from isac_gym.objectives import MinRate, SumRate
from isac_gym.scenes import Scene

SCENARIO = Scenario(domain="antenna", n_tx=8, n_comm=2, n_sense=2, channel_model="users")
METHODS = {"exact": baselines.exact, "swap": baselines.swap, "_$\\frac$ 5%": baselines.fixed}
SMALL = {"scenario": SCENARIO, "k": 3, "n_problems": 12, "seed": 4}
WORST = {"worst user": MinRate("rzf")}


@pytest.fixture(scope="module")
def curves():
    return sweep(METHODS, over={"snr_db": np.array([20, 0, 10])}, measures=WORST, **SMALL)


def recording(calls):
    def select(problem, k):
        calls.append(k)
        return range(k)

    return select


def test_each_point_is_the_report_of_that_setting_alone(curves):
    assert list(curves) == [20, 0, 10]
    alone = evaluate(METHODS, measures=WORST, **SMALL | {"scenario": dataclasses.replace(SCENARIO, snr_db=10)})
    for name in METHODS:
        assert dataclasses.replace(curves[10][name], seconds=0) == dataclasses.replace(alone[name], seconds=0)


def test_own_problems_at_each_snr_give_the_same_points_as_their_scenario(curves):
    own = sweep(METHODS, over={"snr_db": [0]}, problems=SCENARIO.sample(12, seed=4), k=3)
    np.testing.assert_allclose(own[0].scores()["swap"], curves[0].scores()["swap"], rtol=1e-12)


def test_labelled_values_and_entrants_for_each_point(tmp_path):
    objectives = {"ZF": SumRate("zf"), "R/ZF": SumRate("rzf")}
    found = sweep(lambda name: {name: baselines.gcs}, over={"objective": objectives}, checkpoint=tmp_path, **SMALL)
    assert [report.objective for report in found.values()] == list(objectives.values())
    axes = found.figure().axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["ZF", "R/ZF"]
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), [np.nan, found["R/ZF"]["R/ZF"].objective])


@pytest.mark.parametrize(
    ("over", "cause"),
    [
        ({"k": [2, 9]}, "at k=9: k=9 is more than the 8"),
        ({"n_tx": [8, 2]}, "at n_tx=2: k=3"),
        ({"comm_weight": [1, 2]}, "at comm_weight=2"),
        ({"snr": [0]}, "no setting 'snr'.*snr_db"),
        ({"jobs": [1]}, "no setting 'jobs'"),
        ({"k": [2, 2.0]}, "twice"),
        ({"k": []}, "no values"),
        ({"k": 3}, "list of values"),
        ({"snr_db": [0, np.nan]}, "finite"),
        ({"k": [2], "snr_db": [0]}, "one setting"),
        ({"objective": [SumRate()]}, "a number or a name"),
    ],
)
def test_a_point_that_cannot_run_is_refused_before_the_first_starts(over, cause, tmp_path):
    calls = []
    with pytest.raises(ValueError, match=cause):
        sweep({"mine": recording(calls)}, over=over, checkpoint=tmp_path / "chunks", **SMALL)
    assert not calls
    assert not list(tmp_path.iterdir())


def test_a_suite_lends_its_settings_to_fresh_problems():
    report = sweep({"gcs": baselines.gcs}, over={"snr_db": [0]}, suite="users", n_problems=2)[0]
    assert "suite" not in report.settings
    assert (report.settings["k"], report.settings["scenario"]["snr_db"], report.objective) == (6, 0, SumRate("rzf"))


def test_a_checkpoint_computes_only_new_points_and_progress_counts_all(tmp_path):
    first = sweep(METHODS, over={"k": [2, 3]}, checkpoint=tmp_path, **SMALL)
    steps = []
    again = sweep(METHODS, over={"k": [2, 3, 4]}, checkpoint=tmp_path, progress=lambda *s: steps.append(s), **SMALL)
    assert again[3]["swap"].seconds == first[3]["swap"].seconds
    assert steps == [(12, 36), (24, 36), (24, 36), (36, 36)]
    with pytest.raises(ValueError, match=r"at k=3: .* other settings"):
        sweep(METHODS, over={"k": [5, 3]}, checkpoint=tmp_path, **SMALL | {"seed": 5})
    assert not (tmp_path / "k=5").exists()


def test_workers_change_no_result(curves):
    shared = sweep(METHODS, over={"snr_db": [0, 10]}, measures=WORST, jobs=2, **SMALL)
    np.testing.assert_array_equal(shared[10].scores("worst user")["swap"], curves[10].scores("worst user")["swap"])


def test_trackers_sweep_a_cost_and_a_field_of_the_mobility():
    trackers = {"hold": baselines.Tracker("hold"), "sweep": baselines.Tracker("sweep")}
    task = {"scenario": Scenario(n_tx=6, n_sense=1), "mobility": Mobility(slots=5), "k": 2, "n_problems": 3}
    costs = sweep(trackers, over={"switch_cost": [0, 1]}, **task)
    free, paying = (costs[cost]["sweep"] for cost in (0, 1))
    assert free.reward - paying.reward == pytest.approx(paying.switches)
    assert costs.figure().axes[0].lines[1].get_ydata().tolist() == [free.reward, paying.reward]
    by_default = task | {"mobility": None, "switch_cost": 0}
    assert sweep(trackers, over={"slots": [3]}, **by_default)[3].reference.n_steps.tolist() == [2, 2, 2]
    drawn = task["scenario"].sample_trajectories(2, seed=0, mobility=task["mobility"])
    own = sweep(trackers, over={"snr_db": [0]}, trajectories=[drawn[0], drawn[1][:3]], k=2)
    assert own[0].settings["trajectories"]["snr_db"] in (0, [0, 0])


def test_the_figure_draws_means_and_intervals_in_order(curves):
    axes = curves.figure("worst user").axes[0]
    rows = [curves[snr]["swap"] for snr in (0, 10, 20)]
    assert axes.lines[1].get_xydata().tolist() == [[10 * i, row.measures["worst user"]] for i, row in enumerate(rows)]
    bars = [tuple(bar[:, 1]) for bar in axes.collections[2].get_segments()]
    assert bars == [row.measure_intervals["worst user"] for row in rows]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "worst user (bit/s/Hz)")
    assert "log scale" in curves.figure("seconds").axes[0].get_ylabel()


def test_the_markers_of_coinciding_curves_nest(curves):
    outer, inner, _ = curves.figure().axes[0].lines
    assert outer.get_markersize() > 1.3 * inner.get_markersize()
    assert outer.get_marker() != inner.get_marker()


def test_a_trade_off_goes_into_the_callers_axes(curves):
    figure = Figure()
    _, axes = figure.subplots(1, 2)
    assert curves.figure(x="worst user", axes=axes, ylabel="Rate", names={"swap": "Ours"}) is figure
    (line,) = axes.lines
    assert line.get_xydata()[0].tolist() == [curves[0]["swap"].measures["worst user"], curves[0]["swap"].objective]
    assert (axes.get_ylabel(), axes.get_legend().get_texts()[0].get_text()) == ("Rate", "Ours")


def test_a_pdf_embeds_truetype_fonts_whoever_saves_it(curves, tmp_path):
    with rc_context({"text.usetex": True, "pdf.fonttype": 3}):
        curves.figure().savefig(tmp_path / "own.pdf")
    content = (tmp_path / "own.pdf").read_bytes()
    assert b"/FontFile2" in content
    assert b"/Type3" not in content


def test_json_restores_the_figure_and_every_table(curves, tmp_path):
    curves.save(tmp_path / "all.json")
    loaded = load_report(tmp_path / "all.json")
    for suffix in "pdf", "csv", "tex", "md", "json":
        curves.save(tmp_path / f"live.{suffix}")
        loaded.save(tmp_path / f"loaded.{suffix}")
        assert (tmp_path / f"live.{suffix}").read_bytes() == (tmp_path / f"loaded.{suffix}").read_bytes()
    content = json.loads((tmp_path / "all.json").read_text(), parse_constant=pytest.fail)
    newer_point = {"value": 0, "report": content["points"][0]["report"] | {"version": 99}}
    for change, cause in ({"version": 2}, "upgrade"), ({"points": []}, "damaged"), ({"points": [newer_point]}, "upgr"):
        (tmp_path / "bad.json").write_text(json.dumps(content | change))
        with pytest.raises(ValueError, match=cause):
            load_report(tmp_path / "bad.json")


def test_tables_hold_every_point_and_names_stay_text(curves, tmp_path):
    for suffix in "csv", "tex", "svg":
        curves.save(tmp_path / f"c.{suffix}")
    rows = list(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [(int(row["snr_db"]), row["name"]) for row in rows] == [(snr, name) for snr in curves for name in METHODS]
    assert float(rows[4]["worst user_low"]) == curves[0]["swap"].measure_intervals["worst user"][0]
    text = (tmp_path / "c.tex").read_text()
    mean, reach = map(float, re.search(r"\n +10 & [^&]+& (\S+) \$\\pm\$ (\S+)", text).groups())
    row = curves[10]["swap"]
    assert (mean, reach) == pytest.approx((row.objective, max(abs(np.array(row.objective_interval) - mean))), abs=2e-3)
    assert re.search(r"\\caption\{[^}]* against SNR .* 12 simulated problems, with k~=~3 ", text)
    assert "an SNR of" not in text
    assert {node.text for node in ElementTree.parse(tmp_path / "c.svg").iter()} >= set(METHODS)


def test_scenes_sweep_a_nested_field_and_merge():
    task = {"scene": Scene(n_tx=8, slots=5), "k": 2, "n_problems": 3, "over": {"n_targets": [0, 4]}}
    both = merge(*(sweep({name: baselines.Scheduler(name)}, **task) for name in ("serve", "myopic")))
    assert not both[0].reference.targets.any()
    assert both[4].reference.targets.any()
    line = both.figure("rate", x="gospa", names=["myopic"]).axes[0].lines[0]
    assert line.get_xydata().tolist() == [[report["myopic"].gospa, report["myopic"].rate] for report in both.values()]


def test_notes_that_differ_in_a_number_are_given_once_in_the_order_of_the_points(curves, tmp_path):
    curves.save(tmp_path / "c.md", y="gap")
    means = " / ".join(f"{report['exact'].objective:.3f}" for report in curves.values())
    assert f"20 / 0 / 10: Gaps are to the proven optimum, whose mean is {means} bits" in (tmp_path / "c.md").read_text()


def test_a_figure_says_when_its_points_leave_out_problems():
    options = SMALL | {"objective": "sum-rate:rzf", "constraint": "min-rate:rzf>=2"}
    curves = sweep({"gcs": baselines.gcs}, over={"snr_db": [-10, 30]}, **options)
    assert curves[-10]["gcs"].n_unsolvable > curves[30]["gcs"].n_unsolvable
    assert "solvable" in curves.figure().axes[0].get_ylabel()


def test_walks_are_seen_in_the_sector_of_each_point_and_fix_their_own_length():
    walks = np.stack(np.broadcast_arrays(np.linspace(-20, 20, 40), 70 + 0.3 * np.arange(5)[:, None]), axis=-1)
    walks[:, 0, 1] -= 40
    serve = {"serve": baselines.Scheduler("serve")}
    curves = sweep(serve, over={"far_m": [60, 90]}, walks=walks)
    alone = evaluate(serve, scene=Scene(far_m=90), walks=walks)
    assert (curves[90].settings["walks"], curves[90].ideal.gospa) == ({"most": 40}, alone.ideal.gospa)
    for name in "slots", "n_targets":
        with pytest.raises(ValueError, match="the walks fix"):
            sweep(serve, over={name: [3, 4]}, walks=walks)
