"""`isac-gym speed`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Column, Table

from isac_gym._support.checks import check_float, check_int
from isac_gym._support.threads import using_threads
from isac_gym.scripts.common.terminal import output, progress_bar

_N_COMPARISONS = 41
_SIZES = (  # chains, subcarriers and problems
    (16, 1, 1_000),
    (16, 1, 10_000),
    (16, 1, 100_000),
    (64, 1, 50),
    (256, 1, 8),
    (1024, 1, 2),
    (64, 330, 4),
    (64, 1100, 4),
    (64, 3300, 4),
)


def _time(seconds: float) -> str:
    return f"{seconds * 1e3:,.2f} ms" if seconds >= 1e-3 else f"{seconds * 1e6:,.1f} µs"


def _table(first: str, *rest: str) -> Table:
    return Table(first, *(Column(name, justify="right") for name in rest), box=box.SIMPLE_HEAD)


def speed(
    rounds: Annotated[int, typer.Option(help="Timed runs of each item; the median counts.")] = 5,
    scale: Annotated[float, typer.Option(help="Multiplies the numbers of problems.")] = 1.0,
    mesp: Annotated[Path | None, typer.Option(help="Also time this maximum-entropy covariance, a text matrix.")] = None,
) -> None:
    """Time the selectors and environments against plain NumPy. Takes a minute or two, and needs an idle machine.

    Examples:

      isac-gym speed
      isac-gym speed --scale 0.1 --rounds 3
      isac-gym speed --mesp mesp63.txt
    """
    from threadpoolctl import threadpool_limits

    from isac_gym.scripts.speed import (
        comparisons,
        constraints,
        growth,
        low_rank,
        objectives,
        proofs,
        scenes,
        sweeps,
        tracking,
    )

    def rows() -> Iterator[Any]:
        yield from comparisons.compare_all(rounds, scale)
        with using_threads(1), threadpool_limits(1):
            yield from low_rank.compare_all(rounds, scale)
            yield from objectives.compare_all(rounds, scale)
            yield from constraints.compare_all(rounds, scale)
            yield tracking.tracking_environment(rounds, math.ceil(1024 * scale))
            yield tracking.tracker_decision(rounds, n_comm=1)
            yield tracking.tracker_decision(rounds, n_comm=8)
            yield from scenes.compare_all(rounds, math.ceil(scenes.WIDTH * scale))
            yield scenes.agent_decision(rounds)
            yield comparisons.general_agent(rounds, math.ceil(64 * scale))
            yield sweeps.against_points(rounds, math.ceil(200 * scale))
            yield proofs.tabu_against_swap(rounds, math.ceil(20 * scale))
            yield proofs.one_proof_on_two_threads(rounds, 56 if scale >= 1 else 32)

    check_int("rounds", rounds, 1)
    check_float("scale", scale, 1e-6, 4)
    if mesp is not None:
        output.print("Maximum-entropy sampling: {} optima proven in {:.1f} s".format(*growth.entropy_seconds(mesp)))
    ratios = _table("Work", "Per", "isac-gym", "Baseline", "Ratio")
    sizes = _table("Chains", "Subcarriers", "Problems", "GCS, each", "Problems (MB)", "Working memory (MB)")
    with progress_bar("measuring") as progress:
        for row in rows():
            ratios.add_row(row.work, row.unit, _time(row.ours), _time(row.baseline), f"{row.ratio:,.2f}×")
            progress(ratios.row_count, _N_COMPARISONS + len(_SIZES))
        for n_chains, n_subcarriers, n_problems in _SIZES:
            g = growth.growth(n_chains, math.ceil(n_problems * scale), rounds, n_subcarriers)
            memory = (f"{n_bytes / 1e6:,.1f}" for n_bytes in (g.problem_bytes, g.working_bytes))
            sizes.add_row(*(f"{n:,}" for n in (n_chains, n_subcarriers, g.n_problems)), _time(g.seconds), *memory)
            progress(ratios.row_count + sizes.row_count, _N_COMPARISONS + len(_SIZES))
        width = math.ceil(tracking.WIDTH * scale)
        short, long = (tracking.peak_bytes(width, slots) / 1e6 for slots in (200, 2000))
        few = math.ceil(width / 4)
        brief, lasting = (scenes.peak_bytes(few, slots) / 1e6 for slots in (100, 1000))
        seconds = growth.first_episode(rounds)
    output.print(ratios)
    output.print(sizes)
    output.print(f"Tracking, {width} wide, holds {short:.1f} MB over 200 slots and {long:.1f} MB over 2,000.")
    output.print(f"A scene, {few} wide, holds {brief:.1f} MB over 100 slots and {lasting:.1f} MB over 1,000.")
    output.print(f"A new process finishes its first episode in {seconds:.2f} s.")
