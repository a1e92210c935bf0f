"""How kernels are compiled and cached."""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.misc.appdirs import user_cache_dir

from isac_gym._kernels.base.pipeline import Pipeline

# Without Numba's runtime there is no reference counting in inner loops, and compilation is much quicker.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": Pipeline}
_PACKAGE = __name__.rsplit(".", 2)[0]


@functools.cache
def cache_folder() -> str | None:
    """The first writable place for compiled kernels, or None.

    Numba looks only at a kernel's own file to see whether it is stale, so it would miss an upgrade that changes a
    routine in another file. The folder is therefore named after all the sources.
    """
    here = Path(__file__).parents[1]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(here.rglob("*.py")))).hexdigest()[:12]
    bases = numba.config.CACHE_DIR, here / "__pycache__", user_cache_dir("isac-gym", False)
    folders = [Path(base, f"kernels-{digest}") for base in bases if base]
    for folder in folders:
        with contextlib.suppress(OSError):
            if not folder.exists():
                _take_over(folders, folder)
            folder.mkdir(parents=True, exist_ok=True)
            if _is_writable(folder):
                return str(folder)
    return None


def _is_writable(folder: Path) -> bool:
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _take_over(folders: list[Path], new: Path) -> None:
    """Begin a folder with the kernels of a read-only one, such as a container's, which Numba would not read."""
    old = next((folder for folder in folders if os.path.isdir(folder) and not _is_writable(folder)), None)
    if old is None:
        return
    new.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=new.parent) as temporary:
        copy = Path(temporary, new.name)
        for file in old.glob("*/*.nb[ic]"):
            target = copy / file.relative_to(old)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
        copy.rename(new)  # whole, or not at all if another process was first


def routine(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A routine so short that calling it would cost more than running it."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile, on first use, a function that Python calls, and cache it on disk."""
    folder = cache_folder()
    setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or setting  # Numba reads this when it decorates
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = setting


def with_fixed_types(function: Any) -> Callable[..., Any]:
    """A kernel without Numba's look at the arguments' types, which takes longer than a step of one small episode.

    Nothing checks that later arguments have the types of the first call's, so they must never come from a user.
    """
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = function.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return call


class _Announcer(event.Listener):
    """Says, once in a process, why nothing seems to happen."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self.announced = True
            later = "later runs load them from disk" if cache_folder() else "set NUMBA_CACHE_DIR to keep them"
            print(f"isac-gym: compiling numerical kernels, about a second each; {later}.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """For a caller that says itself that kernels are being compiled."""
    before = _announcer.announced
    _announcer.announced = True
    try:
        yield
    finally:
        _announcer.announced = before
