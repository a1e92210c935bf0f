"""Tables whose headers, summaries, codes, indexes or empty cells could pass for measurements."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from levels import AMPLITUDES, DB, ROWS, amplitudes, text

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("error", "ignore:the channel gain")
BEAMS = [f"beam{i}" for i in range(8)]
LONG = {"columns": "time=slot,tx=beam,value=rsrp", "values": "db"}
WIDE = {"axes": "time,tx", "values": "db"}
RANGE = {"columns": "time=1,value=2:end", "values": "db"}
NUMBERED_ROWS = [[slot, *row] for slot, row in enumerate(DB.tolist())]
LOG = pd.DataFrame(ROWS, columns=["slot", "beam", "rsrp"])
FRAME = pd.DataFrame(DB, columns=BEAMS)


def assert_levels(given, options, expected=AMPLITUDES):
    file = read_problems(given, **options)
    np.testing.assert_allclose(amplitudes(file), expected)
    return file


@pytest.fixture
def sheet(tmp_path):
    def run(rows):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "h.xlsx")
        return tmp_path / "h.xlsx"

    return run


@pytest.fixture(params=["parquet", "DataFrame"])
def typed(request, tmp_path):
    def run(frame):
        if request.param == "DataFrame":
            return frame
        frame.to_parquet(tmp_path / "h.parquet")
        return tmp_path / "h.parquet"

    return run


@pytest.mark.parametrize("times", [range(6), [f"2025-05-06 10:00:0{t}" for t in range(6)], [f"t{t}" for t in range(6)]])
@pytest.mark.parametrize(
    "header", [["time", *range(8)], ["", *range(8)], ["Zeit", *range(8)], ["slot", *np.arange(-30, 30, 7.5)]]
)
def test_a_header_whose_beams_are_numbers_is_no_slot(put, times, header):
    path = put("h.csv", text([header, *([time, *row] for time, row in zip(times, DB.tolist(), strict=True))]))
    assert_levels(path, RANGE)
    assert_levels(path, WIDE | {"skip_columns": 1})


def test_the_zero_that_pandas_writes_over_a_series_is_no_chain(put):
    path = put("h.csv", pd.Series(DB[0], BEAMS).to_csv())
    assert_levels(path, {"axes": "tx", "values": "db", "skip_columns": 1}, AMPLITUDES[:1])


def test_a_first_row_that_may_be_a_header_is_refused_until_it_is_skipped(put):
    for first, options in ("Zeit", RANGE), ("site", {"columns": "batch=1,value=2:end", "values": "db"}):
        rows = [[label, *row] for label, row in zip("012345" if first == "Zeit" else "abcdef", DB, strict=True)]
        path = put("h.csv", text([[first, *range(10, 90, 10)], *rows]))
        with pytest.raises(ValueError, match=r"row 1(?s:.*)--skip-rows"):
            read_problems(path, **options)
        assert_levels(path, options | {"skip_rows": 1})


@pytest.mark.parametrize("options", [RANGE, WIDE | {"skip_columns": 1}, {"columns": "batch=1,value=2:end"}])
@pytest.mark.parametrize("form", ["{}", "t{}", "10:00:0{}"])
def test_rows_of_summaries_are_named_and_a_mark_leaves_them_out(sheet, options, form):
    rows = [["slot", *BEAMS], *([form.format(slot), *row] for slot, *row in NUMBERED_ROWS), []]
    options = options | {"values": "db", "axes": options.get("axes") and "batch,tx"}
    with pytest.raises(ValueError, match=r"A9 .* 'Average' and cell A10 .* 'Max'.* begin them with #"):
        read_problems(sheet([*rows, ["Average", *DB.mean(0)], ["Max", *DB.max(0)]]), **options)
    assert_levels(sheet([*rows, ["#Average", *DB.mean(0)]]), options)


def test_summaries_are_noticed_in_a_key_a_column_and_an_index(put, typed):
    with pytest.raises(ValueError, match="row 50, column 2 is 'omni'"):
        read_problems(put("h.csv", text([*ROWS, (0, "omni", -70)], "slot,beam,rsrp")), **LONG, missing=-120)
    with pytest.raises(ValueError, match="heading 'Mean' stands apart"):
        read_problems(typed(FRAME.assign(Mean=DB.mean(1)).reset_index()), **RANGE)
    with pytest.raises(ValueError, match="row 7, column 9 is 'mean'"):
        read_problems(typed(pd.concat([FRAME.rename(index=str), FRAME.agg(["mean"])])), **WIDE)
    with pytest.warns(UserWarning, match="row 7, column 1 is 'ref'"):
        read_problems(put("h.csv", text([*NUMBERED_ROWS, ["ref", *DB[0]]])), **WIDE, skip_columns=1)


def test_an_index_of_pandas_is_no_chain_and_a_named_one_serves_as_a_column(typed):
    assert_levels(typed(FRAME.reset_index(names="time").set_axis([0, 1, 2, 3, 7, 9])), RANGE)
    assert_levels(typed(LOG[::-1].set_index(["slot", "beam"])), LONG)
    for index in pd.RangeIndex(5, -1, -1, name="t"), pd.Index([2.5, 2, 1.5, 1, 0.5, 0], name="t"):
        given = typed(FRAME[::-1].set_axis(index))
        for columns in "time=t,value=1:end", "time=t,value=beam*", "time=t,value=*", "time=1,value=2:end":
            assert_levels(given, {"columns": columns, "values": "db"})
        with pytest.warns(UserWarning, match="index 't' counts after its other columns, as column 9"):
            read_problems(given, **WIDE, skip_columns=1)


def test_a_dataframe_is_read_with_any_of_its_types_and_is_left_as_it_was():
    stamps = pd.Timestamp("2024-10-27 02:59:57+02:00").tz_convert("Europe/Berlin") + pd.to_timedelta(LOG.slot, "s")
    frame = LOG.assign(slot=stamps, beam=LOG.beam.astype("category"), rsrp=LOG.rsrp.astype("Float64"))
    assert_levels(frame, LONG | {"slot_seconds": 1})
    assert_levels(LOG.astype(str), LONG)
    assert_levels(LOG.astype(object), LONG)
    assert_levels(LOG.pivot(index="slot", columns="beam"), WIDE)
    assert_levels(pd.DataFrame({"rsrp": list(DB)}), WIDE)
    assert_levels(pd.DataFrame(1j * AMPLITUDES), {"axes": "batch,tx"}, 1j * AMPLITUDES)
    gaps = LOG.assign(rsrp=LOG.rsrp.astype("Float64").where(LOG.rsrp > -90).mask(LOG.rsrp > -62, 127))
    before = gaps.copy()
    expected = np.where((DB > -90) & (DB <= -62), AMPLITUDES, 1e-6)
    assert_levels(gaps, LONG | {"missing": -120, "missing_code": 127}, expected)
    pd.testing.assert_frame_equal(gaps, before)
    with pytest.raises(ValueError, match=r"the DataFrame: .*long table(?s:.*)slot +beam +rsrp"):
        read_problems(LOG)


@pytest.mark.parametrize("partitions", [None, ["beam"], ["slot"], ["slot", "beam"]])
def test_a_folder_of_parquet_is_one_table_with_its_partitions(tmp_path, partitions):
    if partitions:
        LOG.to_parquet(tmp_path, partition_cols=partitions, index=False)
    else:
        for part, rows in LOG.groupby("beam"):
            rows.to_parquet(tmp_path / f"part-{part}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert assert_levels(tmp_path, LONG).batch_shape == (1,)
    LOG.assign(snr=1).to_parquet(tmp_path / "z.parquet")
    with pytest.raises(ValueError, match="only one of its parts"):
        read_problems(tmp_path, **LONG)


@pytest.mark.parametrize("header", [[",".join([*BEAMS, "position"])], [",".join("abcdefgh") + ",where"], []])
def test_a_list_of_coordinates_is_not_taken_for_the_chains(put, header):
    path = put("h.csv", text([[*row, f'"[{slot}.5, -2.25]"'] for slot, *row in NUMBERED_ROWS], *header))
    with pytest.raises(ValueError, match="the lists in column 9, or"):
        read_problems(path, **WIDE)
    assert_levels(path, WIDE | {"max_columns": 8})


@pytest.mark.parametrize(
    ("values", "offset", "code"),
    [
        *(("db", offset, code) for offset, code in [(40, 127), (0, 0), (0, -1), (160, 127), (160, 255), (0, 99.0)]),
        *(("db", 0, code) for code in (2147483647, 9999, -32768)),
        *(("power", 70, code) for code in (65535, -1)),
    ],
)
def test_a_code_for_not_measured_is_noticed_and_then_filled(put, values, offset, code):
    levels = DB + offset if values == "db" else 10 ** ((DB + offset) / 10)
    coded = np.where(DB < -90, code, levels)
    floor = -120 if values == "db" else 1e-12
    expected = np.where(DB < -90, 1e-6, AMPLITUDES * 10 ** (offset / 20))
    rows = [(slot + copy / 4, beam, coded[slot, beam - 1]) for slot, beam, _ in ROWS for copy in (0, 1)]
    for given, options in [
        (put("h.npy", coded.astype(np.float32)), WIDE),
        (put("h.txt", text(coded.tolist(), delimiter=" ")), WIDE),
        (put("h.csv", text(rows)), {"columns": "time=1,tx=2,value=3", "slot_seconds": 1}),
    ]:
        options = options | {"values": values, "missing": floor}
        with pytest.raises((ValueError, UserWarning), match="--missing-code"):
            read_problems(given, **options)
        np.testing.assert_allclose(amplitudes(read_problems(given, **options, missing_code=code)), expected, rtol=1e-5)


def test_a_code_takes_no_part_in_a_slots_mean_and_needs_a_filling(put):
    path = put("h.csv", text([*ROWS, (0.5, 1, 127)], "slot,beam,rsrp"))
    assert_levels(path, LONG | {"slot_seconds": 1, "missing_code": 127})
    with pytest.raises(ValueError, match="--missing LEVEL"):
        read_problems(put("h.npy", np.where(DB < -90, 127, DB)), **WIDE, missing_code=[127, 255])
    with pytest.raises(ValueError, match="--missing-code 'none' is not a number"):
        read_problems(path, **LONG, missing_code="none")


def test_a_sheets_margin_is_warned_of_where_columns_are_counted(sheet):
    path = sheet([[], *([None, *row] for row in [["slot", *BEAMS], *NUMBERED_ROWS])])
    for options in WIDE | {"skip_columns": 2}, RANGE:
        with pytest.warns(UserWarning, match="column 1 is B, not A"):
            read_problems(path, **options)
    assert_levels(path, {"columns": "time=slot,value=beam*", "values": "db"})


@pytest.mark.parametrize("slot", [0, 3])
def test_an_empty_row_or_first_column_of_a_sheet_is_warned_of(sheet, slot):
    rows = [[] if own == slot else row for own, *row in NUMBERED_ROWS]
    for options in WIDE, WIDE | {"missing": -120}:
        with pytest.warns(UserWarning, match=rf"passed over \(row {slot + 2}\)"):
            read_problems(sheet([BEAMS, *rows]), **options)
    with pytest.warns(UserWarning, match="column A is empty"):
        read_problems(sheet([[None, *row] for row in DB.tolist()]), **WIDE, missing=-120)


@pytest.mark.parametrize(
    ("cells", "first"), [(np.s_[:, 2], "C1"), (np.s_[:, -1], "H1"), (np.s_[0], "A1"), ((5, 7), "H6")]
)
def test_a_formula_without_a_saved_value_is_named(sheet, cells, first):
    rows = DB.astype(object)
    rows[cells] = "=-60-3"
    with pytest.raises(ValueError, match=f"cell {first} has a formula without a saved value"):
        read_problems(sheet(rows.tolist()), **WIDE, missing=-120)


def test_a_formula_counts_by_its_saved_value_and_only_where_it_is_read(sheet, tmp_path):
    path = sheet([[*row, "=1+1"] for row in DB.tolist()])
    assert_levels(path, WIDE | {"max_columns": 8})
    for value in b"-40", b"0":
        with zipfile.ZipFile(path) as unsaved, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved:
            for name in unsaved.namelist():
                content = unsaved.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
                saved.writestr(name, content.replace(b"<v/>", b"<v>" + value + b"</v>"))
        if value == b"0":  # as XlsxWriter leaves it
            with pytest.raises(UserWarning, match="every formula has the saved value 0"):
                read_problems(tmp_path / "saved.xlsx", **WIDE)
        else:
            assert_levels(tmp_path / "saved.xlsx", WIDE, np.c_[AMPLITUDES, [0.01] * 6])


@pytest.mark.parametrize("form", ["columns", "rows", "range"])
def test_files_whose_chains_differ_are_refused(put, tmp_path, form):
    options = {
        "columns": WIDE,
        "rows": WIDE | {"skip_columns": 1, "max_columns": 1},
        "range": RANGE | {"columns": "batch=1,value=2:end"},
    }[form]
    for odd in "beam7", "beam9":
        for slot, *row in NUMBERED_ROWS:
            names = [*BEAMS[:7], odd if slot == 2 else "beam7"]
            tables = {
                "columns": [names, row],
                "rows": zip(names, row, strict=True),
                "range": [["t", *names], [0, *row]],
            }
            put(f"t{slot}.csv", text(tables[form]))
        if odd == "beam7":
            assert_levels(tmp_path / "t*.csv", options)
    with pytest.raises(ValueError, match=r"t2\.csv: .* 'beam9' where the first file has 'beam7'"):
        read_problems(tmp_path / "t*.csv", **options)


def test_columns_that_are_not_adjacent_are_named_by_a_pattern_or_one_by_one(put):
    header = ["t", *(f"{beam} {what}" for beam in BEAMS for what in ("RSRP [dBm]", "re", "im"))]
    rows = [[slot, *(cell for level in row for cell in (level, 1, level))] for slot, *row in NUMBERED_ROWS]
    path = put("h.csv", text([header, *rows], "Rooftop"))
    for columns in (
        "time=t,value=*rsrp [dBm]",
        "time=1,value=beam? RSRP*",
        "time=1," + ",".join(f"value={column}" for column in range(2, 26, 3)),
        {"time": "t", "value": header[1::3]},
    ):
        assert_levels(path, {"columns": columns, "values": "db"})
    assert_levels(path, {"columns": "time=t,real=* re,imag=* im"}, 1 + 1j * DB)
    with pytest.raises(ValueError, match=r"value=\*snr names no column"):
        read_problems(path, columns="time=t,value=*snr")


@pytest.mark.parametrize(
    ("above", "left", "flags"),
    [
        (
            ["Point,x,y," + ",".join(f"RSSI {c}" for c in "PQRSTUVW")],
            [range(6), [2.5, 1, 0.2, 3, 4, 0.7], [1, 5, 2, 2, 0, 3]],
            {},
        ),
        (["x,y," + ",".join(f"Beacon {c}" for c in "PQRSTUVW")], [[0.5] * 3 + [1] * 3, [0.5, 1, 1.5] * 2], {}),
        (
            ["Angle (deg)," + ",".join(map(str, range(-35, 45, 10))), "f (GHz)" + ",S21 (dB)" * 8],
            [27 + np.arange(6) / 10],
            {"skip_rows": 2},
        ),
    ],
)
def test_a_refusal_shows_the_first_rows_and_guesses_no_flag(put, above, left, flags):
    path = put("h.csv", text(zip(*left, *DB.T, strict=True), *above))
    with pytest.raises(ValueError, match=r"\n  column +1 +2 +3 (?s:.*)\n  row 3 (?s:.*)--skip-columns N") as caught:
        read_problems(path, axes="batch,tx", values="db")
    assert not any(f"{flag} {number}" in str(caught.value) for flag in ("-columns", "-rows") for number in (1, 2, 3))
    assert_levels(path, {"axes": "batch,tx", "values": "db", "skip_columns": len(left)} | flags)


@pytest.mark.parametrize(
    ("usual", "stray", "message"),
    [
        ("north", "North", "row 10 has the label 'North'.* apart from 'north'"),
        ("s\u00fcd", "su\u0308d", r"'su\\u0308d'.* apart from 's\\xfcd'"),
        ("b 01", "b1", "'b1'.* apart from 'b 01'"),
        ("north", "nroth", "'nroth' in row 10 is rare"),
    ],
)
def test_a_label_that_is_spelled_otherwise_is_named(put, usual, stray, message):
    rows = [(slot, f"z{beam}" if beam > 1 else stray if slot == 1 else usual, level) for slot, beam, level in ROWS]
    path = put("h.csv", text(rows, "slot,beam,rsrp"))
    with pytest.raises(ValueError, match=message):
        read_problems(path, **LONG)
    if stray != "nroth":
        with pytest.warns(UserWarning, match=message):
            read_problems(path, **LONG, missing=-120)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        (
            "t b v\n0 0 -70 ok\n0 1 -71 see 3\n1 0 -72 ok\n1 1 -73 ok\n",
            {"columns": "time=1,tx=2,value=3"},
            [[-70, -71], [-72, -73]],
        ),
        ("0\tnote\n0.0\t-74\tok\n0.25\t-83\tok\n", {"skip_columns": 1, "max_columns": 1}, [[-74], [-83]]),
        ("2024-05-01 rooftop\n10:00:00 -47.5\n10:00:01 -81.4\n", {"skip_columns": 1}, [[-47.5], [-81.4]]),
        (
            "left;mid;right\n0.0;-70;NA;NA\n",
            {"skip_columns": 1, "missing": -120, "axes": "batch,tx"},
            [[-70, -120, -120]],
        ),
    ],
)
def test_titles_remarks_and_unmeasured_columns_leave_the_numbers_in_place(put, content, options, expected):
    layout = {"values": "db"} if "columns" in options else WIDE
    assert_levels(put("h.csv", content), layout | options, 10 ** (np.array(expected) / 20))


def test_a_decimal_comma_does_not_pass_for_the_start_of_a_remark(put):
    path = put("h.csv", "slot,beam,rsrp,note\n0,0,-70.5,ok\n0,1,-71.5,ok\n1,0,-72,5,ok\n1,1,-60.5,ok\n")
    with pytest.raises(ValueError, match=r"row 4 has 5 cells.*decimal comma"):
        read_problems(path, **LONG)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (FRAME["beam0"].rename(0).add(0.5).to_csv(index=False), {}),
        ("SNR,20\nnorth,-57 dBm\nsouth,-76 dBm\n", {"skip_columns": 1}),
    ],
)
def test_a_number_that_may_head_a_single_column_is_warned_of(put, content, options):
    with pytest.warns(UserWarning, match="row 1 is read as data|far above its levels") as caught:
        read_problems(put("h.csv", content), **WIDE | options)
    assert any("if it is a heading, pass --skip-rows 1" in str(each.message) for each in caught)
    read_problems(put("h.csv", content), **WIDE | options, skip_rows=1)
