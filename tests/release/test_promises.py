"""Programs written against a release keep working. The records were written by that release, and never change."""

import importlib
import json
from pathlib import Path

import gymnasium as gym
import interface
import numpy as np
import pytest
from cases import RECORDS

from isac_gym import agents, baselines, benchmark, objectives
from isac_gym.benchmark.chunks import home

FOLDER = Path(__file__).parent
every_release = pytest.mark.parametrize("release", RECORDS)
TOLERANCES = {"float32": 2e-5, "float64": 1e-8, "int64": 0, "int8": 0, "bool": 0}
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def recorded(release, title):
    return json.loads((FOLDER / release / f"{title}.json").read_text())


def assert_same_arrays(now, file):
    with np.load(FOLDER / file) as then:
        assert list(now) == list(then)
        for key, value in now.items():
            assert (value.dtype, value.shape) == (then[key].dtype, then[key].shape), key
            np.testing.assert_allclose(value, then[key], rtol=0, atol=TOLERANCES[value.dtype.name], err_msg=key)


@pytest.mark.parametrize("release", ["886ebc7", "65a035c"])  # later ones promise documented names alone
def test_every_released_module_imports(release):
    for name in recorded(release, "modules"):
        assert importlib.import_module(name).__name__.startswith("isac_gym")
    assert baselines.SELECTORS["tabu"] is baselines.tabu  # an old module of that name has not taken its place


def test_pickles_and_chunk_folders_find_every_function_and_class_where_it_was():
    for name, (defined, known_as) in recorded("65a035c", "homes").items():
        assert interface.find(defined) is interface.find(name), name
        assert home(interface.find(name)) == known_as, name


@every_release
def test_every_released_name_takes_its_released_arguments(release):
    for name, then in recorded(release, "names").items():
        found = interface.find(name)
        if then is None:
            continue
        now = interface.parameters(found)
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
    now = interface.flags()
    for command, flags in recorded(release, "flags").items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in RECORDS for name in RECORDS[release]])
def test_episodes_and_choices_are_the_released_ones_with_keys_in_the_released_order(release, name):
    assert_same_arrays(RECORDS[release][name](), f"{release}/{name}.npz")


@pytest.mark.parametrize("release", list(RECORDS)[1:])
def test_no_released_suite_or_weight_has_changed(release):
    assert interface.shipped_files().items() >= recorded(release, "shipped").items()


@pytest.mark.parametrize("given", [None, "mi", objectives.MutualInformation()])
def test_public_attributes_are_none_for_mutual_information(given):
    task = {"k": 2, "n_tx": 4, "objective": given}
    assert objectives.as_objective(given) is None
    for env_id in "ISACRFSelect-v0", "ISACRFSelectRanked-v0":
        assert gym.make(env_id, **task).unwrapped.objective is None
        assert gym.make_vec(env_id, 2, **task).unwrapped.objective is None
    assert benchmark.evaluate({"gcs": baselines.gcs}, suite="antenna", n_problems=2, objective=given).objective is None


def test_suites_and_agents_of_mutual_information_have_none_for_their_objective():
    assert benchmark.load_suite("antenna").objective is None
    assert agents.load("antenna").objective is None
    assert agents.load("general").objective is None
    assert benchmark.load_suite("users").objective == agents.load("users").objective == objectives.SumRate("rzf")
