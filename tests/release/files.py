"""For each release since 65a035c, a file of each format and version that it was the first to store."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import gymnasium as gym
from cases import SELECT, SELECT_RANKED, TRACK, TRACK_RANKED, spread

from isac_gym import Mobility, Problem, Scenario, agents, baselines, benchmark, load_problems
from isac_gym.objectives import AngleCRB
from isac_gym.roaming import Route


@dataclass(frozen=True)
class Files:
    """By name: what to store. `trainings` give the arguments of `train`; one whose name ends in -ppo stops in PPO."""

    problem_sets: Callable[[], dict]
    reports: Callable[[], dict]
    selections: dict[str, str]
    trainings: dict[str, Callable[[], dict]]
    runs: dict[str, str]
    specs: list[str]


RESULT_SUFFIXES = "csv", "npz", "mat"
SMALL = Scenario(n_tx=6, n_comm=2, n_sense=2, csi_error_db=-10)
WIDEBAND = Scenario(n_tx=6, n_comm=2, n_sense=2, n_subcarriers=3)
USERS = Scenario(n_tx=6, n_comm=2, n_sense=2, n_targets=1, domain="antenna", channel_model="users")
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
RUNS_65A035C = {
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
RUNS_0CAE891 = {
    "objective": "benchmark --n-tx 6 --n-comm 2 --k 3 --objective sum-rate:zf --n-problems 102",
    "objective-agent": "benchmark --suite crb --n-problems 102 --baseline gcs --agent crb",
    "own": f"{OWN} --selector mine:search",
    "holder": f"{OWN} --selector mine:holder",
    "angles": f"benchmark {CHANNELS} --target-angles=-30 --objective crb --baseline swap",
    "trackers": f"{MOVING} --baseline adaptive,thompson --agent general-tracker --tracker mine:follower",
    "traces": f"benchmark {TRACES} --baseline hold,adaptive",
    "select": f"select {CHANNELS} --objective least-power:0 --method swap",
    "select-traces": f"select {TRACES} --method adaptive",
}

_TINY = {"width": 8, "n_layers": 1, "n_validation": 4, "n_checkpoints": 3}
_SELECTING = agents.TrainSettings(imitation_steps=1000, steps=0, **_TINY)
_TRACKING = agents.TrackingSettings(imitation_steps=3000, steps=3000, **_TINY)
TRAININGS_65A035C = {
    "wideband": lambda: {"settings": _SELECTING, "problems": load_problems("wideband.npz"), "k": 2},
    "general": lambda: {
        "settings": agents.TrainSettings(network="general", imitation_steps=1000, **_TINY),
        "scenario": SMALL,
        "k": 2,
    },
    "tracking": lambda: {"settings": _TRACKING, "scenario": SMALL, "mobility": SHORT, "k": 2},
    "traces": lambda: {"settings": _TRACKING, "trajectories": load_problems("trajectories.npz"), "k": 2},
}
_REINFORCED = replace(_SELECTING, steps=3000)
_ROUTES = {"settings": _TRACKING, "scenario": SMALL, "mobility": Route(slots=8), "k": 2}
TRAININGS_0CAE891 = {
    "selector-ppo": lambda: {"settings": _REINFORCED, "scenario": SMALL, "k": 2},
    "mlp-ppo": lambda: {"settings": replace(_REINFORCED, network="mlp", imitation_steps=0), "scenario": SMALL, "k": 2},
    "mixture": lambda: {"settings": replace(_SELECTING, network="general"), "mixture": True},
    "objective": lambda: {"settings": _SELECTING, "scenario": USERS, "k": 2, "objective": "sum-rate:rzf+0.5*crb"},
    "own-objective-ppo": lambda: {"settings": _REINFORCED, "scenario": SMALL, "k": 2, "objective": spread},
    "tracking": TRAININGS_65A035C["tracking"],
    "tracking-ppo": TRAININGS_65A035C["tracking"],
    "fine-tuned": lambda: TRAININGS_65A035C["traces"]() | {"start": "trainings/tracking/agent.json"},
    "general-tracker": lambda: _ROUTES,
    "general-tracker-ppo": lambda: _ROUTES | {"settings": replace(_TRACKING, steps=13_000)},
}


def _problem_sets_65a035c():
    drawn = SMALL.sample(3, seed=1)
    return {
        "covariances": Problem(drawn.channel, drawn.trm_covariance, snr_db=[0, 5, 10]),
        "factors": drawn,
        "wideband": WIDEBAND.sample(10, seed=1),
        "trajectories": SMALL.sample_trajectories(6, seed=1, mobility=SHORT),
    }


def _reports_65a035c():
    selectors = {"gcs": baselines.gcs, "dbs": baselines.dbs}
    trackers = {name: baselines.Tracker(name) for name in ("hold", "ucb")}
    return {
        "report-v1": benchmark.evaluate(selectors, scenario=WIDEBAND, k=2, n_problems=5),
        "report-v2": benchmark.evaluate(selectors, suite="large", n_problems=3),
        "report-tracking": benchmark.evaluate(trackers, scenario=SMALL, mobility=SHORT, k=2, n_problems=5),
    }


def _problem_sets_0cae891():
    return {
        "directions": USERS.sample(3, seed=1),
        "panel": Scenario(array=(2, 3), n_comm=2, n_sense=2, n_targets=2).sample(3, seed=1),
        "trajectories": SMALL.sample_trajectories(6, seed=1, mobility=SHORT),
    }


def _reports_0cae891():
    selectors = {"gcs": baselines.gcs, "random": baselines.random}
    trackers = {name: baselines.Tracker(name) for name in ("hold", "adaptive")}
    walks = SMALL.sample_trajectories(3, seed=1, mobility=SHORT)
    task = {"scenario": USERS, "k": 3, "n_problems": 5}
    return {
        "report-suite": benchmark.evaluate(selectors, suite="least-power", n_problems=3),
        "report-sum": benchmark.evaluate(selectors, **task, objective="sum-rate:rzf+0.5*crb"),
        "report-angles": benchmark.evaluate(selectors, **task, objective=AngleCRB([0.3])),
        "report-own": benchmark.evaluate(selectors, **task, objective=spread),
        "report-roaming": benchmark.evaluate(trackers, suite="roaming", n_problems=2),
        "report-unequal": benchmark.evaluate(trackers, trajectories=[walks[0], walks[1][:5], walks[2]], k=2),
    }


FILES = {
    "65a035c": Files(
        problem_sets=_problem_sets_65a035c,
        reports=_reports_65a035c,
        selections={"v1": f"select {CHANNELS} --method swap", "v2": f"select {TRACES} --method greedy"},
        trainings=TRAININGS_65A035C,
        runs=RUNS_65A035C,
        specs=[SELECT, TRACK],
    ),
    "0cae891": Files(
        problem_sets=_problem_sets_0cae891,
        reports=_reports_0cae891,
        selections={
            "objective": f"select {CHANNELS} --method swap --objective sum-rate:zf",
            "labels": "select table.csv --columns time=time,tx=beam,value=rsrp --values db --normalize --k 2",
        },
        trainings=TRAININGS_0CAE891,
        runs=RUNS_0CAE891,
        specs=[SELECT_RANKED, TRACK_RANKED],
    ),
}


def figures(report):
    """Some figures of each row, which every kind of report computes from what it stored."""
    names = ("regret", "switches") if isinstance(report, benchmark.TrackingReport) else ("objective", "gap_percent")
    return {row: [float(getattr(report[row], name)) for name in names] for row in report}


def behaviour(agent):
    """The sets that a trained agent chooses, or its actions in one episode."""
    if isinstance(agent, agents.Agent):
        own = {"objective": spread} if agent.objective and agent.objective.name == "spread" else {}
        return agent(SMALL.sample(8, seed=3), 2, **own).indices.tolist()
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
