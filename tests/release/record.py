"""Write a release's records, which then never change. List it in `cases.py` and `files.py`, and with its code:

python tests/release/record.py RELEASE
"""

import contextlib
import functools
import importlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import files
import gymnasium as gym
import interface
import numpy as np
from cases import RECORDS
from sb3_contrib import MaskablePPO

from isac_gym import agents, save_problems
from isac_gym.scripts.cli import app

HERE = Path(__file__).resolve().parent


def write_promises(release):
    folder = HERE / release
    folder.mkdir()
    parts = {"names": interface.names(), "flags": interface.flags(), "shipped": interface.shipped_files()}
    for title, content in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{title}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, play in RECORDS[release].items():
        np.savez_compressed(folder / f"{name}.npz", **play())


def _write_inputs():
    parts = np.random.default_rng(0).normal(size=(110, 4, 2, 6, 2)).round(1) @ [1, 1j]
    np.savez_compressed("inputs.npz", h=parts[:102, 0], walks=parts)
    rows = (f"{t},{'abcdef'[i]},{level:.1f}\n" for (t, i), level in np.ndenumerate(10 * parts[0, :, 0].real - 80))
    Path("table.csv").write_text("time,beam,rsrp\n" + "".join(rows))
    Path("mine.py").write_text(files.MINE)
    importlib.invalidate_caches()


def _stop_after_a_round(row, in_ppo):
    if row["steps"] and (row["phase"] == "ppo" or not in_ppo):
        raise KeyboardInterrupt


def _write_files(stored):
    """Into the working folder. Returns what the release itself made of them."""
    expected = {}
    for name, problems in stored.problem_sets().items():
        save_problems(f"{name}.npz", problems)
    for name, report in stored.reports().items():
        report.save(f"{name}.json")
        expected[name] = files.figures(report)
    for name, command in stored.selections.items():
        for suffix in files.RESULT_SUFFIXES:
            app([*command.split(), "--out", f"selected-{name}.{suffix}"], standalone_mode=False)
    for name, arguments in stored.trainings.items():
        stop = functools.partial(_stop_after_a_round, in_ppo=name.endswith("-ppo"))
        with contextlib.suppress(KeyboardInterrupt):
            agents.train(f"trainings/{name}", **arguments(), log=stop)
        expected[f"agent {name}"] = files.behaviour(agents.load(f"trainings/{name}"))
    model = MaskablePPO(agents.EquivariantPolicy, files.graph_env(), policy_kwargs={"width": 8, "n_layers": 1}, seed=0)
    model.save("model.zip")
    expected["model"] = files.first_actions(model)
    for env_id in stored.specs:
        env = gym.make(env_id, k=2, n_tx=6)
        expected[env_id] = {"spec": env.spec.to_json(), "objective": float(env.reset(seed=0)[1]["objective"])}
    return expected


def _write_unfinished_runs(stored):
    for name, command in stored.runs.items():
        app([*command.split(), "--checkpoint", f"runs/{name}"], standalone_mode=False)
        for chunk in sorted(Path("runs", name).glob("chunk-*"))[1:]:
            chunk.unlink()


def write_stored(release):
    stored = files.FILES[release]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_inputs()
        Path("expected.json").write_text(json.dumps(_write_files(stored)))
        _write_unfinished_runs(stored)
        Path("python").write_text("{}.{}".format(*sys.version_info))
        with zipfile.ZipFile(HERE.parent / "stored" / f"{release}.zip", "x", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(Path().rglob("*")):
                if path.is_file() and path.suffix not in (".pyc", ".png") and not path.name.startswith("."):
                    archive.write(path)


if __name__ == "__main__":
    write_promises(sys.argv[1])
    write_stored(sys.argv[1])
