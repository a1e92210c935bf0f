import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from conftest import ROOT

UPPER = "baselines", "benchmark", "agents", "scripts"
SCORE = "import isac_gym; print(isac_gym.Problem([[1.0]], snr_db=0).objective(), isac_gym.__file__)"
# No permission stops root, so the refusal is played.
READ_ONLY_INSTALL = """
import tempfile
allowed = tempfile.TemporaryFile
def refuse(*arguments, dir=None, **options):
    if "__pycache__" in str(dir):
        raise PermissionError(dir)
    return allowed(*arguments, dir=dir, **options)
tempfile.TemporaryFile = refuse
"""


def python(program, **options):
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True, **options)


def test_importing_the_package_and_the_command_line_is_light():
    program = "import sys, isac_gym.scripts.cli; print(*sys.modules)"
    assert not {"torch", "stable_baselines3", "matplotlib", "h5py", "dask"} & set(python(program).stdout.split())


def test_an_episode_loads_no_reader_until_one_is_asked_for():
    program = """
import sys, gymnasium, isac_gym
gymnasium.make("ISACRFSelect-v0").reset(seed=0)
print("isac_gym.io" in sys.modules, "read_problems" in dir(isac_gym))
from isac_gym import *
print(read_problems is isac_gym.io.read_problems)
"""
    assert python(program).stdout.split() == ["False", "True", "True"]


def test_every_source_file_is_packaged():
    config = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {name: ROOT / folder for name, folder in config["package-dir"].items()}
    assert {path.resolve() for path in (ROOT / "isac_gym").iterdir() if path.is_symlink()} <= set(folders.values())
    for name, top in folders.items():
        data = {file for pattern in config["package-data"].get(name, ()) for file in top.glob(pattern)}
        for folder, inner, files in os.walk(top):
            inner[:] = set(inner) - {"__pycache__"}
            for file in {Path(folder, file) for file in files if not file.startswith(".")} - data:
                assert file.suffix == ".py", f"{file} is missing from package-data"
                parents = file.relative_to(top).parents
                assert all((top / parent / "__init__.py").exists() for parent in parents), f"{file} is in no package"


def test_an_install_that_cannot_be_written_to_caches_elsewhere_or_not_at_all(tmp_path):
    shutil.copytree(ROOT / "isac_gym", tmp_path / "isac_gym", ignore=shutil.ignore_patterns("__pycache__", *UPPER))
    (tmp_path / "isac_gym" / "_kernels" / "__pycache__").touch()  # a file in the way stops even root
    (tmp_path / "blocked").touch()

    def run(home, program=SCORE, **settings):
        environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        environment |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / home)) | settings
        result = python(program, cwd=tmp_path, env=environment)
        assert result.stdout.startswith(f"1.0 {tmp_path}")
        return result.stderr

    assert "set NUMBA_CACHE_DIR" in run("blocked")
    assert "compiling numerical kernels" in run("home")
    assert run("home") == ""

    # Kernels that came with the install serve a process that keeps its own elsewhere, as in a read-only container.
    (tmp_path / "isac_gym" / "_kernels" / "__pycache__").unlink()
    shutil.move(next(tmp_path.glob("home/**/kernels-*")).parent, tmp_path / "isac_gym" / "_kernels" / "__pycache__")
    assert run("blocked", READ_ONLY_INSTALL + SCORE, NUMBA_CACHE_DIR=str(tmp_path / "scratch")) == ""
    assert list(tmp_path.glob("scratch/kernels-*/*/*.nbc"))


@pytest.mark.parametrize(
    "command", ["demo", "train", "benchmark", "select", "reproduce", "speed", "warm-up", "build-suites", "tradeoff"]
)
def test_every_command_shows_an_example(cli, command):
    result = cli(command, "--help")
    assert result.returncode == 0
    assert result.stdout.count(f"isac-gym {command}") >= 1
    assert "Example" in result.stdout
    assert "<bool>" not in result.stdout + cli("--help").stdout


def test_the_speed_command_reports_every_comparison(cli, tmp_path):
    (tmp_path / "c.txt").write_text("\n".join(" ".join(str(0.5 ** abs(i - j)) for j in range(8)) for i in range(8)))
    result = cli("speed", "--scale", 0.002, "--rounds", 1, "--mesp", tmp_path / "c.txt")
    assert result.returncode == 0, result.stderr
    assert len(re.findall(r"\d×", result.stdout)) == 41
    assert "3 optima proven" in result.stdout
