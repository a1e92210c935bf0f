"""Measured powers on the command line, and their labels in the results."""

import csv
import json
import shlex

import numpy as np
import pytest
import scipy.io
from levels import BEST, DB, ROWS, best_bits, text
from writers import cell, normal

LONG = "--columns", "time=slot,tx=beam,value=rsrp", "--values", "db", "--normalize"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wide.csv").write_text(text(DB.tolist()))
    (tmp_path / "long.csv").write_text(text(ROWS, "slot,beam,rsrp"))
    for slot, levels in enumerate(DB, 8):
        np.savetxt(tmp_path / f"p{slot}.txt", levels)


def results(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)["results"]


@pytest.mark.parametrize(
    "given",
    [
        "wide.csv",
        "wide.csv --axes=rx,tx --values db",
        "p*.txt --axes batch,tx",
        "p10.txt p11.txt p12.txt p13.txt p8.txt p9.txt --axes batch,tx",
    ],
)
@pytest.mark.parametrize("k", [1, 2])
def test_a_refusal_ends_in_the_command_that_keeps_the_strongest_beams(cli, given, k):
    refused = cli("select", *given.split(), "--normalize", "--k", k, "--json")
    assert (refused.returncode, refused.stdout, len(refused.stderr.splitlines())) == (1, "", 1)
    rows = results(cli(*shlex.split(refused.stderr.partition("Try: isac-gym")[2])))
    np.testing.assert_allclose([row["objective"] for row in rows], best_bits(k))
    assert all(best in row["indices"] for best, row in zip(BEST, rows, strict=True))


def test_the_refusal_of_a_long_table_shows_its_rows_under_numbered_columns(cli):
    refused = cli("select", "long.csv", "--k", 1)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert [line.split() for line in refused.stderr.splitlines()[2:5]] == [
        ["column", "1", "2", "3"],
        ["row", "1", "slot", "beam", "rsrp"],
        ["row", "2", *map(str, ROWS[0])],
    ]


def test_codes_for_not_measured_may_be_several_and_negative(cli, tmp_path):
    (tmp_path / "wide.csv").write_text(text(np.select([DB < -92, DB < -88], [127, -1], DB).tolist()))
    flags = "--axes", "batch,tx", "--values", "db", "--missing=-120", "--normalize", "--k", 1, "--json"
    assert "--missing-code 127" in cli("select", "wide.csv", *flags).stderr
    run = cli("select", "wide.csv", *flags, "--missing-code", 127, "--missing-code=-1")
    assert ([row["indices"][0] for row in results(run)], "warning" in run.stderr) == (BEST, False)


def test_labels_stand_beside_the_indices_and_stay_text_in_every_output(cli, tmp_path):
    names = {3: "=1+2", 4: 'a,"b"', 5: "007", 6: "[red]x\x1b[0m"}
    rows = [
        (f"t{slot}", '"' + names.get(beam, f"z{beam}").replace('"', '""') + '"', level) for slot, beam, level in ROWS
    ]
    (tmp_path / "long.csv").write_text(text(rows, "slot,beam,rsrp"))
    expected = [names[best + 1] for best in BEST]
    command = "select", "long.csv", *LONG, "--k", 1, "--method", "gcs"
    printed = json.loads(cli(*command, "--json").stdout)
    assert printed["format_version"] == 3
    assert [(row["labels"], row["slot_label"]) for row in printed["results"]] == [
        ([label], f"t{slot}") for slot, label in enumerate(expected)
    ]
    runs = [cli(*command, "--out", f"out.{suffix}") for suffix in ("csv", "npz", "mat")]
    assert "[red]x\\x1b[0m" in runs[0].stdout
    assert "\x1b" not in runs[0].stdout + runs[0].stderr
    table = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row["label_0"] for row in table[1:5]] == ["'=1+2", 'a,"b"', 'a,"b"', "007"]
    assert np.load("out.npz")["labels"][:, 0].tolist() == expected
    assert [label.item() for label in scipy.io.loadmat("out.mat")["labels"][:, 0]] == expected


def test_no_file_of_a_pattern_is_overwritten(cli, tmp_path):
    for given in ["*ide.csv"], ["long.csv", "wide.csv"], ["p8.txt", "--trace-ids", "wide.csv"]:
        assert "would overwrite" in cli("select", *given, "--k", 1, "--out", "wide.csv").stderr
    assert (tmp_path / "wide.csv").read_text() == text(DB.tolist())


def test_a_blocked_slot_is_played_and_reported(cli):
    channel = normal(6, 2, 8)
    channel[3] = 0
    np.save("h.npy", channel)
    rows = results(cli("select", "h.npy", "--axes", "time,rx,tx", "--k", 2, "--json"))
    assert [(row["slot"], row["objective"]) for row in rows if row["blocked"]] == [(3, 0)]


def test_select_plays_every_slot_of_unequal_walks(cli):
    scipy.io.savemat("h.mat", {"walk": cell(*(normal(length, 8) for length in (5, 9, 7)))})
    rows = results(cli("select", "h.mat", "--var", "walk{:}", "--axes", "batch,time,tx", "--k", 2, "--json"))
    assert np.bincount([row["realization"] for row in rows]).tolist() == [5, 9, 7]


def test_benchmark_takes_the_flags_of_paths_that_a_scenario_has_too(cli):
    np.save("h.npy", taps := normal(5, 3, 4))
    flags = "--axes", "batch,path,tx", "--n-subcarriers", 8, "--bandwidth-hz", 1e6, "--delays", "0,1e-6,2e-6"
    np.save("f.npy", np.fft.fftshift(np.fft.fft(taps, 8, axis=1), axes=1))
    for name, given in ("h", flags), ("f", ("--axes", "batch,subcarrier,tx")):
        run = cli("benchmark", f"{name}.npy", *given, "--k", 2, "--baseline", "fixed", "--out", f"{name}.json")
        assert run.returncode == 0, run.stderr
    from isac_gym.benchmark import load_report

    np.testing.assert_allclose(*(load_report(f"{name}.json")["fixed"].objective for name in "hf"))
