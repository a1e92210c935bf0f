"""What users stored with 65a035c opens whole, and its unfinished runs and trainings resume."""

import json
import sys
import zipfile
from pathlib import Path

import files_65a035c as release
import gymnasium as gym
import numpy as np
import pytest
import scipy.io
from conftest import ROOT
from gymnasium.envs.registration import EnvSpec

from isac_gym import agents, benchmark, load_problems

ARCHIVE = zipfile.Path(ROOT / "tests" / "stored" / "65a035c.zip")
EXPECTED = json.loads((ARCHIVE / "expected.json").read_text())
same_python = pytest.mark.skipif(
    (ARCHIVE / "python").read_text() != "{}.{}".format(*sys.version_info),
    reason="these files hold bytecode, or its hash, and another Python wrote them",
)
pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    ARCHIVE.root.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


def test_problem_sets_open_and_their_seeds_still_draw_them():
    for name, drawn in release.problem_sets().items():
        stored = load_problems(f"{name}.npz")
        for field in "channel", "trm_covariance", "snr_db":
            np.testing.assert_allclose(getattr(stored, field), getattr(drawn, field), atol=1e-12, err_msg=name)
        np.testing.assert_allclose(stored.observed.channel, drawn.observed.channel, atol=1e-12, err_msg=name)


def test_reports_open_and_a_fresh_run_gives_their_figures():
    for name, fresh in release.reports().items():
        stored = benchmark.load_report(f"{name}.json")
        stored.save("again.json")
        expected = {row: pytest.approx(values, abs=1e-8) for row, values in EXPECTED[name].items()}
        for report in stored, fresh, benchmark.load_report("again.json"):
            assert release.figures(report) == expected, name
        assert all(row in str(stored) for row in expected)


def columns_of(path):
    if path.endswith(".csv"):
        table = np.genfromtxt(path, delimiter=",", names=True)
        return {name: table[name] for name in table.dtype.names}
    arrays = scipy.io.loadmat(path) if path.endswith(".mat") else np.load(path)
    return {name: array for name, array in arrays.items() if np.asarray(array).dtype.kind in "biuf"}


@pytest.mark.parametrize("suffix", release.RESULT_SUFFIXES)
@pytest.mark.parametrize("version", release.SELECTIONS)
def test_select_writes_the_results_that_users_programs_read(cli, version, suffix):
    done = cli(*release.SELECTIONS[version].split(), "--out", f"now.{suffix}")
    assert done.returncode == 0, done.stderr
    now = columns_of(f"now.{suffix}")
    for name, then in columns_of(f"selected-{version}.{suffix}").items():
        np.testing.assert_allclose(now[name], then, atol=1e-8, err_msg=name)


@pytest.mark.parametrize("name", release.TRAININGS)
def test_an_agent_acts_as_it_did_and_its_training_resumes(name):
    folder = Path("trainings", name)
    agent = agents.load(folder)
    assert release.behaviour(agent) == EXPECTED[f"agent {name}"]
    before = agent.provenance["log"]
    log = agents.train(folder, **release.TRAININGS[name](), resume=True).provenance["log"]
    assert log[: len(before)] == before
    assert log[-1]["steps"] > before[-1]["steps"]


@same_python
def test_a_stable_baselines3_zip_finds_our_classes():
    assert release.first_actions(agents.load("model.zip", allow_pickle=True)) == EXPECTED["model"]


@pytest.mark.parametrize("env_id", ["ISACRFSelect-v0", "ISACRFTrack-v0"])
def test_a_spec_makes_its_environment(env_id):
    env = gym.make(EnvSpec.from_json(EXPECTED[env_id]["spec"]))
    assert env.reset(seed=0)[1]["objective"] == pytest.approx(EXPECTED[env_id]["objective"])


def objectives(done):
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    if isinstance(results, list):
        return {"select": [row["objective"] for row in results]}
    return {name: result["objective" if "objective" in result else "rewards"] for name, result in results.items()}


def files_in(folder):
    return {path: (path.read_bytes(), path.stat().st_ino) for path in folder.iterdir()}


@pytest.mark.filterwarnings("ignore:.*is from an earlier release")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[same_python] if "mine:" in run else []) for name, run in release.RUNS.items()]
)
def test_a_run_keeps_its_chunks_and_ends_as_a_fresh_one_does(cli, name):
    command, folder = [*release.RUNS[name].split(), "--json"], Path("runs", name)
    before = files_in(folder)
    resumed, fresh = objectives(cli(*command, "--checkpoint", folder)), objectives(cli(*command))
    assert resumed
    for row, values in resumed.items():
        np.testing.assert_allclose(np.array(values, float), np.array(fresh[row], float), atol=1e-8, err_msg=row)
    assert files_in(folder).items() >= before.items()


@same_python
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("own", "tabu(problem, k, effort=3)", "baselines.dbs(problem, k)"), ("holder", "gcs", "dbs")],
)
def test_a_changed_selector_of_the_users_is_refused(cli, name, old, new):
    Path("mine.py").write_text(release.MINE.replace(old, new))
    assert "other settings (selector 'mine:" in cli(*release.RUNS[name].split(), "--checkpoint", f"runs/{name}").stderr
