"""What editors and `help` are told."""

import typing

import pytest

from isac_gym import benchmark
from isac_gym.tasks.reading import SUITE_NAMES, suite_task

REPORTS = {"selection": benchmark.Report, "tracking": benchmark.TrackingReport, "scheduling": benchmark.SceneReport}
SUITES = {"selection": benchmark.Suite, "tracking": benchmark.TrackingSuite, "scheduling": benchmark.SceneSuite}


def promised(function, parameter):
    """For each literal value of the parameter, the type that an overload says is returned."""
    hints = map(typing.get_type_hints, typing.get_overloads(function))
    literal = (each for each in hints if typing.get_origin(each.get(parameter)) is typing.Literal)
    return {value: each["return"] for each in literal for value in typing.get_args(each[parameter])}


@pytest.mark.parametrize(
    ("function", "parameter", "types"), [(benchmark.evaluate, "suite", REPORTS), (benchmark.load_suite, "name", SUITES)]
)
def test_every_suite_has_an_overload_of_its_kind(function, parameter, types):
    assert promised(function, parameter) == {name: types[suite_task(name).kind.name] for name in SUITE_NAMES}
