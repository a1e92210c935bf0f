import json

import pytest

from isac_gym import Scenario, baselines
from isac_gym.benchmark import load_report
from isac_gym.io import save_problems

FEW = "--baseline", "gcs", "--n-problems", 4


def test_a_point_is_the_run_with_that_flag(cli, tmp_path):
    common = "benchmark", "--suite", "users", *FEW, "--measure", "worst=min-rate:zf"
    outputs = [word for suffix in ("json", "tex", "pdf") for word in ("--out", tmp_path / f"c.{suffix}")]
    done = cli(*common, "--over", "snr-db=-5,7.5", "--show", "worst", "--caption", "Mine", "--label", "t:a", *outputs)
    assert done.returncode == 0, done.stderr
    alone = json.loads(cli(*common, "--snr-db", 7.5, "--json").stdout)["summaries"]["gcs"]
    row = load_report(tmp_path / "c.json")[7.5]["gcs"]
    assert (row.objective, row.measures) == (alone["objective"], alone["measures"])
    assert f"{row.measures['worst']:.3f} ±" in done.stdout
    assert "\\caption{Mine}\n  \\label{t:a}" in (tmp_path / "c.tex").read_text()


def test_the_swept_setting_needs_no_flag_of_its_own(cli, tmp_path):
    save_problems(tmp_path / "own.npz", Scenario(n_tx=4).sample(4, seed=0))
    assert cli("benchmark", tmp_path / "own.npz", "--over", "k=1,2", *FEW).returncode == 0
    assert cli("benchmark", "--over", "n-tx=18,19", "--k", 17, *FEW).returncode == 0


def test_trackers_are_tuned_for_each_point_after_all_are_checked(cli, monkeypatch):
    costs = []
    monkeypatch.setattr(baselines.Tracker, "tuned", lambda self, **task: costs.append(task["switch_cost"]) or self)
    common = "benchmark", "--tune", "--baseline", "ucb", "--slots", 3, "--n-problems", 2
    assert "at switch_cost=-1" in cli(*common, "--over", "switch-cost=0,-1").stderr
    assert not costs
    assert cli(*common, "--over", "switch-cost=0,2").returncode == 0
    assert costs == [0, 2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--over snr-db", "such as snr-db=0,10,20"),
        ("--over k=2,40", "at k=40"),
        ("--over k=2,3 --k 4", "both set k"),
        ("--against gap", "add --over"),
        ("--label a}", "break LaTeX"),
    ],
)
def test_bad_flags_are_refused_before_any_output(cli, flags, cause):
    done = cli("benchmark", *FEW, *flags.split())
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr


def test_a_wrong_column_loses_no_result(cli, tmp_path):
    done = cli("benchmark", *FEW, "--show", "rate", "--out", tmp_path / "r.json")
    assert done.returncode == 1
    assert "choose from objective, gap" in done.stderr
    assert list(load_report(tmp_path / "r.json")) == ["gcs"]


def test_constraints_are_swept_from_none_and_with_their_own_commas(cli):
    done = cli("benchmark", "--over", "constraint=none,keep:0,5,avoid:3", *FEW, "--json")
    assert [point["value"] for point in json.loads(done.stdout)["points"]] == [None, "keep:0,5", "avoid:3"]
