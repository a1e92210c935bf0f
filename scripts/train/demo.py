"""`isac-gym demo`."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer

from isac_gym._support.checks import check_choice
from isac_gym.scripts.common.terminal import errors, output, progress_bar
from isac_gym.scripts.train.command import print_row

_RECIPE = {"imitation_steps": 120_000, "steps": 40_000, "n_checkpoints": 8}
_RIVALS = "ges", "gcs", "dbs", "forward", "swap", "random", "exhaustive"
_TRACKING_RECIPE = {"imitation_steps": 250_000, "steps": 400_000, "n_checkpoints": 4, "n_validation": 100}
_SCENE_RECIPE = {"imitation_steps": 400_000, "steps": 300_000, "n_checkpoints": 3}


def demo(
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the results (runs/demo, runs/demo-2, ...).")
    ] = None,
    seed: Annotated[int, typer.Option(help="The training seed.")] = 0,
    suite: Annotated[
        str,
        typer.Option(help="antenna, to select; mobile, to track; or street, to schedule a scene."),
    ] = "antenna",
) -> None:
    """Train an agent from scratch, and set it beside the classical methods and the optimum. Takes a few minutes.

    Examples:

      isac-gym demo
      isac-gym demo --suite mobile
      isac-gym demo --suite street
      isac-gym demo --seed 1 --out runs/second
    """
    demos = {"antenna": _select, "mobile": _track, "street": _schedule}
    run = demos[check_choice("suite", suite, demos)]
    if out is None:
        names = itertools.chain(["demo"], (f"demo-{i}" for i in itertools.count(2)))
        out = next(path for name in names if not (path := Path("runs", name)).exists())
    elif out.is_dir() and any(out.iterdir()):
        raise ValueError(f"{out} is not empty; choose a new folder")
    run(out, seed)
    output.print(f"Saved learning-curve.png, agent.json and report.json in {out}", soft_wrap=True)


def _select(out: Path, seed: int) -> None:
    errors.print("Training an agent to keep 4 of 16 antennas: imitation of the oracle, then PPO.", soft_wrap=True)
    from isac_gym import baselines

    settings = _RECIPE | {"seed": seed}
    row = _train_and_compare(out, settings, "antenna", {name: baselines.SELECTORS[name] for name in _RIVALS})
    _print_verdict(row, row.beats_gcs, "GCS", "bits")


def _track(out: Path, seed: int) -> None:
    errors.print("Training an agent to follow a moving user with 4 of 16 beams: supervision, then PPO.", soft_wrap=True)
    from isac_gym import baselines

    settings = _TRACKING_RECIPE | {"seed": seed}
    row = _train_and_compare(
        out, settings, "mobile", {name: baselines.Tracker(name, suite="mobile") for name in baselines.TRACKERS}
    )
    _print_verdict(row, row.beats_ucb, "tuned ucb", "bits a slot")


def _schedule(out: Path, seed: int) -> None:
    errors.print("Training an agent to serve, track and search with 4 of 32 beams.", soft_wrap=True)
    from isac_gym import baselines

    rivals = {name: baselines.Scheduler(name) for name in baselines.SCHEDULERS}
    row = _train_and_compare(out, _SCENE_RECIPE | {"seed": seed}, "street", rivals)
    _print_verdict(row, row.beats_myopic, "tuned myopic", "bits a slot")


def _train_and_compare(out: Path, settings: dict[str, int], suite: str, rivals: dict[str, Any]) -> Any:
    """Print the suite's table, and return the agent's row."""
    from isac_gym import agents, benchmark

    with progress_bar("training") as progress:
        agent = agents.train(out, settings, suite=suite, progress=progress, log=print_row)
    agents.save_learning_curve(agent, out / "learning-curve.png")
    with progress_bar("benchmark") as progress:
        report = benchmark.evaluate({"agent": agent} | rivals, suite=suite, progress=progress)
    report.save(out / "report.json")
    output.print(report.table())
    return report["agent"]


def _print_verdict(row: Any, is_ahead: bool, rival: str, unit: str) -> None:
    low, high = row.margin_interval
    verdict = "is ahead of" if is_ahead else "is not clearly ahead of"
    output.print(f"The agent {verdict} {rival}: {row.margin:+.3f} {unit}, 95 % interval {low:+.3f} to {high:+.3f}.")
