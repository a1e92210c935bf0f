"""What the table of a benchmark of trackers says."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.tables import Columns, Sheet, count, duration, flat, label, number, shared_notes
from isac_gym.benchmark.tracking.results import TrackingReference, TrackingResult, TrackingSummary


def sheet(
    settings: Mapping[str, Any],
    reference: TrackingReference,
    results: Mapping[str, TrackingResult],
    rows: list[TrackingSummary],
) -> Sheet:
    n_unproven = int(reference.n_unproven.sum())
    columns = _columns(rows, "≤ " if n_unproven else "", has_measures=reference.late_measures is not None)
    shared = shared_notes(results, "trajectory")
    if len(reference.numbers) == 1:
        shared[0] = "One trajectory gives no intervals."
    records = [flat(row) | {"n_unproven": n_unproven} for row in rows]
    return Sheet(_title(settings, reference), columns, _notes(settings, reference) + shared, records)


def _title(settings: Mapping[str, Any], reference: TrackingReference) -> str:
    lengths = reference.n_steps + 1
    slots = f"{lengths.max():,}" if lengths.min() == lengths.max() else f"{lengths.min():,} to {lengths.max():,}"
    return (
        f"{settings['description']}: {count(len(lengths), 'trajectory')} of {slots} slots, "
        f"k = {settings['k']}, {settings['switch_cost']:g} bits for a switch"
    )


def _notes(settings: Mapping[str, Any], reference: TrackingReference) -> list[str]:
    n_steps = reference.n_steps
    optimum = np.nanmean(reference.optimum)
    notes = [f"Regret is the slot's proven optimum, whose mean is {optimum:.3f} bits, minus the reward."]
    if reference.n_unproven.any():
        notes = [
            f"The optimum is unproven in {reference.n_unproven.sum():,} of {n_steps.sum():,} slots, so regret there is "
            "from its upper bound and overstates the true one; a longer time limit narrows it."
        ]
    if n_steps.min() < n_steps.max():
        notes.append(
            f"Means are over all {n_steps.sum():,} slots after initial access, so a longer trajectory counts more."
        )
    if n_lone := settings.get("n_lone_slots"):
        notes.append(
            f"Not scored, since one slot is initial access alone: {count(n_lone, 'trajectory')} of that length."
        )
    rival = optimum - statistics.mean(reference.ucb, n_steps)
    notes.append(f"Margins are over ucb {settings['rival']['tuning']}. Its regret is {rival:.3f}.")
    if reference.n_silent is not None:
        notes.append(
            "By true power at the user: how often the strongest chain is active, how often the best active one is "
            "within 1 dB of it, and their mean difference."
        )
        if reference.n_silent.any():
            notes.append(f"In {count(reference.n_silent.sum(), 'slot')}, all chains are blocked, so no power is lost.")
    notes.append("† Not achievable with k RF chains. The optimum also switches freely, and at no cost.")
    if settings["imperfect_csi"]:
        notes.append("Trackers measured the channel estimate; rewards and the optimum use the true channel.")
    return notes


def _columns(rows: list[TrackingSummary], at_most: str, has_measures: bool) -> Columns:
    columns = {
        "Tracker": [label(r.name, r.n_seeds) + ("" if r.achievable else " †") for r in rows],
        "Reward\n(bits)": [number(r.reward, ".3f") for r in rows],
        "Regret\n(bits a slot)": [number(r.regret, ".3f", at_most, r.regret_interval) for r in rows],
        "Regret /\nucb's": [number(r.regret_ratio, ".3f", "", r.regret_ratio_interval) for r in rows],
        "Switches\na slot": [number(r.switches, ".3f", "", r.switches_interval) for r in rows],
        "Margin over ucb\n(bits a slot)": [number(r.margin, "+.3f", "", r.margin_interval) for r in rows],
        "Win/tie/loss\nagainst ucb": [f"{r.wins}/{r.ties}/{r.losses}" for r in rows],
    }
    if has_measures:
        columns |= {
            "Strongest\nactive (%)": [number(100 * r.strongest_share, ".1f") for r in rows],
            "Within\n1 dB (%)": [number(100 * r.within_1db_share, ".1f") for r in rows],
            "Loss\n(dB)": [number(r.loss_db, ".2f") for r in rows],
        }
    columns["Time per\nslot"] = [duration(r.seconds) for r in rows]
    if any(r.failures for r in rows):
        columns["Failed"] = [str(r.failures) for r in rows]
    return columns
