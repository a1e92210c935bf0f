"""What the table of a benchmark of trackers says."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from isac_gym.benchmark.common import captions, statistics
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
from isac_gym.benchmark.tracking.results import TrackingReference, TrackingResult, TrackingSummary


def sheet(
    settings: Mapping[str, Any],
    reference: TrackingReference,
    results: Mapping[str, TrackingResult],
    rows: list[TrackingSummary],
) -> Sheet:
    n_unproven = int(reference.n_unproven.sum())
    records = [flat(row) | {"n_unproven": n_unproven} for row in rows]
    size = extent(reference.n_steps, "trajectory")
    return Sheet(
        f"{settings['description']}: {size}, k = {settings['k']}, {settings['switch_cost']:g} bits for a switch",
        _columns(settings, reference, rows),
        _notes(settings, reference) + shared_notes(results, "trajectory"),
        records,
        subject=captions.subject(settings, len(reference.numbers), "trajectory"),
        facts=[*captions.facts(settings), f"a cost of {settings['switch_cost']:g} bits for a switch"],
    )


def _notes(settings: Mapping[str, Any], reference: TrackingReference) -> list[str]:
    n_steps = reference.n_steps
    notes = []
    if n_steps.min() < n_steps.max():
        notes.append(
            f"Means are over all {n_steps.sum():,} slots after initial access, so a longer trajectory counts more."
        )
    if n_lone := settings.get("n_lone_slots"):
        notes.append(
            f"Not scored, since one slot is initial access alone: {count(n_lone, 'trajectory')} of that length."
        )
    notes.append("† Not achievable with k RF chains. The optimum also switches freely, and at no cost.")
    if settings["imperfect_csi"]:
        notes.append("Trackers measured the channel estimate; rewards and the optimum use the true channel.")
    return notes


def _regret_note(reference: TrackingReference) -> str:
    if reference.n_unproven.any():
        return (
            f"The optimum is unproven in {reference.n_unproven.sum():,} of {reference.n_steps.sum():,} slots, so "
            "regret there is from its upper bound and overstates the true one; a longer time limit narrows it."
        )
    optimum = np.nanmean(reference.optimum)
    return f"Regret is the slot's proven optimum, whose mean is {optimum:.3f} bits, minus the reward."


def _columns(settings: Mapping[str, Any], reference: TrackingReference, rows: list[TrackingSummary]) -> Columns:
    at_most = "≤ " if reference.n_unproven.any() else ""
    on_regret = [_regret_note(reference)]
    rival = np.nanmean(reference.optimum) - statistics.mean(reference.ucb, reference.n_steps)
    on_ucb = [f"Margins are over ucb {settings['rival']['tuning']}. Its regret is {rival:.3f}."]
    columns = {
        "name": names(rows, "Tracker"),
        "reward": column(rows, "reward", "Reward", "bits", ".3f", brackets=False),
        "regret": column(rows, "regret", "Regret", "bits a slot", ".3f", prefix=at_most, notes=on_regret),
        "regret_ratio": column(rows, "regret_ratio", "Regret /\nucb's", "", ".3f", notes=on_ucb),
        "switches": column(rows, "switches", "Switches\na slot", "", ".3f"),
        "margin": column(rows, "margin", "Margin over ucb", "bits a slot", "+.3f", notes=on_ucb),
        "tally": tallies(rows, "ucb"),
    }
    if reference.n_silent is not None:
        on_power = [
            "By true power at the user: how often the strongest chain is active, how often the best active one is "
            "within 1 dB of it, and their mean difference."
        ]
        if reference.n_silent.any():
            n_slots = count(reference.n_silent.sum(), "slot")
            on_power.append(f"In {n_slots}, all chains are blocked, so no power is lost.")
        by_power = partial(column, rows, brackets=False, notes=on_power)
        columns |= {
            "strongest_share": by_power("strongest_share", "Strongest\nactive", "%", ".1f", scale=100),
            "within_1db_share": by_power("within_1db_share", "Within\n1 dB", "%", ".1f", scale=100),
            "loss_db": by_power("loss_db", "Loss", "dB", ".2f"),
        }
    return columns | closing_columns(rows, "slot")
