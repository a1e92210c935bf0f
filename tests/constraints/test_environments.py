"""Episodes under constraints."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from constraint_cases import N, possible_cases, removable
from gymnasium.utils.env_checker import check_env

from isac_gym import Scenario, baselines
from isac_gym.objectives import AngleCRB, SumRate

USERS = Scenario(domain="antenna", n_tx=N, channel_model="users", n_comm=2, n_targets=2)
TASKS = [
    {"constraint": "sub-arrays:2 & apart:1"},
    {"constraint": "sub-arrays:4 & crb>=58"},
    {"constraint": "apart:1 & keep:3 & crb>=58", "objective": "sum-rate:rzf"},
]


def play(env, policy, seed):
    observation, info = env.reset(seed=seed)
    total, done = 0.0, False
    while not done:
        observation, reward, done, _, info = env.step(policy(info))
        assert observation in env.observation_space
        total += reward
    return total, info


def test_masks_are_exact_and_even_invalid_actions_end_on_an_allowed_set():
    rng = np.random.default_rng(0)
    for scenario, k, parts, allowed in possible_cases(30):
        env = gym.make("ISACRFSelect-v0", scenario=scenario, k=k, constraint=parts, observation="compact").unwrapped
        observation, info = env.reset(seed=0)
        for action in rng.integers(N, size=N - k):
            expected = removable(allowed, observation["remaining"] == 1)
            for shown in env.action_masks(), info["action_mask"], observation["removable"]:
                assert np.array_equal(shown, expected)
            observation, *_, info = env.step(action)
            assert info["invalid_action"] != expected[action]
        assert info["selected"].tolist() in allowed.tolist()


@pytest.mark.parametrize("task", TASKS)
def test_experts_and_the_ranked_form_end_where_their_selectors_do(task):
    env = gym.make("ISACRFSelect-v0", scenario=USERS, k=4, observation="graph", **task)
    ranked = gym.make("ISACRFSelectRanked-v0", scenario=USERS, k=4, **task)
    selectors = {"gcs": baselines.gcs, "oracle": baselines.exhaustive}
    if task is TASKS[0]:
        selectors["dbs"] = baselines.dbs
    for seed in range(3):
        problem = USERS.sample(1, seed=seed)[0]
        for name, selector in selectors.items():
            expert = baselines.Expert(name, env)
            _, info = play(env, lambda _, expert=expert: expert.act(), seed)
            assert info["selected"].tolist() == selector(problem, 4, **task).indices.tolist()
        greedy, _ = play(env, lambda _: baselines.Expert("gcs", env).act(), seed)
        total, info = play(ranked, lambda _: 0, seed)
        assert info["selected"].tolist() == baselines.gcs(problem, 4, **task).indices.tolist()
        assert total == pytest.approx(0, abs=1e-9)
        total, info = play(ranked, lambda _: 5, seed)
        assert not info["invalid_action"]
        start = env.reset(seed=seed)[1]["objective"]
        assert total == pytest.approx(info["objective"] - info["penalty"] - start - greedy)


def test_an_infeasible_ending_pays_its_whole_rate_and_its_violation():
    env = gym.make("ISACRFSelect-v0", scenario=USERS, k=4, objective="sum-rate:rzf", constraint="crb>=50")
    verdicts = set()
    for seed in range(12):
        total, info = play(env, lambda info: info["action_mask"].argmax(), seed)
        problem = env.unwrapped.problem
        rate, shortfall = SumRate()(problem, info["selected"]), max(50 - AngleCRB()(problem, info["selected"]), 0)
        assert (info["objective"], info["violation"]) == pytest.approx((rate, shortfall))
        assert total + SumRate()(problem, range(N)) == pytest.approx(rate if info["feasible"] else -shortfall)
        verdicts.add(info["feasible"])
    assert verdicts == {True, False}


def test_the_observation_shows_rivals_and_slacks():
    env = gym.make(
        "ISACRFSelect-v0", scenario=USERS, k=4, constraint="sub-arrays:2 & apart:1 & crb>=58", observation="graph"
    )
    env.reset(seed=0)
    observation, *_ = env.step(0)
    assert observation["rivalry"].reshape(N, N)[5].tolist() == [0, 0.5, 0.5, 0.5, 1, 0, 1, 0, 0, 0, 0, 0]
    assert observation["rivals"][[0, 5]] == pytest.approx([0, 3.5 / 11])
    bounds = [AngleCRB()(env.unwrapped.problem, range(first, N)) for first in (1, 2)]
    assert np.sinh(4 * np.r_[observation["slack"], observation["slacks"][1]]) + 58 == pytest.approx(bounds)


@pytest.mark.parametrize("name", ["ISACRFSelect-v0", "ISACRFSelectRanked-v0"])
@pytest.mark.parametrize("task", TASKS)
def test_native_vectors_play_as_separate_environments_do(name, task):
    options = {"scenario": USERS, "k": 4, "observation": "graph", **task}
    native, separate = (gym.make_vec(name, 3, mode, **options) for mode in ("vector_entry_point", "sync"))
    native.reset(seed=0)
    separate.reset(seed=0)
    native.action_space.seed(0)
    for _ in range(N):
        if name == "ISACRFSelect-v0":
            assert np.array_equal(*(baselines.Expert("gcs", envs).act() for envs in (native, separate)))
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), separate.step(actions)
        assert np.allclose(*(gym.spaces.flatten(native.observation_space, step[0]) for step in (ours, theirs)))
        assert ours[1] == pytest.approx(theirs[1])
        assert np.array_equal(ours[4]["feasible"], theirs[4]["feasible"])
    check_env(gym.make(name, **options).unwrapped, skip_render_check=True)


def test_a_copy_of_a_running_episode_goes_on_alone():
    env = gym.make("ISACRFSelect-v0", scenario=USERS, k=4, constraint="sub-arrays:4", on_invalid="raise").unwrapped
    env.reset(seed=0)
    env.step(0)
    for twin in copy.deepcopy(env), pickle.loads(pickle.dumps(env)):
        twin.step(1)
        with pytest.raises(ValueError, match="no allowed set remains without chain 2"):
            twin.step(2)
    assert env.action_masks()[:3].tolist() == [False, True, True]


def test_spacing_follows_the_array_of_a_problem_that_is_given_at_reset():
    env = gym.make("ISACRFSelect-v0", scenario=USERS, k=4, constraint="apart:1", observation="compact")
    with pytest.raises(ValueError, match="at most 2 antenna"):
        env.reset(options={"problem": Scenario(domain="antenna", n_tx=N, spacing=0.1).sample(seed=0)})


def test_tracking_refuses_a_constraint():
    for name in "ISACRFTrack-v0", "ISACRFTrackRanked-v0":
        with pytest.raises(ValueError, match="constraint= is for selectors and ISACRFSelect-v0"):
            gym.make(name, constraint="sub-arrays:4")
