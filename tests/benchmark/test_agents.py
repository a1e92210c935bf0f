import json
import shutil
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from isac_gym import Scenario
from isac_gym.agents import Agent, load
from isac_gym.agents.selection.networks import EquivariantNetwork, PlainNetwork
from isac_gym.benchmark import evaluate
from isac_gym.envs.select.observation import observation_space

SMALL = Scenario(n_tx=6, domain="antenna")
FLAGS = "benchmark", "--n-tx", 6, "--domain", "antenna", "--k", 3, "--n-problems", 8, "--baseline", "none", "--json"


def untrained(seed, make=EquivariantNetwork, **options):
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return Agent(make(), provenance={"settings": {"seed": seed}}, **options)


def test_saved_agents_under_one_label_are_training_seeds(cli, tmp_path):
    agents, paths = [untrained(seed) for seed in (1, 2)], [tmp_path / f"seed={seed}" for seed in (1, 2)]
    for agent, path in zip(agents, paths, strict=True):
        agent.save(path)
    done = cli(*FLAGS, *(f"--agent=ppo={path}" for path in paths), "--agent", paths[0], "--samples=1", "--samples=8")
    results = json.loads(done.stdout)["results"]
    assert list(results) == ["ppo", "ppo, best of 8", str(paths[0]), f"{paths[0]}, best of 8"]
    assert results["ppo"]["indices"] == [agent(SMALL.sample(8, seed=0), 3).indices.tolist() for agent in agents]
    assert [run["training_seed"] for run in results["ppo, best of 8"]["runs"]] == [1, 2]
    gains = np.subtract(results["ppo, best of 8"]["objective"], results["ppo"]["objective"])
    assert gains.min() >= 0
    assert gains.max() > 0


def test_a_checkpoint_notices_that_an_agent_was_trained_again(cli, tmp_path):
    untrained(1).save(tmp_path / "agent")
    run = partial(cli, *FLAGS, "--agent", tmp_path / "agent", "--checkpoint", tmp_path / "run")
    assert json.loads(run().stdout)["results"] == json.loads(run().stdout)["results"]
    shutil.rmtree(tmp_path / "agent")
    Agent(untrained(2).network, provenance=untrained(1).provenance).save(tmp_path / "agent")
    assert "other settings" in run().stderr


def test_an_agent_without_masks_has_its_invalid_actions_counted():
    n_inputs = gym.spaces.flatdim(observation_space("compact", 6, 8, 8))
    agent, problems = untrained(0, partial(PlainNetwork, "compact", n_inputs, 6), masked=False), SMALL.sample(9, seed=0)
    report = evaluate({"agent": agent}, problems=problems, k=2)
    assert report["agent"].invalid_actions == agent(problems, 2).invalid_actions.sum() > 0


def test_sampling_agents_and_sb3_models_give_the_same_results_on_workers():
    model = MaskablePPO("MultiInputPolicy", gym.make("ISACRFSelect-v0", k=3, n_tx=6), seed=0, device="cpu")
    selectors = {"sampled": partial(untrained(0), samples=4), "model": model}
    one, two = (evaluate(selectors, scenario=SMALL, k=3, n_problems=130, jobs=jobs) for jobs in (1, 2))
    assert not two.failures
    for name in selectors:
        np.testing.assert_array_equal(one.results[name].indices, two.results[name].indices)


@pytest.mark.parametrize(
    ("flags", "cause"), [([], "--allow-pickle"), (["--allow-pickle", "--samples", 2], "needs an isac-gym agent")]
)
def test_an_sb3_zip_needs_the_flag_and_plays_one_rollout(cli, tmp_path, flags, cause):
    MaskablePPO("MultiInputPolicy", gym.make("ISACRFSelect-v0", k=3, n_tx=6), device="cpu").save(tmp_path / "m.zip")
    assert cause in cli(*FLAGS, "--agent", tmp_path / "m.zip", *flags).stderr
    done = cli(*FLAGS, "--agent", f"m={tmp_path / 'm.zip'}", "--allow-pickle")
    assert json.loads(done.stdout)["summaries"]["m"]["n_answered"] == 8


def trained_under_vec_normalize(algorithm, **options):
    env = VecNormalize(DummyVecEnv([lambda: gym.make("ISACRFSelect-v0", k=3, scenario=SMALL)]), **options)
    small = {"buffer_size": 50} if algorithm is DQN else {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    return algorithm("MultiInputPolicy", env, seed=0, device="cpu", **small).learn(32), env


@pytest.mark.parametrize("algorithm", [MaskablePPO, DQN])
def test_a_normalized_model_is_scored_with_its_statistics_or_not_at_all(cli, tmp_path, algorithm):
    model, normalizer = trained_under_vec_normalize(algorithm)
    env, problems, kept = gym.make("ISACRFSelect-v0", k=3, scenario=SMALL), SMALL.sample(8, seed=0), []
    for problem in problems:
        observation, info = env.reset(options={"problem": problem})
        for _ in range(3):
            masks = {} if algorithm is DQN else {"action_masks": env.unwrapped.action_masks()}
            action, _ = model.predict(normalizer.normalize_obs(observation), deterministic=True, **masks)
            observation, *_, info = env.step(action)
        kept.append(info["selected"].tolist())
    live = evaluate({"live": model, "raw": model.policy}, problems=problems, k=3).results
    assert live["live"].indices[0].tolist() == kept != live["raw"].indices[0].tolist()

    model.save(tmp_path / "m.zip")
    normalizer.save(tmp_path / "m.pkl")
    run = partial(cli, *FLAGS, "--agent", f"m={tmp_path / 'm.zip'}", "--allow-pickle")
    assert "trained under VecNormalize, and would get raw observations" in run().stderr
    assert json.loads(run("--vec-normalize", tmp_path / "m.pkl").stdout)["results"]["m"]["indices"] == [kept]


def test_a_saved_model_whose_rewards_alone_were_normalized_runs_with_a_warning(tmp_path):
    model, _ = trained_under_vec_normalize(MaskablePPO, norm_obs=False)
    model.save(tmp_path / "m.zip")
    with pytest.warns(UserWarning, match="rewards alone"):
        report = evaluate(
            {"live": model, "saved": load(tmp_path / "m.zip", allow_pickle=True)}, k=3, problems=SMALL.sample(4, seed=0)
        )
    assert report.compare("live", "saved").margin == 0
