"""Powers and dB, what was not measured, and lists of levels."""

import warnings

import h5py
import numpy as np
import pytest
from hints import follow
from levels import AMPLITUDES, DB, amplitudes, text
from writers import normal, save_netcdf

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("ignore:the channel gain")
HEADER = ",".join(f"beam{i}" for i in range(8))
MIXED = np.round(DB + 75, 1)  # of either sign, like a real channel


def test_powers_and_db_become_amplitudes_and_minus_infinity_is_zero(put):
    for values, array in ("db", DB), ("power", AMPLITUDES**2), ("channel", AMPLITUDES):
        file = read_problems(put("h.npy", array), axes="batch,tx", values=values)
        np.testing.assert_allclose(amplitudes(file), AMPLITUDES)
    assert amplitudes(read_problems(put("h.csv", "-Inf,0,20\n"), values="dB")).tolist() == [[0, 1, 10]]


def test_zero_db_is_no_guard_subcarrier_but_no_power_is(put):
    levels = np.stack([0 * DB, DB, DB - np.inf], axis=1)
    assert read_problems(put("h.npy", levels), axes="batch,subcarrier,tx", values="db").guards.tolist() == [2]


SAYS_DB = {
    "all negative": text(DB.tolist(), HEADER),
    "relative to the peak": text((DB - DB.max()).tolist()),
    "a row of units": text(MIXED.tolist(), HEADER, ",".join(["dB"] * 8)),
    "units in brackets": text(MIXED.tolist(), HEADER, ",".join(["[dBm]"] * 8)),
    "headings": text(MIXED.tolist(), ",".join(f"Beam {i} (dB)" for i in range(8))),
    "suffixes": text(MIXED.tolist(), ",".join(f"p{i}_dbm" for i in range(8))),
    "a level's name": text(MIXED.tolist(), ",".join(f"RSRP{i}" for i in range(8))),
    "a title": text(MIXED.tolist(), "Beam gains in dB,,,,,,,", HEADER),
    "a comment": text(MIXED.tolist(), "# unit: dBm", delimiter=" "),
    "units in the cells": text([[f"{level} dB" for level in row] for row in MIXED], HEADER),
}


@pytest.mark.parametrize("name", SAYS_DB)
def test_text_that_looks_like_db_is_refused_and_the_advice_keeps_the_strongest_beam(put, name):
    path = put("h.csv", SAYS_DB[name])
    with pytest.raises(ValueError, match="--values db --axes batch,tx"):
        read_problems(path)
    found = amplitudes(follow(path))
    np.testing.assert_allclose(found / found.max(), AMPLITUDES / AMPLITUDES.max())
    assert amplitudes(read_problems(path, axes="batch,tx", values="channel")).real.min() < 0


def test_a_name_or_a_unit_of_a_variable_says_db_too(put, tmp_path):
    save_netcdf(tmp_path / "h.nc", {"P": MIXED}, {"units": "dBm"})
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("P", data=MIXED).attrs["Unit"] = "dB"
    named = [put(f"{name}.mat", {name: MIXED}) for name in ("rxPowerdBm", "gain_db", "rsrp")]
    for path in tmp_path / "h.nc", tmp_path / "h.h5", *named:
        with pytest.raises(ValueError, match="--values db"):
            read_problems(path, axes="batch,tx")


@pytest.mark.parametrize(
    "above", ["SNR 20 dB", "# snr_db = 20", "SNR (dB): 20", "SNR [dB],20", "Feedback at 10dB", "sandbox"]
)
def test_an_ordinary_real_channel_is_read_in_silence_whatever_setting_stands_above(put, above):
    channel = normal(5, 4).real
    with warnings.catch_warnings(action="error"):
        for path in put("h.csv", text(channel.tolist(), above)), put("h.mat", {"H_snr10dB": channel}):
            np.testing.assert_array_equal(read_problems(path).problems.channel[0], channel)


def test_no_real_channel_of_any_small_size_is_refused(put):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):
        for shape in [(1, 2), (1, 4), (2, 2), (4, 3), (6, 3), (8, 4), (12, 3)] * 20:
            for channel in rng.normal(size=shape), np.round(2 * rng.normal(size=shape)), rng.choice([-1, 1], shape):
                np.testing.assert_array_equal(read_problems(put("h.npy", channel)).problems.channel[0], channel)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (AMPLITUDES**2, "no negative number.*--values power"),
        (np.array([[-0.5, -0.2, -1.0]]), "all negative.*--values db"),
        (np.where(DB.max() == DB, 127, DB), "nearly all negative.*--values db"),
    ],
)
def test_a_lesser_doubt_is_a_warning_that_values_channel_ends(put, array, message):
    with pytest.warns(UserWarning, match=message):
        read_problems(put("h.npy", array), axes="batch,tx", normalize=True)
    with warnings.catch_warnings(action="error"):
        read_problems(put("h.npy", array), axes="batch,tx", normalize=True, values="channel")


def test_numbers_that_are_no_levels_but_would_be_the_strongest_are_noticed(put):
    times = np.array([0, 0.4, 1.1, 1.5, 2.2, 2.4])
    for array in np.c_[times, DB], np.where(DB < -90, 0, DB), np.where(DB < -90, 127, DB):
        with pytest.warns(UserWarning, match="far above its levels.*labels or times"):
            read_problems(put("h.npy", array), axes="time,tx", values="db", normalize=True)
    with pytest.warns(UserWarning, match="nearly all negative"):
        read_problems(put("h.npy", np.c_[times, DB]), axes="time,tx")
    with pytest.raises(ValueError, match="no level in dB"):
        read_problems(put("h.npy", np.c_[1.6e9 + times, DB]), axes="time,tx", values="db")


def test_a_path_loss_is_warned_of_since_its_highest_is_the_weakest(put):
    with pytest.warns(UserWarning, match="names a loss"):
        read_problems(put("h.mat", {"pathLoss": -DB}), axes="batch,tx", values="db")


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (DB, {"values": "power"}, "never negative.*--values db"),
        (DB + 1j, {"values": "db"}, "complex"),
        (DB, {"values": "db", "axes": "rx,tx"}, "one rx antenna.*--axes batch,tx"),
        (DB, {"values": "db", "beams": 8}, "--beams"),
        (DB, {"values": "db", "axes": "path,tx", "n_subcarriers": 4}, "phases"),
        (DB, {"values": "volts"}, "power"),
        (DB, {"values": "db", "missing": "last"}, "hold or a level"),
        (DB, {"values": "db", "missing": np.nan}, "hold or a level"),
        (-DB, {"values": "power", "missing": -120}, "linear power"),
    ],
)
def test_what_powers_cannot_be_is_refused(put, array, options, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("h.npy", array), **{"axes": "batch,tx"} | options)


GAPS = [(0, 0), (1, 0), (2, 7), (3, 7), (4, 3), (5, 7)]


@pytest.mark.parametrize("spelt", ["", "NA", "#N/A", "NaN", "-", "null"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_missing_fills_a_gap_with_a_level_or_with_the_chains_last(put, spelt, delimiter):
    cells, floored, held = DB.astype(object), DB.copy(), DB.copy()
    for slot, beam in GAPS:
        cells[slot, beam] = spelt
        floored[slot, beam] = -120
        held[slot, beam] = held[slot - 1, beam] if beam else DB[2, 0]
    path = put("h.csv", text(cells.tolist(), HEADER.replace(",", delimiter), delimiter=delimiter))
    with pytest.raises(ValueError, match="--missing"):
        read_problems(path, axes="time,tx", values="db")
    for axes in "time,tx", "batch,tx":
        for missing, expected in (-120, floored), ("hold", held):
            file = read_problems(path, axes=axes, values="db", missing=missing)
            np.testing.assert_allclose(amplitudes(file), 10 ** (expected / 20))
            assert "6 of 48 values were not measured" in file.description


def test_hold_stays_within_a_trace_and_invents_nothing(put):
    levels = DB.copy()
    levels[3, 1] = np.nan
    options = {"axes": "time,tx", "values": "db", "missing": "hold", "trace_ids": [1, 1, 1, 2, 2, 2]}
    assert amplitudes(read_problems(put("h.npy", levels), **options))[3, 1] == pytest.approx(AMPLITUDES[4, 1])
    levels[3:, 1] = np.nan
    with pytest.raises(ValueError, match=r"trace 1.*nothing to hold"):
        read_problems(put("h.npy", levels), **options)


def test_a_row_of_empty_cells_is_warned_of_where_it_may_be_a_slot(put):
    path = put("h.csv", text([*DB[:2].tolist(), [""] * 8, *DB[2:].tolist()]))
    with pytest.warns(UserWarning, match=r"passed over \(row 3\)"):
        read_problems(path, axes="time,tx", values="db", missing=-120)


def test_a_row_of_units_is_never_filled_as_a_slot(put):
    options = {"axes": "time,tx", "values": "db", "missing": -120}
    for units in "-" + ",dB" * 7, "-" + ",-" * 7:
        np.testing.assert_allclose(
            amplitudes(follow(put("h.csv", text(DB.tolist(), HEADER, units)), **options)), AMPLITUDES
        )


LISTS = {
    "python": lambda row: f'"{row.tolist()}"',
    "unquoted": lambda row: str(row.tolist()),
    "json": lambda row: str(row.tolist()).replace(" ", ""),
    "numpy's str, wrapped": lambda row: '"' + np.array2string(row, max_line_width=20) + '"',
    "numpy's str, unquoted": lambda row: np.array2string(row, max_line_width=20),
    "numpy's repr": lambda row: f'"{row!r}"',
    "numpy's scalars": lambda row: f'"{list(row)}"',
    "strings": lambda row: '"' + str([str(level) for level in row]) + '"',
    "a key": lambda row: f"rsrp={row.tolist()}",
    "matlab": lambda row: "[" + ";".join(map(str, row)) + "]",
    "postgres": lambda row: '"{' + ",".join(map(str, row)) + '}"',
    "a tuple": lambda row: f'"{tuple(row.tolist())}"',
    "decimal commas": lambda row: "[" + " ".join(map(str, row)).replace(".", ",") + "]",
}


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("name", LISTS)
def test_a_list_in_a_cell_is_a_row_of_chains(put, name, delimiter):
    rows = [(slot / 2, "ue7", LISTS[name](row), 3) for slot, row in enumerate(DB)]
    header = delimiter.join(["t", "ue", "rsrp", "n"])
    path = put("h.csv", text(rows, "Rooftop", "", header, delimiter=delimiter))
    np.testing.assert_allclose(amplitudes(follow(path)), AMPLITUDES)
    path = put("h.csv", text(rows[::-1], header, delimiter=delimiter))
    np.testing.assert_allclose(amplitudes(read_problems(path, columns="time=t,value=rsrp", values="db")), AMPLITUDES)


def test_a_list_may_lack_levels_or_be_all_that_a_line_holds(put):
    path = put("h.csv", '0,"[None, -20, 0]"\n1,[]\n2,"[-40, nan, 20]"\n')
    found = read_problems(path, axes="time,tx", values="db", missing=-60)
    np.testing.assert_allclose(amplitudes(found), [[1e-3, 0.1, 1], [1e-3] * 3, [0.01, 1e-3, 10]])
    assert read_problems(put("h.txt", "[[1. -2.5]\n [3. 4.]]\n")).problems.channel.tolist() == [[[1, -2.5], [3, 4]]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,[-1 -2 -3]\n1,[-1 -2]\n", "row 2, column 2 .* a list of 2"),
        ("0,[-1 -2 ... -3]\n1,[-1 -2 ... -3]\n", "shortened"),
        ("0,[-1 -2]\n1,[-1 -2]\n2,[-1 x]\n", "row 3, column 2 is 'x'"),
        ("0,[-1 -2]\n1,[-1 -2]\n2,[-1 -", "row 3"),
        ('0,"[[-1, -2], [-3, -4]]"\n', "flat"),
        ("0;[-70,5,-81,2]\n1;[-71,0,-80,9]\n", "commas may be decimal marks"),
        ("[-1 -2],[-3 -4]\n", "columns 1, 2 each hold a list"),
    ],
)
def test_a_list_that_cannot_be_a_row_is_refused(put, content, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("h.csv", content), axes="batch,tx", values="db")


def test_a_wifi_cards_list_of_parts_is_warned_of(put):
    with pytest.warns(UserWarning, match="real and imaginary parts in turn"):
        read_problems(put("h.csv", "type,rssi,data\nCSI,-77,[1 -2 3 4 ]\nCSI,-70,[-1 2 3 5 ]\n"), axes="batch,tx")
