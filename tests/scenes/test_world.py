"""The world of a scene against its equations."""

import numpy as np
import pytest

from isac_gym._support.keys import Stream, make_keys
from isac_gym.model.arrays import dft_codebook, steering
from isac_gym.model.scene.walks import Walks
from isac_gym.model.scene.world import World
from isac_gym.scenes import Radar, Scene, Traffic

NO_CLUTTER = Radar(clutter_rate=0)


def world_of(scene, count, targets=None):
    """With targets that stand still at these places."""
    walks = None if targets is None else Walks.of(np.broadcast_to(targets, (2, len(targets), 2)), scene)
    return World(scene, make_keys(0, Stream.USER, np.arange(count)), walks, np.zeros(count, int))


def lit(world, beams):
    active = np.zeros((len(world.slots), world.scene.n_beams), bool)
    active[:, beams] = True
    return active


def at(r, sine):
    return [r * sine, r * np.sqrt(1 - sine**2)]


def is_blocked(others, start, end):
    along = (others - start) @ (end - start) / np.sum((end - start) ** 2)
    across = np.linalg.norm(others - start - along[:, None] * (end - start), axis=1)
    return bool(((along > 0) & (along < 1) & (across < 0.5)).any())


@pytest.mark.parametrize(("n_tx", "n_chains"), [(32, None), (7, 12), (16, 5)])
def test_the_channel_is_the_sum_of_its_paths_through_the_dft_codebook(n_tx, n_chains):
    scene = Scene(n_tx=n_tx, n_chains=n_chains, n_users=3, traffic=Traffic(n_targets=20))
    world = world_of(scene, 20)
    world.advance()
    station, n_blocked = np.zeros(2), 0
    for places, reflectors, channel in zip(world.places, world.reflectors, world.channel, strict=True):
        for u, user in enumerate(places[:3]):
            others = np.delete(places, u, axis=0)
            row = 0
            for corners in [[station, user], *([station, bend, user] for bend in reflectors)]:
                length = np.linalg.norm(np.diff(corners, axis=0), axis=1).sum()
                blocked = any(is_blocked(others, *corners[i : i + 2]) for i in range(len(corners) - 1))
                loss_db = 10 * (len(corners) - 2) + 15 * blocked
                gain = 30 / length * 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * length / scene.wavelength_m)
                row = row + gain * steering(n_tx, np.arctan2(*corners[1])).conj()
                n_blocked += blocked
            np.testing.assert_allclose(channel[u], row @ dft_codebook(n_tx, scene.n_beams), atol=1e-8)
    assert 20 < n_blocked < 220


def test_the_estimates_error_has_the_stated_variance_over_the_noise():
    world = world_of(Scene(snr_db=10, csi_error_db=-3), 200)
    assert 10 * np.mean(np.abs(world.estimate - world.channel) ** 2) == pytest.approx(10**-0.3, rel=0.03)


@pytest.mark.parametrize(
    ("r", "sine", "beams"), [(59, 0.125, [2]), (45, 0.15, [2, 3]), (40, 0.17, [2]), (14, -0.3, [4])]
)
def test_targets_are_detected_as_often_as_simulated_complex_echoes_pass_the_threshold(r, sine, beams):
    count = 6000
    world = world_of(Scene(n_users=1, blocking_m=0, radar=NO_CLUTTER), count, [at(r, sine)])
    found = world.detect(lit(world, beams), 2)
    powers = found["power"][(found["power"] > 0) & (found["user"] == 0)]

    # Each beam's waveform has its own matched filter, and their outputs are combined by the target's responses.
    rng = np.random.default_rng(0)
    responses = steering(32, np.arcsin(sine)).conj() @ dft_codebook(32, 32)[:, beams] / np.sqrt(32)
    reflectivity, *noise = (rng.normal(size=(1 + len(beams), 10 * count, 2)) @ [1, 1j]) / np.sqrt(2)
    outputs = 10 * (40 / r) ** 2 * responses[:, None] * reflectivity + noise
    simulated = np.abs(responses.conj() @ outputs / np.linalg.norm(responses)) ** 2
    passed = simulated[simulated > -np.log(1e-6)]
    assert 0.05 < len(passed) / len(simulated) < 0.95
    assert len(powers) / count == pytest.approx(len(passed) / len(simulated), abs=0.02)
    assert np.median(powers) == pytest.approx(np.median(passed), rel=0.06)


def test_a_mover_in_the_way_takes_30_db_off_an_echo():
    world = world_of(Scene(n_users=1, radar=NO_CLUTTER), 4000, [at(11, 0.0), at(15, 0.02)])
    found = world.detect(lit(world, [0]), 3)
    ranges = np.linalg.norm(found["position"], axis=2)
    snr = 100 * (40 / 15) ** 4 * (np.sin(16 * np.pi * 0.02) / (32 * np.sin(np.pi * 0.01))) ** 2 / 1000
    assert ((ranges > 13) & (found["user"] == 0)).sum() / 4000 == pytest.approx(1e-6 ** (1 / (1 + snr)), abs=0.012)


def test_detections_err_by_a_quarter_metre_at_40_m_as_their_covariances_say():
    place = at(40, 0.5)
    world = world_of(Scene(n_users=1, radar=NO_CLUTTER), 4000, [place])
    found = world.detect(lit(world, [8]), 2)
    found = found[(found["power"] > 0) & (found["user"] == 0)]
    ranges = np.linalg.norm(found["position"], axis=1)
    assert ranges.std() == pytest.approx(0.25, abs=0.02)
    assert 40 * (found["position"][:, 0] / ranges).std() == pytest.approx(0.25, abs=0.02)
    errors = found["position"] - place
    assert np.einsum("ni,nij,nj", errors, np.linalg.inv(found["covariance"]), errors) / len(found) == pytest.approx(
        2, abs=0.1
    )


def test_each_active_beam_has_its_own_clutter_at_the_stated_rate():
    world = world_of(Scene(n_users=1, traffic=Traffic(n_targets=0)), 8000)
    one, both = (world.detect(lit(world, beams), 6) for beams in ([3], [3, 20]))
    one, both = (found["position"][(found["power"] > 0) & (found["user"] == 0)] for found in (one, both))
    assert len(both) / 8000 == pytest.approx(0.1, abs=0.01)
    np.testing.assert_array_equal(one, both[both[:, 0] > 0])
    assert np.abs(one[:, 0] / np.linalg.norm(one, axis=1) - 3 / 16).max() < 1 / 32


@pytest.mark.parametrize(
    "scene", [Scene(), Scene(half_angle_deg=15, far_m=30, slot_s=0.5, traffic=Traffic(n_targets=12))]
)
def test_traffic_is_steady_and_all_movers_keep_to_the_sector_and_their_speeds(scene):
    world = world_of(scene, 150)
    places = []
    for _ in range(80):
        places.append(world.places.copy())
        world.advance()
    places = np.array(places)
    present = ~np.isnan(places[..., 0])
    assert present[..., :2].all()
    assert scene.contains(places[present]).all()
    assert present[..., 2:].sum(axis=2).mean(axis=1)[[0, -1]] == pytest.approx(scene.traffic.n_targets, rel=0.12)
    speeds = np.linalg.norm(np.diff(places, axis=0), axis=3) / scene.slot_s
    assert np.nanmax(speeds[..., :2]) <= 6
    assert 9 < np.nanmax(speeds[..., 2:]) <= 9 * 1.25
    assert (speeds[..., 2:] == 0).any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scene(n_users=0), "n_users=0 is out of range"),
        (lambda: Scene(near_m=70), "must be at least 1 m past near_m=70"),
        (lambda: Scene(radar={"snr": 3}), "radar's field='snr' is unknown"),
        (lambda: Scene(traffic=5), "traffic must be a Traffic"),
        (lambda: Traffic(n_targets=1e6), "from 0 to 200"),
        (lambda: Traffic(n_lanes=(1, 2.5)), "not an integer"),
        (lambda: Radar(false_alarm=float("nan")), "not a finite number"),
    ],
)
def test_a_model_refuses_a_bad_field_by_its_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
