"""The time axis."""

import numpy as np
import pytest
from hints import follow
from writers import normal

from isac_gym import Mobility, Scenario, read_problems, save_problems

H = normal(3, 12, 2, 4)
AXES = "batch,time,rx,tx"


@pytest.fixture
def read(tmp_path):
    def run(array, reader=read_problems, **options):
        np.save(tmp_path / "h.npy", array)
        return reader(tmp_path / "h.npy", **{"axes": AXES} | options)

    return run


def spoilt(*places):
    channel = H.copy()
    for place in places:
        channel[place][..., 0, 0] = np.nan
    return channel


def test_time_becomes_the_last_batch_axis_wherever_it_stands(read):
    file = read(H.T, axes="tx,rx,time,batch")
    np.testing.assert_array_equal(file.problems.channel, H)
    assert (file.numbers.tolist(), file.slots.tolist()) == ([0, 1, 2], [list(range(12))] * 3)
    assert read(H[0], axes="time,rx,tx").problems.batch_shape == (1, 12)
    assert read(H, axes="batch,batch,rx,tx").slots is None


def test_a_trace_is_normalized_as_a_whole_so_that_fades_remain(read):
    channel = H * np.geomspace(1, 1e-3, 12)[:, None, None] * np.array([1e-7, 1, 1e4])[:, None, None, None]
    expected = channel / np.sqrt(np.mean(abs(channel) ** 2, axis=(1, 2, 3), keepdims=True))
    np.testing.assert_allclose(read(channel, normalize=True).problems.channel, expected)
    wide = read(channel, axes="batch,time,subcarrier,tx", normalize=True).problems
    np.testing.assert_allclose(wide.channel[:, :, :, 0], expected)


def test_invalid_slots_take_no_part_in_the_scale(read):
    file = read(spoilt((0, 11))[:1], normalize=True, skip_invalid=True)
    np.testing.assert_allclose(file.problems.channel[0], H[0, :11] / np.sqrt(np.mean(abs(H[0, :11]) ** 2)))


def test_an_invalid_snapshot_or_a_single_slot_is_an_error(read):
    with pytest.raises(ValueError, match=r"slot 5 of trace 1 .*\[1,5,:,:\].*NaN.*--skip-invalid"):
        read(spoilt((1, 5)))
    with pytest.raises(ValueError, match="single slot"):
        read(H[:, :1])
    with pytest.raises(ValueError, match="no two valid slots are neighbours"):
        read(spoilt(np.s_[:, ::2]), skip_invalid=True)


@pytest.mark.parametrize(
    ("places", "starts", "length", "left_out"),
    [
        ([(1, 5)], [(0, 0), (2, 0)], 12, "slots 0-4, 6-11 of trace 1"),
        ([(1, 11)], [(0, 0), (1, 0), (2, 0)], 11, "slot 11 of trace 0; slot 11 of trace 2"),
        ([np.s_[:, 5]], [(0, 0), (0, 6), (1, 0), (1, 6), (2, 0), (2, 6)], 5, "slot 11 of trace 0"),
    ],
)
def test_a_cut_is_never_spliced_and_all_that_is_left_out_is_named(read, places, starts, length, left_out):
    file = read(spoilt(*places), follow)
    assert list(zip(file.numbers, file.slots[:, 0], strict=True)) == starts
    np.testing.assert_array_equal(file.problems.channel, [H[i, first : first + length] for i, first in starts])
    is_valid = np.isfinite(spoilt(*places)).all(axis=(2, 3))
    np.testing.assert_array_equal(file.cuts, np.argwhere(~is_valid))
    assert f"NaN or Inf: slot {file.cuts[0, 1]} of trace {file.cuts[0, 0]}" in file.description
    assert f"one length: {left_out}" in file.description
    np.testing.assert_array_equal(file.snapshots.problems.channel, H[is_valid])


def test_sensing_and_the_snr_follow_each_trace_and_slot_across_a_cut(read):
    angles, channel = np.arange(36.0).reshape(3, 12, 1), spoilt((0, 0), (1, 0), (2, 11))
    for given, axes in (angles, None), (angles[0], None), (angles[:, 0], None), (angles[1, :, 0], "time"):
        file = read(channel, skip_invalid=True, target_angles=given, target_axes=axes, snr_db=[0, 10, 20])
        whole = np.broadcast_to(given.reshape(3 if len(given) == 3 else 1, -1), (3, 12))
        expected = np.exp(-1j * np.pi * np.sin(np.radians(whole[file.numbers[:, None], file.slots])))
        np.testing.assert_allclose(file.problems.trm_factors[:, :, 0, 1, 0], expected)
        np.testing.assert_array_equal(file.problems.snr_db[:, 3], [0, 10, 20])


def test_measured_sensing_is_normalized_over_the_trace_and_cuts_it_where_invalid(read):
    gains = np.r_[np.arange(1.0, 12), np.nan]
    sensing = {"covariance": gains[:, None, None] * np.eye(4), "covariance_axes": "time,tx,tx"}
    problems = read(H, normalize=True, skip_invalid=True, **sensing).problems
    np.testing.assert_allclose(problems.trm_covariance[2, :, 0, 0, 0], gains[:11] / 6)
    with pytest.raises(ValueError, match="12 slots, but the channel has no time axis"):
        read(H, axes="batch,batch,rx,tx", **sensing)


def test_a_saved_set_is_read_as_trajectories_when_its_last_axis_is_named_time(tmp_path):
    trajectories = Scenario(n_tx=4, csi_error_db=-10).sample_trajectories(2, seed=0, mobility=Mobility(slots=5))
    save_problems(path := tmp_path / "set.npz", trajectories, numbers=[3, 7])
    file = follow(path, axes="time,rx,tx")
    assert file.numbers.tolist() == [3, 7]
    np.testing.assert_array_equal(file.problems.channel_estimate, trajectories.channel_estimate)
    np.testing.assert_array_equal(file.problems.objective([0, 1]), trajectories.objective([0, 1]))
    assert read_problems(path).problems.batch_shape == (10,)


def test_traces_holds_every_stretch_whole_beside_the_batch_of_one_length(read):
    file = read(spoilt((0, 1), (1, 5)), skip_invalid=True)
    expected = [H[0, 2:], H[1, :5], H[1, 6:], H[2]]
    for trace, channel in zip(file.traces, expected, strict=True):
        np.testing.assert_array_equal(trace.channel, channel)
    assert (file.trace_numbers.tolist(), file.first_slots.tolist()) == ([0, 1, 1, 2], [2, 0, 6, 0])
    assert file.is_ragged
    assert not read(H).is_ragged
    assert read(H, axes="batch,batch,rx,tx").traces is None


def test_an_all_zero_slot_is_kept_and_reported(read):
    channel = H.copy()
    channel[1, 3] = 0
    file = read(channel)
    assert "1 slot all-zero (blocked), and kept: slot 3 of trace 1" in file.description
    np.testing.assert_array_equal(file.problems.channel, channel)
