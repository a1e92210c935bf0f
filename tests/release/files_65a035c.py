"""A file of each format and version that 65a035c stored. Run with that release on the path, this file writes them:

python tests/release/files_65a035c.py tests/stored/65a035c.zip
"""

import contextlib
import importlib
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO

from isac_gym import Mobility, Problem, Scenario, agents, baselines, benchmark, load_problems, save_problems
from isac_gym.scripts.cli import app

SMALL = Scenario(n_tx=6, n_comm=2, n_sense=2, csi_error_db=-10)
WIDEBAND = Scenario(n_tx=6, n_comm=2, n_sense=2, n_subcarriers=3)
SHORT = Mobility(slots=8)
MINE = """
import gymnasium as gym
import numpy as np
from isac_gym import Mobility, PowerModel, baselines
from isac_gym.baselines import greedy
from isac_gym.baselines.tabu import tabu

POWER = PowerModel()
TRACKER = baselines.Tracker("greedy")
VECTOR = gym.make_vec("ISACRFSelect-v0", 1, n_tx=6, k=2, observation="compact")
VECTOR.reset(seed=0)

def search(problem, k):
    assert POWER
    return tabu(problem, k, effort=3) if k > 1 else greedy.gcs(problem, k)

def holder(problem, k):
    return baselines.gcs(problem, k * VECTOR.num_envs)

class Follower:
    observation_mode = "compact"

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return TRACKER.predict(observation, state, episode_start)

follower = Follower()
"""
CHANNELS = "inputs.npz --var h --axes batch,rx,tx --k 2"
TRACES = "inputs.npz --var walks --axes batch,time,rx,tx --k 2"
OWN = "benchmark --n-tx 6 --k 2 --n-problems 102 --baseline none"
MOVING = "benchmark --n-tx 6 --k 2 --slots 4 --drift-deg 0.3 --n-problems 110"
RUNS = {
    "usual": "benchmark --n-tx 6 --k 2 --n-subcarriers 2 --n-problems 102",
    "general": f"{OWN} --agent general",
    "own": f"{OWN} --selector mine:search",
    "holder": f"{OWN} --selector mine:holder",
    "angles": f"benchmark {CHANNELS} --target-angles=-30,10 --baseline tabu,convex",
    "trackers": f"{MOVING} --agent mobile --tracker mine:follower",
    "traces": f"benchmark {TRACES}",
    "select": f"select {CHANNELS} --method general",
    "select-traces": f"select {TRACES} --method ucb",
}
SELECTIONS = {"v1": f"select {CHANNELS} --method swap", "v2": f"select {TRACES} --method greedy"}
RESULT_SUFFIXES = "csv", "npz", "mat"

_TINY = {"width": 8, "n_layers": 1, "n_validation": 4, "n_checkpoints": 3}
_SELECTING = agents.TrainSettings(imitation_steps=1000, steps=0, **_TINY)
_TRACKING = agents.TrackingSettings(imitation_steps=3000, steps=3000, **_TINY)
TRAININGS = {
    "wideband": lambda: {"settings": _SELECTING, "problems": load_problems("wideband.npz"), "k": 2},
    "general": lambda: {
        "settings": agents.TrainSettings(network="general", imitation_steps=1000, **_TINY),
        "scenario": SMALL,
        "k": 2,
    },
    "tracking": lambda: {"settings": _TRACKING, "scenario": SMALL, "mobility": SHORT, "k": 2},
    "traces": lambda: {"settings": _TRACKING, "trajectories": load_problems("trajectories.npz"), "k": 2},
}


def problem_sets():
    drawn = SMALL.sample(3, seed=1)
    return {
        "covariances": Problem(drawn.channel, drawn.trm_covariance, snr_db=[0, 5, 10]),
        "factors": drawn,
        "wideband": WIDEBAND.sample(10, seed=1),
        "trajectories": SMALL.sample_trajectories(6, seed=1, mobility=SHORT),
    }


def reports():
    selectors = {"gcs": baselines.gcs, "dbs": baselines.dbs}
    trackers = {name: baselines.Tracker(name) for name in ("hold", "ucb")}
    return {
        "report-v1": benchmark.evaluate(selectors, scenario=WIDEBAND, k=2, n_problems=5),
        "report-v2": benchmark.evaluate(selectors, suite="large", n_problems=3),
        "report-tracking": benchmark.evaluate(trackers, scenario=SMALL, mobility=SHORT, k=2, n_problems=5),
    }


def figures(report):
    """Some figures of each row, which every kind of report computes from what it stored."""
    names = ("regret", "switches") if isinstance(report, benchmark.TrackingReport) else ("objective", "gap_percent")
    return {row: [float(getattr(report[row], name)) for name in names] for row in report}


def behaviour(agent):
    """The sets that a trained agent chooses, or its actions in one episode."""
    if not isinstance(agent, agents.TrackingAgent):
        return agent(SMALL.sample(8, seed=3), 2).indices.tolist()
    env = gym.make("ISACRFTrack-v0", k=2, scenario=SMALL, mobility=SHORT, observation=agent.observation_mode)
    observation, _ = env.reset(seed=3)
    state, actions = None, []
    for _ in range(SHORT.slots - 1):
        action, state = agent.predict(observation, state)
        observation, *_ = env.step(action)
        actions.append(int(action))
    return actions


def graph_env():
    return gym.make("ISACRFSelect-v0", k=2, scenario=SMALL, observation="graph")


def first_actions(model):
    steps = (graph_env().reset(seed=seed) for seed in range(8))
    return [int(model.predict(seen, action_masks=info["action_mask"], deterministic=True)[0]) for seen, info in steps]


def _stop_after_a_round(row):
    if row["steps"]:
        raise KeyboardInterrupt


def _write_files():
    """Into the working folder. Returns what the release itself made of them."""
    expected = {}
    parts = np.random.default_rng(0).normal(size=(110, 4, 2, 6, 2)).round(1) @ [1, 1j]
    np.savez_compressed("inputs.npz", h=parts[:102, 0], walks=parts)
    for name, problems in problem_sets().items():
        save_problems(f"{name}.npz", problems)
    for name, report in reports().items():
        report.save(f"{name}.json")
        expected[name] = figures(report)
    for name, command in SELECTIONS.items():
        for suffix in RESULT_SUFFIXES:
            app([*command.split(), "--out", f"selected-{name}.{suffix}"], standalone_mode=False)
    for name, arguments in TRAININGS.items():
        with contextlib.suppress(KeyboardInterrupt):
            agents.train(f"trainings/{name}", **arguments(), log=_stop_after_a_round)
        expected[f"agent {name}"] = behaviour(agents.load(f"trainings/{name}"))
    sizes = {"width": 8, "n_layers": 1}
    model = MaskablePPO(agents.EquivariantPolicy, graph_env(), policy_kwargs=sizes, seed=0)
    model.save("model.zip")
    expected["model"] = first_actions(model)
    for env_id in "ISACRFSelect-v0", "ISACRFTrack-v0":
        env = gym.make(env_id, k=2, n_tx=6)
        expected[env_id] = {"spec": env.spec.to_json(), "objective": float(env.reset(seed=0)[1]["objective"])}
    return expected


def _write_runs():
    Path("mine.py").write_text(MINE)
    importlib.invalidate_caches()
    for name, command in RUNS.items():
        app([*command.split(), "--checkpoint", f"runs/{name}"], standalone_mode=False)
        chunks = sorted(Path("runs", name).glob("chunk-*"))
        for chunk in chunks[1:]:
            chunk.unlink()


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("expected.json").write_text(json.dumps(_write_files()))
        _write_runs()
        Path("python").write_text("{}.{}".format(*sys.version_info))
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(Path().rglob("*")):
                if path.is_file() and path.suffix not in (".pyc", ".png") and not path.name.startswith("."):
                    archive.write(path)
