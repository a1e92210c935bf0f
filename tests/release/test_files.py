"""What users stored with a release opens whole, and its unfinished runs and trainings resume."""

import json
import sys
import zipfile
from pathlib import Path

import files
import gymnasium as gym
import numpy as np
import pytest
import scipy.io
from conftest import ROOT
from files import FILES
from gymnasium.envs.registration import EnvSpec

from isac_gym import agents, benchmark, load_problems
from isac_gym.objectives import AngleCRB

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")
every_release = pytest.mark.parametrize("release", FILES)


def every(kind):
    pairs = [(release, name) for release, stored in FILES.items() for name in getattr(stored, kind)]
    return pytest.mark.parametrize(("release", "name"), pairs)


@pytest.fixture(autouse=True)
def unpacked(release, tmp_path, monkeypatch):
    with zipfile.ZipFile(ROOT / "tests" / "stored" / f"{release}.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


def expected(name):
    return json.loads(Path("expected.json").read_text())[name]


def skip_on_another_python():
    if Path("python").read_text() != "{}.{}".format(*sys.version_info):
        pytest.skip("these files hold bytecode, or its hash, and another Python wrote them")


@every_release
def test_problem_sets_open_and_their_seeds_still_draw_them(release):
    for name, drawn in FILES[release].problem_sets().items():
        stored = load_problems(f"{name}.npz")
        for field in "channel", "trm_covariance", "snr_db":
            np.testing.assert_allclose(getattr(stored, field), getattr(drawn, field), atol=1e-12, err_msg=name)
        np.testing.assert_allclose(stored.observed.channel, drawn.observed.channel, atol=1e-12, err_msg=name)
        if release != "65a035c":
            np.testing.assert_allclose(AngleCRB()(stored, range(4)), AngleCRB()(drawn, range(4)), err_msg=name)


@every_release
def test_reports_open_and_a_fresh_run_gives_their_figures(release):
    for name, fresh in FILES[release].reports().items():
        stored = benchmark.load_report(f"{name}.json")
        stored.save("again.json")
        figures = {row: pytest.approx(values, abs=1e-8, nan_ok=True) for row, values in expected(name).items()}
        for report in stored, fresh, benchmark.load_report("again.json"):
            assert files.figures(report) == figures, name
        assert all(row in str(stored) for row in figures)


def columns_of(path):
    if path.endswith(".csv"):
        table = np.genfromtxt(path, delimiter=",", names=True)
        return {name: table[name] for name in table.dtype.names}
    arrays = scipy.io.loadmat(path) if path.endswith(".mat") else np.load(path)
    return {name: array for name, array in arrays.items() if np.asarray(array).dtype.kind in "biuf"}


@pytest.mark.parametrize("suffix", files.RESULT_SUFFIXES)
@every("selections")
def test_select_writes_the_results_that_users_programs_read(cli, release, name, suffix):
    done = cli(*FILES[release].selections[name].split(), "--out", f"now.{suffix}")
    assert done.returncode == 0, done.stderr
    now = columns_of(f"now.{suffix}")
    for column, then in columns_of(f"selected-{name}.{suffix}").items():
        np.testing.assert_allclose(now[column], then, atol=1e-8, err_msg=column)


@every("trainings")
def test_an_agent_acts_as_it_did_and_its_training_resumes(release, name):
    folder = Path("trainings", name)
    agent = agents.load(folder)
    assert files.behaviour(agent) == expected(f"agent {name}")
    before = agent.provenance["log"]
    log = agents.train(folder, **FILES[release].trainings[name](), resume=True).provenance["log"]
    assert log[: len(before)] == before
    assert log[-1]["steps"] > before[-1]["steps"]


@every_release
def test_a_stable_baselines3_zip_finds_our_classes():
    skip_on_another_python()
    assert files.first_actions(agents.load("model.zip", allow_pickle=True)) == expected("model")


@every("specs")
def test_a_spec_makes_its_environment(name):
    env = gym.make(EnvSpec.from_json(expected(name)["spec"]))
    assert env.reset(seed=0)[1]["objective"] == pytest.approx(expected(name)["objective"])


def objectives(done):
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    if isinstance(results, list):
        return {"select": [row["objective"] for row in results]}
    return {name: result["objective" if "objective" in result else "rewards"] for name, result in results.items()}


def files_in(folder):
    return {path: (path.read_bytes(), path.stat().st_ino) for path in folder.iterdir()}


@pytest.mark.filterwarnings("ignore:.*is from an earlier release")
@every("runs")
def test_a_run_keeps_its_chunks_and_ends_as_a_fresh_one_does(cli, release, name):
    if "mine:" in FILES[release].runs[name]:
        skip_on_another_python()
    command, folder = [*FILES[release].runs[name].split(), "--json"], Path("runs", name)
    before = files_in(folder)
    resumed, fresh = objectives(cli(*command, "--checkpoint", folder)), objectives(cli(*command))
    assert resumed
    for row, values in resumed.items():
        np.testing.assert_allclose(np.array(values, float), np.array(fresh[row], float), atol=1e-8, err_msg=row)
    assert files_in(folder).items() >= before.items()


@every_release
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("own", "tabu(problem, k, effort=3)", "baselines.dbs(problem, k)"), ("holder", "gcs", "dbs")],
)
def test_a_changed_selector_of_the_users_is_refused(cli, release, name, old, new):
    skip_on_another_python()
    Path("mine.py").write_text(files.MINE.replace(old, new))
    done = cli(*FILES[release].runs[name].split(), "--checkpoint", f"runs/{name}")
    assert "other settings (selector 'mine:" in done.stderr
