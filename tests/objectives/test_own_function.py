import itertools

import gymnasium as gym
import numpy as np
import pytest

from isac_gym import Scenario, baselines
from isac_gym._support import progress
from isac_gym.baselines.selection import generic
from isac_gym.objectives import SumRate

PORTS = Scenario(domain="antenna", n_tx=24, spacing=1 / 8, channel_model="users", n_comm=3, n_sense=0)


def spaced_rate(problem, sets):
    distances = abs(sets[:, :, None] - sets[:, None]) / 8
    too_close = ((distances > 0) & (distances < 0.5)).sum(axis=(1, 2)) / 2
    return SumRate("rzf")(problem, sets) - 20 * too_close


def test_a_penalty_keeps_the_ports_of_a_fluid_antenna_apart():
    problems = PORTS.sample(10, seed=0)
    assert np.diff(baselines.swap(problems, 4, objective=SumRate("rzf")).indices).min() < 4
    for selector in baselines.gcs, baselines.swap, baselines.exhaustive:
        chosen = selector(problems, 4, objective=spaced_rate)
        assert np.diff(chosen.indices).min() >= 4
        assert np.array_equal(chosen.objective, SumRate("rzf")(problems, chosen.indices))


@pytest.mark.parametrize("name", ["gcs", "forward", "swap", "tabu", "exhaustive"])
def test_a_selector_warns_of_an_objective_that_drifts_and_ends(name):
    calls = itertools.count()

    def drifting(problem, sets):
        return np.full(len(sets), next(calls))

    with pytest.warns(UserWarning, match="'drifting' gives a set another value each time"):
        baselines.SELECTORS[name](Scenario(n_tx=6).sample(seed=0), 2, objective=drifting)


@pytest.mark.parametrize("name", ["gcs", "forward", "swap", "tabu", "exhaustive"])
def test_a_selectors_error_names_the_problem(name):
    problems = Scenario(n_tx=6, csi_error_db=-10).sample(4, seed=0)

    def failing(problem, sets):
        is_third = any(np.array_equal(problem.channel, each.channel[2]) for each in (problems, problems.observed))
        return np.full(len(sets), -np.inf if is_third else 1.0)

    with pytest.raises(ValueError, match=r"^on problem 2, the objective 'failing' returned -inf .* a little below"):
        baselines.SELECTORS[name](problems, 2, objective=failing)


@pytest.mark.parametrize("env_id", ["ISACRFSelect-v0", "ISACRFSelectRanked-v0"])
@pytest.mark.parametrize("size", [2, 4])
@pytest.mark.parametrize("is_vector", [False, True])
def test_a_reward_that_would_overflow_is_refused_with_its_value(env_id, size, is_vector):
    def harsh(problem, sets):
        return np.full(len(sets), -1e300 if sets.shape[1] == size else 1.0)

    def play():
        env = (gym.make_vec if is_vector else gym.make)(env_id, k=2, n_tx=4, objective=harsh)
        env.reset(seed=0)
        for action in 0, 1:
            env.step(np.array([action]) if is_vector else action)

    with pytest.raises(ValueError, match=r"'harsh' returned -1e\+300"):
        play()


def test_a_long_enumeration_shows_its_amount_and_its_progress_in_a_pipe(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(generic, "_MANY_SETS", 400)
    monkeypatch.setattr(generic, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 1e-4)
    np.save(tmp_path / "h.npy", PORTS.sample(seed=0).channel[:, :12])
    done = cli("select", tmp_path / "h.npy", "--axes=rx,tx", "--k=4", "--objective=sum-rate", "--method=exhaustive")
    assert done.stderr.index("scoring up to 495 sets on 1 problem") < done.stderr.index("256 of up to 495 sets")
    assert "% done after" in done.stderr
