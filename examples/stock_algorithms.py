"""Train Stable-Baselines3's own algorithms on a ranked environment, and score them on its suite.

    python examples/stock_algorithms.py antenna ppo dqn a2c list
    python examples/stock_algorithms.py mobile ppo-defaults --seeds 0
    python examples/stock_algorithms.py street ppo ppo-fair

Training problems never meet the suite's, and the last model is the one that is scored. `list` trains nothing: it shows
what the default list allows a policy that knows the answer, and what one earns that has learned nothing. `ppo-fair` is
for scenes: it has three users and proportional fairness, and meets `myopic` as tuned for that on 200 other episodes.
"""

import argparse
import time
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from isac_gym import agents, baselines, benchmark
from isac_gym.scenes import Scene

ENVIRONMENTS = {
    "antenna": agents.ISACRankedVecEnv,
    "mobile": agents.ISACTrackRankedVecEnv,
    "street": agents.ISACSceneRankedVecEnv,
}
STEPS = {"antenna": 200_000, "mobile": 500_000, "street": 500_000}
GAMMAS = {"antenna": 1.0, "mobile": 0.9, "street": 0.99}
ROLLOUTS = {
    "antenna": {"n_steps": 48, "gae_lambda": 0.3},
    "mobile": {"n_steps": 64, "gae_lambda": 0.7},
    "street": {"n_steps": 64, "gae_lambda": 0.93, "learning_rate": 5e-4},  # finding a target pays for many slots
}
FAIR = {"gamma": 0.95, "gae_lambda": 0.8, "learning_rate": 1e-3}
RIVALS = {"antenna": baselines.gcs, "mobile": baselines.Tracker("ucb"), "street": baselines.Scheduler("myopic")}
ROWS = "ppo", "ppo-defaults", "ppo-fair", "dqn", "a2c", "list"


def task_of(suite: str, row: str) -> dict[str, Any]:
    return {"scene": Scene(n_users=3), "reward": "fair"} if row == "ppo-fair" else {"suite": suite}


def make_model(suite: str, row: str, seed: int, default_copies: int) -> BaseAlgorithm:
    if row == "ppo-defaults":
        return PPO("MlpPolicy", ENVIRONMENTS[suite](default_copies, suite=suite), seed=seed)
    shared = {"gamma": GAMMAS[suite], "learning_rate": 1e-3, "seed": seed}
    settings = shared | ROLLOUTS[suite] | (FAIR if row == "ppo-fair" else {})
    envs = VecNormalize(ENVIRONMENTS[suite](64, **task_of(suite, row)), gamma=settings["gamma"])
    if row in ("ppo", "ppo-fair"):
        return PPO("MlpPolicy", envs, batch_size=512, n_epochs=4, **settings)
    if row == "a2c":
        return A2C("MlpPolicy", envs, gae_lambda=ROLLOUTS[suite]["gae_lambda"], **shared)
    return DQN("MlpPolicy", envs, batch_size=256, train_freq=1, buffer_size=200_000, **shared)


def train_and_score(suite: str, row: str, seeds: list[int], default_copies: int) -> None:
    began = time.process_time()
    models = [make_model(suite, row, seed, default_copies).learn(STEPS[suite]) for seed in seeds]
    seconds = (time.process_time() - began) / len(seeds)
    task = task_of(suite, row)
    if row == "ppo-fair":
        rival = {"myopic": baselines.Scheduler("myopic").tuned(**task)}
        task["n_problems"] = 200
    else:
        rival = {"rival": RIVALS[suite]}
    each_seed = {f"seed {seed}": model for seed, model in zip(seeds, models, strict=True)}
    print(f"{row}: {seconds:.0f} s of CPU time for each seed")
    print(benchmark.evaluate({row: models, **each_seed, **rival}, **task), flush=True)


def selection_list() -> None:
    """The oracle removes the first listed chain that the optimum lacks."""
    suite = benchmark.load_suite("antenna")
    best = baselines.exhaustive(suite.problems, suite.k)
    greedy = baselines.gcs(suite.problems, suite.k)
    envs = gym.make_vec("ISACRFSelectRanked-v0", len(suite.problems), suite="antenna")
    random = np.random.default_rng(0)
    policies = {
        "oracle": lambda chains: (chains[:, :, None] == best.indices[:, None]).any(axis=2).argmin(axis=1),
        "random": lambda chains: random.integers(chains.shape[1], size=len(chains)),
    }
    for name, policy in policies.items():
        _, info = envs.reset(options={"problem": suite.problems})
        while "selected" not in info:
            *_, info = envs.step(policy(info["candidates"]))
        gap, greedy_gap = (np.mean(1 - value / best.objective) for value in (info["objective"], greedy.objective))
        print(f"{name} on the list: a gap of {100 * gap:z.3f} %, {gap / greedy_gap:z.3f} of GCS's", flush=True)


def tracking_list() -> None:
    """The clairvoyant sees the coming slot, and takes the best place at half the cost. It plans no further."""
    suite = benchmark.load_suite("mobile")
    trajectories = suite.trajectories
    count, slots = trajectories.batch_shape
    ucb = benchmark.evaluate({"ucb": baselines.Tracker("ucb")}, suite="mobile")["ucb"]
    envs = gym.make_vec("ISACRFTrackRanked-v0", count, suite="mobile", shaping=False)
    random = np.random.default_rng(0)

    def clairvoyant(info: dict[str, np.ndarray], slot: int) -> np.ndarray:
        coming = trajectories[:, slot]
        values = [coming.objective(info["selected"])]
        for actions in info["candidates"].T[1:]:
            places, chains = np.divmod(actions, trajectories.n_chains)
            sets = info["selected"].copy()
            sets[np.arange(count), places] = chains
            values.append(coming.objective(sets) - suite.switch_cost / 2)
        return np.argmax(values, axis=0)

    policies = {
        "clairvoyant": clairvoyant,
        "always 1": lambda info, slot: np.ones(count, int),
        "random": lambda info, slot: random.integers(info["candidates"].shape[1], size=count),
    }
    for name, policy in policies.items():
        _, info = envs.reset(options={"trajectory": trajectories})
        rewards = []
        for slot in range(1, slots):
            _, reward, *_, info = envs.step(policy(info, slot))
            rewards.append(reward)
        regret = ucb.regret + ucb.reward - np.mean(rewards)
        print(f"{name} on the list: a regret of {regret:.3f} bits, {regret / ucb.regret:.3f} of ucb's", flush=True)


def scene_list() -> None:
    """What each place earns when it is always taken, beside the first."""
    for place in range(gym.make("ISACRFSceneRanked-v0").action_space.n):
        envs = gym.make_vec("ISACRFSceneRanked-v0", 200, suite="street")
        envs.reset(seed=0)
        rewards = [envs.step(np.full(envs.num_envs, place))[1] for _ in range(Scene().slots - 1)]
        print(f"always {place}: {10 * np.mean(rewards):+z.3f} bits a slot over myopic", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suite", choices=ENVIRONMENTS)
    parser.add_argument("rows", nargs="+", choices=ROWS)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--copies", type=int, default=8, help="environments for ppo-defaults; the others have 64")
    arguments = parser.parse_args()
    if "ppo-fair" in arguments.rows and arguments.suite != "street":
        parser.error("ppo-fair is for the suite street")
    for row in arguments.rows:
        if row == "list":
            {"antenna": selection_list, "mobile": tracking_list, "street": scene_list}[arguments.suite]()
        else:
            train_and_score(arguments.suite, row, arguments.seeds, arguments.copies)


if __name__ == "__main__":
    main()
