"""What the table of a benchmark on a scene says."""

from collections.abc import Mapping
from functools import partial
from types import SimpleNamespace
from typing import Any

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.tables import (
    Columns,
    Sheet,
    closing_columns,
    column,
    count,
    extent,
    flat,
    names,
    shared_notes,
    tallies,
)
from isac_gym.benchmark.scene.results import RIVAL, SceneReference, SceneResult, SceneSummary
from isac_gym.objectives.stored import objective_from_json
from isac_gym.objectives.wording import heading

_RATE_UNIT = "bit/s/Hz"
_MOST_USERS_SHOWN = 4
_PRICES = {"sensing_price": "a missed target", "switch_cost": "a chain turned on", "chain_cost": "a chain that is on"}


def sheet(
    settings: Mapping[str, Any], reference: SceneReference, results: Mapping[str, SceneResult], rows: list[SceneSummary]
) -> Sheet:
    n_episodes = len(reference.numbers)
    n_steps = reference.ideal.n_steps
    prices = "".join(f", {name} = {price:g}" for name, price in _prices(settings).items())
    reward = "" if settings["reward"] is None else f", reward {settings['reward']}"
    size = extent(n_steps, "episode")
    title = f"{settings['description']}: {size}, k = {settings['k']}{reward}{prices}"

    notes = ["† Not achievable: it serves by swap on the true channel at no cost, while its filter has all beams lit."]
    if n_steps.min() < n_steps.max():
        notes.append("Means are over all slots after initial access, so a longer episode counts more.")
    notes += shared_notes(results, "episode")
    users = _user_columns(rows)
    records = [flat(row) for row in rows]
    for key, each in users.items():
        records = [record | each.fields(key, row) for row, record in enumerate(records)]
    columns = _reward_columns(settings, reference, rows) | _rate_columns(settings, rows) | users
    columns |= _sensing_columns(settings, reference, rows) | closing_columns(rows, "slot")
    return Sheet(title, columns, notes, records, _subject(settings, n_episodes), _facts(settings))


def _subject(settings: Mapping[str, Any], n_episodes: int) -> str:
    if "suite" in settings:
        return f"{count(n_episodes, 'episode')} of the suite {settings['suite']}"
    return (
        count(n_episodes, "episode") + " of recorded walks"
        if "walks" in settings
        else count(n_episodes, "simulated episode")
    )


def _facts(settings: Mapping[str, Any]) -> list[str]:
    scene = settings["scene"]
    beams = scene["n_chains"] or scene["n_tx"]
    facts = [f"at most k = {settings['k']} active chains", count(beams, "beam"), count(scene["n_users"], "user")]
    if settings["reward"] is not None:
        facts.append(f"the reward {settings['reward']}")
    return facts + [f"a cost of {price:g} for {_PRICES[name]}" for name, price in _prices(settings).items()]


def _prices(settings: Mapping[str, Any]) -> dict[str, float]:
    """Those worth saying. The user's own function gives the whole reward, and pays none."""
    if settings["is_own_reward"]:
        return {}
    return {name: settings[name] for name in _PRICES if settings[name] or name == "sensing_price"}


def _reward_columns(settings: Mapping[str, Any], reference: SceneReference, rows: list[SceneSummary]) -> Columns:
    ideal = reference.ideal
    on_shortfall = ["Shortfall is the ideal row's reward minus this one's."]
    if settings["reward"] is not None:
        on_shortfall.append(
            "The ideal row chooses by the objective and not by this reward, so a shortfall can be negative."
        )
    rivals = statistics.mean(ideal.reward[0] - reference.rival, ideal.n_steps)
    on_rival = [f"Margins are over {RIVAL} {settings['rival']['tuning']}. Its shortfall is {rivals:.3f}."]
    return {
        "name": names(rows, "Scheduler"),
        "reward": column(rows, "reward", "Reward\na slot", "", ".3f"),
        "shortfall": column(rows, "shortfall", "Shortfall", "", ".3f", notes=on_shortfall),
        "shortfall_ratio": column(rows, "shortfall_ratio", f"Shortfall /\n{RIVAL}'s", "", ".3f", notes=on_rival),
        "margin": column(rows, "margin", f"Margin over\n{RIVAL}", "", "+.3f", notes=on_rival),
        "tally": tallies(rows, RIVAL),
    }


def _rate_columns(settings: Mapping[str, Any], rows: list[SceneSummary]) -> Columns:
    objective = objective_from_json(settings.get("objective"))
    differs = any(abs(row.objective - row.rate) > 1e-6 for row in rows)
    on_worst = ["The worst user is the one with the least mean rate in each episode."]
    plain = partial(column, rows, brackets=False)
    return {
        "objective": plain("objective", heading(objective), objective.unit, ".3f", shown=differs),
        "rate": plain("rate", "Sum rate", _RATE_UNIT, ".3f"),
        "worst_rate": plain(
            "worst_rate", "Worst user", _RATE_UNIT, ".3f", notes=on_worst, shown=len(rows[0].rates) > 1
        ),
    }


def _user_columns(rows: list[SceneSummary]) -> Columns:
    n_users = len(rows[0].rates)
    columns = {}
    for user in range(n_users):
        own = [SimpleNamespace(rate=row.rates[user], rate_interval=row.rate_intervals[user]) for row in rows]
        shown = 1 < n_users <= _MOST_USERS_SHOWN
        columns[f"rate_{user + 1}"] = column(
            own, "rate", f"User {user + 1}", _RATE_UNIT, ".3f", brackets=False, shown=shown
        )
    return columns


def _sensing_columns(settings: Mapping[str, Any], reference: SceneReference, rows: list[SceneSummary]) -> Columns:
    targets = statistics.mean(reference.targets, reference.ideal.n_steps)
    on_gospa = [
        f"GOSPA has c = {settings['scene']['cutoff_m']:g} m. It and its parts are means over slots, which have "
        f"{targets:.2f} targets on average."
    ]
    on_finding = [
        f"Of the {reference.n_new.sum():,} targets that entered during an episode, one that was never found counts its "
        "whole stay in the time to find."
    ]
    plain = partial(column, rows, brackets=False)
    return {
        "gospa": plain("gospa", "GOSPA", "m", ".2f", notes=on_gospa),
        "missed": plain("missed", "Missed\ntargets", "", ".2f", notes=on_gospa),
        "false": plain("false", "False\ntargets", "", ".2f", notes=on_gospa),
        "localization": plain("localization", "Localization", "m²", ".2f", notes=on_gospa),
        "find_seconds": plain("find_seconds", "Time to\nfind", "s", ".2f", notes=on_finding),
        "found_share": plain("found_share", "Found", "%", ".0f", scale=100, notes=on_finding),
        "switches": plain("switches", "Switches\na slot", "", ".2f"),
        "chains": plain("chains", "Chains\non", "", ".2f"),
    }
