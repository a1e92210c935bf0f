import csv
import json

import numpy as np
import pytest
import scipy.io

from isac_gym import baselines, read_problems
from isac_gym.objectives import AngleCRB, SumRate
from isac_gym.objectives.stored import objective_from_json

H = np.random.default_rng(0).normal(size=(5, 3, 7, 2)) @ [1, 1j]
FLAGS = "--axes", "batch,rx,tx", "--k", 3


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "h.npy", H)
    return tmp_path / "h.npy"


@pytest.mark.parametrize("method", ["gcs", "tabu", "exhaustive"])
def test_results_are_the_librarys_and_name_their_objective(cli, path, method):
    flags = "--objective", "sum-rate:zf+0.5*crb", "--target-angles=-30,10", "--method", method
    done = cli("select", path, *FLAGS, *flags, "--json", "--out", path.with_suffix(".mat"))
    assert done.returncode == 0, done.stderr
    stored, objective = json.loads(done.stdout), SumRate("zf") + 0.5 * AngleCRB()
    problems = read_problems(path, axes="batch,rx,tx", target_angles=[-30, 10]).problems
    expected = baselines.SELECTORS[method](problems, 3, objective=objective)
    assert [row["indices"] for row in stored["results"]] == expected.indices.tolist()
    assert [row["objective"] for row in stored["results"]] == expected.objective.tolist()
    assert stored["format_version"] == 3
    assert objective_from_json(json.loads(stored["objective_record"])) == objective
    assert scipy.io.loadmat(path.with_suffix(".mat"))["objective_name"].item() == objective.name


def test_a_users_function_runs_and_a_checkpoint_notices_its_change(cli, path):
    code = path.with_name("select_own.py")
    code.write_text("def low(problem, sets):\n    return -sets.sum(axis=1)\nlow.unit = '[/b]'\n")
    flags = *FLAGS, "--objective", f"{code}:low", "--checkpoint", path.parent / "kept"
    done = cli("select", path, *flags, "--out", path.with_suffix(".csv"))
    assert "mean low -3.00000 [/b]" in done.stdout
    first = next(csv.DictReader(path.with_suffix(".csv").read_text().splitlines()))
    assert (first["objective"], first["objective_name"], first["index_2"]) == ("-3.0", "low", "2")
    other = path.with_name("select_other.py")
    other.write_text(code.read_text().replace("-sets", "sets"))
    assert "objective's code" in cli("select", path, *flags, "--objective", f"{other}:low").stderr


def test_sets_without_a_value_are_counted(cli, path):
    done = cli("select", path, *FLAGS, "--k", 2, "--objective", "least-power:10")
    assert "least-power:10 (dB)" in done.stdout
    assert "no value on 5 of the 5 chosen sets" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "exact"], "exact works only for mutual information"),
        (["--axes", "time,rx,tx"], "tracking, as by ucb, works only for mutual information"),
        (["--objective", "crb"], "--target-angles"),
        (["--objective", "capacity"], "is unknown; choose sum-rate"),
    ],
)
def test_what_cannot_work_is_refused(cli, path, flags, message):
    done = cli("select", path, *FLAGS, "--objective", "sum-rate", *flags)
    assert done.returncode == 1
    assert message in done.stderr


@pytest.mark.parametrize(
    ("rows", "flags", "said"),
    [
        ([1, 1], "--objective least-power:10 --snr-db 0", "mean -10 log10 least-power:10 -13.0103 dB"),
        ([1, 0], "--objective sum-rate:zf", "the channel of user 1 (from 0) is zero"),
        ([0, 1], "--objective least-power:0", "the channel of user 0 (from 0) is zero"),
        ([1, 1], "--objective crb --target-angles=90", "-300 dB; in realization 0, target 0 (from 0) is at endfire"),
        ([1, 1], "--objective crb --target-angles=10,10", "the targets coincide"),
        ([1, 1], "--objective crb --target-angles=10,40", "a larger --k may help"),
    ],
)
def test_select_shows_the_sign_and_names_why_there_is_no_value(cli, tmp_path, rows, flags, said):
    np.save(tmp_path / "h.npy", np.eye(2, 5, dtype=complex) * np.array(rows)[:, None])
    done = cli("select", tmp_path / "h.npy", "--axes", "rx,tx", "--k", 2, *flags.split())
    assert said in done.stdout + done.stderr


def test_a_run_on_given_angles_does_not_resume_on_another_array(cli, tmp_path):
    np.save(tmp_path / "h.npy", np.eye(2, 5, dtype=complex))
    command = (
        "select",
        tmp_path / "h.npy",
        "--axes=rx,tx",
        "--k=2",
        "--objective=crb:0.1",
        "--checkpoint",
        tmp_path / "run",
    )
    assert cli(*command, "--spacing=0.25").returncode == cli(*command, "--spacing=0.25").returncode == 0
    assert "other settings (the array was" in cli(*command, "--spacing=0.3").stderr


@pytest.mark.parametrize(("objective", "version"), [("sum-rate:zf", 3), ("mi+sum-rate:zf:estimate", 4)])
def test_only_a_precoder_from_the_estimate_raises_the_version_of_results(cli, tmp_path, objective, version):
    np.save(tmp_path / "h.npy", np.eye(2, 5, dtype=complex))
    done = cli("select", tmp_path / "h.npy", "--axes=rx,tx", "--k=2", "--objective", objective, "--json")
    assert json.loads(done.stdout)["format_version"] == version
