"""Who takes part in a benchmark, and what its report says of them."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym.benchmark.chunks import home
from isac_gym.benchmark.common.models import Wrapped, as_tracker, behind_its_wrappers
from isac_gym.envs.ranked import exchanges, removals

_RANKED_LAYOUTS = {"remaining": removals.LAYOUT, "active": exchanges.LAYOUT}


@dataclass(frozen=True)
class Entrant:
    """One selector or tracker, or one training seed of it."""

    name: str
    run: int
    selector: Any
    about: dict[str, Any]  # for the report

    @property
    def is_ours(self) -> bool:
        return self.about["source"].startswith(("isac_gym.", "Tracker(", "Scheduler("))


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
    if isinstance(seed := getattr(unwrap(selector), "seed", None), int):
        about["training_seed"] = seed
    return about


def model_entrant(name: str, run: int, model: Any, adapt: Callable[[Any], Any] = as_tracker) -> Entrant:
    """For anything with `predict`. `adapt` fits it to the environment below the one that it was trained on."""
    about = about_of(model)
    policy = behind_its_wrappers(name, model)
    if isinstance(policy, Wrapped):
        about["source"] += f" under {', '.join(step.name for step in policy.steps)}"
    return Entrant(name, run, adapt(policy), about)


def observes(model: Any, key: str) -> bool:
    """Whether the model's observation space has this key, which tells the environment that it was made for.

    A model of a ranked environment counts as one of the environment below it.
    """
    if key in _RANKED_LAYOUTS and _RANKED_LAYOUTS[key].n_candidates_of(model):
        return True
    return key in getattr(getattr(model, "observation_space", None), "spaces", ())


def unwrap(selector: Any) -> Any:
    return unwrap(selector.func) if isinstance(selector, functools.partial) else selector


def source_of(selector: Any) -> str:
    if hasattr(type(selector), "_source"):
        return selector._source()
    if isinstance(selector, functools.partial):
        plain = (f"{key}={value!r}" for key, value in selector.keywords.items() if np.isscalar(value) or value is None)
        return f"{source_of(selector.func)}({', '.join(plain)})"
    if isinstance(selector, str):
        return f"the text {selector!r}"
    named = selector if hasattr(selector, "__qualname__") else type(selector)
    return f"{home(named)}.{named.__qualname__}"
