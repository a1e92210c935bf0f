"""What editors and `help` are told."""

import inspect
import typing

import pytest

import isac_gym
from isac_gym import agents, baselines, benchmark, constraints, objectives, scenes
from isac_gym.tasks.reading import SUITE_NAMES, suite_task

REPORTS = {"selection": benchmark.Report, "tracking": benchmark.TrackingReport, "scheduling": benchmark.SceneReport}
SUITES = {"selection": benchmark.Suite, "tracking": benchmark.TrackingSuite, "scheduling": benchmark.SceneSuite}
AGENTS = {"selection": agents.Agent, "tracking": agents.TrackingAgent, "scheduling": agents.SceneAgent}


def promised(function, parameter):
    """For each literal value of the parameter, the type that an overload says is returned."""
    hints = map(typing.get_type_hints, typing.get_overloads(function))
    literal = (each for each in hints if typing.get_origin(each.get(parameter)) is typing.Literal)
    return {value: each["return"] for each in literal for value in typing.get_args(each[parameter])}


@pytest.mark.parametrize(
    ("function", "parameter", "types"),
    [(benchmark.evaluate, "suite", REPORTS), (benchmark.load_suite, "name", SUITES), (agents.train, "suite", AGENTS)],
)
def test_every_suite_has_an_overload_of_its_kind(function, parameter, types):
    assert promised(function, parameter) == {name: types[suite_task(name).kind.name] for name in SUITE_NAMES}


def test_each_shipped_agent_is_of_the_class_that_its_overload_says():
    types = promised(agents.load, "name_or_path")
    assert set(types) == {file.stem for file in agents.loading.SHIPPED.glob("*.json")}
    for name, cls in types.items():
        assert isinstance(agents.load(name), cls), name


@pytest.mark.parametrize("module", [isac_gym, agents, baselines, benchmark, constraints, objectives, scenes])
def test_help_shows_no_signature_with_numpys_private_types(module):
    values = [getattr(module, name) for name in module.__all__]
    members = [member for value in values if inspect.isclass(value) for member in vars(value).values()]
    for function in filter(inspect.isfunction, values + members):
        assert "numpy._typing" not in str(inspect.signature(function)), function


def test_a_selectors_signature_names_its_types_without_their_modules():
    for function in [*baselines.SELECTORS.values(), benchmark.evaluate, agents.train]:
        assert "isac_gym." not in str(inspect.signature(function)), function
