"""Which of a task's problems or trajectories a benchmark scores, and what its report calls them."""

from typing import Any, NamedTuple

import numpy as np

from isac_gym._support.checks import check_bytes, check_int
from isac_gym.benchmark.common.running import RunRequest
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.constraints.stored import constraint_entry
from isac_gym.objectives.stored import objective_entry
from isac_gym.tasks.reading import suite_keywords
from isac_gym.tasks.task import Task
from isac_gym.tasks.traces import Traces


class Sample(NamedTuple):
    items: Any  # the numbers of drawn episodes as a range, or the user's own data
    labels: np.ndarray  # what the report calls each
    settings: dict[str, Any]  # what the report records of the task


def choose_sample(
    task: Task[Any], request: RunRequest, usual: int, bytes_each: int, free: tuple[str, ...] = ()
) -> Sample:
    """The suite's own items, the user's, or else the `usual` number of drawn ones, unless the request says how many.

    `bytes_each` is the size of an item's results, by which too many are refused. Beside the objective and the
    constraint, the keywords `free` may differ from a suite's.
    """
    settings = {"description": task.source.describe(request.seed)}
    items = task.source.own
    most = None
    if task.suite is not None:
        _check_is_suites(task, task.suite, ("objective", "constraint", *free))
        recipe = RECIPES[task.suite]
        description = f"Suite {task.suite} (version {recipe.version})"
        settings = {"description": description, "suite": task.suite, "suite_version": recipe.version}
        usual = most = recipe.n_problems
    settings |= {**task.source.to_json(), "k": task.k, **task.costs, **objective_entry(task.objective)}
    settings |= constraint_entry(task.constraint)

    if items is not None:
        labels = _labels(request, len(items), task.kind.item)
        if isinstance(items, Traces) and not (has_steps := items.lengths > 1).all():
            settings["n_lone_slots"] = int((~has_steps).sum())
            items = items[has_steps]
            labels = labels[has_steps]
        usual = most = len(items)
    elif request.numbers is not None:  # drawn items are called by their numbers in their seed's sequence
        raise _bad_numbers(task.kind.item)

    count = usual if request.n_problems is None else check_int("n_problems", request.n_problems, 1, most)
    check_bytes(f"the results of {count:,} {task.kind.items}", count * bytes_each)
    if items is None:
        return Sample(range(count), np.arange(count), settings)
    return Sample(items if count == len(items) else items[:count], labels[:count], settings)


def _check_is_suites(task: Task[Any], name: str, free: tuple[str, ...]) -> None:
    """A suite's stored answers hold only for its own settings."""
    own = suite_keywords(name, task.kind)
    for keyword, given in task.keywords().items():
        if keyword not in free and given != own.get(keyword, given):
            names = " and ".join(f"{each}=" for each in task.source.keywords() if each in own)
            raise ValueError(
                f"suite {name!r} has {keyword}={own[keyword]}, not {keyword}={given}; "
                f"for another, give the {names} of load_suite({name!r})"
            )


def _labels(request: RunRequest, count: int, item: str) -> np.ndarray:
    labels = np.arange(count) if request.numbers is None else np.array(request.numbers)
    if labels.shape != (count,) or labels.dtype.kind not in "iu":
        raise _bad_numbers(item)
    return labels


def _bad_numbers(item: str) -> ValueError:
    return ValueError(
        f"numbers goes with problems=, trajectories= or walks=, and must hold one integer for each {item}"
    )
