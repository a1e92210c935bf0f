import importlib
import json
import re
import shlex

import gymnasium as gym
import pytest
from conftest import ROOT

import isac_gym

DOCS = ROOT / "docs"
GENERATED = "index.md", "contributing.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(p for p in DOCS.glob("*.md") if p.name not in GENERATED)]
RESULTS = sorted(DOCS.glob("results/*.md"))
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
CODE = re.compile(r"```(.*?)```|`([^`]*)`", re.DOTALL)
# The README has a test of its own. tests/model/test_sionna.py and `make recipes` run those that need other libraries.
# tests/benchmark/test_studies.py runs those of figures.md at a small size.
RUN_ELSEWHERE = "README.md", "figures.md", "sionna.md", "libraries.md"
# These declare an `__all__` only for other rooms, or for programs of earlier releases.
INTERNAL = (
    "baselines.selection",
    "benchmark.chunks",
    "benchmark.report",
    "benchmark.suites",
    "envs.scene.rule",
)
WITH_EXAMPLES = [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8")) and page.name not in RUN_ELSEWHERE]


def run_examples(page):
    namespace = {"__name__": "example"}
    for block in EXAMPLE.findall(page.read_text("utf-8")):
        exec(compile(block, page.name, "exec"), namespace)
    return namespace


def prose(page):
    text = page.read_text("utf-8")
    if page.suffix == ".md":
        return text
    return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"] if cell["cell_type"] == "markdown")


@pytest.fixture
def site(monkeypatch):
    monkeypatch.syspath_prepend(DOCS / "_site")
    return importlib.import_module("site_pages")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_examples(page)) > 2


def test_the_readmes_example_trains_ppo_past_gcs():
    assert run_examples(ROOT / "README.md")["report"]["ppo"].beats_gcs


@pytest.mark.parametrize("page", PAGES + RESULTS + NOTEBOOKS, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_flags_exist(page, cli):
    text = prose(page)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    code = "\n".join(block or span for block, span in CODE.findall(text)).replace("\\\n", "")
    for command, rest in re.findall(r"^isac-gym ([a-z-]+)(.*)", code, re.MULTILINE):
        known = cli(command, "--help")
        assert known.returncode == 0, command
        flags = {word.split("=")[0] for word in shlex.split(rest, comments=True) if word.startswith("--")}
        assert flags <= set(re.findall(r"--[a-z-]+", known.stdout)), (command, rest)


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_a_notebook_is_stored_with_its_pictures(notebook):
    outputs = [
        output for cell in json.loads(notebook.read_text("utf-8"))["cells"] for output in cell.get("outputs", [])
    ]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2
    assert all(output.get("name") != "stderr" for output in outputs)


def public_modules():
    """Every module that declares an `__all__`, found in the source and not in the reference's own list."""
    for top in "isac_gym", "agents", "baselines", "benchmark", "scripts":
        for file in (ROOT / top).rglob("*.py"):
            parts = file.resolve().relative_to(ROOT).with_suffix("").parts
            name = ".".join(parts).removeprefix("isac_gym.").removesuffix("__init__").rstrip(".")
            if name not in INTERNAL and re.search(r"^__all__\b", file.read_text("utf-8"), re.MULTILINE):
                yield importlib.import_module(f"isac_gym.{name}".rstrip("."))


def test_the_reference_has_every_public_name(site):
    documented = {}
    for text in site.generated_pages().values():
        for module in re.findall(r"\{py:module\} (\S+)", text):
            for name in re.findall(r"\{py:(?:class|function|data)\} (\w+)", text):
                documented.setdefault(name, []).append(getattr(importlib.import_module(module), name, None))
    modules = set(public_modules())
    assert {isac_gym, isac_gym.agents, isac_gym.roaming} <= modules
    missing = [
        f"{module.__name__}.{name}"
        for module in modules
        for name in module.__all__
        if not any(getattr(module, name) is value for value in documented.get(name, []))
    ]
    assert not missing


@pytest.mark.parametrize(
    ("env_id", "mode"), [("ISACRFSelect-v0", "graph"), ("ISACRFSelect-v0", "full"), ("ISACRFTrack-v0", "full")]
)
def test_an_environments_page_defines_every_key_of_its_observation(site, env_id, mode):
    page = site.environment_page(env_id)
    assert [key for key in gym.make(env_id, observation=mode).observation_space if f"`{key}`" not in page] == []


def test_the_reference_has_every_environment_command_and_flag(site, cli):
    pages = site.generated_pages()
    for env_id in (name for name in gym.registry if name.startswith("ISAC")):
        assert "## Rewards" in pages[f"reference/{env_id}.md"]
    commands = re.findall(r"^│ ([a-z][a-z-]+)  ", cli("--help").stdout, re.MULTILINE)
    assert "select" in commands
    for command in commands:
        flags = set(re.findall(r"--[a-z][a-z-]+", cli(command, "--help").stdout)) - {"--help"}
        assert flags <= set(re.findall(r"--[a-z-]+", pages[f"reference/{command}.md"])), command


def test_every_page_is_in_the_sites_contents(site):
    listed = {name for names in site.CONTENTS.values() for name in names}
    assert listed == {page.stem.lower() for page in PAGES} - {"readme"}
    assert [page.name for page in RESULTS if f"(results/{page.name})" not in prose(DOCS / "results.md")] == []
