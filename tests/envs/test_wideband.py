"""ISACRFSelect-v0 on wideband problems, and on TRM covariances given as factors."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines
from isac_gym.agents import ISACVecEnv
from isac_gym.envs.select import engine as rules

ID = "ISACRFSelect-v0"
MODES = "full", "compact", "graph"


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def wideband(n_subcarriers=5, **settings):
    factors = normal(1, 3, 7, 2) / 8
    return Problem(normal(0, n_subcarriers, 2, 7), trm_factors=factors, wideband=True, comm_weight=0.7, **settings)


def observations(problem, mode, actions=(2, 5)):
    env = gym.make(ID, k=2, problems=problem, observation=mode)
    return [env.reset()[0], *(env.step(action)[0] for action in actions)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("noisy", [False, True])
def test_rewards_are_drops_in_the_mean_over_subcarriers(mode, noisy):
    problem = wideband().with_csi_error(-3) if noisy else wideband()
    env, left = gym.make(ID, k=2, problems=problem, observation=mode), list(range(7))
    env.reset()
    for chain in 3, 0, 6, 1, 4:
        before = reference.objective(problem, left)
        left.remove(chain)
        observation, reward, _, _, info = env.step(chain)
        assert (reward, info["objective"]) == pytest.approx(
            (reference.objective(problem, left) - before, before + reward)
        )
        assert observation in env.observation_space


def test_communication_features_are_means_over_the_subcarriers():
    problem = wideband()
    whole = observations(problem, "graph")[-1]
    parts = [observations(Problem(h, problem.trm_covariance), "graph")[-1] for h in problem.channel]
    for key in (key for key in whole if key.startswith(("comm_", "sense_"))):
        np.testing.assert_allclose(whole[key], np.mean([part[key] for part in parts], axis=0), rtol=1e-5, err_msg=key)


def test_the_full_observation_holds_every_subcarrier():
    problem = wideband()
    full = observations(problem, "full")[0]
    real, imaginary = full["channel"].reshape(2, 5, 2, 7) * (2 ** (16 * float(full["levels"][0])) - 1) ** 0.5
    np.testing.assert_allclose(real + 1j * imaginary, 10 * problem.channel, rtol=1e-5)


@pytest.mark.parametrize("mode", MODES)
def test_one_subcarrier_with_factors_looks_like_a_narrowband_problem_with_covariances(mode):
    problem = wideband(1)
    factors = problem.trm_factors
    plain = Problem(problem.channel[0], factors @ factors.conj().mT, comm_weight=0.7)
    for ours, theirs in zip(observations(problem, mode), observations(plain, mode), strict=True):
        assert list(ours) == list(theirs)
        for key in ours:
            np.testing.assert_allclose(ours[key], theirs[key], atol=1e-6, err_msg=key)


def test_a_batch_that_shares_its_factors_shows_them_to_every_copy():
    problems = Problem(normal(0, 3, 2, 7), trm_factors=normal(1, 1, 3, 7, 2), snr_db=[0, 10, 20])
    batch = gym.make_vec(ID, 3, k=2, problems=problems).reset(options={"problem": problems})[0]
    for i, problem in enumerate(problems):
        np.testing.assert_equal({key: value[i] for key, value in batch.items()}, observations(problem, "full")[0])


def test_only_the_full_observation_fixes_the_number_of_subcarriers():
    other = Problem(normal(0, 2, 5, 7), trm_factors=normal(1, 3, 7, 2), wideband=True)  # as many entries
    with pytest.raises(ValueError, match=r"n_subcarriers\) are \(7, 5, 3, 2\)"):
        gym.make(ID, k=2, problems=wideband()).reset(options={"problem": other})
    env = gym.make(ID, k=2, problems=wideband(), observation="graph")
    env.reset()
    assert env.reset(options={"problem": other})[1]["objective"] == pytest.approx(reference.objective(other, range(7)))


@pytest.mark.parametrize("name", ["ges", "gcs", "oracle"])
def test_experts_end_where_plain_search_does(name):
    problem = wideband()
    removed = baselines.Expert(name, gym.make(ID, k=2, problems=problem)).record(1).actions
    if name == "oracle":
        assert np.setdiff1d(range(7), removed).tolist() == reference.optimum(problem, 2)[0]
    else:
        assert removed.tolist() == reference.removal_order(problem, 2)


def test_a_shaped_return_is_the_margin_over_gcs():
    problem = wideband()
    env = ISACVecEnv(1, shaping=True, k=2, problems=problem)
    env.reset()
    greedy = np.setdiff1d(range(7), reference.removal_order(problem, 2))
    margin = reference.objective(problem, [5, 6]) - reference.objective(problem, greedy)
    assert sum(env.step(np.array([chain]))[1][0] for chain in range(5)) == pytest.approx(margin, abs=1e-5)


@pytest.mark.parametrize("mode", MODES)
def test_the_memory_that_is_checked_is_about_what_is_used(mode, monkeypatch):
    def play(count):
        envs = gym.make_vec(ID, count, k=30, scenario=Scenario(n_tx=32, n_subcarriers=12), observation=mode)
        held = envs.reset(seed=0)
        for chain in range(4):
            held = envs.step(np.full(count, chain))
        return held

    play(2)  # loads the kernels
    checked = []
    monkeypatch.setattr(rules, "check_bytes", lambda what, n_bytes, remedy: checked.append(n_bytes))
    tracemalloc.start()
    play(64)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.95 * used < checked[0] < 1.6 * used
