import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from tracking_cases import SCENARIOS, trajectories
from vectors import assert_same

from isac_gym import Mobility
from isac_gym.agents.tracking.vec_env import ISACTrackVecEnv
from isac_gym.envs.track.play import play
from isac_gym.scripts.speed.tracking import peak_bytes

ID = "ISACRFTrack-v0"
SHORT = Mobility(slots=5)
OPTIONS = [
    {"suite": "mobile", "mobility": SHORT},
    {"scenario": SCENARIOS["wideband"], "mobility": SHORT, "observation": "compact", "switch_cost": 2},
    {"scenario": SCENARIOS["antennas"], "mobility": SHORT, "observation": "minimal"},
    {"trajectories": trajectories("covariances", n=4, slots=5)},
]


@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("options", OPTIONS)
def test_the_vector_environment_equals_single_ones_step_for_step(options, autoreset):
    native = gym.make_vec(ID, 5, autoreset_mode=autoreset, **options)
    plain = gym.make_vec(ID, 5, "sync", vector_kwargs={"autoreset_mode": autoreset}, **options)
    assert (native.observation_space, native.action_space) == (plain.observation_space, plain.action_space)
    results, rng = [env.reset(seed=3) for env in (native, plain)], np.random.default_rng(0)
    for step in range(12):
        assert_same(*results)
        np.testing.assert_array_equal(native.action_masks(), plain.call("action_masks"))
        if step == 6:
            native = pickle.loads(pickle.dumps(native))
        actions = rng.integers(native.single_action_space.n, size=5)
        results = [env.step(actions) for env in (native, plain)]


@pytest.mark.parametrize("options", OPTIONS)
def test_the_vec_env_equals_single_ones_step_for_step(options):
    native, plain = ISACTrackVecEnv(3, **options), DummyVecEnv([lambda: gym.make(ID, **options)] * 3)
    plain._seeds = list(native.seed(1))
    assert_same(native.reset(), plain.reset())
    for actions in np.random.default_rng(0).integers(native.action_space.n, size=(9, 3)):
        assert_same(native.step(actions), plain.step(actions))
        np.testing.assert_equal(native.reset_infos, plain.reset_infos)
        np.testing.assert_equal(native.env_method("action_masks"), plain.env_method("action_masks"))


def test_each_copy_can_be_given_its_own_trajectory():
    batch, envs = trajectories("beams", n=3, slots=4), gym.make_vec(ID, 3)
    envs.reset(options={"trajectory": batch})
    for t in 1, 2, 3:
        _, _, _, truncated, info = envs.step(np.array([1, 20, 40]))
        np.testing.assert_allclose(info["objective"], batch[:, t].objective(info["selected"]))
        assert truncated.tolist() == [t == 3] * 3


def test_memory_does_not_grow_with_the_slots():
    peak_bytes(64, 3)  # loads the kernels
    assert peak_bytes(64, 200) < 1.1 * peak_bytes(64, 10)


@pytest.mark.parametrize("algorithm", [PPO, MaskablePPO, RecurrentPPO, DQN])
@pytest.mark.parametrize("native", [False, True])
@pytest.mark.filterwarnings("error::UserWarning")
def test_sb3_trains_with_no_wrapper_of_ours_and_plays_as_in_the_environment(algorithm, native):
    options = {"k": 2, "n_tx": 6, "n_comm": 2, "n_sense": 1, "mobility": SHORT}
    env = VecMonitor(ISACTrackVecEnv(2, **options)) if native else gym.make(ID, **options)
    settings = {"learning_starts": 8, "buffer_size": 64} if algorithm is DQN else {"n_steps": 16, "n_epochs": 1}
    if algorithm is RecurrentPPO:
        settings["policy_kwargs"] = {"lstm_hidden_size": 8}
    policy = "MultiInputLstmPolicy" if algorithm is RecurrentPPO else "MultiInputPolicy"
    model = algorithm(policy, env, batch_size=16, seed=0, **settings)
    before = next(model.policy.parameters()).detach().clone()
    model.learn(32)
    assert not before.equal(next(model.policy.parameters()))
    assert {episode["l"] for episode in model.ep_info_buffer} == {4}

    env, state, rewards = gym.make(ID, **options).unwrapped, None, []
    observation, _ = env.reset(seed=0)
    for _ in range(4):
        masks = {"action_masks": env.action_masks()} if algorithm is MaskablePPO else {}
        action, state = model.predict(observation, state, deterministic=True, **masks)
        observation, reward, *_ = env.step(action)
        rewards.append(reward)
    batch = env.scenario.sample_trajectories(2, seed=0, mobility=SHORT)
    assert play(model, batch, 2, 0.5).rewards[0].tolist() == rewards
