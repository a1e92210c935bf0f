import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from vectors import assert_same

from isac_gym import Mobility, Problem, Scenario, agents, baselines, benchmark
from isac_gym.envs.ranked import exchanges, removals

SELECT = "ISACRFSelectRanked-v0"
TRACK = "ISACRFTrackRanked-v0"
NATIVE = {SELECT: agents.ISACRankedVecEnv, TRACK: agents.ISACTrackRankedVecEnv}
NOISY = Scenario(n_tx=8, n_comm=2, n_sense=2, csi_error_db=-10)
PROBLEMS = NOISY.sample(5, seed=0)
TRAJECTORIES = NOISY.sample_trajectories(3, seed=0, mobility=Mobility(slots=12, drift_deg=2))
CASES = {
    "selection": (SELECT, {"k": 3, "scenario": NOISY, "uniform_info": True}),
    "objective": (SELECT, {"k": 3, "problems": PROBLEMS, "objective": "sum-rate:zf", "uniform_info": True}),
    "tracking": (TRACK, {"k": 2, "scenario": NOISY, "mobility": Mobility(slots=6)}),
    "unequal": (TRACK, {"k": 2, "trajectories": [TRAJECTORIES[i, :n] for i, n in enumerate([3, 7, 5])]}),
}
each_case = pytest.mark.parametrize(("env_id", "options"), CASES.values(), ids=CASES)


def episode(env, policy, given):
    """The rewards and the infos, which begin with that of the reset."""
    observation, info = env.reset(options=given)
    rewards, infos, done = [], [info], False
    while not done:
        observation, reward, terminated, truncated, info = env.step(policy(observation))
        assert env.observation_space.contains(observation)
        rewards.append(reward)
        infos.append(info)
        done = terminated or truncated
    return np.array(rewards), infos


def at_random(env, seed):
    env.action_space.seed(seed)
    return lambda observation: env.action_space.sample()


@each_case
@pytest.mark.filterwarnings("error")
def test_both_checkers_pass(env_id, options):
    check_env(gym.make(env_id, **options).unwrapped, skip_render_check=True)
    env_checker.check_env(gym.make(env_id, **options))


@each_case
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_plays_as_single_environments_do(env_id, options, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for actions in np.random.default_rng(0).integers(0, 6, (14, 3)):
        native = pickle.loads(pickle.dumps(native))
        assert_same(native.step(actions), singles.step(actions))


@each_case
def test_the_sb3_vector_plays_as_a_dummy_vector_does(env_id, options):
    native, singles = NATIVE[env_id](3, **options), DummyVecEnv([lambda: gym.make(env_id, **options)] * 3)
    singles._seeds = list(native.seed(0))
    assert_same(native.reset(), singles.reset())
    for actions in np.random.default_rng(0).integers(0, 6, (14, 3)):
        assert_same(native.step(actions), singles.step(actions))


@pytest.mark.parametrize("objective", [None, "sum-rate:zf", lambda problem, sets: -np.cos(sets).sum(axis=1)])
def test_action_0_is_gcs_and_the_return_is_the_margin_over_it(objective):
    twins = Problem(np.array(PROBLEMS.channel[0])[:, [0, 1, 0, 1, 2, 2, 3, 3]])
    for problem in PROBLEMS[0], PROBLEMS[1], twins:
        env = gym.make(SELECT, k=3, problems=problem, objective=objective)
        greedy = baselines.gcs(problem, 3, objective=objective)
        rewards, infos = episode(env, lambda observation: 0, None)
        assert infos[-1]["selected"].tolist() == greedy.indices.tolist()
        assert rewards == pytest.approx(0, abs=1e-9)
        rewards, infos = episode(env, at_random(env, 1), None)
        assert rewards.sum() == pytest.approx(infos[-1]["objective"] - greedy.objective)


def test_the_list_holds_the_cheapest_removals_in_order_and_repeats_its_last():
    problem = PROBLEMS[0]
    env = gym.make(SELECT, k=1, problems=problem, shaping=False)
    rewards, infos = episode(env, lambda observation: 2, None)
    left = list(range(8))
    for info, reward in zip(infos, rewards, strict=False):
        assert info["objective"] == pytest.approx(problem.objective(left))
        order = sorted(left, key=lambda chain: -problem.observed.objective([c for c in left if c != chain]))
        assert info["candidates"].tolist() == (order + order[-1:] * 6)[:6]
        left.remove(info["candidates"][2])
        assert reward == pytest.approx(problem.objective(left) - info["objective"])


def test_a_place_is_that_action_of_the_plain_environment_and_shaping_ignores_the_policy():
    options = {"k": 3, "trajectories": TRAJECTORIES[:1]}
    shaped, raw = (gym.make(TRACK, shaping=flag, **options) for flag in (True, False))
    guides = []
    for seed in 0, 1:
        plain = gym.make("ISACRFTrack-v0", **options)
        plain.reset()
        rewards, infos = episode(raw, at_random(raw, seed), None)
        policy = at_random(raw, seed)
        places = [policy(None) for _ in rewards]
        steps = [plain.step(info["candidates"][place]) for info, place in zip(infos, places, strict=False)]
        assert [step[1] for step in steps] == pytest.approx(rewards)
        assert [step[4]["switched"] for step in steps] == [place > 0 for place in places]
        guides.append(rewards - 10 * episode(shaped, at_random(shaped, seed), None)[0])
    assert guides[0] == pytest.approx(guides[1])
    assert np.mean(guides[0] - rewards) > 0


def test_the_tracking_list_has_the_best_a_stale_chain_and_both_neighbours():
    powers = np.tile([90, 1, 2, 30, 3, 50, 20, 80, 5, 40, 6, 1.0], (3, 1))
    env = gym.make(TRACK, k=2, trajectories=Problem(np.sqrt(powers)[:, None]))
    places, chains = np.divmod(env.reset()[1]["candidates"], 12)
    assert (chains.tolist(), places.tolist()) == ([0, 5, 9, 3, 6, 11, 1], [0, 1, 1, 1, 1, 1, 1])


def test_a_tracker_is_shown_nothing_of_the_idle_chains_or_the_future():
    channel = np.array(TRAJECTORIES.channel[0])
    kept = baselines.gcs(Problem(channel[0]), 2).indices
    other = channel.copy()
    other[1:, :, np.setdiff1d(range(8), kept)] *= 5
    other[3:] *= 2
    seen = []
    for each in channel, other:
        env = gym.make(TRACK, k=2, trajectories=Problem(each))
        seen.append([env.reset()[0], env.step(0)[0], env.step(0)[0], env.step(0)[0]])
    np.testing.assert_allclose(seen[0][:3], seen[1][:3], atol=1e-6)
    assert not np.allclose(seen[0][3], seen[1][3])


@pytest.mark.parametrize(("env_id", "name"), [(SELECT, "problems"), (TRACK, "trajectories")])
@pytest.mark.parametrize("n_candidates", [2, 11])
def test_no_size_depends_on_the_channel_and_odd_ones_are_played(env_id, name, n_candidates):
    wide = np.random.default_rng(0).normal(size=(3, 2, 20))
    spaces = []
    for channel, k, snr_db in (np.zeros((3, 1, 2)), 1, 20), (wide, 19, 100), (wide, 1, -80):
        env = gym.make(env_id, k=k, n_candidates=n_candidates, **{name: Problem(channel, snr_db=snr_db)})
        assert np.isfinite(episode(env, at_random(env, 0), None)[0]).all()
        spaces.append((env.observation_space, env.action_space))
    assert spaces[0] == spaces[1] == spaces[2]


def test_the_two_layouts_are_never_mistaken_for_each_other():
    assert all(removals.LAYOUT.space(n) != exchanges.LAYOUT.space(n) for n in range(2, 50))


@pytest.mark.parametrize("env_id", NATIVE)
def test_a_spec_is_rebuilt_and_bad_arguments_are_named(env_id):
    env = gym.make(env_id, n_tx=6, k=2, n_candidates=3)
    assert_same(gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=0), env.reset(seed=0))
    with pytest.raises(ValueError, match="action 3 is out of range"):
        env.step(3)
    for options, cause in ({"n_candidates": 1}, "n_candidates=1"), ({"shaping": "no"}, "shaping='no'"):
        with pytest.raises(ValueError, match=cause):
            gym.make(env_id, **options)
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(env_id, frameskip=1)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("case", ["selection", "objective", "tracking"])
def test_the_benchmark_scores_a_model_as_it_plays_behind_vec_normalize(algorithm, case, tmp_path):
    env_id, options = CASES[case]
    envs = VecNormalize(NATIVE[env_id](4, n_candidates=4, **options))
    model = algorithm("MlpPolicy", envs, seed=0, **({"n_steps": 16} if algorithm is PPO else {})).learn(64)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "statistics.pkl")
    loaded = agents.load(tmp_path / "model.zip", allow_pickle=True, vec_normalize=tmp_path / "statistics.pkl")

    def policy(observation):
        return model.predict(envs.normalize_obs(observation), deterministic=True)[0]

    env = gym.make(env_id, n_candidates=4, shaping=False, **options)
    if env_id == SELECT:
        task = {"problems": PROBLEMS, "objective": options.get("objective")}
        expected = [episode(env, policy, {"problem": each})[1][-1]["selected"] for each in PROBLEMS]
    else:
        task = {"trajectories": TRAJECTORIES}
        played = [episode(env, policy, {"trajectory": each})[1] for each in TRAJECTORIES]
        expected = [[info["selected"] for info in infos] for infos in played]
    report = benchmark.evaluate({"live": model, "saved": loaded}, k=options["k"], **task)
    for name in "live", "saved":
        np.testing.assert_array_equal(report.results[name].indices[0], expected)
    if "scenario" in options:  # five problems alone are too alike for their statistics to show
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            benchmark.evaluate({"raw": agents.load(tmp_path / "model.zip", allow_pickle=True)}, k=options["k"], **task)


@pytest.mark.parametrize(("env_id", "axes"), [(SELECT, "batch,rx,tx"), (TRACK, "time,rx,tx")])
def test_the_commands_play_a_saved_model_at_another_size(cli, tmp_path, env_id, axes):
    model = PPO("MlpPolicy", gym.make(env_id), seed=0)
    model.save(tmp_path / "model.zip")
    np.save(tmp_path / "h.npy", TRAJECTORIES.channel[0])
    problem = Problem(TRAJECTORIES.channel[0])
    task = {"problems" if env_id == SELECT else "trajectories": problem}
    expected = benchmark.evaluate({"m": model}, k=2, **task).results["m"].indices.reshape(-1, 2).tolist()
    flags = tmp_path / "h.npy", "--axes", axes, "--k", 2, "--allow-pickle", "--json"
    scored = cli("benchmark", *flags, "--baseline", "none", "--agent", f"m={tmp_path / 'model.zip'}")
    assert np.reshape(json.loads(scored.stdout)["results"]["m"]["indices"], (-1, 2)).tolist() == expected
    selected = cli("select", *flags, "--method", tmp_path / "model.zip")
    assert [row["indices"] for row in json.loads(selected.stdout)["results"]] == expected


def test_a_model_of_the_other_task_is_refused_by_name():
    selector, tracker = (PPO("MlpPolicy", gym.make(env_id)) for env_id in (SELECT, TRACK))
    with pytest.raises(ValueError, match="no tracker"):
        benchmark.evaluate({"model": selector}, trajectories=TRAJECTORIES, k=2)
    with pytest.raises(ValueError, match="is a tracker"):
        benchmark.evaluate({"model": tracker}, problems=PROBLEMS, k=2)
