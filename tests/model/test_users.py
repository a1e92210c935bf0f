import dataclasses

import numpy as np
import pytest

from isac_gym import Scenario
from isac_gym.model.arrays import dft_codebook
from isac_gym.model.scenario import scenario_from_json, scenario_to_json

MODELS = ["users", "rayleigh"]


def test_rayleigh_entries_are_independent_and_standard():
    scenario = Scenario(channel_model="rayleigh", domain="antenna", n_tx=3, n_comm=2, n_subcarriers=2, n_sense=0)
    entries = scenario.sample(20_000, seed=0).channel.reshape(20_000, -1)
    assert abs(entries.conj().T @ entries / 20_000 - np.eye(12)).max() < 0.03
    assert abs(entries.T @ entries / 20_000).max() < 0.03
    assert np.mean(abs(entries) ** 4) == pytest.approx(2, abs=0.04)


def test_each_user_has_paths_of_its_own():
    channel = Scenario(channel_model="users", domain="antenna", n_paths=1, n_comm=4).sample(2000, seed=0).channel
    steps = channel[..., 1:] / channel[..., :-1]
    assert np.allclose(steps, steps[..., :1])  # one plane wave each
    assert abs(np.corrcoef(np.angle(steps[..., 0]).T) - np.eye(4)).max() < 0.08
    assert np.mean(abs(channel) ** 2) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("model", MODELS)
def test_other_settings_leave_the_users_channels_as_they_are(model):
    scenario = Scenario(channel_model=model, domain="antenna", n_comm=3)
    problems = scenario.sample(50, seed=1)
    assert np.array_equal(scenario.sample(seed=1, start=7).channel, problems.channel[7])
    assert np.array_equal(problems.trm_factors, Scenario(domain="antenna").sample(50, seed=1).trm_factors)
    other = dataclasses.replace(scenario, n_comm=5, domain="beam", n_chains=20, csi_error_db=-20).sample(50, seed=1)
    assert np.allclose(other.channel[:, :3], problems.channel @ dft_codebook(16, 20))
    assert np.mean(abs(other.channel_estimate - other.channel) ** 2) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize("model", MODELS)
def test_stored_scenarios_name_the_model_only_where_it_is_used(model):
    scenario = Scenario(channel_model=model)
    assert scenario_from_json(scenario_to_json(scenario)) == eval(repr(scenario)) == scenario
    assert "channel_model" not in repr(Scenario()) + str(scenario_to_json(Scenario()))
    with pytest.raises(ValueError, match="no model of motion"):
        scenario.sample_trajectories()
