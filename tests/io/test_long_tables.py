"""Tables with one measurement in each row."""

import tracemalloc
import warnings
from datetime import datetime, timedelta

import numpy as np
import pytest
from levels import AMPLITUDES, DB, ROWS, amplitudes, text
from writers import normal

from isac_gym import read_problems
from isac_gym.io.text import lines

pytestmark = pytest.mark.filterwarnings("ignore:the channel gain")
HEADER = "slot,beam,rsrp"
NAMED = {"columns": "time=slot,tx=beam,value=rsrp", "values": "db"}
NUMBERED = {"columns": "time=1,tx=2,value=3", "values": "db"}
CLEAN = text(ROWS, HEADER)
SHUFFLED = [ROWS[i] for i in np.random.default_rng(0).permutation(len(ROWS))]

SAVED = {
    "clean": CLEAN,
    "any order": text(SHUFFLED, HEADER),
    "german": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": text([(slot, beam, f'"{level}"'.replace(".", ",")) for slot, beam, level in ROWS], HEADER),
    "spaces": CLEAN.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "all quoted": text([[f'"{cell}"' for cell in row] for row in ROWS], '"slot","beam","rsrp"'),
    "utf-16 and crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "cr": CLEAN.replace("\n", "\r"),
    "a mark and a typographic minus": "\ufeff" + CLEAN.replace("-", "\u2212"),
    "titles": text(ROWS, "Rooftop, run 3", "SNR,20", "Exported,,", ",,", HEADER),
    "a row of units": text(ROWS, HEADER, "-,-,dBm"),
    "units in the cells": text([(slot, beam, f"{level} dBm") for slot, beam, level in ROWS], HEADER),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "comments": text([*ROWS[:9], ["# restarted"], *ROWS[9:]], "# " + HEADER),
    "joined logs": text([*ROWS[:16], [HEADER], *ROWS[16:]], HEADER),
    "a delimiter at each end": CLEAN.replace("\n", ",\n"),
    "remarks": text([(*row, ["", '"see\n1,2"', "bad, very"][row[1] % 3]) for row in ROWS], HEADER + ",note"),
    "no last line end": CLEAN.strip(),
    "other case": CLEAN.replace(HEADER, " Slot , BEAM , Rsrp"),
    "a double's decimals": text([(f"{slot}.0", f"{beam}.0", level) for slot, beam, level in ROWS], HEADER),
}


@pytest.mark.parametrize("chunk", [lines._CHUNK, 200])
@pytest.mark.parametrize("name", SAVED)
def test_a_long_table_as_people_save_it_is_refused_until_its_columns_are_named(put, monkeypatch, name, chunk):
    monkeypatch.setattr(lines, "_CHUNK", chunk)
    path = put("log.csv", SAVED[name])
    for options in NAMED, NUMBERED:
        np.testing.assert_allclose(amplitudes(read_problems(path, **options)), AMPLITUDES)
    with pytest.raises(ValueError, match="long table"):
        read_problems(path, values="db", axes="time,tx")


UNNAMED = {
    "no header": text(ROWS),
    "by beam": text(sorted(ROWS, key=lambda row: row[1])),
    "linear power": text([(slot, beam, 10 ** (level / 10)) for slot, beam, level in ROWS]),
    "names for beams": text([(slot, f"B{beam}", level) for slot, beam, level in SHUFFLED]),
    "another language": text(ROWS, "instant,faisceau,niveau"),
    "spaces in the labels": text([(f"1 May 2024 10:15:0{slot}", f"No {beam}", level) for slot, beam, level in ROWS]),
    "pandas' index": text([(i, *row) for i, row in enumerate(ROWS)], "," + HEADER),
    "R's row names": text([(i, *row) for i, row in enumerate(ROWS, 1)], HEADER),
    "more columns": text([(7, beam, slot, level, level + 90) for slot, beam, level in ROWS], "pci,SSB,t,RSRP (dBm),x"),
    "numpy's savetxt": text([[f"{cell:.18e}" for cell in row] for row in ROWS], delimiter=" "),
}


@pytest.mark.parametrize("name", UNNAMED)
def test_a_long_table_is_noticed_whatever_its_columns_are_called(put, name):
    with pytest.raises(ValueError, match=r"long table(?s:.*)--columns time=N,tx=N,value=N"):
        read_problems(put("log.txt", UNNAMED[name]), axes="time,tx")


def test_values_channel_reads_a_long_table_as_a_matrix(put):
    np.testing.assert_array_equal(read_problems(put("h.csv", CLEAN), values="channel").problems.channel[0], ROWS)


def test_a_matrix_variables_and_records_are_long_tables_too(put):
    slot, beam, rsrp = np.array(SHUFFLED).T
    variables = {"slot": slot, "beam": beam, "rsrp": rsrp}
    fields = [(name, object) for name in variables]
    for path, options in [
        (put("log.mat", {"log": np.array(SHUFFLED)}), NUMBERED),
        (put("log.npz", variables), NAMED),
        (put("struct.mat", {"log": variables, "other": 3.0}), NAMED | {"var": "log"}),
        (put("array.mat", {"log": np.array([SHUFFLED], fields)}), NAMED | {"var": "log"}),
        (put("log.npy", np.rec.fromarrays([slot, beam, rsrp], names=HEADER)), NAMED),
    ]:
        file = read_problems(path, **options)
        np.testing.assert_allclose(amplitudes(file), AMPLITUDES)
        assert file.labels == tuple("12345678")
    with pytest.raises(ValueError, match="long table"):
        read_problems(put("log.npy", np.array(ROWS)))


@pytest.mark.parametrize(
    "labels",
    [
        ("8", "9", "10", "100"),
        ("beam 2", "Beam 9", "beam 10", "beam 10a"),
        ("-30", "-7.5", "0.25", "0.5"),
        ("1.1", "1.2", "1.10", "2.1"),
        ("000000000101", "000000000402", "b827eb1", "b827ec0"),
        ("Söd", "Süd"),
    ],
)
def test_labels_sort_naturally_and_keep_their_spelling(put, labels):
    rows = [(slot, label, -20 * place) for slot in (0, 1) for place, label in enumerate(labels)]
    file = read_problems(put("log.csv", text(rows[::-1], HEADER).encode("cp1252")), **NAMED)
    assert file.labels == labels
    np.testing.assert_allclose(amplitudes(file)[0], 0.1 ** np.arange(len(labels)))


def test_a_complex_channel_takes_every_axis_and_several_columns_for_one(put):
    channel = normal(2, 2, 3, 2, 4)
    rows = [(*index, channel[index].real, channel[index].imag, channel[index]) for index in np.ndindex(channel.shape)]
    path = put("log.csv", text(rows[::-1], "site,user,sc,rx,tx,re,im,h"))
    for value in "real=re,imag=im", "value=h":
        file = read_problems(path, columns=f"tx=tx,batch=site,batch=user,subcarrier=sc,rx=rx,{value}")
        np.testing.assert_array_equal(file.problems.channel, channel.reshape(4, 3, 2, 4))
        assert file.realization_labels == ("0/0", "0/1", "1/0", "1/1")
    rows = [(*index, channel[0, 0, 0][index].real, channel[0, 0, 0][index].imag) for index in np.ndindex(2, 4)]
    with pytest.raises(ValueError, match="long table"):
        read_problems(put("log.csv", text(rows, "rx,tx,re,im")))


def test_beams_that_were_not_reported_are_refused_until_they_are_filled(put):
    is_reported = np.sort(DB)[:, -3:-2] <= DB
    path = put("log.csv", text([row for row in ROWS if is_reported[row[0], row[1] - 1]], HEADER))
    with pytest.raises(ValueError, match="--missing"):
        read_problems(path, **NAMED)
    file = read_problems(path, **NAMED, missing=-120)
    assert file.labels == tuple("234567")
    np.testing.assert_allclose(amplitudes(file), np.where(is_reported, AMPLITUDES, 1e-6)[:, 1:7])


START = datetime(2024, 5, 31, 23, 59, 58)
STAMPS = {
    "seconds": lambda t: f"{t:.2f}",
    "unix": lambda t: f"{1581249601.3 + t:.2f}",
    "milliseconds": lambda t: round(1581249601300 + 1000 * t),
    "nanoseconds": lambda t: 1581249601300000000 + round(1000 * t) * 10**6,
    "iso": lambda t: (START + timedelta(seconds=t)).isoformat(),
    "zones": lambda t: (START + timedelta(seconds=t, hours=t > 1)).isoformat() + ("+01:00" if t > 1 else "Z"),
    "german": lambda t: f"{START + timedelta(seconds=t):%d.%m.%Y %H:%M:%S,%f}",
    "american": lambda t: f"{START + timedelta(seconds=t):%m/%d/%Y %I:%M:%S.%f %p}",
    "matlab": lambda t: f"{START + timedelta(seconds=t):%d-%b-%Y %H:%M:%S.%f}",
    "month's name": lambda t: f"{START + timedelta(seconds=t):%d %B %Y %H:%M:%S.%f}",
    "time of day": lambda t: f"{START + timedelta(seconds=t, hours=-5):%H:%M:%S.%f}",
    "two columns": lambda t: f"{START + timedelta(seconds=t):%Y/%m/%d;%H:%M:%S.%f}",
}


@pytest.mark.filterwarnings("ignore:its timestamps are taken as")
@pytest.mark.parametrize("name", STAMPS)
def test_timestamps_fall_into_slots_in_which_powers_are_averaged(put, name):
    rng = np.random.default_rng(1)
    hundredths = np.r_[0, rng.integers(0, 400, 300)]
    sensors, levels = rng.integers(0, 3, 301), rng.integers(-90, -60, 301)
    rows = [
        (STAMPS[name](int(t) / 100), f"s{sensor}", level)
        for t, sensor, level in zip(hundredths, sensors, levels, strict=True)
    ]
    columns = "time=1,time=2,tx=3,value=4" if name == "two columns" else "time=1,tx=2,value=3"
    path = put("log.csv", text(rows[::-1], delimiter=";"))
    file = read_problems(path, columns=columns, values="db", slot_seconds=0.1, missing=-np.inf)
    expected = np.zeros((40, 3))
    for slot, sensor in np.ndindex(expected.shape):
        own = levels[(hundredths // 10 == slot) & (sensors == sensor)]
        expected[slot, sensor] = np.mean(10 ** (own / 10)) if len(own) else 0
    np.testing.assert_allclose(amplitudes(file) ** 2, expected)


def test_a_heading_gives_the_unit_of_timestamps_and_a_range_of_columns_is_a_row_of_chains(put):
    rows = [(250 * slot, *row) for slot, row in enumerate((AMPLITUDES**2).tolist())]
    path = put("log.csv", text(rows, "t_ms," + ",".join("abcdefgh")))
    with pytest.warns(UserWarning, match="milliseconds"):
        file = read_problems(path, columns={"time": "t_ms", "value": "2:end"}, values="power", slot_seconds=0.5)
    np.testing.assert_allclose(amplitudes(file) ** 2, (AMPLITUDES**2).reshape(3, 2, 8).mean(axis=1))


def test_a_log_without_a_header_is_noticed(put):
    rows = [
        (f"{1e9 + slot / 2 + beam / 100:.3f}", f"ab{beam}", "tag", level, slot / 7, 0.3) for slot, beam, level in ROWS
    ]
    with pytest.raises(ValueError, match="long table"):
        read_problems(put("log.mbd", text(rows)))


def test_a_gap_in_the_times_is_warned_of_and_slot_seconds_keeps_it(put):
    path = put("log.csv", text([row for row in ROWS if row[0] != 3], HEADER))
    with pytest.warns(UserWarning, match="from '2' to '4'.*--slot-seconds"):
        assert read_problems(path, **NAMED).problems.batch_shape == (1, 5)
    file = read_problems(path, **NAMED, slot_seconds=1, missing="hold")
    np.testing.assert_allclose(amplitudes(file), AMPLITUDES[[0, 1, 2, 2, 4, 5]])


@pytest.mark.parametrize("times", [[0, 1, 0, 1, 2, 3], [0, 1, 2, 3, 4, 5], [0.5, 1.5, 0.7, 1.7, 2.7, 3.7]])
@pytest.mark.parametrize("rows", [ROWS, SHUFFLED])
def test_each_trace_has_its_own_length_and_times(put, times, rows):
    path = put("log.csv", text([(times[s], beam, level, "ab"[s > 1]) for s, beam, level in rows], HEADER + ",walk"))
    for options in {"trace_ids": "walk"}, {"columns": NAMED["columns"] + ",batch=walk"}:
        file = read_problems(path, **NAMED | options)
        assert ([len(trace) for trace in file.problems], file.realization_labels) == ([2, 4], ("a", "b"))
        np.testing.assert_allclose(amplitudes(file), AMPLITUDES)
        assert file.slot_labels[1].tolist() == [str(time) for time in times[2:]]


@pytest.mark.parametrize("period", [2, 6])
def test_an_id_that_comes_back_in_a_long_table_starts_a_new_trace(put, period):
    rows = [(slot % period, beam, level, slot // 2 % 2) for slot, beam, level in ROWS]
    file = read_problems(put("log.csv", text(rows)), **NUMBERED, trace_ids=4)
    assert (file.problems.batch_shape, file.realization_labels) == ((3, 2), ("0", "1", "0"))
    np.testing.assert_allclose(amplitudes(file), AMPLITUDES)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN, {"columns": "time=slot,tx=ant,value=rsrp"}, "tx=ant names no column.*'beam'"),
        (CLEAN, {"columns": "time=0,tx=1,value=2"}, "count from 1"),
        (CLEAN, {"columns": "slot=1,tx=2,value=3"}, "the key 'slot'"),
        (CLEAN, {"columns": "time=1,tx=2"}, "one value"),
        (CLEAN, {"columns": "time=1,value=3"}, "no tx"),
        (CLEAN, {"columns": "time=1,tx=1,value=3"}, "twice"),
        (CLEAN, {"columns": "1,2,3"}, "must pair"),
        (CLEAN, {"columns": "tx=2,value=3"}, "rows 2 and 10 have the same labels"),
        (CLEAN, {"axes": "batch,tx"}, "leave out --axes"),
        (CLEAN, {"columns": "rx=1,tx=2,value=3"}, "call rx batch"),
        (CLEAN, {"skip_columns": 1}, "leave out --skip-columns"),
        (CLEAN, {"slot_seconds": 0}, "above 0"),
        (CLEAN, {"slot_seconds": 2, "values": "channel"}, "only powers can be averaged"),
        (CLEAN, {"slot_seconds": 2, "values": "power"}, "never negative"),
        (CLEAN, {"values": None}, "--values db"),
        (CLEAN, {"columns": None, "slot_seconds": 1}, "needs the column of timestamps"),
        (CLEAN + "6,1", {}, "row 50 has 2 cells.*truncated"),
        (CLEAN + "6,1,-70,5\n", {}, "row 50 has 4 cells"),
        (CLEAN + "6,,-70\n", {}, "row 50, column 2 has no label"),
        (CLEAN + "6,1,\n", {}, "row 50, column 3 is empty.*--missing"),
        (CLEAN + "6,1,1_0\n", {}, "row 50, column 3 is '1_0'"),
        (CLEAN + "soon,1,-70\n", {"slot_seconds": 1}, "row 50, column 1 is 'soon'"),
        (text([(0, "a", "x"), (0, "b", -7), (1, "a", -8), (1, "b", -9)], HEADER), {}, "row 2, column 3 is 'x'"),
        (text(ROWS, "0,1,2"), NUMBERED, "counts up like a header"),
        ("0\t1\t1,234\n1\t1\t5,678\n", NUMBERED, "ambiguous.*--decimal comma"),
        ("01/02/2024 10:00,a,-7\n02/02/2024 10:00,a,-8\n", NUMBERED, "day or the month"),
        ("23:59:59,a,-7\n00:00:01,a,-8\n", NUMBERED, "midnight"),
        (CLEAN, {"slot_seconds": 60}, "span 5 s.*days"),
        (HEADER + "\n", {}, "no row of numbers"),
    ],
)
def test_a_fault_of_a_long_table_or_its_flags_is_named(put, content, options, message):
    with pytest.raises(ValueError, match=message):
        read_problems(put("log.csv", content), **NAMED | options)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ([(0, 1, -70), (0, 2, -70), (1e9, 1, -70)], {"slot_seconds": 0.001}),
        ([(0, 1, -70), (1e300, 1, -70)], {"slot_seconds": 1e-300}),
        ([(i, i % 1000, -70, i) for i in range(2000)], {"columns": "subcarrier=1,tx=2,value=3,batch=4"}),
    ],
)
def test_labels_or_timestamps_past_the_size_limit_are_refused_before_any_allocation(put, rows, options):
    path = put("log.csv", text(rows))
    tracemalloc.start()
    with pytest.raises(ValueError, match="size limit"), warnings.catch_warnings(action="error"):
        read_problems(path, **NUMBERED | options, missing=-120)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
