"""Programs written against a release keep working. The records were written by that release, and never change."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
import snapshot
import snapshot_65a035c

from isac_gym import baselines
from isac_gym.benchmark.chunks import home

RECORDS = Path(__file__).parent
RELEASES = "886ebc7", "65a035c"
every_release = pytest.mark.parametrize("release", RELEASES)
TOLERANCES = {"float32": 2e-5, "float64": 1e-8, "int64": 0, "int8": 0, "bool": 0}
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def recorded(release, title):
    return json.loads((RECORDS / release / f"{title}.json").read_text())


def assert_same_arrays(now, file):
    with np.load(RECORDS / file) as then:
        assert list(now) == list(then)
        for key, value in now.items():
            assert (value.dtype, value.shape) == (then[key].dtype, then[key].shape), key
            np.testing.assert_allclose(value, then[key], rtol=0, atol=TOLERANCES[value.dtype.name], err_msg=key)


@every_release
def test_every_released_module_imports(release):
    for name in recorded(release, "modules"):
        assert importlib.import_module(name).__name__.startswith("isac_gym")
    assert baselines.SELECTORS["tabu"] is baselines.tabu  # an old module of that name has not taken its place


def test_pickles_and_chunk_folders_find_every_function_and_class_where_it_was():
    for name, (defined, known_as) in recorded("65a035c", "homes").items():
        assert snapshot.find(defined) is snapshot.find(name), name
        assert home(snapshot.find(name)) == known_as, name


@every_release
def test_every_released_name_takes_its_released_arguments(release):
    for name, then in recorded(release, "names").items():
        found = snapshot.find(name)
        if then is None:
            continue
        now = snapshot.parameters(found)
        places = [p[0] for p in then if p[1] in POSITIONAL]
        assert [p[0] for p in now if p[1] in POSITIONAL][: len(places)] == places, name
        defaults = {p[0]: p[2] for p in now if not p[1].startswith("VAR")}
        for parameter, kind, default in then:
            if kind.startswith("VAR"):
                assert kind in [p[1] for p in now], (name, parameter)
            else:
                assert parameter in defaults, (name, parameter)
                assert default in ("required", defaults.pop(parameter)), (name, parameter)
        assert "required" not in defaults.values(), name


@every_release
def test_every_released_flag_is_there_with_its_default(release):
    now = snapshot.flags()
    for command, flags in recorded(release, "flags").items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command


@pytest.mark.parametrize("name", snapshot.EPISODES)
def test_v0_plays_the_released_episodes_with_keys_in_the_released_order(name):
    assert_same_arrays(snapshot.episode(name), f"886ebc7/episode-{name.replace(' ', '-')}.npz")


@pytest.mark.parametrize("suite", snapshot.SUITES)
def test_selectors_and_shipped_agents_make_the_released_choices(suite):
    assert_same_arrays(snapshot.choices(suite), f"886ebc7/choices-{suite}.npz")


@pytest.mark.parametrize("name", snapshot_65a035c.EPISODES)
def test_both_environments_play_the_episodes_of_65a035c(name):
    assert_same_arrays(snapshot_65a035c.episode(name), f"65a035c/episode-{name}.npz")


@pytest.mark.parametrize("name", snapshot_65a035c.SCENARIOS)
def test_selectors_and_the_general_agent_make_the_choices_of_65a035c(name):
    assert_same_arrays(snapshot_65a035c.choices(name), f"65a035c/choices-{name}.npz")


@pytest.mark.parametrize("suite", snapshot_65a035c.TRACKING_SUITES)
def test_trackers_and_the_shipped_agent_make_the_choices_of_65a035c(suite):
    assert_same_arrays(snapshot_65a035c.tracked(suite), f"65a035c/tracked-{suite}.npz")


def test_no_released_suite_or_weight_has_changed():
    assert snapshot_65a035c.shipped_files().items() >= recorded("65a035c", "shipped").items()
