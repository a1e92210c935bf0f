"""A report's settings in words, for the caption of its table."""

from collections.abc import Mapping
from typing import Any

from isac_gym.benchmark.common.tables import count
from isac_gym.objectives import Objective
from isac_gym.objectives.stored import objective_from_json
from isac_gym.objectives.wording import heading

_OBJECTIVES = {"mi": "Weighted mutual information", "sum-rate": "Sum rate", "min-rate": "Least user rate"}


def objective_words(objective: Objective) -> str:
    """For an axis. Any but the plainest objectives goes by its name."""
    kind, _, precoder = objective.name.partition(":")
    if kind in _OBJECTIVES and (not precoder or precoder.isalpha()):
        return _OBJECTIVES[kind] + (f" with {precoder.upper()}" if precoder else "")
    return f"Objective {heading(objective)}"


def subject(settings: Mapping[str, Any], n_items: int, noun: str) -> str:
    """What the means are over."""
    if "suite" in settings:
        return f"{count(n_items, noun)} of the suite {settings['suite']}"
    if "scenario" in settings:
        return count(n_items, f"simulated {noun}")
    is_named = not settings["description"].startswith("Own ")
    return count(n_items, noun) + (f" of {settings['description']}" if is_named else "")


def facts(settings: Mapping[str, Any]) -> list[str]:
    """The sizes and the SNR of a scenario or of the user's own channels. Each phrase depends on one setting."""
    link = settings.get("scenario") or settings.get("problems") or settings.get("trajectories") or {}
    phrases = [f"k = {settings['k']} active chains"]
    if "n_tx" in link:
        phrases.append(count(link["n_tx"], "transmit antenna"))
        if link["domain"] == "beam":
            phrases.append(count(link["n_chains"], "beam") if link.get("n_chains") else "a DFT codebook")
        phrases.append(count(link["n_comm"], "user" if "channel_model" in link else "user antenna"))
        if link["n_sense"]:
            phrases.append(count(link["n_targets"], "target"))
    elif "n_chains" in link:
        phrases.append(f"{link['n_chains']:,} chains in all")
    if "snr_db" in link:
        ends = link["snr_db"] if isinstance(link["snr_db"], list | tuple) else [link["snr_db"]]
        phrases.append(f"an SNR of {' to '.join(dict.fromkeys(f'{end:.4g}' for end in ends))} dB")
    if link.get("csi_error_db") is not None:
        phrases.append(f"a CSI error of {link['csi_error_db']:g} dB")
    if "objective" in settings:
        phrases.append(f"the objective {heading(objective_from_json(settings['objective']))}")
    if "constraint" in settings:
        phrases.append(f"the constraint {settings['constraint']['name']}")
    return phrases
