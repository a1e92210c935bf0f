"""The progress bar, and standard error as a console. Markup is off, so users' text stays text."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, Task, TaskProgressColumn, TextColumn, TimeElapsedColumn

FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE = 60.0

errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar on standard error, and yield the `(done, total)` function that moves it.

    Where no bar can be shown, as in a pipe or a job's log, a long run gets a line now and then. What the library
    logs about its amount of work is shown too.
    """
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    is_watched = errors.is_terminal or (errors.is_jupyter and find_spec("ipywidgets") is not None)
    with Progress(*columns, console=errors, transient=True, disable=not is_watched) as bar:
        task = bar.add_task(label, total=None)
        ended = threading.Event()
        if not is_watched:
            threading.Thread(target=_print_lines, args=(bar.tasks[0], ended), daemon=True).start()
        log, handler = logging.getLogger("isac_gym"), _Notices()
        level = log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            yield lambda done, total: bar.update(task, completed=done, total=total)
        finally:
            ended.set()
            log.removeHandler(handler)
            log.setLevel(level)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        errors.print(record.getMessage(), soft_wrap=True)


def _print_lines(task: Task, ended: threading.Event) -> None:
    wait = FIRST_LINE_SECONDS
    while not ended.wait(wait):
        errors.print(f"{task.description}: {task.percentage:.1f} % done after {task.elapsed:.0f} s", soft_wrap=True)
        wait = min(1.5 * wait, _LONGEST_SILENCE)
