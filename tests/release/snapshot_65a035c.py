"""What 65a035c added to the promises of `snapshot`. Run with that release on the path, this file writes its record:

python tests/release/snapshot_65a035c.py tests/release/65a035c
"""

import hashlib
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import snapshot

from isac_gym import Mobility, Problem, Scenario, agents, baselines, benchmark

SMALL = {"k": 3, "n_tx": 6, "n_comm": 2, "n_sense": 3}
PANEL = {"k": 3, "array": (2, 3), "polarizations": 2, "n_comm": 2, "n_sense": 3}
SHORT = Mobility(slots=12)
WALKS = Scenario(n_tx=6, n_comm=2, n_sense=2, csi_error_db=-10)
SELECT, TRACK = "ISACRFSelect-v0", "ISACRFTrack-v0"
EPISODES = {
    "select-wideband": (SELECT, SMALL | {"n_subcarriers": 3, "csi_error_db": -10}),
    "select-panel": (SELECT, PANEL | {"observation": "graph"}),
    "select-low-rank": (SELECT, {"observation": "compact", "n_tx": 256, "k": 253, "domain": "antenna"}),
    "track-full": (TRACK, SMALL | {"mobility": SHORT, "csi_error_db": -10}),
    "track-compact": (TRACK, SMALL | {"mobility": SHORT, "n_subcarriers": 3, "observation": "compact"}),
    "track-minimal": (TRACK, PANEL | {"mobility": SHORT, "switch_cost": 2.0, "observation": "minimal"}),
    "track-given": (TRACK, {"k": 2, "trajectories": None}),
}
SCENARIOS = {
    "antenna": (Scenario(domain="antenna"), 4),
    "noisy": (Scenario(n_tx=12, csi_error_db=-10.0), 4),
    "wideband": (Scenario(domain="antenna", n_tx=12, n_comm=2, n_subcarriers=5), 3),
    "low-rank": (Scenario(domain="antenna", n_tx=96, n_comm=2, n_sense=4, n_targets=2), 2),
}
SELECTORS = [*snapshot.SELECTORS, "full", "tabu", "convex", "exhaustive"]
TRACKERS = ["hold", "random", "sweep", "greedy", "ucb"]
TRACKING_SUITES = "mobile", "mobile-64"
STEPS = 25


def _options(name):
    env_id, options = EPISODES[name]
    if "trajectories" in options:
        options = options | {"trajectories": WALKS.sample_trajectories(3, seed=2, mobility=SHORT)}
    return env_id, options


def _numbered(title, values):
    """Keys are numbered, to hold their order."""
    return {f"{title} {i} {key}": np.asarray(value) for i, (key, value) in enumerate(values.items())}


def episode(name):
    """The second episode of a seed, with some invalid actions, and then a vector's steps across an episode's end."""
    env_id, options = _options(name)
    env = gym.make(env_id, **options)
    env.reset(seed=11)
    observation, info = env.reset()
    arrays = _numbered("first observation", observation) | _numbered("first info", info)
    rewards, done = [], False
    while not done:
        observation, reward, terminated, truncated, info = env.step(len(rewards) ** 2 * 7 % env.action_space.n)
        rewards.append(reward)
        done = terminated or truncated
    arrays |= _numbered("last observation", observation) | _numbered("last info", info)
    arrays |= {"rewards": np.array(rewards), "ending": np.array([terminated, truncated])}

    envs = gym.make_vec(env_id, 2, **options)
    envs.reset(seed=11)
    steps = [envs.step(np.array([i, 3 * i]) % env.action_space.n)[1:4] for i in range(STEPS)]
    return arrays | {"vector": np.array(steps, float)}


def choices(name):
    """The sets of every selector and of the general agent, on fresh problems and on copies of their factors."""
    scenario, k = SCENARIOS[name]
    drawn = scenario.sample(6, seed=5)
    copied = Problem(drawn.observed.channel, trm_factors=drawn.trm_factors, wideband=drawn.wideband)
    selectors = {name: baselines.SELECTORS[name] for name in SELECTORS} | {"general": agents.load("general")}
    if drawn.wideband:
        del selectors["denoised_swap"]
    arrays = {}
    for title, select in selectors.items():
        for kind, problems in ("drawn", drawn), ("copied", copied):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                selection = select(problems, k)
            arrays |= {f"{title} {kind} indices": selection.indices, f"{title} {kind} objective": selection.objective}
    return arrays


def tracked(suite):
    """The sets and rewards of every tracker and of the shipped agent, in the first slots of three trajectories."""
    trackers = {name: baselines.Tracker(name, suite=suite) for name in TRACKERS} | {"agent": agents.load("mobile")}
    arrays = {}
    for name, tracker in trackers.items():
        envs = gym.make_vec(TRACK, 3, suite=suite, observation=tracker.observation_mode)
        observation, _ = envs.reset(seed=5)
        state, sets, rewards = None, [], []
        for _ in range(STEPS):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                actions, state = tracker.predict(observation, state)
            observation, reward, _, _, info = envs.step(actions)
            sets.append(info["selected"])
            rewards.append(reward)
        arrays |= {f"{name} sets": np.array(sets), f"{name} rewards": np.array(rewards)}
    return arrays


def shipped_files():
    """The hash of each suite's data and of each agent's weights."""
    suites = (Path(benchmark.__file__).parent / "data").glob("*.json")
    weights = (Path(agents.__file__).parent / "weights").glob("*.safetensors")
    return {
        file.name: hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        for file in sorted([*suites, *weights])
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    snapshot.write_interface(folder)
    snapshot.write_json(folder / "homes.json", snapshot.homes())
    snapshot.write_json(folder / "shipped.json", shipped_files())
    for record, names in (episode, EPISODES), (choices, SCENARIOS), (tracked, TRACKING_SUITES):
        for name in names:
            np.savez_compressed(folder / f"{record.__name__}-{name}.npz", **record(name))
