"""Whether a checkpoint folder holds this very run.

Equal settings prove it. Where they differ only in a hash that an old release made in another way, the stored results
themselves are checked.
"""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from isac_gym.benchmark.chunks._checkpoint import Arrays, ChunkFolder, stored_settings
from isac_gym.benchmark.chunks._fingerprint import fingerprint, is_same
from isac_gym.benchmark.chunks._old_releases import Origin, results_hold, without_later_fields


class _Change(NamedTuple):
    name: str
    old: Any
    new: Any

    def __str__(self) -> str:
        if self.name == "items":  # a fingerprint's sums would tell a reader nothing
            old, new = (str(each).partition(";")[0] for each in (self.old, self.new))
            return f"items was {old} and is now {new if new != old else 'as many, with other values'}"
        return f"{self.name} was {json.dumps(self.old)} and is now {json.dumps(self.new)}"


def resume(
    folder: str | os.PathLike[str], settings: Mapping[str, Any], items: Any, size: int, compute: Callable[[int], Arrays]
) -> tuple[ChunkFolder, dict[int, Arrays]]:
    """Open or create the folder, and read its chunks by their start. `compute` gives a chunk afresh."""
    store = ChunkFolder(folder)
    stored = stored_settings(folder)
    wanted = {**settings, "items": fingerprint(items), "chunk_size": size}
    # Through JSON and back, so that tuples equal the lists that they were stored as.
    wanted = without_later_fields(json.loads(json.dumps(wanted, default=_plain)))
    if stored is None:
        store.create(wanted)
        return store, {}

    if is_same(stored.get("items"), wanted["items"]):
        wanted["items"] = stored["items"]
    origin = Origin(store.folder, stored, wanted, items)
    changes = [change for change in _changes(stored, wanted, "") if not origin.explains(*change)]
    if certain := [change for change in changes if not origin.leaves_open(*change)]:
        raise _refusal(store, certain)
    finished = {start: arrays for start in range(0, len(items), size) if (arrays := store.read(start)) is not None}
    if changes and finished:
        problems_of = (lambda start: items[start : start + size]) if origin.hashed_covariances else None
        if not results_hold(store.folder, [change.name for change in changes], finished, compute, problems_of):
            raise _refusal(store, changes)
    return store, finished


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise ValueError(f"settings must be JSON values, not {type(value).__name__}")


def _changes(old: Any, new: Any, name: str) -> Iterator[_Change]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in dict.fromkeys([*old, *new]):
            yield from _changes(old.get(key), new.get(key), f"{name} {key}".strip())
    elif old != new:
        yield _Change(name, old, new)


def _refusal(store: ChunkFolder, changes: list[_Change]) -> ValueError:
    return ValueError(
        f"{store.folder} holds a run with other settings ({'; '.join(map(str, changes[:4]))}); "
        "repeat the old settings to resume it, or give another checkpoint folder"
    )
