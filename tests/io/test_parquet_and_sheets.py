"""The formats of the extra `tables`."""

import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hints import follow
from levels import AMPLITUDES, DB, ROWS, amplitudes

from isac_gym import read_problems

pytestmark = pytest.mark.filterwarnings("ignore:the channel gain")
WIDE = pd.DataFrame(DB, columns=[f"beam{i}" for i in range(8)])
LONG = pd.DataFrame(ROWS, columns=["slot", "beam", "rsrp"]).sample(frac=1, random_state=0)
STAMPS = [datetime(2024, 5, 31) + timedelta(seconds=slot / 2 + beam / 100) for slot, beam in LONG.values[:, :2]]
NAMED = {"columns": "time=slot,tx=beam,value=rsrp", "values": "db"}


@pytest.fixture(params=["parquet", "xlsx"])
def save(request, tmp_path):
    def run(frame, index=None):
        path = tmp_path / f"h.{request.param}"
        frame.to_parquet(path, index=index) if request.param == "parquet" else frame.to_excel(path, index=bool(index))
        return path

    return run


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (WIDE, {}),
        (WIDE.assign(note="ok"), {"max_columns": 8}),
        (pd.concat([pd.DataFrame({"point": list("abcdef"), "time": STAMPS[:6]}), WIDE], axis=1), {"skip_columns": 2}),
        (pd.DataFrame({"time": range(6), "rsrp": DB.tolist()}), {}),
        (LONG, NAMED),
        (LONG.assign(beam=LONG.beam.map("B{}".format).astype("category")), NAMED),
    ],
)
def test_a_table_is_refused_as_text_is_until_the_flags_say_what_it_holds(save, frame, options):
    path = save(frame)
    with pytest.raises(ValueError, match=r"pass --values db|The table begins"):
        read_problems(path)
    options = options if "columns" in options else options | {"axes": "time,tx", "values": "db"}
    np.testing.assert_allclose(amplitudes(read_problems(path, **options)), AMPLITUDES)


def test_dates_are_timestamps_and_a_null_is_missing(save):
    file = read_problems(save(LONG.assign(slot=STAMPS)), **NAMED, slot_seconds=0.5)
    np.testing.assert_allclose(amplitudes(file), AMPLITUDES)
    path = save(WIDE.where(DB > -90).assign(walk=[1, 1, 1, 1, 2, 2]))
    file = read_problems(path, axes="time,tx", values="db", missing=-120, trace_ids="walk")
    np.testing.assert_allclose(amplitudes(file), np.where(DB > -90, AMPLITUDES, 1e-6))
    assert [len(trace) for trace in file.traces] == [4, 2]


def test_a_sheet_may_have_a_title_a_margin_and_neighbours(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured on the roof", 2024])
    sheet = book.create_sheet("run 1")
    for row in [["Levels"], [], list(WIDE), *DB[:3].tolist(), [], *DB[3:].tolist()]:
        sheet.append([None, *row])
    book.save(path := tmp_path / "h.xlsx")
    np.testing.assert_allclose(amplitudes(follow(path)), AMPLITUDES)
    book.copy_worksheet(sheet)["C5"] = "#DIV/0!"
    book.save(path)
    for var, message in {None: "several sheets.*--var 'run 1'", "x": "no sheet", "run 1 Copy": "C5.*DIV"}.items():
        with pytest.raises(ValueError, match=message):
            read_problems(path, var=var, axes="time,tx", values="db")


def test_without_the_extra_the_error_says_what_to_install(save, monkeypatch):
    path = save(WIDE)
    for name in "pyarrow.parquet", "openpyxl":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r"pip install (pyarrow|openpyxl).*\[tables\]"):
        read_problems(path)


def test_a_cut_or_oversized_file_is_refused(save):
    path = save(LONG)
    with pytest.raises(ValueError, match="size limit"):
        read_problems(path, **NAMED, max_gib=1e-7)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(ValueError, match="truncated or damaged"):
        read_problems(path, **NAMED)
