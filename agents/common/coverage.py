"""What an agent was trained on, and the warning for using it on anything else."""

import operator
import warnings
import weakref
from collections.abc import Callable
from typing import Any

from isac_gym.agents.common.storage import Json, StoredAgent
from isac_gym.envs.track.observation import View

Coverage = dict[str, Any]  # for each quantity a [low, high] range, or a text that must match

_SNR_MARGIN_DB = 6.0  # where the SNR is measured from the channels, and so scatters
_ROUNDING = 1e-6  # relative, of a setting that an observation gave in single precision
_warned: "weakref.WeakSet[StoredAgent]" = weakref.WeakSet()  # apart from the agents, which are immutable values


class OutsideTrainingWarning(UserWarning):
    """An agent was given problems unlike those that it was trained on."""


def tracking_coverage(view: View) -> Coverage:
    """Of these episodes, as far as a tracker can tell at initial access, where nothing has moved yet."""
    _, n_subcarriers, n_comm, n_chains = view.measurements.shape
    sizes = {"k": view.selected.shape[1], "n_chains": n_chains, "n_comm": n_comm, "n_subcarriers": n_subcarriers}
    settings = {"comm_weight": view.weight, "switch_cost": view.switch_cost}
    coverage: Coverage = {name: [size, size] for name, size in sizes.items()}
    return coverage | {name: [float(values.min()), float(values.max())] for name, values in settings.items()}


def _exceeds(used: list[float], home: list[float], margin: float) -> bool:
    margin += _ROUNDING * max(1, *map(abs, home))
    return used[0] < home[0] - margin or used[1] > home[1] + margin


def _shown(value: str | list[float]) -> str:
    if isinstance(value, str):
        return value
    low, high = (f"{end:g}" for end in value)
    return low if low == high else f"{low} to {high}"


def _differences(trained: Coverage, used: Coverage) -> list[str]:
    found = []
    for name, value in used.items():
        quantity = name.removeprefix("measured ")
        measured_in_training = trained.get(f"measured {quantity}")
        home = trained.get(quantity) or measured_in_training
        if home is None or home == value:
            continue
        margin = _SNR_MARGIN_DB if measured_in_training or name != quantity else 0
        if isinstance(home, str) or _exceeds(value, home, margin):
            found.append(f"{name}: {_shown(value)}, not {_shown(home)}")
    return found


def needs_check(agent: StoredAgent) -> bool:
    return bool(agent.provenance) and agent not in _warned


def warn_if_outside(
    agent: StoredAgent,
    used: Coverage,
    advice: str,
    trained_on: Callable[[Json], Coverage] = operator.itemgetter("trained_on"),
    depth: int = 1,
) -> None:
    """Warn, and mark the agent so that `needs_check` is false from then on.

    Args:
        trained_on: finds the ranges in a provenance.
        depth: how many of the agent's own methods lie between the user's code and this call.
    """
    try:
        found = _differences(dict(trained_on(agent.provenance)), used)
    except (KeyError, TypeError, ValueError, AttributeError):  # a provenance that its user wrote
        return
    if found:
        _warned.add(agent)
        message = f"this agent is used outside what it was trained on ({'; '.join(found)}), and may do badly; {advice}"
        warnings.warn(message, OutsideTrainingWarning, stacklevel=2 + depth)
