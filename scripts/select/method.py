"""The selector, tracker or agent that `select --method` names."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from isac_gym._support.checks import check_float, check_int
from isac_gym._support.shipped import SELECTOR_AGENTS, TRACKING_AGENTS
from isac_gym.constraints import Constraint
from isac_gym.objectives import Objective
from isac_gym.objectives.reading import refuse

if TYPE_CHECKING:
    from isac_gym.benchmark.common.entrants import Entrant


def find_method(
    method: str, has_time: bool, seed: int, allow_pickle: bool, statistics: Path | None
) -> tuple[Any, bool]:
    """What `--method` names, and whether it is a tracker."""
    from isac_gym.baselines import SELECTORS, TRACKERS, Tracker
    from isac_gym.benchmark.common.entrants import observes

    agents = *SELECTOR_AGENTS, *TRACKING_AGENTS
    if statistics is not None and method in (*SELECTORS, *TRACKERS, *agents):
        raise ValueError(f"--vec-normalize applies to a Stable-Baselines3 zip, not to {method}")
    if method in SELECTORS and not (has_time and method in TRACKERS):
        return SELECTORS[method], False
    if method in TRACKERS:
        found: Any = Tracker(method, seed=seed) if method == "random" else Tracker(method)
    elif method in agents or (method and Path(method).exists()):
        from isac_gym.agents import load

        found = load(method, allow_pickle=allow_pickle, vec_normalize=statistics)
    else:
        raise ValueError(
            f"--method {method!r} is unknown; choose a baseline ({', '.join(SELECTORS)}), a tracker "
            f"({', '.join(TRACKERS)}), a shipped agent ({', '.join(agents)}) or the path of a trained one"
        )
    # A Stable-Baselines3 model shows its environment by its observation's keys, unless they were flattened.
    space = getattr(found, "observation_space", None)
    may_track = has_time and not hasattr(space, "spaces") and not observes(found, "remaining")
    is_tracker = not callable(found) and (space is None or observes(found, "active") or may_track)
    if is_tracker and not has_time:
        raise ValueError(f"{method} is a tracker, which follows traces; name their axis time, as in --axes time,rx,tx")
    return found, is_tracker


def entrant_of(
    method: str,
    selector: Any,
    is_tracker: bool,
    time_limit: float | None,
    samples: int,
    objective: Objective,
    constraint: Constraint,
) -> "Entrant":
    from isac_gym.baselines import SELECTORS
    from isac_gym.benchmark.common.entrants import model_entrant
    from isac_gym.benchmark.selection.entrants import enter

    if time_limit is not None and method != "exact":
        raise ValueError(f"--time-limit applies to --method exact, not to {method}")
    if check_int("--samples", samples, 1) > 1:
        if method in SELECTORS or not callable(selector):
            raise ValueError(f"--samples applies to isac-gym's agents for known channels, not to {method}")
        selector = partial(selector, samples=samples)
    if is_tracker:
        refuse(objective, f"tracking, as by {method},")
        if constraint:
            raise ValueError(f"{method} is a tracker, and takes no --constraint; --method gcs solves each slot alone")
        return model_entrant(method, 0, selector)
    limit = None if time_limit is None or time_limit == np.inf else check_float("--time-limit", time_limit, 0)
    return enter({method: selector}, limit, objective, constraint)[0]
