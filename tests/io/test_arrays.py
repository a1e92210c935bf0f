"""Layouts, subcarriers, panels and targets."""

import warnings

import numpy as np
import pytest
import scipy.io
from hints import follow, hint_in
from writers import cell, normal

from isac_gym import Problem, Scenario, load_problems, read_problems, save_problems

H = normal(3, 5, 2, 6)
AXES = "batch,subcarrier,rx,tx"
KEPT = [1, 4]


@pytest.fixture
def save(tmp_path):
    def run(array, name="h.npy"):
        scipy.io.savemat(tmp_path / name, {"H": array}) if name.endswith(".mat") else np.save(tmp_path / name, array)
        return tmp_path / name

    return run


def test_the_subcarriers_of_a_realization_are_one_problem_and_are_normalized_together(save):
    channel = H * np.arange(1, 6)[:, None, None] * np.array([1e-6, 1, 1e6])[:, None, None, None]
    problems = read_problems(save(channel.T), axes="tx,rx,subcarrier,batch", normalize=True).problems
    scaled = channel / np.sqrt(np.mean(abs(channel) ** 2, axis=(1, 2, 3), keepdims=True))
    kept = scaled[..., KEPT]
    bits = np.linalg.slogdet(np.eye(2) + 100 * kept @ kept.conj().swapaxes(-1, -2))[1] / np.log(2)
    np.testing.assert_allclose(problems.channel, scaled)
    np.testing.assert_allclose(problems.objective(KEPT), bits.mean(axis=1))


def test_guard_subcarriers_are_left_out_and_reported_but_a_fade_or_a_gap_is_none(save):
    channel = H.copy()
    channel[:, 0], channel[:, 1], channel[0, 1], channel[0, 3] = np.nan, 0, np.nan, 0
    file = read_problems(save(channel), axes=AXES)
    assert file.guards.tolist() == [0, 1]
    assert "2 guard subcarriers left out, NaN or zero throughout: 0-1" in file.description
    np.testing.assert_array_equal(file.problems.channel, channel[:, 2:])
    channel[2, 4, 0, 0] = np.nan
    with pytest.raises(ValueError, match=r"realization 2 .*NaN"):
        read_problems(save(channel), axes=AXES)
    assert read_problems(save(0 * H), axes=AXES).blocked.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("layout", "array"),
    [
        ("sionna", H.transpose(0, 2, 3, 1)[:, None, :, None, :, None]),
        ("sionna-rt", H.transpose(0, 2, 3, 1)[:, :, None, :, None]),
        ("deepmimo", H.transpose(0, 2, 3, 1)),
        ("quadriga", H.transpose(2, 3, 1, 0)),
    ],
)
def test_a_layout_keeps_its_subcarriers_apart_but_says_that_wideband_joins_them(save, layout, array):
    apart, joined = (read_problems(save(array), layout=layout, wideband=wideband) for wideband in (False, True))
    assert (len(apart.problems), apart.problems.wideband) == (15, False)
    assert "--wideband" in apart.description
    assert "--wideband" not in joined.description
    np.testing.assert_array_equal(joined.problems.channel, H)


def test_six_axes_are_advised_sionna_rts_layout(save):
    file = follow(save(H[:, 0, :, None, :, None, None]))
    np.testing.assert_array_equal(file.problems.channel, H[:, 0])


def test_an_uplink_is_warned_of_with_the_way_to_select_at_the_base_station(save):
    file = follow(save(H.transpose(0, 3, 2, 1)[:, None, :, None, :, None]), layout="sionna", wideband=True)
    np.testing.assert_array_equal(file.problems.channel, H)


@pytest.mark.parametrize(
    ("layout", "var", "array"),
    [
        ("deepmimo", "H{:}", cell(*H[:, :, 0].swapaxes(1, 2))),
        ("deepmimo", "H", H[0, :, 0].T),
        ("deepmimo", "H", H[0].transpose(1, 2, 0)),
        ("quadriga", "H", H[0].transpose(1, 2, 0)),
        ("quadriga", "H{:}", cell(*H.transpose(0, 2, 3, 1))),
    ],
)
def test_a_layout_that_fits_by_accident_is_noticed(save, layout, var, array):
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((ValueError, UserWarning), match=r"fits --layout.*--axes"),
    ):
        read_problems(save(array, "h.mat"), var=var, layout=layout, wideband=True)


def test_a_layout_that_takes_the_parts_for_subcarriers_is_warned_of(save):
    with pytest.warns(UserWarning, match="name it complex"):
        read_problems(save(np.stack([H[0].real, H[0].imag], -1)), layout="deepmimo")


def plane_wave(places, azimuth, elevation):
    """The channel of elements at (y, z) wavelengths to a user in that direction."""
    azimuth, elevation = np.radians([azimuth, elevation])
    return np.exp(2j * np.pi * np.array(places) @ [np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])[None]


ALONG_ROWS = [(0.5 * column, 0.8 * row) for row in range(4) for column in range(8)]
DOWN_COLUMNS = [(0.5 * column, -0.8 * row) for column in range(8) for row in range(4)]


@pytest.mark.parametrize(
    ("layout", "places"),
    [
        (None, ALONG_ROWS),
        ("deepmimo", ALONG_ROWS),
        *((tool, DOWN_COLUMNS) for tool in ("sionna", "sionna-rt", "matlab")),
    ],
)
@pytest.mark.parametrize("polarizations", [1, 2])
def test_a_user_and_a_target_in_one_direction_share_a_beam_in_each_tools_order(save, layout, places, polarizations):
    elevation = np.degrees(np.arcsin(1 / (4 * 0.8)))  # vertical beam 1
    azimuth = np.degrees(np.arcsin(2 / (8 * 0.5) / np.cos(np.radians(elevation))))  # horizontal beam 2
    path = save(np.tile(plane_wave(places, azimuth, elevation), polarizations))
    panel = {"array": "4x8", "beams": "4x8", "spacing": (0.8, 0.5), "polarizations": polarizations}
    targets = {"target_angles": [azimuth], "target_elevations": [elevation]}
    problem = read_problems(path, axes="rx,tx", layout=layout, **panel, **targets).problems[0]
    for beam in range(10, 32 * polarizations, 32):
        assert problem.comm_mi([beam]) == pytest.approx(np.log2(1 + 100 * 32))
        assert problem.sense_mi([beam]) == pytest.approx(np.log2(1 + 6400 * 32))
    assert 0 <= problem.sense_mi([9]) < 1e-9


def test_two_tx_axes_with_beams_or_angles_are_warned_of_unless_the_array_fits_them(save):
    path = save(normal(2, 4, 8))
    for options in {"beams": 32}, {"target_angles": [10]}:
        with pytest.warns(UserWarning, match=r"tx axes \(4 x 8\).*--array"):
            read_problems(path, axes="rx,tx,tx", **options)
    with pytest.warns(UserWarning, match="make 8 x 4"):
        read_problems(path, axes="rx,tx,tx", array=(8, 4), beams=(8, 4))
    with warnings.catch_warnings(action="error"):
        read_problems(path, axes="rx,tx,tx")
        read_problems(path, axes="rx,tx,tx", array=(4, 8), beams=(4, 8))
        read_problems(path, axes="rx,tx,tx", array=(8, 4), beams=(8, 4), layout="sionna")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"array": "2x2"}, "makes 4 antennas, but .* has 6"),
        ({"array": "1x3"}, "--polarizations 2"),
        ({"array": "six"}, "ROWSxCOLUMNS"),
        ({"beams": "2x3"}, "needs --array"),
        ({"array": (2, 3), "beams": 6}, "as in --beams 2x3"),
        ({"array": (2, 3), "beams": "64x64"}, "limit"),
        ({"spacing": 0}, "spacing"),
        ({"polarizations": 3}, "polarizations"),
        ({"target_elevations": [5]}, "needs --target-angles"),
        ({"target_angles": [5, 9], "target_elevations": [5, 6, 7, 8]}, "2 target angles but 4 elevations"),
        ({"target_angles": [5], "target_elevations": [95]}, "from -90 to 90"),
        ({"axes": "batch,batch,rx,tx", "wideband": True}, "name their axis subcarrier"),
    ],
)
def test_an_array_that_does_not_fit_is_refused(save, options, message):
    with pytest.raises(ValueError, match=message):
        read_problems(save(H), **{"axes": AXES} | options)


@pytest.mark.parametrize(("name", "shape"), [("angles.npy", (3,)), ("angles.mat", (1, 3))])
def test_as_many_angles_as_realizations_can_be_read_in_two_ways(save, name, shape):
    angles = np.array([-30.0, 10, 50])
    options = {"axes": AXES, "target_angles": save(angles.reshape(shape), name)}
    with warnings.catch_warnings(action="error"):
        with pytest.raises((ValueError, UserWarning), match=r"two ways.*--target-axes target") as caught:
            read_problems(save(H), **options)
        own = read_problems(save(H), **options, **hint_in(caught.value), target_powers=[1, 4, 9]).problems
        shared = read_problems(save(H), **options, target_axes="target").problems
    steering = np.exp(-1j * np.pi * np.sin(np.radians(angles))[:, None] * np.arange(6))
    np.testing.assert_allclose(own.trm_factors[:, 0, :, 0], steering * [[1], [2], [3]])
    np.testing.assert_allclose(shared.trm_factors[2, 0], steering.T / np.sqrt(3))


def test_angles_in_text_may_step_evenly_and_get_no_advice_that_is_for_the_channel(save, tmp_path):
    angles, channel = np.c_[np.arange(10, 60, 10), [3.5, 7, 1, 2, 9]], save(H[0])
    np.savetxt(path := tmp_path / "angles.txt", angles)
    given, stated = (read_problems(channel, axes="batch,rx,tx", target_angles=each) for each in (path, angles))
    np.testing.assert_array_equal(given.problems.trm_factors, stated.problems.trm_factors)
    np.savetxt(path, np.c_[range(5), angles])
    with pytest.raises(ValueError, match=r"angles.txt: column 1 is ambiguous") as caught:
        read_problems(channel, axes="batch,rx,tx", target_angles=path)
    assert not hint_in(caught.value)


@pytest.mark.parametrize("n_samples", [2, 9])
def test_trm_samples_are_kept_as_factors_of_no_more_than_full_rank(save, n_samples):
    samples = normal(n_samples, 6, seed=1)
    problems = read_problems(save(H), axes=AXES, trm=samples, trm_axes="sample,tx").problems
    assert problems.trm_factors.shape == (3, 1, 6, min(n_samples, 6))
    np.testing.assert_allclose(problems.trm_covariance[1, 0], samples.conj().T @ samples / n_samples, atol=1e-14)


SETS = {
    "wideband": (2, lambda: Problem(H, wideband=True).with_csi_error(-10)),
    "factors": (2, lambda: Problem(H[:, 0], trm_factors=normal(1, 2, 6, 3))),
    "generated": (3, lambda: Scenario(n_tx=4, n_subcarriers=3, csi_error_db=-5).sample(2, seed=0).observed),
    "dense": (1, lambda: Problem(H, np.eye(6)[None])),
}


@pytest.mark.parametrize("name", SETS)
def test_a_set_keeps_subcarriers_and_factors_under_a_higher_version_only_if_it_has_them(tmp_path, name):
    version, make = SETS[name]
    save_problems(tmp_path / "set.npz", problems := make())
    with np.load(tmp_path / "set.npz") as stored:
        assert stored["isac_gym_problems_version"] == version
    loaded = load_problems(tmp_path / "set.npz")
    for field in "batch_shape", "wideband", "channel", "channel_estimate", "trm_factors", "csi_error_db":
        np.testing.assert_array_equal(getattr(loaded, field), getattr(problems, field), err_msg=field)
    np.testing.assert_array_equal(loaded.objective([0, 2]), problems.objective([0, 2]))


@pytest.mark.parametrize(
    "change",
    [
        {"trm_factors": normal(1, 2, 5, 3)},
        {"trm_factors": normal(2, 2, 6, 3)},
        {"trm_factors": np.nan * normal(1, 2, 6, 3)},
        {"trm_powers": np.ones((1, 3, 3))},
        {"trm_powers": np.ones((1, 2, 4))},
        {"trm_powers": -np.ones((1, 2, 3))},
    ],
)
def test_a_set_whose_factors_do_not_fit_is_refused(tmp_path, change):
    save_problems(path := tmp_path / "set.npz", SETS["factors"][1]())
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | change)
    with pytest.raises(ValueError, match="damaged: trm_factors"):
        load_problems(path)


@pytest.mark.parametrize(("rows", "columns"), [(4, 4), (4, 8)])
@pytest.mark.parametrize("polarizations", [1, 2])
def test_matlabs_rows_and_columns_are_the_elements_of_a_ura(save, rows, columns, polarizations):
    elements = normal(3, rows * columns * polarizations)
    panel = {"layout": "matlab", "array": (rows, columns), "beams": (rows, columns), "polarizations": polarizations}
    expected = read_problems(save(elements, "h.mat"), axes="rx,tx", **panel).problems.channel
    reshaped = elements.reshape(3, rows, columns, polarizations, order="F")  # as MATLAB's reshape does
    with warnings.catch_warnings(action="error"):
        found = read_problems(save(reshaped, "h.mat"), axes="rx,tx,tx,tx", **panel).problems.channel
    np.testing.assert_allclose(found, expected)
    plain = read_problems(save(reshaped, "h.mat"), axes="rx,tx,tx,tx", layout="matlab").problems.channel[0]
    np.testing.assert_array_equal(plain, elements)


def test_matlabs_tx_axes_in_another_order_go_by_their_lengths_or_are_refused(save):
    elements = normal(3, 32)
    file = read_problems(save(elements.reshape(3, 8, 4)), axes="rx,tx,tx", layout="matlab", array="4x8")
    np.testing.assert_array_equal(file.problems.channel[0], elements)
    with pytest.raises(ValueError, match="leave open which are the rows"):
        read_problems(
            save(elements.reshape(3, 2, 4, 4)), axes="rx,tx,tx,tx", layout="matlab", array="4x4", polarizations=2
        )
