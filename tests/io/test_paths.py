"""Paths, taps, and subcarriers to leave out."""

import warnings

import numpy as np
import pytest
from hints import follow, hint_in
from writers import cell, normal

from isac_gym import read_problems

GAINS = normal(2, 8, 3, 4)  # rx, tx, path, snapshot
DELAYS = np.random.default_rng(0).uniform(0, 2e-7, (2, 8, 3, 4))
SHARED = DELAYS[0, 0]
BAND = {"axes": "rx,tx,path,batch", "n_subcarriers": 5, "bandwidth_hz": 20e6}


def summed(delays, gains=GAINS):
    frequencies = np.array([-8e6, -4e6, 0, 4e6, 8e6])
    return np.transpose([np.sum(gains * np.exp(-2j * np.pi * f * delays), axis=2) for f in frequencies], (3, 0, 1, 2))


@pytest.mark.parametrize(
    ("stored", "meant"),
    [(SHARED, SHARED), (SHARED.T, SHARED), (SHARED[:, 0], SHARED[:, :1]), (DELAYS, DELAYS), (DELAYS[:1], DELAYS[:1])],
)
def test_paths_are_summed_on_subcarriers_with_delays_of_any_fitting_shape(put, stored, meant):
    file = read_problems(put("h.mat", {"coeff": GAINS, "delay": stored}), delays="delay", **BAND)
    np.testing.assert_allclose(file.problems.channel, summed(meant))
    assert file.problems.wideband


@pytest.mark.parametrize("count", [2, 7, 16])
def test_taps_are_the_shifted_dft(put, count):
    taps = normal(4, 2, 8)
    problems = read_problems(put("h.npy", taps), axes="batch,path,tx", n_subcarriers=count).problems
    np.testing.assert_allclose(problems.channel[:, :, 0], np.fft.fftshift(np.fft.fft(taps, count, axis=1), axes=1))


def test_users_may_have_different_numbers_of_paths(put):
    gains, delays = GAINS.copy(), SHARED.copy()
    gains[:, :, 1:, 0] = 0
    users = [{"a": GAINS[:, :, :n, i].squeeze(), "tau": SHARED[:n, i]} for i, n in enumerate([1, 3, 3, 3])]
    options = BAND | {"axes": "batch,rx,tx,path", "var": "ue{:}.a", "delays": "ue{:}.tau"}
    np.testing.assert_allclose(
        read_problems(put("h.mat", {"ue": cell(*users)}), **options).problems.channel, summed(SHARED, gains)
    )
    delays[1:, 0] = np.nan
    np.testing.assert_allclose(
        read_problems(put("h.npy", gains), delays=delays, **BAND).problems.channel, summed(SHARED, gains)
    )
    assert read_problems(put("h.npy", GAINS), delays=delays, skip_invalid=True, **BAND).skipped.tolist() == [0]


@pytest.mark.parametrize("wideband", [False, True])
def test_delays_beside_the_subcarriers_are_warned_of(put, wideband):
    path = put("h.mat", {"coeff": GAINS, "delay": SHARED})
    with pytest.warns(UserWarning, match="3 subcarriers may be paths.*--axes rx,tx,path,batch --delays delay"):
        read_problems(path, var="coeff", layout="quadriga", wideband=wideband)
    with warnings.catch_warnings(action="error"):
        read_problems(put("h.mat", {"H": GAINS, "delay": np.ones((7, 4))}), var="H", layout="quadriga")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_subcarriers": None}, "needs --n-subcarriers"),
        ({"bandwidth_hz": None}, "needs --bandwidth-hz"),
        ({"bandwidth_hz": 0}, "above 0"),
        ({"axes": "rx,tx,subcarrier,batch"}, "name their axis path"),
        ({"axes": "rx,tx,path,subcarrier"}, "one or the other"),
        ({"delays": [0, 1e-8]}, "does not fit"),
        ({"delays": [0, 40, 130]}, "delays are seconds"),
        ({"n_subcarriers": 10**9}, "size limit"),
        ({"skip_subcarriers": "5"}, "count from 0 to 4"),
        ({"skip_subcarriers": "0:4"}, "leaves none"),
        ({"skip_subcarriers": "3:1"}, "as in 0,27:37"),
    ],
)
def test_paths_that_cannot_be_summed_are_refused(put, options, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("h.npy", GAINS), **BAND | {"delays": SHARED} | options)


@pytest.mark.parametrize("skipped", ["0,7:9", "7-9, 0", [0, 7, 8, 9], np.array([9, 8, 7, 0])])
def test_skipped_subcarriers_take_no_part_in_the_scale_or_the_validity(put, skipped):
    channel = normal(3, 16, 1, 4)
    channel[:, 8] *= 1e4
    channel[0, 0] = channel[:, 12] = np.nan
    file = read_problems(put("h.npy", channel), axes="batch,subcarrier,rx,tx", normalize=True, skip_subcarriers=skipped)
    kept = np.delete(channel, [0, 7, 8, 9, 12], axis=1)
    np.testing.assert_allclose(file.problems.channel, kept / np.sqrt(np.mean(abs(kept) ** 2, (1, 2, 3), keepdims=True)))
    assert file.guards.tolist() == [12]


def test_rubbish_far_above_the_other_subcarriers_is_warned_of_by_its_number_in_the_file(put):
    channel = normal(3, 16, 1, 4)
    channel[:, 1] = 0
    channel[:, 8] *= 3000
    options = {"axes": "batch,subcarrier,rx,tx", "normalize": True, "skip_subcarriers": "2"}
    with pytest.warns(UserWarning, match="subcarrier 8 is") as caught:
        read_problems(put("h.npy", channel), **options)
    assert hint_in(caught[0].message) == {"skip_subcarriers": "2,8"}
    assert follow(put("h.npy", channel), **options).problems.n_subcarriers == 13
    with pytest.raises(ValueError, match="needs an axis subcarrier"):
        read_problems(put("h.npy", channel), **options | {"axes": "batch,batch,rx,tx"})


def test_sionnas_paths_give_its_own_ofdm_channel(put):
    pytest.importorskip("sionna")
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies

    gains = normal(2, 2, 3, 1, 4, 3, 2)  # batch, receiver, rx antenna, transmitter, tx antenna, path, time step
    delays = np.random.default_rng(0).uniform(0, 1e-6, (2, 2, 1, 3))
    frequencies = subcarrier_frequencies(7, 30e3, precision="double")
    theirs = cir_to_ofdm_channel(frequencies, torch.tensor(gains), torch.tensor(delays)).numpy()
    options = {"axes": "batch,batch,rx,batch,tx,path,batch", "n_subcarriers": 7, "bandwidth_hz": 7 * 30e3}
    ours = read_problems(put("cir.npz", {"a": gains, "tau": delays}), delays="tau", **options)
    expected = read_problems(put("h.npy", theirs), layout="sionna", wideband=True)
    np.testing.assert_allclose(ours.problems.channel, expected.problems.channel, atol=1e-9)


@pytest.mark.parametrize(
    ("n_users", "n_rx", "n_tx", "n_steps"), [(4, 1, 6, 4), (8, 1, 8, 2), (4, 4, 4, 4), (2, 2, 2, 2)]
)
def test_sionnas_delays_belong_to_the_users_whichever_other_axes_are_as_long(put, n_users, n_rx, n_tx, n_steps):
    gains = normal(2, n_users, n_rx, 1, n_tx, 3, n_steps)
    delays = np.random.default_rng(0).uniform(0, 5e-7, (2, n_users, 1, 3))
    options = {"axes": "batch,rx,rx,batch,tx,path,time", "n_subcarriers": 8, "bandwidth_hz": 8e6}
    file = read_problems(put("cir.npz", {"a": gains, "tau": delays}), var="a", delays="tau", **options)
    phases = np.exp(-2j * np.pi * np.arange(-4e6, 4e6, 1e6) * delays[:, :, 0, :, None])
    expected = np.einsum("burxpt,bupf->btfurx", gains[:, :, :, 0], phases)
    np.testing.assert_allclose(file.problems.channel, expected.reshape(2, n_steps, 8, n_users * n_rx, n_tx))
