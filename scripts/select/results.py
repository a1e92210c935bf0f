"""The results of `select`, with their places and labels in the file."""

from typing import Any

import numpy as np

from isac_gym import __version__
from isac_gym.io import ProblemFile
from isac_gym.io.stored.results import Results

Columns = dict[str, np.ndarray]
Settings = dict[str, Any]  # plain values, which results and checkpoints record


def results_of(read: ProblemFile, rows: np.ndarray, columns: Columns, settings: Settings) -> Results:
    """`columns` for these rows of the file's batch, with the rows' places in the file."""
    places = {"realization": read.numbers[rows]}
    if len(read.batch_shape) > 1:
        places["position"] = np.stack(np.unravel_index(read.numbers[rows], read.batch_shape), axis=1)
    if read.slots is not None:
        places["slot"] = read.slots[rows]
    blocked = np.count_nonzero(read.problems.channel.reshape(len(read.numbers), -1), axis=1)[rows] == 0
    missing = {"skipped": read.skipped} | ({} if read.cuts is None else {"cuts": read.cuts})
    about = settings | {"description": read.description, "isac_gym_version": __version__}
    return Results(places | columns | {"blocked": blocked} | _labels(read, places, columns["indices"]), missing, about)


def _labels(read: ProblemFile, places: Columns, indices: np.ndarray) -> Columns:
    """What the file calls the chains, realizations and slots of the results."""
    labels = {}
    if read.labels is not None:
        labels["labels"] = np.array(read.labels, object)[indices]
    if read.realization_labels is not None:
        labels["realization_label"] = np.array(read.realization_labels, object)[places["realization"]]
    if read.slot_labels is not None:
        labels["slot_label"] = read.slot_labels[places["realization"], places["slot"]]
    return labels
