"""One way to call every kind of selector."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym import Problem, baselines
from isac_gym.benchmark.chunks import home
from isac_gym.benchmark.common.models import Normalized, portable
from isac_gym.benchmark.common.policy import Policy, play_model, play_policy


@dataclass(frozen=True)
class Entrant:
    """One selector or tracker, or one training seed of it."""

    name: str
    run: int
    selector: Any
    kind: str  # "selector", "policy", "model" or "tracker"
    batched: bool
    options: frozenset[str]  # which of `seed` and `start` it takes
    about: dict[str, Any]  # for the report

    @property
    def is_ours(self) -> bool:
        return self.about["source"].startswith(("isac_gym.", "Tracker("))

    def call(self, problems: Problem, k: int, seed: int, start: int) -> tuple[Any, Any]:
        """Its answer and its count of invalid actions. `start` is the position of the first problem in the run."""
        if self.kind != "selector":
            return (play_policy if self.kind == "policy" else play_model)(self.selector, problems.flatten(), k)
        seed = getattr(self.selector, "keywords", {}).get("seed", seed)  # a seed bound by functools.partial wins
        options = {}
        if self.options == {"seed", "start"}:
            options = {"seed": seed, "start": start}
        elif "seed" in self.options:
            # One seed for every call would repeat the same random choices from problem to problem.
            options = {"seed": int(np.random.SeedSequence([seed, self.run, start]).generate_state(1)[0])}
        answer = self.selector(problems, k, **options)
        return answer, getattr(answer, "invalid_actions", 0)  # an agent plays its own episodes, and counts them


def enter(selectors: Mapping[str, Any], time_limit: float | None) -> list[Entrant]:
    """Check the user's mapping, and list its selectors with one entry for each training seed."""
    limited = functools.partial(baselines.exact, time_limit=time_limit)
    return [_entrant(name, run, limited if one is baselines.exact else one) for name, run, one in listed(selectors)]


def listed(selectors: Mapping[str, Any]) -> Iterator[tuple[str, int, Any]]:
    """The name, the position among its training seeds, and the entrant itself."""
    if not isinstance(selectors, Mapping) or not selectors:
        raise ValueError('selectors must map at least one name to a selector, as in {"gcs": baselines.gcs}')
    for name, given in selectors.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"a selector's name must be text that is not blank, not {name!r}")
        runs = given if isinstance(given, list | tuple) else [given]
        if not runs:
            raise ValueError(f"the list of training seeds of {name!r} is empty")
        yield from ((name, run, selector) for run, selector in enumerate(runs))


def about_of(selector: Any) -> dict[str, Any]:
    """What the report says of an entrant."""
    about: dict[str, Any] = {"source": source_of(selector)}
    if isinstance(seed := getattr(_unwrap(selector), "seed", None), int):
        about["training_seed"] = seed
    return about


def model_entrant(name: str, run: int, model: Any, kind: str) -> Entrant:
    """For anything with `predict`."""
    about, travelling = about_of(model), portable(name, model)
    if isinstance(travelling, Normalized):
        about["source"] += " under VecNormalize"
    return Entrant(name, run, travelling, kind, True, frozenset(), about)


def observes(model: Any, key: str) -> bool:
    """Whether the model's observation space has this key, which tells the environment that it was made for."""
    return key in getattr(getattr(model, "observation_space", None), "spaces", ())


def _entrant(name: str, run: int, selector: Any) -> Entrant:
    predicts = hasattr(selector, "predict")
    if observes(selector, "active") or (
        predicts and not callable(selector) and not hasattr(selector, "observation_space")
    ):
        raise ValueError(
            f"{name!r} is a tracker, which follows a channel over time, but these are single problems with a known "
            'channel; use the suite "mobile", or trajectories'
        )
    if callable(selector) and not predicts and not _accepts(selector, 2) and _accepts(selector, 1):
        selector = Policy(selector)
    about, inner = about_of(selector), _unwrap(selector)

    if isinstance(selector, Policy):
        return Entrant(name, run, selector, "policy", True, frozenset(), about)
    batched = getattr(selector, "batched", getattr(inner, "batched", False)) is True
    if not batched and predicts and hasattr(selector, "observation_space"):
        return model_entrant(name, run, selector, "model")
    if not callable(selector) or not _accepts(selector, 2):
        raise ValueError(
            f"{name!r} is {source_of(selector)}, which is no selector; give a function (problem, k), an agent from "
            "agents.load, a Stable-Baselines3 model, a Policy, or a list of these"
        )
    return Entrant(name, run, selector, "selector", batched, _options(selector), about)


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may have none
        return None


def _options(function: Callable[..., Any]) -> frozenset[str]:
    """`start` counts only beside `seed`: alone, it is likelier to mean something else."""
    names = getattr(_signature(function), "parameters", ())
    return frozenset({"seed", "start"}.intersection(names) if "seed" in names else ())


def _accepts(function: Callable[..., Any], n_arguments: int) -> bool:
    signature = _signature(function)
    if signature is None:
        return True
    try:
        signature.bind(*range(n_arguments), **dict.fromkeys(_options(function), 0))
    except TypeError:
        return False
    return True


def _unwrap(selector: Any) -> Any:
    return _unwrap(selector.func) if isinstance(selector, functools.partial) else selector


def source_of(selector: Any) -> str:
    if isinstance(selector, Policy):
        return f"Policy({source_of(selector.function)}, observation={selector.observation!r})"
    if isinstance(selector, functools.partial):
        plain = (f"{key}={value!r}" for key, value in selector.keywords.items() if np.isscalar(value) or value is None)
        return f"{source_of(selector.func)}({', '.join(plain)})"
    if isinstance(selector, str):
        return f"the text {selector!r}"
    named = selector if hasattr(selector, "__qualname__") else type(selector)
    return f"{home(named)}.{named.__qualname__}"
