"""`isac-gym train`."""

import shlex
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from isac_gym._support.shipped import SCENE_AGENTS
from isac_gym.constraints.reading import SPELLINGS as CONSTRAINTS
from isac_gym.objectives.reading import SPELLINGS
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, MobilityFlags, ScenarioFlags, given_fields, panel, refuse_flags
from isac_gym.scripts.common.scene_flags import SceneFlags
from isac_gym.scripts.common.task_flags import TaskFlags
from isac_gym.scripts.common.terminal import errors, output, progress_bar
from isac_gym.tasks.reading import SUITE_NAMES, suite_task

_recipe = panel("Recipe")
_over_time = panel("Selection over time")


@dataclass(frozen=True)
class RecipeFlags:
    """The fields of `agents.TrainSettings`."""

    algorithm: Annotated[str | None, _recipe("maskable-ppo (the default) or ppo.")] = None
    network: Annotated[str | None, _recipe("equivariant (the default with masks), general, or mlp.")] = None
    observation: Annotated[str | None, _recipe("What an mlp sees: full (the default), compact or graph.")] = None
    shaping: Annotated[
        bool | None, _recipe("GCS-rollout shaping (on if equivariant).", names="--shaping/--no-shaping")
    ] = None
    expert: Annotated[str | None, _recipe("Whom to imitate: oracle (the default) or gcs.")] = None
    imitation_steps: Annotated[int | None, _recipe("States to imitate (400,000; 100,000 with --from).")] = None
    steps: Annotated[int | None, _recipe("Steps of PPO (50,000 after imitation, otherwise 500,000).")] = None
    learning_rate: Annotated[float | None, _recipe("PPO's initial learning rate (suits the recipe).")] = None
    width: Annotated[int | None, _recipe("Width of the network (64).")] = None
    n_layers: Annotated[int | None, _recipe("Its layers (4).")] = None
    n_validation: Annotated[int | None, _recipe("Validation problems (500).")] = None
    n_checkpoints: Annotated[int | None, _recipe("Validations and checkpoints in each phase (10).")] = None
    seed: Annotated[int | None, _recipe("The training seed (0).")] = None


def print_row(row: Mapping[str, Any]) -> None:
    """Show a row of the log, of any kind of agent."""
    parts = [f"{row['phase']:11} {row['steps']:>9,} steps {row['seconds']:5.0f} s"]
    if "gap_percent" in row:
        parts.append(f"gap {row['gap_percent']:6.3f} %   over GCS {row['margin_over_gcs']:+.4f} bits")
    elif "gap" in row:
        parts.append(f"gap {row['gap']:#9.4g}   over GCS {row['margin_over_gcs']:+#.4g}")
    else:
        column = next(name for name in row if name.startswith("margin_over_"))
        if "switches" in row:
            parts.append(f"{row['switches']:.2f} switches a slot")
        parts.append(f"over {column.removeprefix('margin_over_')} {row[column]:+.3f} bits")
    if "feasible_share" in row:
        parts.append(f"feasible {100 * row['feasible_share']:.1f} %")
    line = "   ".join(parts)
    errors.print(f"{line}  best" if row["best"] else line, soft_wrap=True)


def train(
    *,
    file: Annotated[
        Path | None, typer.Argument(help="Your own channels; a fifth is held out.", show_default=False)
    ] = None,
    suite: Annotated[str | None, typer.Option(help=f"Fresh problems of this kind: {', '.join(SUITE_NAMES)}.")] = None,
    k: Annotated[int | None, typer.Option(help="Chains to keep (the suite's; otherwise 8, or 4 over time).")] = None,
    objective: Annotated[
        str | None, typer.Option(help=f"What to select for (the suite's, or mi): {SPELLINGS}.", show_default=False)
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(help=f"What sets must meet (the suite's); can be repeated: {CONSTRAINTS}.", show_default=False),
    ] = None,
    mixture: Annotated[
        bool, typer.Option("--mixture", help="Problems of every size and kind, for the general network.")
    ] = False,
    start: Annotated[
        str | None,
        typer.Option("--from", help="Fine-tune this agent: general, another name, or a path.", metavar="AGENT"),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the agent, the log and the checkpoint.")] = Path(
        "runs/agent"
    ),
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the folder's last checkpoint.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the run that is in the folder.")] = False,
    device: Annotated[str, typer.Option(help="auto (a GPU if there is one), cpu or cuda.")] = "auto",
    tensorboard: Annotated[bool, typer.Option("--tensorboard", help="Log to OUT/tensorboard too.")] = False,
    switch_cost: Annotated[float | None, _over_time("Bits that a change of the set costs (0.5).")] = None,
    vary: Annotated[
        bool, _over_time("Also train at other drifts, costs and sizes; for an objective, sizes.", names="--vary")
    ] = False,
    recipe: RecipeFlags,
    motion: MobilityFlags,
    scenario: ScenarioFlags,
    link: LinkFlags,
    staging: SceneFlags,
    reading: FileFlags,
) -> None:
    """Train an agent by imitation and PPO, and save the one that validates best.

    The suites mobile and mobile-64, and a file with a time axis, train a tracker. Its recipe has other defaults:
    500,000 slots of supervision (--imitation-steps), 2,000,000 steps of PPO, width 32 and 3 layers.

    The suite street, and the flags of scenes, train a scheduler: 700,000 slots of supervision, 400,000 steps of PPO,
    width 24 and 1 layer.

    An agent for an objective or a constraint imitates 30,000 states, and has no PPO unless --steps asks for it.

    Examples:

      isac-gym train --suite antenna --out runs/antenna
      isac-gym train --n-tx 32 --k 6 --snr-db 0,30 --seed 1 --out runs/wide
      isac-gym train --suite antenna --algorithm ppo --out runs/stock
      isac-gym train channels.mat --axes tx,rx,batch --normalize --k 4 --out runs/mine
      isac-gym train channels.mat --axes tx,rx,batch --normalize --k 4 --from general --out runs/tuned
      isac-gym train --n-tx 12 --k 4 --objective mine.py:function --out runs/own
      isac-gym train --suite users --constraint sub-arrays:2 --out runs/hybrid
      isac-gym train --mixture --out runs/general
      isac-gym train --suite mobile --out runs/mobile
      isac-gym train trace.npy --axes time,rx,tx --normalize --k 4 --from mobile --out runs/trace
      isac-gym train --suite street --out runs/street
      isac-gym train --walks site.npy --from street --out runs/site

    After Ctrl-C or a kill, repeat the command with --resume.
    """
    from isac_gym import agents

    if start in SCENE_AGENTS:
        suite = suite or start
    # Without an objective, --vary is for a tracker.
    has_objective = objective is not None or (suite is not None and not suite_task(suite).objective.is_information)
    over_time = list(_given(switch_cost=switch_cost, vary=(vary and not has_objective) or None))
    keywords = {"k": k, "objective": objective, "constraint": constraint or None, "switch_cost": switch_cost}
    flags = TaskFlags(file, suite, scenario, link, motion, reading, keywords, over_time, staging)
    if mixture:
        if file is not None:
            raise ValueError("--mixture draws its own problems and k; leave out FILE")
        others = [
            *_given(suite=suite, k=k, constraint=constraint or None),
            *flags.changes_source,
            *given_fields(reading),
            *over_time,
        ]
        refuse_flags(others, "--mixture draws its own problems and k; leave out {}")
    task = {} if mixture else flags.read()[0].keywords()
    if suite is None or objective is not None:  # with neither, the agent to start from has the say
        task["objective"] = objective
    if suite is not None:
        task.setdefault("constraint", [])
    settings = given_fields(recipe) | _given(vary=vary or None)
    command = shlex.join(["isac-gym", *sys.argv[1:]])
    try:
        with progress_bar("training") as progress:
            agent = agents.train(
                out,
                settings,
                **task,
                mixture=mixture,
                start=start,
                device=device,
                resume=resume,
                overwrite=overwrite,
                tensorboard=tensorboard,
                command=command,
                progress=progress,
                log=print_row,
            )
    except KeyboardInterrupt:
        errors.print("Stopped. To go on from the last checkpoint, repeat the command with --resume.", soft_wrap=True)
        raise typer.Exit(130) from None
    agents.save_learning_curve(agent, out / "learning-curve.png")
    output.print(f"Saved agent.json, log.csv and learning-curve.png in {out}", soft_wrap=True)


def _given(**values: object) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}
