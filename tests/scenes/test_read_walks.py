import numpy as np
import pandas as pd
import pytest

from isac_gym.scenes import Scene, read_walks


def walker(name, start, velocity, times):
    return [(t, name, start[0] + velocity[0] * t, start[1] + velocity[1] * t) for t in times]


def frame(*rows):
    return pd.DataFrame([row for own in rows for row in own], columns=["time", "id", "x", "y"])


TIMES = np.arange(0, 40.1, 0.5)
PAIR = frame(walker("P10", (-20, 30), (1, 0), TIMES), walker("P9", (0, 15), (0, 1), TIMES))
SLOTS = 0.2 * np.arange(200).reshape(2, 100)
EXPECTED = np.stack(
    [np.stack([0 * SLOTS, 15 + SLOTS], axis=-1), np.stack([SLOTS - 20, 30 + 0 * SLOTS], axis=-1)], axis=2
)


@pytest.mark.parametrize("form", ["frame", "csv", "semicolons", "parquet", "xlsx"])
def test_every_form_of_a_shuffled_table_gives_the_straight_lines(form, tmp_path):
    table = PAIR.sample(frac=1, random_state=0)
    path = tmp_path / f"walks.{form}"
    writers = {
        "csv": lambda: table.to_csv(path, index=False),
        "semicolons": lambda: table.to_csv(path, sep=";", decimal=","),
        "parquet": lambda: table.to_parquet(path),
        "xlsx": lambda: table.to_excel(path, index=False),
    }
    writers.get(form, lambda: None)()
    given = table if form == "frame" else path
    np.testing.assert_allclose(read_walks(given), EXPECTED, atol=1e-9)


def test_the_station_has_its_right_hand_towards_positive_x():
    # It stands east of the walks and looks west, so north is to its right.
    table = frame(walker("a", (70, 5), (0, 1), TIMES))
    walks = read_walks(table, station=(100, 0), facing_deg=180)
    np.testing.assert_allclose(walks[0, [0, 10], 0], [[5, 30], [7, 30]], atol=1e-9)


def test_frames_and_pixels_are_read_by_their_units(tmp_path):
    table = tmp_path / "matrix.npy"
    np.save(table, np.column_stack([PAIR.x * 25, PAIR.y * 25 + 100, PAIR.id == "P10", PAIR.time * 30]))
    options = {"columns": "time=4,id=3,x=1,y=2", "station": (0, 100)}
    np.testing.assert_allclose(read_walks(table, time_unit=1 / 30, length_unit=0.04, **options), EXPECTED, atol=1e-9)


def test_dates_are_times():
    dated = PAIR.assign(time=pd.Timestamp("2024-05-31 23:59:50") + pd.to_timedelta(PAIR.time, unit="s"))
    for table in dated, dated.assign(time=dated.time.dt.tz_localize("Europe/Paris")):
        np.testing.assert_allclose(read_walks(table), EXPECTED, atol=1e-6)


def test_a_mover_that_leaves_and_returns_is_absent_between():
    table = frame(walker("a", (-10, 30), (1, 0), [*np.arange(0, 4.1, 0.5), 5, *np.arange(10, 20.1, 0.5)]))
    absent = np.isnan(read_walks(table)[0, :, 0, 0])
    assert np.flatnonzero(absent).tolist() == list(range(26, 50))
    assert not np.isnan(read_walks(table, max_gap_s=5)).any()


def test_a_row_without_a_place_or_given_twice_changes_nothing():
    table = pd.concat([PAIR, PAIR[:5]], ignore_index=True)
    table.loc[20, "x"] = np.nan
    np.testing.assert_allclose(read_walks(table), EXPECTED, atol=1e-9)


def test_empty_years_between_two_recordings_are_left_out():
    first = frame(walker("P10", (-20, 30), (1, 0), SLOTS.flat), walker("P9", (0, 15), (0, 1), SLOTS.flat))
    walks = read_walks(pd.concat([first, first.assign(time=first.time + 2e8)]))
    np.testing.assert_allclose(walks, np.concatenate([EXPECTED] * 2), atol=1e-5)


def test_a_pattern_of_several_files_is_refused_and_not_read_in_part(tmp_path):
    for name in "ab":
        PAIR.to_csv(tmp_path / f"{name}.csv")
    with pytest.raises(ValueError, match="not several files"):
        read_walks(tmp_path / "*.csv")


def test_the_scene_sets_the_slots_and_a_short_recording_is_one_episode():
    assert read_walks(PAIR, scene=Scene(slots=10, slot_s=1.0)).shape == (4, 10, 2, 2)
    np.testing.assert_allclose(read_walks(PAIR[PAIR.time <= 5]), EXPECTED[:1, :26], atol=1e-9)


def test_an_automatic_station_looks_at_the_middle_from_35_metres():
    walks = read_walks(frame(walker("a", (5000, -700), (0.5, 0), TIMES)), station="auto")
    np.testing.assert_allclose(walks[1, 0, 0], [0, 35], atol=1e-9)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PAIR.assign(y=-PAIR.y), {}, r"never enter the sector.*y from -55 to -15"),
        (PAIR.assign(x=PAIR.x * 30, y=PAIR.y * 30), {}, r"speed is 30 m/s.*pixels.*length_unit"),
        (PAIR.assign(time=PAIR.time * 1000), {}, r"speed is 0.001 m/s.*milliseconds.*time_unit"),
        (PAIR.assign(id="one"), {}, r"the id 'one' is in two places at 0 s"),
        (PAIR.assign(id=range(len(PAIR))), {}, "no id has two rows"),
        (PAIR.assign(id=PAIR.id.where(PAIR.index != 3)), {}, "row 4, column 2 has no label"),
        (PAIR.assign(x=np.inf), {}, "column 3 must hold one finite"),
        (PAIR.assign(x=np.nan), {}, "no row has both x and y"),
        (PAIR[:0], {}, "no row of numbers"),
        (PAIR.rename(columns={"id": "track"}), {}, r"id=id names no column.*track"),
        (PAIR, {"columns": "z=3"}, "one column at most for each"),
        (PAIR, {"columns": "y=x"}, "need a column each"),
        (PAIR, {"station": "middle"}, "is not a place"),
        (PAIR, {"time_unit": 0}, "time_unit=0 is out of range"),
        (PAIR, {"scene": Scene(slot_s=10), "time_unit": 0.1, "length_unit": 0.1}, "less than one slot"),
        (EXPECTED, {}, "goes straight into walks="),
    ],
)
def test_a_table_that_cannot_be_walks_is_refused_with_the_cause(table, options, message):
    with pytest.raises(ValueError, match=message):
        read_walks(table, **options)


def test_stated_units_turn_an_odd_speed_into_a_warning():
    motorway = frame(walker("car", (-50, 30), (30, 0), TIMES))
    with pytest.warns(UserWarning, match="30 m/s"):
        assert read_walks(motorway, time_unit=1, length_unit=1).shape == (1, 100, 1, 2)


def test_the_eth_recording_walks_as_fast_as_its_makers_say(public_data):
    path = public_data / "eth_obsmat.txt"
    options = {"columns": "time=1,id=2,x=3,y=5", "station": "auto"}
    with pytest.raises(ValueError, match="frames"):
        read_walks(path, **options)
    speeds = np.linalg.norm(np.diff(read_walks(path, time_unit=1 / 15, **options), axis=1), axis=-1) / 0.2
    stated = np.loadtxt(path)[:, [5, 7]]
    assert np.nanmedian(speeds) == pytest.approx(np.median(np.hypot(*stated.T)), rel=0.03)


def test_the_sind_recording_has_text_ids_and_milliseconds(public_data):
    path = public_data / "sind_chongqing_pedestrians.csv"
    with pytest.warns(UserWarning, match="milliseconds"):
        walks = read_walks(path, columns="time=timestamp_ms,id=track_id", station="auto")
    stated = pd.read_csv(path)
    speeds = np.linalg.norm(np.diff(walks, axis=1), axis=-1) / 0.2
    assert np.nanmedian(speeds) == pytest.approx(np.median(np.hypot(stated.vx, stated.vy)), rel=0.05)
