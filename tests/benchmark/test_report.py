import csv
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from isac_gym import Scenario, __version__, baselines
from isac_gym.benchmark import evaluate, load_report

NAMES = ["=1+1", "a_b|c", "[red]$x", "_$\\frac$ <b>&*", ":smile:"]


@pytest.fixture(scope="module")
def report():
    selectors = dict(
        zip(NAMES, [baselines.gcs, baselines.swap, baselines.random, baselines.fixed, baselines.dbs], strict=True)
    )
    selectors["broken\x1b[2J"] = lambda problem, k: 1 / 0
    return evaluate(selectors, scenario=Scenario(domain="antenna"), k=4, n_problems=30, seed=7)


def saved(report, path):
    report.save(path)
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [60, 80, 200])
def test_the_terminal_shows_every_name_and_number_whole(report, width):
    console = Console(file=io.StringIO(), width=width)
    console.print(report)
    text = console.file.getvalue()
    assert all(name in text for name in NAMES)
    assert "{:+.4f} [{:+.4f}, {:+.4f}]".format(report["a_b|c"].margin, *report["a_b|c"].margin_interval) in text
    assert not {"…", "\x1b"} & set(text)
    assert max(map(len, text.splitlines())) <= width


def test_json_is_standard_and_complete(report, tmp_path):
    content = json.loads(saved(report, tmp_path / "r.json"), parse_constant=pytest.fail)
    assert (content["settings"]["seed"], content["settings"]["versions"]["isac_gym"]) == (7, __version__)
    problems = Scenario(**content["settings"]["scenario"]).sample(30, seed=7)
    stored = content["results"]["=1+1"]
    np.testing.assert_array_equal(problems.objective(stored["indices"]), stored["objective"])
    loaded = load_report(tmp_path / "r.json")
    assert (str(loaded), loaded["a_b|c"], loaded.failures) == (str(report), report["a_b|c"], report.failures)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:500], "not an isac-gym report"),
        (lambda text: "[]", "not an isac-gym report"),
        (lambda text: text.replace('"version": 1', '"version": 99', 1), "upgrade isac-gym"),
        (lambda text: text.replace('"numbers": [0, ', '"numbers": ['), "damaged"),
    ],
)
def test_a_damaged_or_newer_report_is_refused(report, tmp_path, damage, cause):
    path = tmp_path / "r.json"
    path.write_text(damage(saved(report, path)))
    with pytest.raises(ValueError, match=cause):
        load_report(path)


def test_csv_has_full_precision_and_no_formula(report, tmp_path):
    rows = list(csv.DictReader(io.StringIO(saved(report, tmp_path / "r.csv"))))
    assert [row["name"] for row in rows[:5]] == ["'=1+1", *NAMES[1:]]
    assert float(rows[2]["margin_low"]) == report["[red]$x"].margin_interval[0] < 0
    assert (rows[5]["objective"], rows[5]["failures"]) == ("", "30")


def test_markdown_renders_names_as_they_are(report, tmp_path):
    html = MarkdownIt("commonmark").enable("table").render(saved(report, tmp_path / "r.md"))
    rows = ElementTree.fromstring(f"<page>{html}</page>").findall("table/tbody/tr")
    assert [row[0].text for row in rows[:5]] == NAMES
    assert rows[1][1].text == f"{report['a_b|c'].objective:.3f}"


def test_a_notebook_shows_a_table_in_which_names_stay_text(report):
    page = ElementTree.fromstring(report._repr_html_())
    rows = [["".join(cell.itertext()) for cell in row] for row in page.findall("table/tbody/tr")]
    assert [row[0] for row in rows[:5]] == NAMES
    assert rows[1][1] == f"{report['a_b|c'].objective:.3f}"
    assert page.find(".//b") is None
    assert all(len(text) == 1 for text in page.itertext() if "$" in text)  # so MathJax finds no pair


def test_pandas_gets_every_figure_under_the_plain_name(report):
    pytest.importorskip("pandas")
    frame = report.to_pandas()
    assert list(frame.index) == list(report)
    assert frame.loc["[red]$x", "margin_low"] == report["[red]$x"].margin_interval[0]
    assert frame["objective"].isna().tolist() == [False] * 5 + [True]


def test_latex_escapes_every_special_character(report, tmp_path):
    text = saved(report, tmp_path / "r.tex")
    rows = [re.split(r"(?<!\\)&", line) for line in text.splitlines() if line.endswith(r"\\")]
    assert {len(row) for row in rows} == {11}
    assert [row[0].strip() for row in rows[1:5]] == [
        "=1+1",
        r"a\_b\textbar{}c",
        r"{[}red{]}\$x",
        r"\_\$\textbackslash{}frac\$ \textless{}b\textgreater{}\&{*}",
    ]
    assert text.isascii()
    assert not re.search(r"(?<!\\)[%_#]", text.partition("\n")[2])


def test_plots_show_the_measured_values_under_their_names(report, tmp_path):
    labels = {node.text for node in ElementTree.fromstring(saved(report, tmp_path / "r.svg")).iter()}
    assert labels >= set(NAMES)
    spread, cost = report.figure().axes
    gaps, shares = spread.lines[0].get_data()
    assert (gaps[1], shares[1], shares[-1]) == (0, pytest.approx(100 * report["=1+1"].optimal_share), 100)
    assert cost.lines[1].get_xydata().tolist() == [[report["=1+1"].seconds, report["=1+1"].gap_percent]]


def test_an_unknown_format_is_refused_and_writes_nothing(report, tmp_path):
    with pytest.raises(ValueError, match=r"one of \.json"):
        report.save(tmp_path / "r.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_report_and_every_command_print_where_the_encoding_is_narrow(monkeypatch, encoding):
    from isac_gym.scripts.cli import main

    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr("sys.stdout", stream)
    print(evaluate({"γ ≤ 波": baselines.gcs}, scenario=Scenario(n_tx=4), k=2, n_problems=2))
    monkeypatch.setattr("sys.argv", ["isac-gym", "--version"])
    with pytest.raises(SystemExit):
        main()
    print("γ‖H‖", flush=True)
    text = stream.buffer.getvalue().decode(encoding)
    assert r"gamma <= \u6ce2" in text
    assert r"gamma\u2016H" in text
