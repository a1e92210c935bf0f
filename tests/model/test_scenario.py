import itertools
import random

import numba
import numpy as np
import pytest
from scipy import stats

from isac_gym import Scenario
from isac_gym._kernels.base import sampling
from isac_gym._support.keys import Stream
from isac_gym.model.arrays import dft_codebook, steering
from isac_gym.model.problem import record_of
from isac_gym.model.scenario import draw
from isac_gym.scripts.speed import plain


def test_the_generator_gives_the_published_philox_values():
    philox = numba.njit(lambda c0, c1, c2, c3, key: sampling.philox(c0, c1, c2, c3, key))
    assert philox(0, 0, 0, 0, 0) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox(*[0xFFFFFFFF] * 4, -1) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


def test_a_seed_fixes_a_sequence_of_problems():
    scenario = Scenario(snr_db=(0, 30), csi_error_db=-5)
    many, part = scenario.sample(9, seed=7), scenario.sample(3, seed=7, start=5)
    for name in "channel", "trm_covariance", "channel_estimate", "snr_db":
        np.testing.assert_array_equal(getattr(many[5:8], name), getattr(part, name))
        np.testing.assert_array_equal(getattr(many[0], name), getattr(scenario.sample(seed=7), name))
    np.testing.assert_array_equal(many.channel, Scenario(n_sense=1).sample(9, seed=7).channel)


def test_seeds_and_streams_share_no_problem():
    keys = itertools.product([0, 1, 2**32, 2**64 - 1], Stream)
    corners = np.concatenate([draw(Scenario(), seed, np.arange(50), stream).channel[:, 0, 0] for seed, stream in keys])
    assert len(set(corners.tolist())) == 800


def test_sampling_leaves_global_random_state_alone():
    before = random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]  # noqa: NPY002
    assert Scenario().sample().objective() != Scenario().sample().objective()
    Scenario().sample_trm(2, seed=0)
    assert before == (random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2])  # noqa: NPY002


def test_problems_are_distributed_as_a_plain_implementation_draws_them():
    rng, ours = np.random.default_rng(0), Scenario().sample(3000, seed=0)
    channel, covariance = map(np.array, zip(*(plain.draw(rng, dft_codebook(16, 16)) for _ in range(3000)), strict=True))
    theirs = ours.replace(channel=channel, trm_covariance=covariance)
    for statistic in (
        lambda p: p.comm_mi(),
        lambda p: p.sense_mi(),
        lambda p: p.objective([0, 3, 8]),
        lambda p: p.channel[:, 5, 9].imag,
        lambda p: p.trm_covariance[:, 6, 2, 1].imag,
    ):
        assert stats.ks_2samp(statistic(ours), statistic(theirs)).pvalue > 0.005


def test_gains_snr_and_estimation_error_have_the_stated_levels():
    scenario = Scenario(n_tx=4, n_paths=3, n_targets=5, snr_db=(5, 15), csi_error_db=-10, distance_range=(20, 50))
    problems = scenario.sample(20_000, seed=1)
    assert np.mean(np.abs(problems.channel) ** 2) == pytest.approx(1, abs=0.02)
    assert np.trace(problems.trm_covariance, axis1=2, axis2=3).real.mean() / 4 == pytest.approx(1, abs=0.005)
    errors = (problems.channel_estimate - problems.channel).ravel()
    assert stats.kstest(np.concatenate([errors.real, errors.imag]) / 0.05**0.5, "norm").pvalue > 0.005
    assert stats.kstest(problems.snr_db, "uniform", (5, 10)).pvalue > 0.005


@pytest.mark.parametrize("n_chains", [5, 7, 12])
def test_the_beam_domain_is_the_antenna_domain_through_the_papers_beams(n_chains):
    sizes = {"n_tx": 7, "n_paths": 5, "n_targets": 3, "n_sense": 5}
    antenna, beam = (
        Scenario(**sizes, **rest).sample(seed=2) for rest in ({"domain": "antenna"}, {"n_chains": n_chains})
    )
    beams = np.exp(-2j * np.pi * np.outer(range(7), range(n_chains)) / n_chains) / 7**0.5
    np.testing.assert_allclose(beam.channel, antenna.channel @ beams, atol=1e-12)
    np.testing.assert_allclose(beam.trm_covariance, beams.conj().T @ antenna.trm_covariance @ beams, atol=1e-12)


def test_one_path_and_one_target_lie_along_their_steering_vectors():
    problem = Scenario(domain="antenna", n_paths=1, n_targets=1).sample(seed=3)
    path, target = steering(16, record_of(problem).angles[0, 0])
    np.testing.assert_allclose(problem.channel[2] / problem.channel[2, 0], path.conj(), atol=1e-12)
    covariance = problem.trm_covariance[4]
    np.testing.assert_allclose(covariance / covariance[0, 0], np.outer(target, target.conj()), atol=1e-12)


@pytest.mark.parametrize("domain", ["beam", "antenna"])
def test_the_sample_covariance_of_swerling_realizations_converges(domain):
    scenario = Scenario(n_tx=6, n_sense=3, domain=domain)
    covariance, errors = scenario.sample(seed=4, start=2).trm_covariance, []
    for n in 200, 80_000:
        trm = scenario.sample_trm(n, seed=4, index=2)
        estimate = np.einsum("rsi,rsj->sij", trm.conj(), trm) / n
        errors.append(np.linalg.norm(estimate - covariance) / np.linalg.norm(covariance))
    assert errors[1] < min(0.015, errors[0] / 4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Scenario(domain="hybrid"), "domain='hybrid' is unknown"),
        (lambda: Scenario(domain="antenna", n_chains=8), "each antenna"),
        (lambda: Scenario(n_tx=4.5), "not an integer"),
        (lambda: Scenario(n_tx=10**6), "from 1 to 1024"),
        (lambda: Scenario(snr_db=(30, 0)), "backward"),
        (lambda: Scenario(snr_db="high"), "not a finite number"),
        (lambda: Scenario(comm_weight=-0.1), "comm_weight"),
        (lambda: Scenario(snr_db=150).sample(), "effective SNR"),
        (lambda: Scenario().sample(0), "at least 1"),
        (lambda: Scenario().sample(10**12), "past the limit"),
        (lambda: Scenario().sample(seed=-1), "seed"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
