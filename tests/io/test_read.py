import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
from writers import normal

from isac_gym import Problem, Scenario, baselines, load_problems, read_problems, save_problems

AXES = "batch,rx,tx"
KEPT = [0, 2, 5]


H = normal(4, 3, 6)
G = normal(4, 7, 2, 6, seed=1)  # batch, sample, sense, tx
R = np.array([[sum(np.outer(g.conj(), g) for g in G[b, :, n]) / 7 for n in range(2)] for b in range(4)])


def bits(matrix):
    return np.linalg.slogdet(np.eye(len(KEPT)) + matrix[..., KEPT, :][..., KEPT])[1] / np.log(2)


def objective(channel, covariance):
    return (bits(100 * channel.conj().swapaxes(-1, -2) @ channel) + bits(6400 * covariance).mean(-1)) / 2


@pytest.fixture
def read(tmp_path):
    def run(channel, variables=(), name="h.npz", **options):
        arrays, path = {"H": channel, **dict(variables)}, tmp_path / name
        scipy.io.savemat(path, arrays) if name.endswith(".mat") else np.savez(path, **arrays)
        return read_problems(path, **options)

    return run


def test_a_matrix_is_rx_by_tx_and_communication_only(read):
    file = read(H[0])
    assert file.problems.batch_shape == (1,)
    assert file.problems.trm_covariance is None
    assert "3 x 6 as rx, tx" in file.description
    assert "1 problem of 3 rx x 6 tx" in file.description
    np.testing.assert_allclose(file.problems.objective(KEPT), [bits(100 * H[0].conj().T @ H[0])])


def test_axes_transpose_without_conjugating_and_batch_axes_flatten_in_c_order(read):
    array = normal(6, 2, 3, 4)
    file = read(array, axes="tx,batch,rx,batch")
    assert file.batch_shape == (2, 4)
    for number, channel in zip(file.numbers, file.problems.channel, strict=True):
        np.testing.assert_array_equal(channel, array[:, number // 4, :, number % 4].T)


def test_axes_may_repeat_be_missing_or_hold_the_parts(read):
    np.testing.assert_array_equal(read(H, axes=["rx", "rx", "tx"]).problems.channel[0], np.vstack(H))
    np.testing.assert_array_equal(read(H[0], axes="batch,tx").problems.channel[:, 0], H[0])
    parts = np.stack([H.real, H.imag], axis=1)
    np.testing.assert_array_equal(read(parts, axes="batch,complex,rx,tx").problems.channel, H)


@pytest.mark.parametrize(
    ("layout", "shape", "last"),
    [
        ("sionna", (2, 2, 3, 2, 6, 2, 4), np.s_[1, 1, :, 1, :, 1, 2]),
        ("DeepMIMO", (2, 3, 6, 4), np.s_[1, :, :, 2]),
        ("quadriga", (3, 6, 2, 4), np.s_[:, :, 1, 2]),
    ],
)
def test_layouts_make_a_problem_of_each_link(read, layout, shape, last):
    array = normal(*shape)
    channel = read(array, layout=layout).problems.channel
    assert channel.shape == (array.size // 18, 3, 6)
    np.testing.assert_array_equal(channel[-2], array[last])


def test_matlab_may_have_dropped_a_last_axis_of_length_one(read):
    file = read(H.transpose(1, 2, 0), name="h.mat", axes="rx,tx,batch,batch")
    np.testing.assert_array_equal(file.problems.channel, H)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "H is 4 x 3 x 6, and its axes are not known.*--axes"),
        ({"axes": "rx,tx"}, "H is 4 x 3 x 6, but 2 axes"),
        ({"layout": "quadriga"}, "but 4 axes"),
        ({"axes": "user,rx,tx"}, "axis 'user'"),
        ({"axes": "batch,rx,rx"}, "no tx"),
        ({"axes": "batch,complex,tx"}, "two real numbers"),
        ({"layout": "other"}, "sionna"),
        ({"axes": AXES, "layout": "sionna"}, "one of them"),
        ({"var": "G"}, r"no variable 'G'; it holds H \(4 x 3 x 6, complex\)"),
        ({"axes": AXES, "beams": 0}, "beams"),
        ({"axes": AXES, "comm_weight": 0.3}, "needs sensing"),
        ({"axes": AXES, "skip_rows": 1}, "are for text"),
        ({"axes": AXES, "target_powers": [1]}, "needs --target-angles"),
        ({"axes": AXES, "target_angles": [10], "covariance": R[0, 0]}, "only one"),
        ({"axes": AXES, "target_angles": [10, 20], "target_powers": [1]}, "2 target angles but 1 powers"),
        ({"axes": AXES, "target_angles": [10], "target_powers": [-3]}, "not dB"),
        ({"axes": AXES, "target_angles": [120]}, "from -90 to 90"),
        ({"axes": AXES, "covariance": R[0]}, "--covariance-axes"),
        ({"axes": AXES, "covariance": np.eye(5)}, "6 transmit antennas"),
        ({"axes": AXES, "covariance": R[:3], "covariance_axes": "batch,sense,tx,tx"}, "batch of 3"),
        ({"axes": AXES, "covariance": -np.eye(6, dtype="f4")}, "semidefinite"),
        ({"axes": AXES, "trm": G[0, 0]}, "--trm-axes"),
        ({"axes": AXES, "target_angles": [10], "beams": 1000, "max_gib": 0.0001}, "size limit"),
    ],
)
def test_nothing_is_guessed(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(H, **options)


def test_several_candidates_are_listed_with_their_shapes(read):
    with pytest.raises(ValueError, match=r"H \(4 x 3 x 6, complex\), xy \(2 x 4, real\).*--var"):
        read(H, {"xy": np.ones((2, 4))})


def test_users_taken_for_antennas_are_noticed(read):
    with pytest.raises(ValueError, match=r"2000 transmit antennas.*--axes"):
        read(normal(4, 2000))


def test_normalizing_gives_each_channel_unit_mean_gain_at_any_scale(read):
    scales = np.array([1e-300, 1e-6, 1, 1e300])[:, None, None]
    expected = H / np.sqrt(np.mean(abs(H) ** 2, axis=(1, 2), keepdims=True))
    np.testing.assert_allclose(read(H * scales, axes=AXES, normalize=True).problems.channel, expected)


def test_raw_path_loss_is_warned_of_unless_the_snr_allows_for_it(read):
    with pytest.warns(UserWarning, match="effective SNR is -100 dB.*--normalize"):
        read(np.full((2, 3), 1e-6))
    with pytest.warns(UserWarning, match="sensing gain is -120 dB"):
        read(H[0], covariance=1e-12 * np.eye(6))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read(H[0], snr_db=-10)
        read(1e-6 * H[0], normalize=True)
        np.testing.assert_allclose(
            read(1e-6 * H[0], snr_db=140).problems.objective(KEPT), read(H[0]).problems.objective(KEPT)
        )


@pytest.mark.parametrize("n_beams", [6, 12])
def test_beams_turn_the_antenna_domain_into_the_scenarios_beam_domain(read, n_beams):
    antennas = Scenario(n_tx=6, domain="antenna").sample(3, seed=0)
    beams = Scenario(n_tx=6, n_chains=n_beams).sample(3, seed=0)
    sensing = {"covariance": antennas.trm_covariance, "covariance_axes": "batch,sense,tx,tx"}
    problems = read(antennas.channel, axes=AXES, beams=n_beams, **sensing).problems
    np.testing.assert_allclose(problems.channel, beams.channel, atol=1e-12)
    np.testing.assert_allclose(problems.trm_covariance, beams.trm_covariance, atol=1e-12)


def test_covariances_and_trm_samples_give_the_objective_of_the_definition(read, tmp_path):
    np.save(tmp_path / "r.npy", R)
    np.savez(tmp_path / "more.npz", R=R, G=G)
    for variables, options in (
        ({"R": R.transpose(2, 3, 1, 0)}, {"covariance": "R", "covariance_axes": "tx,tx,sense,batch"}),
        ({}, {"covariance": tmp_path / "r.npy", "covariance_axes": "batch,sense,tx,tx"}),
        ({"G": G}, {"trm": "G", "trm_axes": "batch,sample,sense,tx"}),
        ({}, {"trm": f"{tmp_path}/more.npz:G", "trm_axes": "batch,sample,sense,tx"}),
    ):
        problems = read(H, variables, axes=AXES, **options).problems
        np.testing.assert_allclose(problems.objective(KEPT), objective(H, R))
    shared = read(H, {"R": R[0, :1]}, axes=AXES, covariance="R", covariance_axes="sense,tx,tx").problems
    np.testing.assert_allclose(shared.objective(KEPT), objective(H, R[0, :1]))


def test_normalizing_scales_measured_sensing_but_not_stated_powers(read):
    options = {"axes": AXES, "normalize": True}
    measured = read(H, trm=1e-7 * G, trm_axes="batch,sample,sense,tx", **options).problems.trm_covariance
    np.testing.assert_allclose(measured, R / np.mean(abs(G) ** 2, axis=(1, 2, 3))[:, None, None, None])
    stated = read(H, target_angles=[0], target_powers=[0.01], **options).problems.trm_covariance
    np.testing.assert_allclose(stated, 0.01)


def test_targets_give_the_covariance_of_their_steering_vectors(read):
    def covariance(angles, powers):
        vectors = [np.exp(-1j * np.pi * np.arange(6) * np.sin(np.radians(angle))) for angle in angles]
        return sum(power * np.outer(t, t.conj()) for power, t in zip(powers, vectors, strict=True))[None]

    shared = read(H, axes=AXES, target_angles=[-30, 10]).problems
    np.testing.assert_allclose(shared.objective(KEPT), objective(H, covariance([-30, 10], [0.5, 0.5])))
    angles = np.arange(8.0).reshape(4, 2) * 9
    own = read(H, {"aod": angles}, axes=AXES, target_angles="aod", target_powers=[2, 0.1]).problems
    np.testing.assert_allclose(own.objective(KEPT), objective(H, np.array([covariance(a, [2, 0.1]) for a in angles])))
    single = read(H, axes=AXES, target_angles=angles[:, 1:])
    assert "1 target of its own for each" in single.description
    np.testing.assert_allclose(single.problems.trm_covariance[2], covariance([45], [1]), atol=1e-12)
    with pytest.warns(UserWarning, match="radians"):
        read(H, axes=AXES, target_angles=[-0.5, 1.0])


def test_a_singular_covariance_in_single_precision_is_accepted(read):
    exact = np.outer(H[0, 0].conj(), H[0, 0])
    assert np.linalg.eigvalsh(exact.astype("c8").astype(complex))[0] < -1e-9
    problems = read(H, axes=AXES, covariance=exact.astype("c8")).problems
    np.testing.assert_allclose(problems.objective(KEPT), objective(H, exact[None]), atol=2e-3)


def test_nan_is_an_error_with_its_index_and_can_be_skipped(read):
    channel, covariance = H.copy(), R.copy()
    channel[1, 2, 3], covariance[2, 0, 0, 0] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"realization 1 .*\[1,:,:\].*NaN.*--skip-invalid"):
        read(channel, axes=AXES)
    with pytest.raises(ValueError, match=r"realization 1 .*\(:,:,2\) in MATLAB"):
        read(channel.T, name="h.mat", axes="tx,rx,batch")
    sensing = {"covariance": covariance, "covariance_axes": "batch,sense,tx,tx"}
    file = read(channel, axes=AXES, skip_invalid=True, snr_db=[20, 1, 2, 20], **sensing)
    assert (file.numbers.tolist(), file.skipped.tolist()) == ([0, 3], [1, 2])
    assert "2 skipped" in file.description
    np.testing.assert_allclose(file.problems.objective(KEPT), objective(H, R)[[0, 3]])
    with pytest.raises(ValueError, match="none is left"):
        read(channel[1], skip_invalid=True)


@pytest.mark.parametrize("normalize", [False, True])
def test_blocked_users_are_counted_and_score_zero(read, normalize):
    channel = H * np.array([np.nan, 0, 1, 0])[:, None, None]
    file = read(channel, axes=AXES, normalize=normalize, skip_invalid=True)
    assert file.blocked.tolist() == [1, 3]
    assert "2 all-zero" in file.description
    for selector in baselines.SELECTORS.values():
        values = selector(file.problems, 2).objective
        assert values[[0, 2]].tolist() == [0, 0]
        assert values[1] > 0


def test_the_environment_takes_a_files_problems(read):
    env = gym.make("ISACRFSelect-v0", k=2, problems=read(H, axes=AXES).problems)
    env.reset(seed=0)
    assert any(np.array_equal(env.unwrapped.problem.channel, channel) for channel in H)


FIELDS = "channel", "trm_covariance", "channel_estimate", "snr_db", "n_slots", "comm_weight", "csi_error_db"
SETS = {
    "noisy": lambda: Scenario(n_tx=4, snr_db=(0, 30), csi_error_db=-10, comm_weight=0.3, n_slots=8).sample(5, seed=0),
    "single": lambda: Scenario(n_tx=4).sample(seed=0),
    "shared": lambda: Problem(H.reshape(2, 2, 3, 6), R[0]),
    "communication": lambda: Problem(H, snr_db=3),
}


@pytest.mark.parametrize("name", SETS)
def test_a_problem_set_comes_back_exactly(tmp_path, name):
    problems = SETS[name]()
    save_problems(tmp_path / "set.npz", problems)
    with np.load(tmp_path / "set.npz", allow_pickle=False) as stored:
        assert not any(array.dtype.hasobject for array in stored.values())
    for loaded, expected in (
        (load_problems(tmp_path / "set.npz"), problems),
        (read_problems(tmp_path / "set.npz").problems, problems.flatten()),
    ):
        assert loaded.batch_shape == expected.batch_shape
        for field in FIELDS:
            np.testing.assert_array_equal(getattr(loaded, field), getattr(expected, field), err_msg=field)


def test_a_set_keeps_its_numbers_takes_link_settings_and_refuses_reshaping(tmp_path):
    save_problems(path := tmp_path / "set.npz", Problem(H), numbers=[3, 4, 8, 9])
    file = read_problems(path, snr_db=5)
    assert file.numbers.tolist() == [3, 4, 8, 9]
    np.testing.assert_allclose(file.problems.objective(KEPT), Problem(H, snr_db=5).objective(KEPT))
    with pytest.raises(ValueError, match="leave out --normalize"):
        read_problems(path, normalize=True)


def test_a_newer_or_foreign_set_is_refused(tmp_path):
    save_problems(path := tmp_path / "set.npz", Problem(H))
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {"isac_gym_problems_version": 5})
    with pytest.raises(ValueError, match=r"version 5.*upgrade"):
        read_problems(path)
    np.savez(path, H=H)
    with pytest.raises(ValueError, match="not a saved problem set"):
        load_problems(path)
    with pytest.raises(ValueError, match=r"must end in \.npz"):
        save_problems(tmp_path / "set.mat", Problem(H))


def test_importing_the_readers_loads_neither_scipy_io_nor_h5py():
    code = "import sys, isac_gym.io; sys.exit('h5py' in sys.modules or 'scipy.io' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
