"""The order of labels, times and file names, and the slots that times fall into."""

import warnings
from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest
from levels import AMPLITUDES, DB, ROWS, amplitudes, text

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("error", "ignore:the channel gain")
LONG = {"columns": "time=1,tx=2,value=3", "values": "db"}
NAMES = [
    ["-30°", "-20°", "-10°", "0°", "10°", "20°"],
    ["az -7.5 deg", "az -5 deg", "az -2.5 deg", "az 0 deg", "az +2.5 deg", "az +5 deg"],
    ["az_-60", "az_-50", "az_-40", "az_-30", "az_-20", "az_-10"],
    ["t-3", "t-2", "t-1", "t0", "t1", "t2"],
    ["\u22122", "\u22121", "0", "1", "2", "3"],
    ["beam-8", "beam-9", "beam-10", "beam-11", "beam-12", "beam-13"],
    ["t0", "t0.25", "t0.5", "t0.75", "t1", "t1.25"],
    ["0", "250ms", "500 ms", "0.75s", "1s", "1.25s"],
    ["0s", "0,25s", "0,5s", "0,75s", "1s", "1,25s"],
    ["800MHz", "900MHz", "1GHz", "1.1GHz", "1200MHz", "1.3GHz"],
    ["log 29.01.2024", "log 30.01.2024", "log 31.01.2024", "log 01.02.2024", "log 02.02.2024", "log 03.02.2024"],
]
PAIRS = [
    ["1h", "1v", "2h", "2v", "10h", "10v"],
    ["f1.1", "f1.2", "f1.9", "f1.10", "f1.11", "f2.1"],
    ["el-5_az-10", "el-5_az0", "el-5_az10", "el5_az-10", "el5_az0", "el5_az10"],
    ["10.0.0.2", "10.0.0.10", "10.0.0.11", "10.0.1.1", "10.2.0.1", "10.10.0.1"],
]
TIMES = [
    ["50s", "55s", "1m", "1m5s", "1m 10s", "1min 15s"],
    ["-1 days +23:59:59", "-1 days +23:59:59.500000", *(f"0 days 00:00:0{t}" for t in ("0", "0.5", "1", "1.5"))],
    ["-00:00:02", "-00:00:01", "00:00:00", "00:00:01", "00:00:02", "00:00:03"],
    ["-0:01.0", "-0:00.5", "0:00.0", "0:00.5", "0:01.0", "0:01.5"],
    ["PT0S", "PT0.25S", "PT0.5S", "PT0.75S", "PT1S", "PT1.25S"],
]


def log_of(put, times, rows=ROWS):
    return put("log.csv", text([(times[slot], beam, level) for slot, beam, level in rows], "t;b;p", delimiter=";"))


@pytest.mark.parametrize("labels", NAMES + PAIRS, ids=lambda labels: labels[1])
def test_chains_and_files_are_ordered_by_the_values_in_their_names(put, labels):
    rows = [(slot, labels[beam - 1], level) for slot, beam, level in ROWS[::-1] if beam < 7]
    file = read_problems(put("log.csv", text(rows, "t;b;p", delimiter=";")), **LONG)
    assert file.labels == tuple(label.replace("\u2212", "-") for label in labels)
    np.testing.assert_allclose(amplitudes(file), AMPLITUDES[:, :6])
    for pattern in "{}.npy", "{}/p.npy":
        paths = [put(pattern.format(label), row) for label, row in zip(labels, DB, strict=True)]
        np.testing.assert_allclose(amplitudes(read_problems(paths[::-1], axes="time,tx", values="db")), AMPLITUDES)


@pytest.mark.parametrize("times", NAMES + TIMES, ids=lambda labels: labels[1])
def test_slots_are_ordered_by_the_values_of_their_times(put, times):
    np.testing.assert_allclose(amplitudes(read_problems(log_of(put, times, ROWS[::-1]), **LONG)), AMPLITUDES)


@pytest.mark.parametrize(("times", "seconds"), list(zip(TIMES, [5, 0.5, 1, 0.5, 0.25], strict=True)))
def test_durations_are_timestamps(put, times, seconds):
    np.testing.assert_allclose(amplitudes(read_problems(log_of(put, times), **LONG, slot_seconds=seconds)), AMPLITUDES)


def test_negative_durations_come_first_in_parquet(tmp_path):
    rows = [(timedelta(seconds=slot / 2 - 1.5), beam, level) for slot, beam, level in ROWS]
    pd.DataFrame(rows, columns=list("tbp")).to_parquet(tmp_path / "log.parquet")
    np.testing.assert_allclose(amplitudes(read_problems(tmp_path / "log.parquet", **LONG)), AMPLITUDES)


@pytest.mark.parametrize("options", [{}, {"slot_seconds": 1, "missing": "hold"}])
@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["59:58.5", "59:59.0", "59:59.5", "00:00.0", "00:00.5", "00:01.0"], "full hour"),
        (["20:00.0", "40:00.0", "59:00.0", "01:00.0", "05:00.0", "10:00.0"], "full hour"),
        (["59:57", "59:58", "59:59", "00:00", "00:01", "00:02"], "full hour"),
        (["12:59:57", "12:59:58", "12:59:59", "1:00:00", "1:00:01", "1:00:02"], "12:59"),
        (["23:59:57", "23:59:58", "23:59:59", *(f"1900-01-01 00:00:0{t}" for t in range(3))], "others have none"),
    ],
)
def test_a_clock_that_starts_again_is_refused(put, times, message, options):
    with pytest.raises(ValueError, match=message):
        read_problems(log_of(put, times), **LONG, **options)


@pytest.mark.parametrize("form", ["2025-05-0{} 10:00:00", "10:0{}:00", "{}ms", "t{}", "0{}.05.2025"])
def test_a_jump_in_times_of_any_spelling_is_warned_of(put, form):
    with pytest.warns(UserWarning, match="step unevenly"):
        read_problems(log_of(put, [form.format(t) for t in (1, 2, 3, 7, 8, 9)]), **LONG)


def test_times_that_are_words_are_warned_of(put):
    with pytest.warns(UserWarning, match="ordered as text: 'Fri', 'Mon'"):
        read_problems(log_of(put, ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat"]), **LONG)


@pytest.mark.parametrize("start", [0, 0.6, 1234.5])
@pytest.mark.parametrize("form", ["parquet", "doubles", "nine digits", "npy"])
def test_times_in_single_precision_each_fall_into_their_own_slot(put, tmp_path, form, start):
    times = (start + 0.1 * np.arange(600)).astype(np.float32)
    levels = -60 - np.arange(1200).reshape(600, 2) % 17
    frame = pd.DataFrame(
        {"t": times if form == "parquet" else times.astype(float), "a": levels[:, 0], "b": levels[:, 1]}
    )
    path = put("log.npy", frame.to_numpy(np.float32)) if form == "npy" else tmp_path / "log"
    if form == "nine digits":
        frame.to_csv(path, index=False, float_format="%.9g")
    elif form != "npy":
        frame.to_parquet(path)
    file = read_problems(path, columns="time=1,value=2:3", values="db", slot_seconds=0.1, missing="hold")
    np.testing.assert_allclose(amplitudes(file), 10 ** (levels / 20))


def test_single_precision_that_cannot_tell_slots_apart_is_refused():
    frame = pd.DataFrame({"t": np.float32(1.7e9 + 100 * np.arange(6))}).join(pd.DataFrame(DB).add_prefix("b"))
    with pytest.raises(ValueError, match="single precision"):
        read_problems(frame, columns="time=t,value=b*", values="db", slot_seconds=100, missing="hold")


@pytest.mark.parametrize("options", [{}, {"slot_seconds": 1}])
@pytest.mark.parametrize("order", ["time=date,time=clock", "time=clock,time=date"])
@pytest.mark.parametrize(("day", "clock"), [(pd.Timestamp, time), (date, str), (pd.Timestamp, timedelta)])
def test_a_date_beside_a_clock_is_one_time_even_past_midnight(tmp_path, day, clock, order, options):
    moments = pd.Series([pd.Timestamp("2024-05-31 23:59:57") + pd.Timedelta(seconds=row[0]) for row in ROWS])
    clocks = {time: moments.dt.time, str: moments.dt.time.astype(str), timedelta: moments - moments.dt.normalize()}
    frame = pd.DataFrame(ROWS, columns=list("tbp"))
    frame = frame.assign(date=moments.dt.date if day is date else moments.dt.normalize(), clock=clocks[clock])
    frame[::-1].to_parquet(tmp_path / "log.parquet")
    for given in tmp_path / "log.parquet", frame:
        file = read_problems(given, columns=f"{order},tx=b,value=p", values="db", **options)
        np.testing.assert_allclose(amplitudes(file), AMPLITUDES)


def test_a_pivot_with_columns_in_alphabetical_order_is_warned_of():
    frame = pd.DataFrame(DB, columns=[f"beam{i}" for i in range(5, 13)])
    read_problems(frame, axes="time,tx", values="db")
    with pytest.warns(UserWarning, match="alphabetical order: 'beam10'"):
        read_problems(frame.sort_index(axis=1), axes="time,tx", values="db")


def test_a_description_shows_the_first_and_last_labels_of_chains_and_slots(put):
    rows = [(f"t{slot}", f"B{beam}", -60 - beam) for slot in range(30) for beam in range(20)]
    wide = [(f"t{slot}", *range(-80, -60)) for slot in range(30)]
    with warnings.catch_warnings(action="ignore"):
        for file in (
            read_problems(put("log.csv", text(rows)), **LONG),
            read_problems(
                put("wide.csv", text(wide, "t," + ",".join(f"B{beam}" for beam in range(20)))),
                **{"axes": "time,tx", "values": "db", "skip_columns": 1},
            ),
        ):
            assert all(f"'{label}'" in file.description for label in ("B0", "B19", "t0", "t29"))


@pytest.mark.parametrize("beams", [["m30", "m10", "p10", "p30"], ["az_L30", "az_L10", "az_0", "az_R10"]])
def test_letters_that_may_stand_for_signs_are_warned_of(beams):
    log = pd.DataFrame([(slot, beam, -70.5 - slot) for slot in range(3) for beam in beams], columns=["t", "b", "v"])
    with pytest.warns(UserWarning, match="if letters stand for signs"):
        read_problems(log, columns="time=t,tx=b,value=v", values="db")
