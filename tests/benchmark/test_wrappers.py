"""A model is scored behind the wrappers that it was trained with, or not at all."""

import copy
import threading
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

from isac_gym import Mobility, Scenario
from isac_gym.benchmark import evaluate

SMALL = Scenario(n_tx=6, n_comm=1, n_sense=1, domain="antenna")
TASKS = {
    "ISACRFSelect-v0": {"problems": SMALL.sample(6, seed=0), "k": 2},
    "ISACRFTrack-v0": {"trajectories": SMALL.sample_trajectories(3, seed=0, mobility=Mobility(slots=6)), "k": 2},
}
flat = wrappers.FlattenObservation


def same(env):
    return env


def normalized(env):
    return wrappers.NormalizeObservation(flat(env))


def filtered(env):
    return flat(wrappers.FilterObservation(env, list(env.observation_space)[2::-2]))


WRAPPINGS = {
    "normalized": (normalized, same),
    "stacked": (lambda env: wrappers.FrameStackObservation(env, 3), same),
    "stacked on zeros": (
        lambda env: flat(wrappers.FrameStackObservation(normalized(env), 2, padding_type="zero")),
        same,
    ),
    "filtered later": (
        lambda env: wrappers.FilterObservation(wrappers.FrameStackObservation(env, 2), ["comm_gains"]),
        same,
    ),
    "filtered and flat": (filtered, same),
    "filtered and normalized": (lambda env: wrappers.NormalizeObservation(filtered(env)), same),
    "transformed": (lambda env: wrappers.TransformObservation(flat(env), lambda seen: np.sin(9 * seen), None), same),
    "vec stacked": (same, lambda env: VecFrameStack(env, 3)),
    "vec both": (flat, lambda env: VecNormalize(VecFrameStack(env, 2))),
}


def trained(env):
    policy = "MultiInputPolicy" if isinstance(env.observation_space, gym.spaces.Dict) else "MlpPolicy"
    model = PPO(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0, device="cpu").learn(16)
    model.policy.action_net.bias.data.zero_()  # so that the observation decides
    return model


def own_loop(model, option, items):
    """The last set of each episode in the model's own environment, with its statistics frozen."""
    env = model.get_env()
    if model.get_vec_normalize_env() is not None:
        model.get_vec_normalize_env().training = False
    env.env_method("set_wrapper_attr", "update_running_mean", False)
    for item in items:
        env.set_options({option: item})
        observation = env.reset()
        done = False
        while not done:
            observation, _, (done,), (info,) = env.step(model.predict(observation, deterministic=True)[0])
        yield info["selected"].tolist()


def last_sets(model, task):
    report = evaluate({"model": model}, **TASKS[task])
    assert not report.failures
    indices = report.results["model"].indices[0]
    return (indices if indices.ndim == 2 else indices[:, -1]).tolist()


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_a_live_model_plays_as_in_its_own_environment(task, wrapping):
    inner, outer = WRAPPINGS[wrapping]
    model = trained(outer(DummyVecEnv([lambda: inner(gym.make(task, k=2, scenario=SMALL))])))
    scored = last_sets(model, task)
    option, items = (
        ("problem", TASKS[task]["problems"]) if "Select" in task else ("trajectory", TASKS[task]["trajectories"])
    )
    assert scored == list(own_loop(model, option, items))


def make():
    return gym.make("ISACRFSelect-v0", k=2, scenario=SMALL)


def test_a_saved_model_is_refused_until_it_has_its_wrappers_again(tmp_path):
    env = normalized(make())
    model = trained(env)
    seen = env.obs_rms.count
    expected = last_sets(model, "ISACRFSelect-v0")
    assert env.obs_rms.count == seen
    model.save(tmp_path / "m.zip")
    with pytest.raises(ValueError, match=r"NormalizeObservation.*PPO\.load\(path, env=wrapped\)"):
        last_sets(PPO.load(tmp_path / "m.zip", device="cpu"), "ISACRFSelect-v0")
    assert last_sets(PPO.load(tmp_path / "m.zip", env=env, device="cpu"), "ISACRFSelect-v0") == expected


@pytest.mark.parametrize(
    ("env_id", "keys"), [("ISACRFSelect-v0", ["remaining", "contributions"]), ("ISACRFSelectRanked-v0", None)]
)
def test_the_statistics_of_copies_in_other_processes_are_applied(env_id, keys):
    def remote(scenario=SMALL):
        import isac_gym  # noqa: F401

        env = gym.make(env_id, k=2, scenario=scenario)
        return wrappers.NormalizeObservation(flat(wrappers.FilterObservation(env, keys)) if keys else env)

    env = SubprocVecEnv([remote], start_method="spawn")
    try:
        model = trained(env)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*is scored without")
            scored = last_sets(model, "ISACRFSelect-v0")
        assert scored == list(own_loop(model, "problem", TASKS["ISACRFSelect-v0"]["problems"]))
    finally:
        env.close()
    with pytest.warns(UserWarning, match="closed"), pytest.raises(ValueError, match="NormalizeObservation"):
        last_sets(model, "ISACRFSelect-v0")


def test_a_wrapper_that_cannot_be_applied_is_named():
    class Doubled(gym.ObservationWrapper):
        def observation(self, observation):
            return 2 * observation

    class Bonus(gym.Wrapper):
        def step(self, action):
            return self.env.step(action)

    with pytest.raises(ValueError, match="trained behind Doubled"):
        last_sets(trained(Doubled(flat(make()))), "ISACRFSelect-v0")
    env = flat(make())
    peeking = wrappers.TransformObservation(env, lambda seen: seen * env.unwrapped.action_masks()[0], None)
    with pytest.raises(ValueError, match="trained behind TransformObservation"):
        last_sets(trained(peeking), "ISACRFSelect-v0")
    with pytest.warns(UserWarning, match="scored without Bonus.*not that reward"):
        last_sets(trained(Bonus(make())), "ISACRFSelect-v0")


def test_a_changed_reward_is_said_not_to_be_the_score():
    with pytest.warns(UserWarning, match="behind TransformReward; its score is the benchmark's own, and not that"):
        last_sets(trained(wrappers.TransformReward(make(), lambda reward: reward - 1)), "ISACRFSelect-v0")


def complaints(model, task="ISACRFSelect-v0"):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            last_sets(model, task)
        except ValueError as error:
            return str(error)
    return " ".join(str(warning.message) for warning in caught)


def test_a_normalized_model_that_lost_its_statistics_is_never_scored_in_silence(tmp_path):
    model = trained(VecNormalize(DummyVecEnv([make])))
    model.save(tmp_path / "m.zip")
    assert not complaints(model)
    for env in None, make(), VecNormalize(DummyVecEnv([make])):
        assert "VecNormalize" in complaints(PPO.load(tmp_path / "m.zip", env=env, device="cpu"))
    assert "VecNormalize" in complaints(model.policy)


@pytest.mark.parametrize("env_id", ["ISACRFSelect-v0", "ISACRFSelectRanked-v0", "ISACRFTrackRanked-v0"])
@pytest.mark.parametrize("normalizing", [None, {"norm_obs": False}, {"clip_obs": 1.9}])
def test_each_checkpoint_of_a_dqn_tells_whether_it_saw_normalized_observations(env_id, normalizing):
    env = DummyVecEnv([lambda: flat(gym.make(env_id, k=2, scenario=SMALL))])
    env = env if normalizing is None else VecNormalize(env, **normalizing)
    model = DQN("MlpPolicy", env, buffer_size=100, seed=0, device="cpu")
    for _ in range(3):
        model.learn(4, reset_num_timesteps=False)
        saved = copy.copy(model)
        saved.env = saved._vec_normalize_env = None
        said = complaints(saved, env_id.replace("Ranked", ""))
        assert ("VecNormalize" in said) == (normalizing == {"clip_obs": 1.9}), said


def test_masks_of_a_wrapper_are_refused_unless_they_are_the_environments():
    def masked(env):
        return MaskablePPO("MultiInputPolicy", env, n_steps=8, batch_size=8, seed=0, device="cpu")

    def keeps_0_at_the_end(env):
        mask = env.unwrapped.action_masks()
        return mask & (np.arange(6) > 0) if mask.sum() == 3 else mask

    class Own(gym.Wrapper):
        def action_masks(self):
            return keeps_0_at_the_end(self)

    env = make()
    assert not complaints(masked(ActionMasker(env, lambda _: env.unwrapped.action_masks())))
    assert "ActionMasker, whose masks differ" in complaints(masked(ActionMasker(make(), keeps_0_at_the_end)))
    assert "Own, whose masks differ" in complaints(masked(Own(make())))
    locked = Own(make())
    locked.lock = threading.Lock()
    assert "those of Own cannot be read" in complaints(masked(locked))
