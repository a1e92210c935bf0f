import numpy as np
import pytest

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines import denoised_swap, swap
from isac_gym.baselines.selection.denoised import denoise

NOISY = Scenario(csi_error_db=-10)


def test_it_beats_swap_on_the_raw_estimate_and_after_simpler_denoisers():
    problems = NOISY.sample(400, seed=1)
    seen, ours = problems.observed, denoised_swap(problems, 4).objective
    power = np.mean(np.abs(seen.channel) ** 2, axis=1, keepdims=True)
    for gain in 1.0, 1 / 1.1, np.maximum(1 - 0.1 / power, 0):
        margins = ours - problems.objective(swap(seen.replace(channel=gain * seen.channel), 4).indices)
        assert margins.mean() > 3 * margins.std() / np.sqrt(len(margins))


def test_one_path_keeps_less_than_twice_the_noise_of_knowing_its_direction():
    rng = np.random.default_rng(0)
    arrival = np.exp(-1j * np.pi * np.arange(8)[:, None] * rng.uniform(-1, 1, (50, 1, 1)))
    channel = arrival * (rng.normal(size=(50, 1, 16, 2)) @ [1, 1j])
    estimate = channel + rng.normal(0, np.sqrt(0.05), (50, 8, 16, 2)) @ [1, 1j]
    # Projecting on the true direction would leave an eighth of the noise.
    assert np.mean(np.abs(denoise(estimate, 0.1) - channel) ** 2) < 2 * 0.1 / 8


def test_it_chooses_without_the_truth_and_is_scored_on_it():
    problems = NOISY.sample(6, seed=2)
    selection = denoised_swap(problems, 4)
    np.testing.assert_array_equal(selection.indices, denoised_swap(problems.observed, 4).indices)
    np.testing.assert_array_equal(selection.objective, problems.objective(selection.indices))
    np.testing.assert_array_equal(selection.indices, [denoised_swap(problem, 4).indices for problem in problems])
    assert baselines.SELECTORS["denoised_swap"] is denoised_swap


@pytest.mark.parametrize("csi_error_db", [None, -200, -1000])
def test_without_error_it_is_swap(csi_error_db):
    problems = Scenario(csi_error_db=csi_error_db).sample(10, seed=3)
    np.testing.assert_array_equal(denoised_swap(problems, 5).indices, swap(problems, 5).indices)


def test_the_units_of_the_channel_do_not_matter():
    estimate = NOISY.sample(3, seed=4).channel_estimate
    np.testing.assert_allclose(1e7 * denoise(1e-7 * estimate, 1e-15), denoise(estimate, 0.1), atol=1e-8)


@pytest.mark.parametrize("channel", [np.zeros((2, 3, 4, 5)), np.ones((1, 5)), np.ones((9, 1))])
def test_blocked_users_and_single_antennas_work(channel):
    problem = Problem(channel, channel_estimate=channel, csi_error_db=-10)
    np.testing.assert_array_equal(denoised_swap(problem, 1).objective, swap(problem, 1).objective)


def test_subcarriers_denoised_together_keep_less_noise_than_each_alone_and_choose_better():
    problems = Scenario(n_tx=8, n_comm=2, n_sense=0, n_subcarriers=16, csi_error_db=8).sample(40, seed=5)
    estimate, error = problems.channel_estimate, 10**0.8
    alone = denoise(estimate.reshape(-1, 2, 8), error).reshape(estimate.shape)
    together, apart = (np.mean(np.abs(h - problems.channel) ** 2) for h in (denoise(estimate, error), alone))
    assert together < 0.6 * apart
    assert denoised_swap(problems, 3).objective.mean() > swap(problems, 3).objective.mean()


def test_a_wideband_problem_of_one_subcarrier_is_denoised_as_the_narrowband_one():
    estimate = NOISY.sample(3, seed=6).channel_estimate
    np.testing.assert_allclose(denoise(estimate[:, None], 0.1)[:, 0], denoise(estimate, 0.1), atol=1e-12)
