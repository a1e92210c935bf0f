"""The studies of docs/figures.md, each on its own and at a small size."""

import re

import pytest
from conftest import ROOT

STUDIES = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/figures.md").read_text("utf-8"), re.DOTALL | re.MULTILINE)
SMALLER = {r"(n_problems\W+)\d+": "6", r"(slots=)\d+": "2", r"(generations=)\d+": "1", r"(learn\()[\d_]+": "1"}


@pytest.mark.parametrize("number", range(3))
def test_a_study_takes_25_lines_and_ends_in_a_figure_and_a_table(number, tmp_path, monkeypatch):
    code = STUDIES[number]
    assert len(code.splitlines()) <= 25
    for pattern, size in SMALLER.items():
        code = re.sub(pattern, rf"\g<1>{size}", code)
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": "study"})
    (figure,) = tmp_path.glob("*.pdf")
    (table,) = tmp_path.glob("*.tex")
    assert b"/FontFile2" in figure.read_bytes()
    assert not re.search("n/a|failed", table.read_text("utf-8"))
