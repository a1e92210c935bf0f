"""What the benchmarks of trackers and of schedulers share: playing episodes together, and a row's figures."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.calls import MESSAGE_LENGTH, Watch, describe
from isac_gym.benchmark.common.entrants import Entrant


class Attempts(NamedTuple):
    seconds: np.ndarray  # for one step of each episode; NaN where it failed
    messages: dict[int, str]  # of failures, by position in the chunk


def attempt_all(
    entrant: Entrant,
    watch: Watch,
    noun: str,
    positions: range,
    warm_up: Callable[[], object],
    play: Callable[[slice], int],
) -> Attempts:
    """Play a chunk's episodes together, and if that raises one by one, which finds those to blame and keeps the rest.

    `play` records a slice of the chunk, and returns its number of steps. `warm_up` is a short play, not timed.
    """
    seconds = np.full(len(positions), np.nan)
    if watch.is_first_call(entrant.name, entrant.run):
        with (
            suppress(Exception, SystemExit),
            watch.running(entrant.name, noun, positions[0], 1, is_ours=entrant.is_ours),
        ):
            warm_up()

    def attempt(part: slice) -> str | None:
        own = positions[part]
        try:
            with watch.running(entrant.name, noun, own[0], len(own), is_ours=entrant.is_ours):
                began = time.perf_counter()
                n_steps = play(part)
                seconds[part] = (time.perf_counter() - began) / n_steps
        except (Exception, SystemExit) as error:
            return describe(error)[:MESSAGE_LENGTH]
        return None

    if not attempt(slice(0, len(positions))):
        return Attempts(seconds, {})
    return Attempts(seconds, {i: message for i in range(len(positions)) if (message := attempt(slice(i, i + 1)))})


class Yardsticks(NamedTuple):
    """What each episode's mean reward is measured against."""

    gap_name: str  # of the distance from the ideal: "regret" or "shortfall"
    ideal: np.ndarray
    rival: np.ndarray
    n_steps: np.ndarray


def row_figures(rewards: np.ndarray, others: Mapping[str, np.ndarray], against: Yardsticks) -> dict[str, Any]:
    """A summary's fields, from means over slots (training seeds, episodes), since only episodes are independent."""
    margins = statistics.difference(rewards, against.rival)
    answered = ~np.isnan(rewards).any(axis=0)
    fields: dict[str, Any] = statistics.tally(margins) | {"n_seeds": len(rewards), "n_answered": int(answered.sum())}
    if not answered.any():
        return fields

    gap = against.gap_name
    series = {gap: statistics.difference(against.ideal, rewards), "margin": margins, "reward": rewards, **others}
    series = {name: values[:, answered] for name, values in series.items()}
    rivals = statistics.difference(against.ideal, against.rival)[answered]
    weights = against.n_steps[answered]
    fields |= {name: statistics.mean(values, weights) for name, values in series.items()}
    fields[f"{gap}_by_seed"] = tuple(statistics.mean(of_seed, weights) for of_seed in series[gap])
    fields[f"{gap}_ratio"] = statistics.ratio(fields[gap], statistics.mean(rivals, weights))
    if answered.sum() > 1:
        own, (rival,) = statistics.resampled_means([np.stack(list(series.values())), rivals[None, None]], weights)
        fields |= statistics.intervals(list(series), own)
        fields[f"{gap}_ratio_interval"] = statistics.ratio_interval(own[0], rival)
    return fields
