"""One way to call every kind of selector."""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.benchmark.common.entrants import Entrant, about_of, listed, model_entrant, observes, source_of, unwrap
from isac_gym.benchmark.selection.policy import Policy, play_model, play_policy
from isac_gym.constraints.base import UNCONSTRAINED, Constraint
from isac_gym.constraints.reading import refuse_conditions
from isac_gym.objectives import Objective
from isac_gym.objectives.reading import refuse

STRUCTURAL_ONLY = "dbs", "convex", "exact"  # the baselines that cannot obey a threshold or a function


@dataclass(frozen=True)
class SelectorEntrant(Entrant):
    kind: Literal["selector", "policy", "model"]
    batched: bool = True
    options: frozenset[str] = frozenset()  # which of `seed`, `start`, `objective` and `constraint` it takes

    def call(
        self,
        problems: Problem,
        k: int,
        seed: int,
        start: int,
        objective: Objective,
        constraint: Constraint = UNCONSTRAINED,
    ) -> tuple[Any, np.ndarray | int]:
        """Its answer and its count of invalid actions. `start` is the position of the first problem in the run."""
        if self.kind != "selector":
            play = play_policy if self.kind == "policy" else play_model
            return play(self.selector, problems.flatten(), k, objective, constraint)
        bound = getattr(self.selector, "keywords", {})  # what functools.partial has bound wins
        seed = bound.get("seed", seed)
        options: dict[str, Any] = {}
        if "start" in self.options:
            options = {"seed": seed, "start": start}
        elif "seed" in self.options:
            # One seed for every call would repeat the same random choices from problem to problem.
            options = {"seed": int(np.random.SeedSequence([seed, self.run, start]).generate_state(1)[0])}
        # A user's selector keeps its own default, unless the run has another objective than mutual information.
        is_told = self.is_ours or not objective.is_information
        if is_told and "objective" in self.options and "objective" not in bound:
            options["objective"] = objective
        if (constraint or self.is_ours) and "constraint" in self.options and "constraint" not in bound:
            options["constraint"] = constraint
        answer = self.selector(problems, k, **options)
        return answer, getattr(answer, "invalid_actions", 0)  # an agent plays its own episodes, and counts them


def enter(
    selectors: Mapping[str, Any], time_limit: float | None, objective: Objective, constraint: Constraint = UNCONSTRAINED
) -> list[SelectorEntrant]:
    """Check the user's mapping, and list its selectors with one entry for each training seed."""
    entrants = []
    for name, run, selector in listed(selectors):
        _check_serves(selector, objective, constraint)
        if selector is baselines.exact:
            selector = functools.partial(baselines.exact, time_limit=time_limit)
        entrant = _entrant(name, run, selector)
        if not objective.is_information and entrant.kind == "selector" and "objective" not in entrant.options:
            warnings.warn(
                f"{name!r} has no parameter `objective`, so it is not told that it is scored by {objective.name}; "
                "problem.objective, and a baseline without objective=, are still mutual information. "
                "Write it as select(problem, k, objective), and try sets with objective(problem, sets)",
                stacklevel=2,
            )
        if constraint and entrant.kind == "selector" and "constraint" not in entrant.options:
            warnings.warn(
                f"{name!r} has no parameter `constraint`, so it is not told of {constraint.name}, and each set that "
                "breaks it counts as infeasible. Give it that parameter, and test sets with constraint(problem, sets)",
                stacklevel=2,
            )
        entrants.append(entrant)
    return entrants


def _check_serves(selector: Any, objective: Objective, constraint: Constraint) -> None:
    """Refuse at once a baseline that would fail on every problem. What `functools.partial` has bound stays its own."""
    bound = getattr(selector, "keywords", {})
    for name, baseline in baselines.SELECTORS.items():
        if unwrap(selector) is baseline and name not in baselines.OBJECTIVE_SELECTORS:
            if "objective" not in bound:
                refuse(objective, name)
            if "constraint" not in bound and name in STRUCTURAL_ONLY:
                refuse_conditions(constraint, name)


def _entrant(name: str, run: int, selector: Any) -> SelectorEntrant:
    predicts = hasattr(selector, "predict")
    only_predicts = predicts and not callable(selector) and not hasattr(selector, "observation_space")
    if observes(selector, "active") or only_predicts:
        raise ValueError(
            f"{name!r} is a tracker, which follows a channel over time, but these are single problems with a known "
            'channel; use the suite "mobile", or trajectories'
        )
    if callable(selector) and not predicts and not _accepts(selector, 2) and _accepts(selector, 1):
        selector = Policy(selector)
    if isinstance(selector, Policy):
        return SelectorEntrant(name, run, selector, about_of(selector), "policy")
    batched = getattr(selector, "batched", getattr(unwrap(selector), "batched", False)) is True
    if not batched and predicts and hasattr(selector, "observation_space"):
        return SelectorEntrant(**vars(model_entrant(name, run, selector)), kind="model")
    if not callable(selector) or not _accepts(selector, 2):
        raise ValueError(
            f"{name!r} is {source_of(selector)}, which is no selector; give a function (problem, k), an agent from "
            "agents.load, a Stable-Baselines3 model, a Policy, or a list of these"
        )
    return SelectorEntrant(name, run, selector, about_of(selector), "selector", batched, _options(selector))


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may have none
        return None


def _options(function: Callable[..., Any]) -> frozenset[str]:
    """`start` counts only beside `seed`: alone, it is likelier to mean something else."""
    names = getattr(_signature(function), "parameters", ())
    offered = {"objective", "constraint", *(("seed", "start") if "seed" in names else ())}
    return frozenset(offered.intersection(names))


def _accepts(function: Callable[..., Any], n_arguments: int) -> bool:
    signature = _signature(function)
    if signature is None:
        return True
    try:
        signature.bind(*range(n_arguments), **dict.fromkeys(_options(function), 0))
    except TypeError:
        return False
    return True
