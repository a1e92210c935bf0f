"""How much more memory this process may use."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def _cgroup_limits() -> Iterator[int]:
    """Of this process's control group and those above it, by which containers and job schedulers limit memory."""
    try:
        groups = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in groups:
        if not controllers:
            root = _CGROUPS
            name = "memory.max"
        elif "memory" in controllers.split(","):
            root = _CGROUPS / "memory"
            name = "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for folder in group, *group.parents:
            with contextlib.suppress(OSError, ValueError):  # a container sees only its own part; "max" is no limit
                yield int((root / folder / name).read_text())


def usable_memory() -> tuple[int, str]:
    """The bytes left under the tightest limit, and that limit's name.

    Only this process's own use is taken off, so that the answer does not change with what else is running.
    """
    import psutil

    used = psutil.Process().memory_info()
    room = [(psutil.virtual_memory().total - used.rss, "this machine's memory")]
    room += [(limit - used.rss, "the container's or job's memory") for limit in _cgroup_limits()]
    if sys.platform == "linux":  # elsewhere these limits are missing or not enforced
        import resource

        for kind, taken, flag in (resource.RLIMIT_AS, used.vms, "-v"), (resource.RLIMIT_DATA, used.data, "-d"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                room.append((limit - taken, f"what ulimit {flag} allows"))
    n_bytes, name = min(room)
    return max(n_bytes, 0), name
