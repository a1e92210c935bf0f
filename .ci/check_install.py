"""Install the wheel, and then the git repository, outside the checkout, and use each from there."""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = """
import sys
import gymnasium as gym
import isac_gym
from isac_gym import agents, baselines, benchmark

for module in isac_gym, agents, baselines, benchmark:
    assert module.__file__.startswith(sys.argv[1]), module.__file__
env = gym.make("ISACRFSelect-v0")
steps = baselines.Expert("gcs", env).record(1, seed=0)
problem = env.unwrapped.problem
assert abs(problem.objective() + steps.rewards.sum() - baselines.gcs(problem, 8).objective) < 1e-9
report = benchmark.evaluate({"agent": agents.load("antenna")}, suite="antenna", n_problems=100)
assert report["agent"].beats_gcs
trackers = {name: baselines.Tracker(name) for name in ("hold", "ucb")}
report = benchmark.evaluate(trackers, suite="mobile", n_problems=8)
assert 0 <= report["ucb"].regret < report["hold"].regret
for env_id in "ISACRFScene-v0", "ISACRFSceneRanked-v0":
    env = gym.make(env_id, render_mode="ansi")
    env.reset(seed=0)
    env.step(env.action_space.sample())
    assert env.render().startswith("slot 1 ")
schedulers = {name: baselines.Scheduler(name) for name in ("serve", "myopic")}
report = benchmark.evaluate(schedulers, suite="street", n_problems=8)
assert 0 < report["myopic"].shortfall < report["serve"].shortfall
"""


def run(*command: str | Path, **options) -> None:
    subprocess.run([str(part) for part in command], check=True, **options)


def source_files() -> set[str]:
    """Every file of the package, through the symlinks, as the wheel names it."""
    walk = os.walk(ROOT / "isac_gym", followlinks=True)
    files = [Path(folder, name).relative_to(ROOT) for folder, _, names in walk for name in names]
    return {file.as_posix() for file in files if "__pycache__" not in file.parts and not file.name.startswith(".")}


def check(source: str | Path, site: Path) -> None:
    pip = sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"
    run(*pip, "--no-deps", "--target", site, source)
    outside = {"cwd": site.parent, "env": os.environ | {"PYTHONPATH": str(site)}}
    run(sys.executable, "-c", PROGRAM, site, **outside)
    run(sys.executable, site / "bin" / "isac-gym", "--version", **outside)


with tempfile.TemporaryDirectory() as name:
    folder = Path(name).resolve()
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, stdout=subprocess.DEVNULL)
    (wheel,) = folder.glob("*.whl")
    files = zipfile.ZipFile(wheel).namelist()
    assert {file.split("/")[0] for file in files if ".dist-info" not in file} == {"isac_gym"}
    missing = source_files() - set(files)
    assert not missing, f"the wheel lacks {sorted(missing)}"
    check(wheel, folder / "from-wheel")
    if (ROOT / ".git").exists():
        check(f"git+{ROOT.as_uri()}", folder / "from-git")
print("The installed package works.")
