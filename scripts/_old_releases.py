"""What keeps the command lines of old releases running as they did."""

from collections.abc import Collection, Sequence

# The baselines that `benchmark` has not always run by default.
_LATER = "tabu", "convex", "rescan", "neighbours", "thompson", "adaptive"


def usual_baselines(usual: Collection[str], taken: Collection[str], begun: Sequence[str]) -> list[str]:
    """The usual rows, without a later one whose name the user has `taken`, or that a checkpoint has `begun` without."""
    earlier = [name for name in usual if name not in _LATER]
    later = [name for name in usual if name in _LATER and name not in taken]
    if list(begun[: len(earlier)]) == earlier and not set(later) & set(begun):
        return earlier
    return [name for name in usual if name in earlier or name in later]
