import json
import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from isac_gym import Mobility, Scenario
from isac_gym._support.keys import Stream, make_keys
from isac_gym.model.roaming.drawing import model_of
from isac_gym.model.roaming.parts import correlated
from isac_gym.model.trajectories import mobility_to_json, read_mobility
from isac_gym.roaming import Beams, Codebook, Fading, Field, Passing, Receiver, Roaming, Route, Wandering

ONE_ANTENNA = Scenario(n_tx=32, n_comm=1, n_sense=0)
STEADY = Fading(steady=1)


def powers(route, n=1, scenario=ONE_ANTENNA):
    return np.abs(scenario.sample_trajectories(n, seed=1, mobility=route).channel[:, :, 0]) ** 2


def one_path(**fields):
    return Beams(main=STEADY, n_reflections=0, **fields)


@pytest.mark.parametrize("correlation", [0, 0.5, 0.999, 1])
def test_a_correlated_process_is_the_plain_recursion(correlation):
    draws = np.random.default_rng(0).normal(size=(77, 3))
    scaled = np.vstack([draws[:1], np.sqrt(1 - correlation**2) * draws[1:]])
    np.testing.assert_allclose(correlated(draws, correlation), lfilter([1], [1, -correlation], scaled, axis=0))


def test_the_default_codebook_is_the_dft():
    sines = np.linspace(-0.9, 0.9, 7)
    responses = Codebook(order="fft").responses(np.random.RandomState(0), sines, sines, 16)
    np.testing.assert_allclose(responses, np.fft.fft(np.exp(1j * np.pi * np.outer(sines, np.arange(16)))), atol=1e-10)


@pytest.mark.parametrize("overlap", [2, 4])
def test_a_beam_is_as_wide_as_its_overlap(overlap):
    pattern = np.abs(Codebook(overlap=overlap).responses(np.random.RandomState(0), np.zeros(1), np.zeros(1), 32))[0]
    assert pattern.argmax() == 16
    assert np.flatnonzero(pattern[16:] < 1e-9)[0] == overlap


@pytest.mark.parametrize("order", ["columns", "fft", "random"])
def test_an_order_only_renumbers_the_beams(order):
    sines = np.array([0.3])
    plain, other = (
        np.abs(Codebook(rows=4, order=name).responses(np.random.RandomState(0), sines, -sines, 22))[0]
        for name in ("rows", order)
    )
    np.testing.assert_allclose(np.sort(other), np.sort(plain))
    assert not np.allclose(other, plain)


def test_a_vehicle_crosses_its_speed_in_beams_at_broadside():
    route = Route(channel=one_path(user=Passing(speed=2, start=0, unsteadiness=0)), slots=3)
    best = powers(route, 20).argmax(axis=2)
    assert {tuple(row) for row in best} == {(16, 18, 20), (16, 14, 12)}


def test_a_wandering_user_moves_at_the_speed_and_stays_within_the_beams():
    sines = Wandering(speed=0.5, memory_slots=2).draw(np.random.RandomState(0), 20_000, 0.01, 0.7)[0]
    assert 0.69 < np.abs(sines).max() <= 0.7
    assert np.sqrt(np.mean(np.diff(sines) ** 2)) == pytest.approx(0.005, rel=0.03)


def test_fading_has_its_rician_moments_and_its_correlation():
    gains = Fading(steady=0.75, correlation=0.6).fast(np.random.RandomState(0), (50, 4000))
    power = np.abs(gains) ** 2
    assert power.mean() == pytest.approx(1, rel=0.01)
    assert power.var() == pytest.approx(1 - 0.75**2, rel=0.03)
    assert np.mean(gains[1:] * gains[:-1].conj()) == pytest.approx(0.75 + 0.25 * 0.6, abs=0.01)


def test_blockage_has_its_depth_and_its_mean_lengths():
    amplitudes = Fading(blockage_db=20, clear_slots=12, blocked_slots=4).slow(np.random.RandomState(0), 200, 1000)
    blocked = amplitudes < 1
    np.testing.assert_allclose(amplitudes[blocked], 0.1)
    assert blocked[0].mean() == pytest.approx(0.25, abs=0.04)
    assert 1 / np.mean(~blocked[1:][blocked[:-1]]) == pytest.approx(4, rel=0.03)
    assert 1 / np.mean(blocked[1:][~blocked[:-1]]) == pytest.approx(12, rel=0.03)


def test_a_field_loses_power_with_distance():
    field = Field(layout="ring", height=1e-3, exponent=2, gain_error_db=0, fading=STEADY)
    squared_distances = 1 / powers(Route(channel=field, slots=5), scenario=Scenario(n_tx=4, n_comm=1, n_sense=0))[0]
    # From any point, the squared distances to opposite corners of a square have one sum.
    np.testing.assert_allclose(squared_distances[:, ::2].sum(axis=1), squared_distances[:, 1::2].sum(axis=1))
    assert squared_distances.std() > 0.1 * squared_distances.mean()


def test_the_floor_lies_under_the_peak_by_its_level():
    channel = one_path(user=Passing(speed=0, start=0))
    power = powers(Route(channel=channel, receiver=Receiver(floor_db=10), slots=2))
    assert power.max() / power.min() == pytest.approx(11)


def test_a_receiver_rounds_holds_and_drops_phases():
    receiver = Receiver(noise_db=30, step_db=2, missed=0.4, phases=False)
    recorded = receiver.record(np.random.RandomState(0), np.full((200, 1, 1, 50), 1j))
    levels = 20 * np.log10(recorded)
    assert np.isrealobj(recorded)
    np.testing.assert_allclose(levels / 2, np.round(levels / 2), atol=1e-9)
    assert np.mean(np.diff(levels, axis=0) == 0) == pytest.approx(0.4, abs=0.03)


def test_a_route_has_its_gain_its_antennas_and_no_targets_if_asked():
    route = Route(gain_db=3, antennas=2, targets=False, slots=9)
    drawn = Scenario(n_comm=4, n_subcarriers=3).sample_trajectories(2, seed=0, mobility=route)
    assert drawn.channel.shape == (2, 9, 3, 4, 16)
    np.testing.assert_allclose(np.mean(np.abs(drawn.channel[..., :2, :]) ** 2, axis=(1, 2, 3, 4)), 10**0.3)
    assert not drawn.channel[..., 2:, :].any()
    assert not drawn.trm_covariance.any()


def test_a_route_keeps_the_scenarios_targets_and_csi_error():
    scenario = Scenario(csi_error_db=-10)
    drawn = scenario.sample_trajectories(3, seed=4, mobility=Route(slots=30))
    plain = scenario.sample_trajectories(3, seed=4, mobility=Mobility(slots=30))
    np.testing.assert_array_equal(drawn.trm_covariance, plain.trm_covariance)
    assert np.mean(np.abs(drawn.observed.channel - drawn.channel) ** 2) == pytest.approx(0.1, rel=0.05)


def test_a_trajectory_depends_on_its_seed_and_number_alone():
    scenario, mixture = Scenario(n_comm=2, n_sense=2), Roaming(slots=6)
    batch = scenario.sample_trajectories(12, seed=3, mobility=mixture)
    later = scenario.sample_trajectories(4, seed=3, start=8, mobility=mixture)
    np.testing.assert_array_equal(later.channel, batch.channel[8:])
    assert not np.allclose(scenario.sample_trajectories(12, seed=4, mobility=mixture).channel, batch.channel)


@pytest.mark.parametrize("n_tx", [1, 2, 7, 33])
def test_the_mixture_is_finite_at_any_size(n_tx):
    scenario = Scenario(n_tx=n_tx, n_comm=2, n_sense=1, n_subcarriers=2)
    power = np.abs(scenario.sample_trajectories(80, seed=0, mobility=Roaming(slots=2)).channel) ** 2
    assert np.isfinite(power).all()
    assert power.mean(axis=(1, 2, 3, 4)).all()


def test_the_mixture_has_every_kind_and_each_survives_json():
    models = [model_of(Roaming(), key, 32) for key in make_keys(0, Stream.USER, np.arange(300)).T]
    kinds = [type(getattr(model, "channel", model)) for model in models]
    shares = [kinds.count(kind) / 300 for kind in (Beams, Field, Mobility)]
    np.testing.assert_allclose(shares, [0.7, 0.2, 0.1], atol=0.06)
    for model in Roaming(slots=7), *models[:40]:
        assert read_mobility(json.loads(json.dumps(mobility_to_json(model)))) == model


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Passing(speed=-1), "speed=-1 is out of range"),
        (lambda: Fading(steady=float("nan")), "steady=nan is not a finite number"),
        (lambda: Codebook(order="angle"), "order='angle' is unknown"),
        (lambda: Beams(user=Field()), "user must be a roaming.Passing or roaming.Wandering, not Field"),
        (lambda: Beams(reflection_db=(9, 3)), "runs backward"),
        (lambda: Route(slots=1), "slots=1 is out of range"),
        (lambda: read_mobility(Beams()), "or a Route or Roaming of isac_gym.roaming, not Beams"),
        (lambda: read_mobility({"model": "Route", "speed": 1}), "mobility's field='speed' is unknown"),
        (lambda: Scenario().sample_trajectories(10**6, mobility=Roaming(slots=10**4)), "past the limit"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("mobility", [Route(), Route(channel=Field(), targets=False), Roaming()])
@pytest.mark.parametrize("model", ["users", "rayleigh"])
def test_separate_users_are_refused_under_any_motion(model, mobility):
    with pytest.raises(ValueError, match="has no model of motion"):
        Scenario(channel_model=model, n_sense=0).sample_trajectories(1, seed=0, mobility=mobility)


@pytest.mark.parametrize(
    "mobility",
    [
        Route(slots=500, receiver=Receiver(floor_db=5, step_db=1, missed=0.1)),
        Route(slots=100, channel=Beams(n_reflections=200, resolved=True)),
        Route(slots=100, channel=Beams(codebook=Codebook(overlap=0.25, span=0.1, phase_error=1))),
        Route(slots=500, channel=Field()),
        Roaming(slots=500),
    ],
)
@pytest.mark.parametrize("fields", [{"n_comm": 1, "n_targets": 30}, {"n_subcarriers": 3, "csi_error_db": -10}])
def test_the_guard_of_memory_counts_what_drawing_a_route_takes(fields, mobility, monkeypatch):
    scenario, counted = Scenario(n_tx=32, **fields), []
    scenario.sample_trajectories(1, seed=0, mobility=Route(slots=2))
    monkeypatch.setattr("isac_gym.model.generator.check_bytes", lambda what, n_bytes: counted.append(n_bytes))
    tracemalloc.start()
    scenario.sample_trajectories(2, seed=0, mobility=mobility)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= max(counted) <= 3 * peak
