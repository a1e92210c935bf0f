import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from isac_gym import Problem, baselines
from isac_gym.objectives import AngleCRB, LeastPower, SumRate

ID = "ISACRFSelect-v0"
SMALL = {"n_tx": 7, "n_comm": 2, "n_targets": 2, "k": 3, "domain": "antenna", "csi_error_db": -5}


def rugged(problem, sets):
    assert sets.shape[1] >= SMALL["k"]
    return -5 - 30 * abs(problem.channel[0][sets].sum(axis=1))


@pytest.mark.parametrize("objective", [rugged, SumRate("mrt") + AngleCRB()])
def test_rewards_are_true_drops_and_observations_show_the_estimates(objective):
    env = gym.make(ID, objective=objective, observation="graph", **SMALL)
    observation, info = env.reset(seed=0)
    problem, kept = env.unwrapped.problem, list(range(7))

    def value(*removed, on=problem.observed):
        return objective(on, np.array([[i for i in kept if i not in removed]]))[0]

    for action in 4, 0, 6, 2:
        drops, pairs = np.zeros(7), np.zeros((7, 7))
        drops[kept] = [value() - value(i) for i in kept]
        for i, j in np.ndindex(7, 7):
            if i != j and {i, j} <= set(kept) and len(kept) > 4:
                pairs[i, j] = value(i) + value(j) - value() - value(i, j)
        assert np.sinh(4 * observation["contributions"]) == pytest.approx(drops, rel=1e-5, abs=1e-6)
        assert np.sinh(4 * observation["pairs"]) == pytest.approx(pairs.ravel(), rel=1e-5, abs=1e-6)
        standard = (drops[kept] - drops[kept].mean()) / drops[kept].std()
        assert observation["relative"][kept] == pytest.approx(standard, abs=1e-5)
        assert info["objective"] == value(on=problem)
        expected = value(action, on=problem) - value(on=problem)
        observation, reward, terminated, _, info = env.step(action)
        kept.remove(action)
        assert reward == pytest.approx(expected)
        assert observation in env.observation_space
    assert terminated
    assert info["selected"].tolist() == kept
    assert info["comm_mi"] == pytest.approx(problem.comm_mi(kept))


@pytest.mark.parametrize("mode", ["full", "compact", "graph"])
@pytest.mark.parametrize("suite", ["users", "least-power", "crb"])
def test_suites_bring_their_objective_and_pass_the_checker(suite, mode):
    env = gym.make(ID, suite=suite, observation=mode).unwrapped
    assert env.objective.name.startswith("least-power" if suite == "least-power" else "sum-rate:rzf")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    assert gym.make(ID, suite=suite, objective="mi").unwrapped.objective is None


def test_an_invalid_action_removes_the_chain_that_the_objective_needs_most():
    env = gym.make(ID, objective=rugged, **SMALL)
    env.reset(seed=1)
    observation, *_ = env.step(2)
    worst = np.where(observation["remaining"], observation["contributions"], -np.inf).argmax()
    *_, info = env.step(2)
    assert info["invalid_action"]
    assert np.flatnonzero(info["action_mask"] == 0).tolist() == sorted([2, worst])


def test_the_vector_environment_plays_as_single_ones_do():
    options = {"objective": LeastPower(3), "observation": "graph"} | SMALL
    envs = [gym.make_vec(ID, 3, vectorization_mode=mode, **options) for mode in ("vector_entry_point", "sync")]
    assert [env.call("get_wrapper_attr", "objective") for env in envs] == [(LeastPower(3),) * 3] * 2
    for env in envs:
        env.reset(seed=5)
    for actions in np.random.default_rng(0).integers(7, size=(11, 3)):
        (ours, rewards, *_, info), (theirs, expected, *_, other) = (env.step(actions) for env in envs)
        assert rewards == pytest.approx(expected)
        assert info["objective"] == pytest.approx(other["objective"])
        for key, value in ours.items():
            assert value == pytest.approx(theirs[key], abs=1e-6), key


@pytest.mark.parametrize("vectorization", [None, "vector_entry_point", "sync"])
@pytest.mark.parametrize(("name", "selector"), [("gcs", baselines.gcs), ("oracle", baselines.exhaustive)])
def test_experts_follow_the_objective(name, selector, vectorization):
    options = {"objective": rugged} | SMALL
    env = gym.make_vec(ID, 2, vectorization, **options) if vectorization else gym.make(ID, **options)
    with pytest.raises(ValueError, match="only for mutual information"):
        baselines.Expert("dbs", env)
    env.reset(seed=2)
    expert = baselines.Expert(name, env)
    for _ in range(4):
        *_, info = env.step(expert.act())
    problems = Problem.stack(env.get_attr("problem")) if vectorization else env.unwrapped.problem
    assert np.array_equal(info["selected"], selector(problems, 3, objective=rugged).indices)


def test_an_error_in_the_objective_leaves_the_episode_as_it_was():
    def picky(problem, sets):
        return np.where(broken, np.nan, sets.sum(axis=1))

    broken = False
    env = gym.make(ID, objective=picky, **SMALL).unwrapped
    env.reset(seed=0)
    broken = True
    with pytest.raises(ValueError, match=r"'picky' returned NaN for the set \[0, 1, 2, 3, 4, 6\]"):
        env.step(5)
    broken = False
    assert env.step(5)[1] == -5


def test_an_episode_survives_copying_and_a_spec_survives_json():
    env = gym.make(ID, objective="sum-rate:zf+0.5*crb", render_mode="ansi", **SMALL)
    env.reset(seed=0)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), gym.make(EnvSpec.from_json(env.spec.to_json()))]
    twins[2].reset(seed=0)
    assert [twin.step(3)[1] for twin in twins] == [env.step(3)[1]] * 3
    assert "(sum-rate:zf+0.5*crb)" in env.render()


def test_problems_that_lack_what_the_objective_needs_are_refused_at_once():
    with pytest.raises(ValueError, match="needs the targets' angles"):
        gym.make(ID, objective="crb", n_sense=0)


@pytest.mark.parametrize("scale", [0, 1e-200, -1e298])
def test_relative_does_not_depend_on_the_objectives_scale(scale):
    env = gym.make(ID, objective=lambda problem, sets: scale * sets.sum(axis=1), observation="graph", **SMALL)
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    assert observation["relative"] == pytest.approx(np.sign(scale) * (np.arange(7) - 3) / 2, abs=1e-6)


@pytest.mark.parametrize("name", ["ISACRFTrack-v0", "ISACRFTrackRanked-v0"])
def test_tracking_refuses_other_objectives_and_names_what_works(name):
    with pytest.raises(ValueError, match=r"tracking works only for mutual information.*ISACRFSelect-v0"):
        gym.make(name, objective=SumRate("zf"))
    assert gym.make(name, objective="mi").unwrapped.k == 4
