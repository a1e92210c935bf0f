"""Other people's files, against SciPy's and h5py's reading of them and plain log-determinants."""

import json
from itertools import combinations

import h5py
import numpy as np
import pytest
import scipy.io

from isac_gym import baselines, read_problems


def loadmat(path, name):
    return scipy.io.loadmat(path)[name]


def dma(path):
    with h5py.File(path) as file:
        stored = file["H_test"][()]  # antenna, user, sample, 1
    return [(stored["real"] + 1j * stored["imag"])[:, :, sample, 0].T for sample in range(100)]


FILES = [
    ("insite_Channels_B_16_U_16_Ch_100.mat", "H", "tx,rx,batch", lambda p: list(loadmat(p, "H").T)),
    ("quadriga_BERLIN_UMa_NLOS.mat", "H", "tx,batch", lambda p: [h[None] for h in loadmat(p, "H").T]),
    ("dma_v73_H_test.mat", "H_test", "batch,batch,rx,tx", dma),
    ("isac_channel.mat", "H_total{1}", "tx,rx", lambda p: [loadmat(p, "H_total")[0, 0].T]),
    ("isac_channel.mat", "H_total{2}", "tx,rx", lambda p: [loadmat(p, "H_total")[0, 1].T]),
    ("isac_channel.mat", "H_total{1,3}", "tx,rx", lambda p: [loadmat(p, "H_total")[0, 2].T]),
]


def bits(gram, subsets):
    blocks = gram[subsets[:, :, None], subsets[:, None, :]]
    return np.linalg.slogdet(np.eye(subsets.shape[1]) + blocks)[1] / np.log(2)


@pytest.mark.parametrize(("name", "var", "axes", "independent"), FILES, ids=[f"{f[0]}:{f[1]}" for f in FILES])
@pytest.mark.filterwarnings("ignore:the channel gain")
def test_select_finds_the_optimum_of_each_public_channel(cli, public_data, name, var, axes, independent):
    path = public_data / name
    channels = independent(path)
    np.testing.assert_array_equal(read_problems(path, var=var, axes=axes).problems.channel, channels)
    run = cli("select", path, "--var", var, "--axes", axes, "--normalize", "--k", 2, "--method", "exact", "--json")
    assert run.returncode == 0, run.stderr
    pairs = np.array(list(combinations(range(channels[0].shape[1]), 2)))
    for channel, result in zip(channels, json.loads(run.stdout)["results"], strict=True):
        gram = 100 * channel.conj().T @ channel / np.mean(abs(channel) ** 2)
        assert result["objective"] == pytest.approx(bits(gram, pairs).max(), abs=1e-8)
        assert result["objective"] == pytest.approx(bits(gram, np.array([result["indices"]]))[0], abs=1e-8)


def test_the_v73_file_equals_its_v5_twin(public_data, tmp_path):
    path = public_data / "dma_v73_H_test.mat"
    scipy.io.savemat(tmp_path / "twin.mat", {"H_test": np.array(dma(path))[None]})
    new, old = (read_problems(p, axes="batch,batch,rx,tx", normalize=True) for p in (path, tmp_path / "twin.mat"))
    assert "1 x 100 x 8 x 36" in new.description
    np.testing.assert_array_equal(new.problems.channel, old.problems.channel)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("insite_Channels_B_16_U_16_Ch_100.mat", "H is 16 x 16 x 100.*--axes"),
        ("quadriga_BERLIN_UMa_NLOS.mat", r"location \(3 x 2048, real\), H \(32 x 2048, complex\).*--var"),
        ("dma_v73_H_test.mat", "H_test is 1 x 100 x 8 x 36.*--axes"),
        ("isac_channel.mat", r"H_total\{1\} \(16 x 4, complex\).*--var"),
    ],
)
def test_no_public_file_is_guessed_at(public_data, name, message):
    with pytest.raises(ValueError, match=message):
        read_problems(public_data / name)


def test_ray_traced_path_loss_is_warned_of(public_data):
    with pytest.warns(UserWarning, match="raw path loss"):
        read_problems(public_data / "insite_Channels_B_16_U_16_Ch_100.mat", axes="tx,rx,batch")


def test_a_nearly_singular_covariance_comes_from_a_second_file(public_data):
    path, other = public_data / "isac_channel.mat", public_data / "isac_Rd.mat"
    selection = baselines.gcs(read_problems(path, var="H_total{3}", axes="tx,rx", covariance=other).problems, 8)
    channel, covariance = loadmat(path, "H_total")[0, 2].T, loadmat(other, "Rd")
    expected = bits(100 * channel.conj().T @ channel, selection.indices) + bits(6400 * covariance, selection.indices)
    np.testing.assert_allclose(selection.objective, expected / 2, atol=1e-7)


def test_one_set_serves_all_of_mmobiles_subcarriers(cli, public_data):
    flags = "--var", "rx_h_est_vec", "--axes", "batch,tx,subcarrier", "--normalize", "--k", 2, "--method", "exact"
    run = cli("select", public_data / "mmobile_indoor_2_5m.mat", *flags, "--json")
    assert np.mean([row["objective"] for row in json.loads(run.stdout)["results"]]) == pytest.approx(7.1496, abs=5e-5)


def test_ubilocates_guard_subcarriers_are_left_out(public_data):
    path = public_data / "ubilocate_csi.mat"
    file, stored = read_problems(path, axes="batch,subcarrier,rx,tx", snr_db=-40), loadmat(path, "csi_data")
    assert len(file.guards) == 22
    np.testing.assert_array_equal(file.problems.channel, stored[:, ~np.isnan(stored[0, :, 0, 0])])


def test_a_tracker_follows_techtiles_rover_up_to_its_invalid_stop(cli, public_data):
    path = public_data / "techtile_EXP003.nc"
    with scipy.io.netcdf_file(path, mmap=False) as file:
        power = (file.variables["csi_real"][0] ** 2 + file.variables["csi_imag"][0] ** 2)[:360]
    flags = "--var", "csi_real,csi_imag", "--axes", "batch,time,tx", "--normalize", "--k", 4, "--json"
    assert "slot 360 of trace 0" in cli("select", path, *flags).stderr
    rows = json.loads(cli("select", path, *flags, "--skip-invalid").stdout)["results"]
    expected = [np.log2(1 + 100 * power[slot, row["indices"]].sum() / power.mean()) for slot, row in enumerate(rows)]
    assert [row["slot"] for row in rows] == list(range(360))
    np.testing.assert_allclose([row["objective"] for row in rows], expected)


def test_public_text_is_read_as_numpy_reads_it(public_data):
    covariance = read_problems(public_data / "mesp63.txt", snr_db=40).problems.channel[0]
    np.testing.assert_array_equal(covariance, np.loadtxt(public_data / "mesp63.txt"))
    optima = read_problems(public_data / "mesp63_optima.csv").problems.channel[0]
    np.testing.assert_array_equal(optima, np.loadtxt(public_data / "mesp63_optima.csv", delimiter=",", skiprows=1))


def assert_plays(cli, path, flags, traces):
    """Each slot's best pair of beams, for `traces` of powers that are each scaled to unit mean gain."""
    run = cli("select", path, *flags.split(), "--normalize", "--k", 2, "--method", "exact", "--json")
    assert (run.returncode, "warning" in run.stderr) == (0, False), run.stderr
    rows = json.loads(run.stdout)["results"]
    best = np.concatenate([np.sort(powers / powers.mean())[:, -2:].sum(axis=1) for powers in traces])
    np.testing.assert_allclose([row["objective"] for row in rows], np.log2(1 + 100 * best))
    return rows


def test_insites_levels_keep_their_strongest_beams(cli, public_data):
    path = public_data / "insite_BS1_RSRP.csv"
    levels = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 257))
    flags = "--skip-columns", 1, "--values", "db", "--axes", "batch,tx", "--normalize", "--k", 1, "--json"
    kept = [row["indices"][0] for row in json.loads(cli("select", path, *flags).stdout)["results"]]
    np.testing.assert_array_equal(levels[np.arange(824), kept], levels.max(axis=1))


def test_deepsenses_passes_are_traces_of_their_own_lengths(cli, public_data):
    powers, passes = (public_data / f"deepsense6_{name}.npy" for name in ("power", "pass"))
    traces = [np.load(powers)[np.load(passes) == number] for number in range(1, 13)]
    assert_plays(cli, powers, f"--values power --axes time,tx --trace-ids {passes}", traces)


def test_a_log_of_bluetooth_packets_is_binned_and_held(cli, public_data):
    path = public_data / "ble_straight_01.mbd"
    times, levels = np.loadtxt(path, delimiter=",", usecols=(0, 3)).T
    sensors = np.loadtxt(path, str, delimiter=",", usecols=1)
    slots = ((times - times[0]) // 0.5).astype(int)
    powers = {}
    for sensor in set(sensors):
        own = sensors == sensor
        latest = [max(slots[own & (slots <= slot)], default=slots[own][0]) for slot in range(slots[-1] + 1)]
        powers[sensor] = [np.mean(10 ** (levels[own & (slots == slot)] / 10)) for slot in latest]
    flags = "--columns time=1,tx=2,value=4 --values db --slot-seconds 0.5 --missing hold"
    first = assert_plays(cli, path, flags, [np.transpose(list(powers.values()))])[0]
    assert sum(powers[label][0] for label in first["labels"]) == sum(sorted(own[0] for own in powers.values())[-2:])
