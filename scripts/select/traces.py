"""`select` with a tracker: its set in every slot of a file's traces."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from isac_gym import Problem
from isac_gym.benchmark.chunks import chunk_size, map_chunks
from isac_gym.envs.track.play import play
from isac_gym.io import ProblemFile
from isac_gym.io.channels.validity import stretches_of
from isac_gym.scripts.common.run_flags import RunFlags
from isac_gym.scripts.select.results import Columns, Settings

_MOST_AT_ONCE = 64


def track(
    tracker: Any,
    file: ProblemFile,
    settings: Settings,
    run: RunFlags,
    progress: Callable[[int, int], None],
) -> Columns:
    """Columns with a row for each of the file's snapshots. After a cut, the tracker starts anew with initial access."""
    assert file.slots is not None
    starts, lengths = stretches_of(file.numbers, file.slots)
    work = partial(_play_chunk, tracker, settings["k"], settings["switch_cost"])
    columns: Columns = {}
    done = 0
    total = len(file.numbers)
    for length in np.unique(lengths)[::-1].tolist():  # The longest first, as their checkpoint holds the others'.
        rows = starts[lengths == length, None] + np.arange(length)
        # A lone slot has initial access and no step. It is played twice, since a trajectory needs two.
        trajectories = file.problems[rows if length > 1 else rows.repeat(2, axis=1)]
        options = run.settings()
        if run.checkpoint is not None and length != lengths.max():
            options["checkpoint"] = run.checkpoint / f"stretches-of-{length}"
        played = map_chunks(
            work,
            trajectories,
            chunk_size=chunk_size(trajectories, _MOST_AT_ONCE),
            settings=settings,
            progress=partial(_advance, progress, done, length, total),
            **options,
        )
        for name, values in played.items():
            columns.setdefault(name, np.empty((total, *values.shape[2:]), values.dtype))[rows] = values[:, :length]
        done += rows.size
    return columns


def _advance(progress: Callable[[int, int], None], before: int, length: int, total: int, done: int, _: int) -> None:
    progress(before + done * length, total)


def _play_chunk(tracker: Any, k: int, switch_cost: float, trajectories: Problem, start: int) -> Columns:
    played = play(tracker, trajectories, k, switch_cost)
    columns = {"indices": played.selected, "objective": played.objective, "comm_mi": played.comm_mi}
    if trajectories.n_sense:
        columns["sense_mi"] = played.sense_mi
    initial = np.broadcast_to(np.arange(played.objective.shape[1]) == 0, played.objective.shape)
    steps = {"switched": played.switched, "reward": played.rewards}
    return columns | {"initial": initial} | {name: np.pad(values, ((0, 0), (1, 0))) for name, values in steps.items()}
