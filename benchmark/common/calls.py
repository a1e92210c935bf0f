"""Calling users' code: saying who is running when it takes long, and what went wrong when it raises."""

import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from isac_gym.benchmark.common.tables import plural, printable

PATIENCE_SECONDS = 5.0
_OUR_PATIENCE = 12  # times as long for our own code, which does not hang but may have to compile
MESSAGE_LENGTH = 500

# By job and entrant, within one process.
_warm: set[tuple[str, str, int]] = set()
_notices: dict[tuple[str, str], int] = {}


class Watch:
    """A thread that names a long call on standard error. Each notice doubles the wait for that name's next one.

    `token` tells the job from earlier ones in a process that is used again.
    """

    def __init__(self, token: str) -> None:
        self._token = token
        self._say = _speaker()
        self._call: tuple[str, str, float, int] | None = None
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._look, daemon=True)

    def __enter__(self) -> "Watch":
        self._thread.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._finished.set()
        self._thread.join()

    @contextmanager
    def running(self, name: str, noun: str, first: int, count: int, *, is_ours: bool = False) -> Iterator[None]:
        """Around a call of `name` on `count` problems or trajectories, from position `first` in the run."""
        place = f"{noun} {first}" if count == 1 else f"{plural(noun)} {first} to {first + count - 1}"
        self._call = name, place, time.monotonic(), _OUR_PATIENCE if is_ours else 1
        try:
            yield
        except KeyboardInterrupt:
            self._say(f"interrupted while {name} was running, on {place}")
            raise
        finally:
            self._call = None

    def is_first_call(self, name: str, run: int) -> bool:
        """True once for each entrant in each process: that call may compile or import something."""
        key = self._token, name, run
        is_first = key not in _warm
        _warm.add(key)
        return is_first

    def _look(self) -> None:
        while not self._finished.wait(PATIENCE_SECONDS / 5):
            if call := self._call:
                name, place, began, factor = call
                told = _notices.get((self._token, name), 0)
                seconds = time.monotonic() - began
                if seconds >= factor * PATIENCE_SECONDS * 2**told:
                    _notices[self._token, name] = told + 1
                    self._say(f"still running after {seconds:.0f} s: {name}, on {place}")


def _speaker() -> Callable[[str], None]:
    """Prints on the standard error of the process that began the run, also from a Dask worker."""
    try:
        worker = sys.modules["distributed"].get_worker()  # known only to the task's own thread
    except (KeyError, ValueError):
        return lambda text: print(printable(text), file=sys.stderr, flush=True)
    return lambda text: worker.log_event("print", {"args": (printable(text),), "file": 2, "flush": True})


def describe(error: BaseException) -> str:
    """The exception, and the last line that it passed in the first file outside the benchmark and the envs."""
    ours = (str(Path(sys.modules["isac_gym"].__path__[0], "envs")), str(Path(__file__).parents[1]))
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)]
    places = [f" at {Path(f.filename).name}:{f.lineno}" for f in frames if f.filename == frames[0].filename]
    return f"raised {type(error).__name__}{places[-1] if places else ''}: {error}"
