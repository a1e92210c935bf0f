"""What an agent was trained on, and the warning for using it on anything else."""

import warnings
import weakref
from typing import Any

import numpy as np

from isac_gym._support.keys import Stream
from isac_gym.envs.track.observation import View
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.scenario import Scenario, draw, scenario_from_json

Coverage = dict[str, Any]  # for each quantity a [low, high] range, or a text that must match

_SNR_MARGIN_DB = 6.0  # where the SNR is measured from the channels, and so scatters
_ROUNDING = 1e-6  # relative, of a setting that an observation gave in single precision
_warned: "weakref.WeakSet[Any]" = weakref.WeakSet()  # apart from the agents, which are immutable values


class OutsideTrainingWarning(UserWarning):
    """An agent was given problems unlike those that it was trained on."""


def coverage_of(problems: Problem, k: int) -> Coverage:
    """Of these problems, as far as a selector can tell."""
    seen, geometry = problems.observed, record_of(problems).geometry
    known = problems.channel_estimate is None and problems.csi_error_db is None
    values = {name: getattr(seen, name) for name in ("n_chains", "n_comm", "n_sense", "n_subcarriers", "comm_weight")}
    if problems.n_sense:
        values["n_slots"] = problems.n_slots
    if problems.csi_error_db is not None:
        values["csi_error_db"] = problems.csi_error_db
    coverage: Coverage = {name: [value, value] for name, value in ({"k": k} | values).items()}
    coverage["channels"] = "known" if known else "estimated"
    if geometry is None:  # only the product of the SNR and the gain matters, and a file's gain can be anything
        gains = (np.abs(record_of(seen).channel) ** 2).mean(axis=(1, 2, 3))
        level = 10 * np.log10(max(np.median(gains * record_of(seen).snr), 1e-30))
        return coverage | {"measured snr_db": [round(float(level), 1)] * 2}
    panel = geometry.panel
    array = f"{panel.rows}x{panel.columns}{' dual-polarized' * (panel.polarizations > 1)} array"
    coverage["chains"] = f"{'beams' if geometry.beams else 'antennas'} of a {array}"
    return coverage | {"snr_db": [float(np.min(seen.snr_db)), float(np.max(seen.snr_db))]}


def scenario_coverage(scenario: Scenario, k: int) -> Coverage:
    snr_db = scenario.snr_db if isinstance(scenario.snr_db, tuple) else (scenario.snr_db,) * 2
    return coverage_of(draw(scenario, 0, [0], Stream.VALIDATION), k) | {"snr_db": list(snr_db)}


def tracking_coverage(view: View) -> Coverage:
    """Of these episodes, as far as a tracker can tell at initial access, where nothing has moved yet."""
    _, n_subcarriers, n_comm, n_chains = view.measurements.shape
    sizes = {"k": view.selected.shape[1], "n_chains": n_chains, "n_comm": n_comm, "n_subcarriers": n_subcarriers}
    settings = {"comm_weight": view.weight, "switch_cost": view.switch_cost}
    coverage: Coverage = {name: [size, size] for name, size in sizes.items()}
    return coverage | {name: [float(values.min()), float(values.max())] for name, values in settings.items()}


def _trained_on(provenance: dict[str, Any]) -> Coverage:
    """Agents of format version 1 may hold no more than their task."""
    task = provenance.get("task", {})
    if "trained_on" in provenance:
        return dict(provenance["trained_on"])
    if "scenario" in task:
        return scenario_coverage(scenario_from_json(task["scenario"]), task["k"])
    return {"k": [task["k"]] * 2} if "k" in task else {}


def _exceeds(used: list[float], home: list[float], margin: float) -> bool:
    margin += _ROUNDING * max(1, *map(abs, home))
    return used[0] < home[0] - margin or used[1] > home[1] + margin


def _differences(trained: Coverage, used: Coverage) -> list[str]:
    def shown(value: Any) -> str:
        return value if isinstance(value, str) else " to ".join(dict.fromkeys(f"{end:g}" for end in value))

    found = []
    for name, value in used.items():
        plain = name.removeprefix("measured ")
        known, measured = trained.get(plain), trained.get(f"measured {plain}")
        home = known or measured
        if home is None or home == value:
            continue
        if isinstance(home, str) or _exceeds(value, home, _SNR_MARGIN_DB if measured or name != plain else 0):
            found.append(f"{name}: {shown(value)}, not {shown(home)}")
    return found


def _selector_advice(provenance: dict[str, Any], used: Coverage) -> str:
    if provenance.get("task", {}).get("mixture") or used.get("channels") == "estimated":
        return "measure it, or fine-tune with `isac-gym train --from general`"
    return 'agents.load("general") is trained for any size with known channels'


def needs_check(agent: Any) -> bool:
    return bool(agent.provenance) and agent not in _warned


def warn_if_outside(agent: Any, used: Coverage, advice: str | None = None) -> None:
    """Warn, on behalf of the agent's caller, and mark the agent so that `needs_check` is false from then on."""
    try:
        found = _differences(_trained_on(agent.provenance), used)
    except (KeyError, TypeError, ValueError, AttributeError):  # a provenance that its user wrote
        return
    if found:
        _warned.add(agent)
        advice = advice or _selector_advice(agent.provenance, used)
        message = f"this agent is used outside what it was trained on ({'; '.join(found)}), and may do badly; {advice}"
        warnings.warn(message, OutsideTrainingWarning, stacklevel=3)
