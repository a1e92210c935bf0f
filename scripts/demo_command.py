"""`isac-gym demo`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from isac_gym.scripts.terminal import errors, output, progress_bar
from isac_gym.scripts.train_command import print_row

_RECIPE = {"imitation_steps": 120_000, "steps": 40_000, "n_checkpoints": 8}
_RIVALS = "ges", "gcs", "dbs", "forward", "swap", "random", "exhaustive"


def demo(
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the results (runs/demo, runs/demo-2, ...).")
    ] = None,
    seed: Annotated[int, typer.Option(help="The training seed.")] = 0,
) -> None:
    """Train an agent from scratch, and set it beside the paper's methods and the optimum. Takes about two minutes.

    Examples:

      isac-gym demo
      isac-gym demo --seed 1 --out runs/second
    """
    errors.print("Training an agent to keep 4 of 16 antennas: imitation of the oracle, then PPO.", soft_wrap=True)
    from isac_gym import agents, baselines, benchmark

    if out is None:
        names = itertools.chain(["demo"], (f"demo-{i}" for i in itertools.count(2)))
        out = next(path for name in names if not (path := Path("runs", name)).exists())
    elif out.is_dir() and any(out.iterdir()):
        raise ValueError(f"{out} is not empty; choose a new folder")
    settings = agents.TrainSettings(seed=seed, **_RECIPE)  # type: ignore[arg-type]
    with progress_bar("training") as progress:
        agent = agents.train(out, settings, suite="antenna", progress=progress, log=print_row)
    agents.save_learning_curve(agent, out / "learning-curve.png")

    selectors = {"agent": agent} | {name: baselines.SELECTORS[name] for name in _RIVALS}
    with progress_bar("benchmark") as progress:
        report = benchmark.evaluate(selectors, suite="antenna", progress=progress)
    report.save(out / "report.json")
    output.print(report.table())
    row = report["agent"]
    (low, high), verdict = row.margin_interval, "is ahead of" if row.beats_gcs else "is not clearly ahead of"
    output.print(f"The agent {verdict} GCS: {row.margin:+.3f} bits, 95 % interval {low:+.3f} to {high:+.3f}.")
    output.print(f"Saved learning-curve.png, agent.json and report.json in {out}", soft_wrap=True)
