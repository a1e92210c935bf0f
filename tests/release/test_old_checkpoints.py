"""Checkpoint folders that the first release wrote, and left unfinished."""

import dataclasses
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import old_runs
import pytest
from conftest import ROOT

from isac_gym import baselines
from isac_gym.benchmark.chunks import _checkpoint

ARCHIVE = zipfile.Path(ROOT / "tests" / "stored" / "v1" / "checkpoints.zip")
same_bytecode = pytest.mark.skipif(
    (ARCHIVE / "python").read_text() != "{}.{}".format(*sys.version_info),
    reason="a user's function is known by its bytecode, and another Python wrote these folders",
)


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    ARCHIVE.root.extractall(tmp_path)
    (tmp_path / "mine.py").write_text(old_runs.MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("mine", None)


@pytest.fixture
def resume(cli):
    return lambda name, *flags: cli(*old_runs.COMMANDS[name].split(), *flags, "--checkpoint", name)


def files_of(name):
    return {path: (path.read_bytes(), path.stat().st_ino) for path in Path(name).rglob("*") if path.is_file()}


def figures(done):
    """Every row's objectives, from the JSON of `benchmark` or of `select`."""
    assert done.returncode == 0, done.stderr
    results = json.loads(done.stdout)["results"]
    if isinstance(results, list):
        return {"select": [row["objective"] for row in results]}
    return {name: result["objective"][0] for name, result in results.items()}


@pytest.mark.parametrize(
    "name",
    [
        *("agent", "angles", "select", "select-trm", "select-agent"),
        *(pytest.param(name, marks=same_bytecode) for name in ("own", "holder")),
    ],
)
def test_a_command_keeps_its_old_chunks_and_ends_as_a_fresh_run_does(resume, cli, name):
    before, fresh = files_of(name), figures(cli(*old_runs.COMMANDS[name].split(), "--json"))
    assert figures(resume(name, "--json")) == {row: pytest.approx(values) for row, values in fresh.items()}
    assert files_of(name).items() >= before.items()


@pytest.mark.parametrize("name", ["reproduce", "build-suites"])
def test_the_other_commands_keep_their_old_chunks(resume, name):
    before, done = files_of(name), resume(name)
    assert done.returncode == 0, done.stderr
    assert files_of(name).items() >= before.items()


def test_a_run_goes_on_with_the_usual_baselines_of_its_day_wherever_they_live_now(resume, monkeypatch):
    monkeypatch.setattr(baselines.swap, "__module__", "isac_gym.baselines.elsewhere")
    monkeypatch.setattr(_checkpoint, "__version__", "9.0")
    assert list(figures(resume("usual", "--json"))) == [
        "random",
        "fixed",
        "dbs",
        "ges",
        "gcs",
        "forward",
        "swap",
        "exact",
    ]
    assert "other settings (selectors was" in resume("usual", "--baseline", "gcs").stderr


@pytest.mark.filterwarnings("ignore:.*is from an earlier release")
@pytest.mark.parametrize("run", [old_runs.sweep, old_runs.batch])
def test_a_users_sweep_keeps_its_old_chunks(run):
    before = files_of(run.__name__)
    np.testing.assert_allclose(run(run.__name__)["gain"], run(None)["gain"], rtol=1e-9)
    assert files_of(run.__name__).items() > before.items()


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("usual", "--k 3", "k was 2 and is now 3"),
        ("usual", "--n-subcarriers 2", "scenario n_subcarriers was null"),
        ("agent", "--seed 1", "seed was 0"),
        ("angles", "--target-angles=-30,10.001", "items was"),
        ("select", "--target-angles=-30,10.001", "items was"),
        ("select-trm", "--snr-db 20.001", "items was"),
        ("select-agent", "--normalize", "items was"),
    ],
)
def test_other_settings_and_other_problems_are_still_refused(resume, name, flags, cause):
    before = files_of(name)
    assert cause in resume(name, *flags.split()).stderr
    assert files_of(name) == before


@pytest.mark.parametrize("name", ["select", "angles"])
def test_a_change_to_a_chain_that_no_stored_set_holds_is_still_refused(resume, name):
    inputs, chunk = dict(np.load("inputs.npz")), _checkpoint.ChunkFolder(name).read(0)
    inputs["h"][0, :, min(set(range(6)) - set(chunk["indices"][0].ravel()))] *= 100
    np.savez("inputs.npz", **inputs)
    assert "items was" in resume(name).stderr


def test_a_sweep_of_other_problems_is_still_refused():
    with pytest.raises(ValueError, match="items was"):
        old_runs.batch("batch", seed=1)
    with pytest.raises(ValueError, match="scenarios was"):
        old_runs.sweep("sweep", dataclasses.replace(old_runs.SMALL, n_subcarriers=2))


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("own", "return swap(", "return baselines.gcs("), ("own", "(0, 10)", "(0, 11)"), ("holder", "[0]", "[1]")],
)
def test_a_changed_selector_of_the_users_is_still_refused(resume, name, old, new):
    Path("mine.py").write_text(old_runs.MINE.replace(old, new))
    assert "other settings (selector 'mine:" in resume(name).stderr


def test_a_release_that_computes_other_results_refuses(resume, monkeypatch):
    monkeypatch.setattr(_checkpoint, "RESULTS_VERSION", 2)
    assert "computes other results" in resume("usual").stderr
