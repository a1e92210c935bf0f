"""The progress bar, and standard error as a console. Markup is off, so users' text stays text."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

errors = Console(markup=False, highlight=False, emoji=False, stderr=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar on standard error, and yield the `(done, total)` function that moves it."""
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    is_watched = errors.is_terminal or (errors.is_jupyter and find_spec("ipywidgets") is not None)
    with Progress(*columns, console=errors, transient=True, disable=not is_watched) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
