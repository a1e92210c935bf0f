"""ISACRFScene-v0: its contract with the libraries, its reward, and what it lets a scheduler know."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from vectors import assert_same

from isac_gym import PowerModel
from isac_gym.baselines import Scheduler
from isac_gym.objectives import MinRate, SumRate
from isac_gym.scenes import Radar, Scene, Traffic, decode, gospa

SCENE = "ISACRFScene-v0"
RANKED = "ISACRFSceneRanked-v0"


def beams(*chosen, n=32):
    action = np.full(n, -1.0, np.float32)
    action[list(chosen)] = 1
    return action


def walker(start, velocity, slots=30):
    """An episode (slots, 1, 2)."""
    return (np.array(start) + 0.2 * np.arange(slots)[:, None] * np.array(velocity))[:, None]


def play(env, actions, seed=0):
    return [env.reset(seed=seed), *(env.step(action) for action in actions)]


def random_actions(steps, *shape):
    return np.random.default_rng(0).uniform(-1, 1, (steps, *shape)).astype(np.float32)


@pytest.mark.parametrize("env_id", [SCENE, RANKED])
def test_both_checkers_pass_without_a_warning(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, suite="street", slots=6).unwrapped)
        check_for_sb3(gym.make(env_id, slots=6))


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode)[:2])
@pytest.mark.parametrize("env_id", [SCENE, RANKED])
@pytest.mark.parametrize("ragged", [False, True])
def test_the_vector_environment_plays_as_single_ones_do(env_id, ragged, mode):
    options = {"walks": [walker([0, 20], [1, 0], n) for n in (3, 4, 7)]} if ragged else {"slots": 6}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    plain = gym.vector.SyncVectorEnv([lambda: gym.make(env_id, **options)] * 3, autoreset_mode=mode)
    native.action_space.seed(0)
    actions = [native.action_space.sample() for _ in range(14)]
    for ours, theirs in zip(play(native, actions, 5), play(plain, actions, 5), strict=True):
        assert_same(ours[:-1], theirs[:-1])
        assert_same(
            *([info[key] for key in ("active", "objective", "rates", "gospa")] for info in (ours[-1], theirs[-1]))
        )
    assert_same(native.get_attr("targets"), tuple(env.unwrapped.targets for env in plain.envs))


def test_the_sb3_vector_plays_as_single_environments_do():
    from isac_gym.agents import ISACSceneVecEnv

    native = ISACSceneVecEnv(2, slots=4)
    seeds = native.seed(1)
    native.reset()
    actions = random_actions(3, 2, 32)
    *_, (_, rewards, ended, infos) = (native.step(row) for row in actions)
    observation, reward, _, truncated, _ = play(gym.make(SCENE, slots=4), actions[:, 1], seeds[1])[-1]
    assert_same(infos[1]["terminal_observation"], observation)
    assert (rewards[1], ended[1], infos[1]["TimeLimit.truncated"]) == (np.float32(reward), truncated, True)


@pytest.mark.parametrize("objective", [SumRate(), MinRate("zf"), "mi", "least-power:0"])
def test_the_reward_is_the_objective_less_the_three_prices(objective):
    env = gym.make(SCENE, k=5, objective=objective, sensing_price=2, switch_cost=0.3, chain_cost=0.1).unwrapped
    env.reset(seed=1)
    before = np.zeros(32, bool)
    for action in random_actions(40, 32) - 0.8:
        _, reward, _, _, info = env.step(action)
        chains = np.sort([j for j in np.argsort(-action)[:5] if action[j] > 0]).astype(int)
        np.testing.assert_array_equal(np.flatnonzero(info["active"]), chains)
        value = (
            (env.objective.score(env.problem, chains) if env.objective else env.problem.objective(chains))
            if len(chains)
            else 0
        )
        distance = gospa(env.targets, env.estimates)
        assert (info["objective"], info["gospa"]) == pytest.approx((value, distance))
        assert reward == pytest.approx(
            value - 2 * distance**2 / 4.5 - 0.3 * (~before[chains]).sum() - 0.1 * len(chains)
        )
        before = info["active"]


def test_the_rates_are_those_of_regularized_zero_forcing():
    env = gym.make(SCENE, n_users=3, snr_db=5).unwrapped
    info = play(env, [beams(1, 5, 9, 28)])[-1][-1]
    h = env.problem.channel[:, info["active"]] * np.sqrt(10**0.5 / 3)
    precoder = h.conj().T @ np.linalg.inv(h @ h.conj().T + np.eye(3))
    powers = np.abs(h @ (precoder / np.linalg.norm(precoder, axis=0))) ** 2
    np.testing.assert_allclose(
        info["rates"], np.log2((1 + powers.sum(axis=1)) / (1 + powers.sum(axis=1) - np.diag(powers)))
    )


def test_fair_energy_and_own_rewards_follow_their_formulas():
    actions = [beams(0, 3, 30), beams(3, 4), beams(), beams(8, 9, 10, 11)]
    records = []
    play(gym.make(SCENE, reward=lambda record: records.append(record) or 0), actions)
    steps = {name: play(gym.make(SCENE, reward=name), actions)[1:] for name in (None, "fair", "energy")}
    env = gym.make(SCENE).unwrapped
    env.reset()
    assert [(record.n_on, record.n_turned_on) for record in records] == [(3, 3), (2, 1), (0, 0), (4, 4)]
    for t, (record, action) in enumerate(zip(records, actions, strict=True)):
        prices = steps[None][t][1] - record.objective
        means = np.mean([step[4]["rates"] for step in steps[None][: t + 1]], axis=0)
        watts = PowerModel().circuit_power(env.problem, np.flatnonzero(action > 0)) if record.n_on else 1
        assert steps["fair"][t][1] == pytest.approx(np.log2(0.01 + means).sum() + prices)
        assert steps["energy"][t][1] == pytest.approx(record.objective / watts + prices)
        assert record.gospa**2 == pytest.approx(record.localization + 4.5 * (record.missed + record.false))


def test_a_target_that_is_not_lit_reaches_no_observation_but_by_its_shadow():
    def observations(walk, lit):
        walks = np.concatenate([walk, walker([-3, 30], [1, 0])], axis=1)
        return [step[0] for step in play(gym.make(SCENE, walks=walks), [beams(*lit)] * 29, seed=3)]

    def same(first, second):
        return all(np.array_equal(a[key], b[key]) for a, b in zip(first, second, strict=True) for key in a)

    nobody, far_right = walker([np.nan, np.nan], [0, 0]), walker([48, 35], [0, -1])
    assert same(observations(far_right, [0, 1, 30, 31]), observations(nobody, [0, 1, 30, 31]))
    assert not same(observations(far_right, [0, 13, 30, 31]), observations(nobody, [0, 13, 30, 31]))
    too_near_to_echo = walker([-0.5, 5], [1 / 6, 0])
    assert not same(observations(too_near_to_echo, [0, 1, 30, 31]), observations(nobody, [0, 1, 30, 31]))


def test_only_active_chains_are_measured_and_nothing_is_known_with_none_on():
    env = gym.make(SCENE).unwrapped
    view = decode(play(env, [beams(2, 7), beams(7, 9)])[-1][0])
    assert np.flatnonzero(view.measurements[0].any(axis=0)).tolist() == [2, 7, 9]
    assert view.age[0, [2, 7, 9, 10]].tolist() == [1, 0, 0, 1024]
    np.testing.assert_allclose(view.measurements[0][:, [7, 9]], env.problem.channel_estimate[:, [7, 9]], rtol=1e-6)
    dark = [play(gym.make(SCENE, traffic={"spread": spread}), [beams()] * 9)[-1][0] for spread in (0, 0.9)]
    assert_same(*dark)


def test_all_policies_meet_the_same_world_and_the_same_echoes():
    first, second = gym.make(SCENE).unwrapped, gym.make(SCENE).unwrapped
    play(first, random_actions(20, 32))
    play(second, [beams()] * 20)
    n_detections = 0
    for action in random_actions(20, 32):
        for env in first, second:
            env.step(action)
        for name in "targets", "users", "detections":
            np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
        np.testing.assert_array_equal(first.problem.channel, second.problem.channel)
        n_detections += len(first.detections)
    assert n_detections > 10


def test_walks_set_the_targets_and_the_length():
    walk = walker([0, 6], [0, 5], 9)
    for env, options in (
        (gym.make(SCENE, walks=walk[None].astype(np.float32)), None),
        (gym.make(SCENE), {"walks": walk}),
    ):
        env.reset(seed=0, options=options)
        for slot in range(1, 9):
            truncated = env.step(beams(0))[3]
            np.testing.assert_allclose(env.unwrapped.targets, walk[slot] if slot >= 4 else np.empty((0, 2)))
            assert truncated == (slot == 8)


@pytest.mark.parametrize(
    "options",
    [
        {"n_tx": 1, "k": 1, "n_users": 1},
        {"n_tx": 5, "n_chains": 16, "k": 16, "n_users": 7, "n_reflectors": 0},
        {"n_tx": 128, "k": 9, "half_angle_deg": 85, "slot_s": 2.0},
        {"traffic": Traffic(n_targets=0), "user_speeds": (0, 0), "radar": Radar(clutter_rate=0)},
        {"traffic": Traffic(n_targets=60), "radar": Radar(clutter_rate=3, snr_db=60)},
        {"walks": np.empty((1, 12, 0, 2)), "radar": Radar(max_tracks=1)},
    ],
)
@pytest.mark.parametrize("name", ["blind", "split", "myopic"])
def test_scenes_of_any_size_play_within_their_spaces(options, name):
    env = gym.make(SCENE, slots=12, **options)
    observation, _ = env.reset(seed=0)
    state = None
    for _ in range(11):
        action, state = Scheduler(name).predict(observation, state)
        observation, reward, _, _, info = env.step(action)
        assert action in env.action_space
        assert observation in env.observation_space
        assert np.isfinite(reward)
        np.testing.assert_array_equal(info["active"], action > 0)


def test_a_copy_a_pickle_and_a_spec_play_as_the_original():
    env = gym.make(SCENE, scene=Scene(n_users=3, traffic=Traffic(n_targets=8)), reward="fair")
    actions = random_actions(8, 32)
    assert_same(play(gym.make(EnvSpec.from_json(env.spec.to_json())), actions[:4]), play(env, actions[:4]))
    forks = copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env
    first, *others = ([fork.step(action) for action in actions[4:]] for fork in forks)
    assert_same(others, [first, first])


@pytest.mark.parametrize(
    ("action", "message"),
    [(np.where(np.arange(32) == 3, np.nan, 1), "NaN for chain 3"), ([1, 5, 9], "32 real numbers"), ("all", "32 real")],
)
def test_a_bad_action_is_refused_and_the_episode_goes_on(action, message):
    env = gym.make(SCENE).unwrapped
    expected = play(env, [beams(1)])[-1]
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert_same(env.step(beams(1)), expected)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda record: record.rate, "'<lambda>' raised AttributeError"),
        (lambda record: float("nan"), "returned NaN on SlotRecord"),
        (lambda record: record.rates, "must return one real number"),
        (lambda record: None, "returned None"),
    ],
)
def test_a_fault_in_the_users_reward_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        play(gym.make(SCENE, reward=function), [beams(1)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 33}, "more than the 32 RF chains"),
        ({"reward": "speed"}, "choose 'fair', 'energy'"),
        ({"suite": "paper"}, "holds single problems"),
        ({"suite": "street", "scene": Scene()}, "either suite or scene"),
        ({"sensing_price": -1}, "sensing_price=-1 is out of range"),
        ({"objective": "crb"}, "needs the targets' angles"),
        ({"walks": np.zeros((3, 2))}, "has shape"),
        ({"walks": [walker([0, 20], [1, 0], 1)]}, "has 1 slots"),
        ({"walks": walker([500, 300], [1, 0])}, "never enter the sector"),
        ({"walks": walker([np.nan, 20], [1, 0])}, "one coordinate NaN"),
        ({"walks": walker([np.inf, 20], [1, 0])}, "infinite"),
        ({"walks": np.full((2, 513, 2), 20)}, "past the limit of 512"),
        ({"num_envs": 10**7}, "10,000,000 copies of a scene"),
    ],
)
def test_bad_settings_are_refused_at_once(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec(SCENE, **options)


@pytest.mark.parametrize("speed", [0.001, 200])
def test_walks_at_speeds_that_nobody_has_get_a_warning(speed):
    with pytest.warns(UserWarning, match="pixels or another unit"):
        gym.make(SCENE, walks=walker([0, 20], [speed, 0]))
