"""`isac-gym benchmark` and `isac-gym build-suites`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from isac_gym.constraints.reading import SPELLINGS as CONSTRAINTS
from isac_gym.constraints.reading import read_constraint
from isac_gym.objectives.reading import SPELLINGS, read_objective
from isac_gym.scripts.benchmark.outputs import OutputFlags
from isac_gym.scripts.benchmark.over import Over
from isac_gym.scripts.benchmark.rows import RowFlags
from isac_gym.scripts.benchmark.tracking import Setting, TrackingFlags, Tuning
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, MobilityFlags, ScenarioFlags, given_fields, panel
from isac_gym.scripts.common.run_flags import RunFlags, output_diverted
from isac_gym.scripts.common.scene_flags import SceneFlags
from isac_gym.scripts.common.task_flags import TaskFlags
from isac_gym.scripts.common.terminal import errors, output, progress_bar
from isac_gym.tasks.reading import SUITE_NAMES, suite_task
from isac_gym.tasks.sources import Traced
from isac_gym.tasks.task import SCENES, SELECTION, Task

_UNTUNED = (
    "note: ucb and the other tunable trackers ran as tuned for a simulated suite, and may be weak on these traces. "
    "Better choices: the baseline adaptive, which needs no tuning; --tune; or --agent general-tracker"
)


_what = panel("Problems")
_how = panel("Output")


def benchmark(
    rows: RowFlags,
    scenario: ScenarioFlags,
    link: LinkFlags,
    motion: MobilityFlags,
    tracking: TrackingFlags,
    staging: SceneFlags,
    reading: FileFlags,
    run: RunFlags,
    outputs: OutputFlags,
    file: Annotated[
        Path | None, typer.Argument(help="Your own channels, in place of a suite.", show_default=False)
    ] = None,
    suite: Annotated[str | None, _what(f"A fixed test set: {', '.join(SUITE_NAMES)}.", "NAME")] = None,
    k: Annotated[int | None, _what("RF chains to keep (the suite's).", names="--k -k")] = None,
    objective: Annotated[
        str | None, _what(f"Select for this, in place of mutual information: {SPELLINGS}.", "NAME")
    ] = None,
    constraint: Annotated[
        list[str] | None, _what(f"What sets must meet (the suite's); can be repeated: {CONSTRAINTS}.", "TEXT")
    ] = None,
    n_problems: Annotated[
        int | None, _what("How many to draw (1,000, or 200 over time), or the first so many of a suite or file.")
    ] = None,
    seed: Annotated[int, _what("Seed of drawn problems and of random selectors (0).")] = 0,
    time_limit: Annotated[float, _what("Seconds for the oracle on each problem (1); inf for no limit.")] = 1.0,
    over: Annotated[
        str | None, _what("Run once for each value of a setting, such as snr-db=0,10,20.", "NAME=VALUES")
    ] = None,
) -> None:
    """Score agents, baselines and your own selectors or trackers on the same problems, against the optimum.

    The selector flags and --out can be repeated. Put LABEL= before an agent, selector, policy or tracker to name its row; those with the same label count as training seeds of one method. With no problem flags the suite is paper. Scenario flags or another --k draw fresh problems of the suite's kind. The suites mobile, mobile-64 and roaming, and a file with a time axis, are for trackers. The suite street, --walks and the other flags of scenes are for schedulers.

    \b
    Examples:
      isac-gym benchmark --suite antenna --agent antenna --samples 1 --samples 16
      isac-gym benchmark --suite noisy --selector mine:select --out table.tex --out gaps.pdf
      isac-gym benchmark --suite antenna --agent ppo=runs/seed0 --agent ppo=runs/seed1
      isac-gym benchmark --suite users --over snr-db=0,10,20 --baseline gcs,swap --out rate.pdf --out rate.tex
      isac-gym benchmark --n-tx 32 --k 6 --n-problems 100000 --jobs 8 --checkpoint runs/big
      isac-gym benchmark channels.mat --var H --axes tx,rx,batch --normalize --k 4
      isac-gym benchmark --suite antenna --objective mine.py:coverage --baseline gcs,swap
      isac-gym benchmark --suite crb --objective sum-rate:rzf --constraint sub-arrays:4 --constraint 'crb>=70'
      isac-gym benchmark --suite mobile --agent mobile --tracker mine:Follower --out regret.png
      isac-gym benchmark --suite mobile --drift-deg 0.4 --tune --agent mobile
      isac-gym benchmark passes.npy --axes batch,time,tx --values power --k 2 --tune-share 0.5 --plot-powers p.png
      isac-gym benchmark --suite street --n-users 3 --reward fair --tune
      isac-gym benchmark --walks people.csv --columns time=frame,id=track --time-unit 1/25 --station auto
      isac-gym benchmark --over sensing-price=0,0.3,1,3 --show rate --against gospa --out trade.pdf
    """  # noqa: E501
    from isac_gym.benchmark import evaluate, sweep

    outputs.check(tracking.plot_powers, file or staging.walks, reading, is_sweep=over is not None)
    rows.check()
    swept = None if over is None else Over.parse(over)
    if swept is not None:
        k, objective = swept.first("k", k), swept.first("objective", objective, as_text=True)
        constraint = swept.first("constraint", constraint, as_text=True)
        scenario, link = swept.first_in(scenario), swept.first_in(link)
        motion, tracking, staging = swept.first_in(motion), swept.first_in(tracking), swept.first_in(staging)
    if file is not None and k is None:
        raise ValueError("give --k, the number of RF chains to keep")
    goal = objective and read_objective(objective, by_value=run.scheduler is not None)
    limits = read_constraint(constraint, by_value=run.scheduler is not None) or None
    keywords = {"k": k, "objective": goal, "constraint": limits, "switch_cost": tracking.switch_cost}
    flags = TaskFlags(file, suite, scenario, link, motion, reading, keywords, list(given_fields(tracking)), staging)
    task, read = flags.read()
    # A flag asks for drawn problems even at its default value, so that a sweep keeps the same source throughout.
    is_changed = flags.changes_source or tracking.switch_cost is not None or swept is not None
    is_named = suite is not None or (k is None and n_problems is None and not seed)
    is_suite = task.suite is not None and is_named and not is_changed and task.k == suite_task(task.suite).k
    numbers = None if read is None else read.numbers
    tracking.check(task, is_suite)
    tuning = None
    if tracking.tunes:
        task, numbers, tuning = tracking.split(task, numbers)

    with output_diverted(outputs.json):
        entrants = _entrants(rows, task, is_suite, run, seed, tuning)
        goals: dict[str, Any] = {"objective": task.objective, "constraint": task.constraint}
        options = {"suite": task.suite, **goals} if is_suite else task.keywords()
        options |= {"numbers": numbers, "n_problems": n_problems, "seed": seed}
        options["description"] = (own := file or staging.walks) and own.name
        options |= {"time_limit": time_limit, "measures": outputs.measures(), **run.settings()}
        if swept is None:
            entered = entrants(None)
            with progress_bar("benchmark") as progress:
                report = evaluate(entered, **options, progress=progress)
        else:
            report = sweep(lambda value: entrants((swept.name, value)), {swept.name: swept.values}, **options)
    for each in [report] if swept is None else report.values():
        if read is not None:
            each.settings["file"] = read.description
        if tuning is not None:
            each.settings["rival"]["tuning"] = f"as tuned on {tuning.text}"
    outputs.write(report)
    if isinstance(task.source, Traced) and tuning is None:
        errors.print(_UNTUNED, soft_wrap=True)
    if tracking.plot_powers is not None:
        report.save_powers(tracking.plot_powers, tracking.plot_trace)
        errors.print(f"Saved {tracking.plot_powers}", soft_wrap=True)
    if report.failures:
        errors.print(f"warning: {len(report.failures):,} answers failed; the JSON report lists each", style="yellow")


def _entrants(
    rows: RowFlags, task: Task[Any], is_suite: bool, run: RunFlags, seed: int, tuning: Tuning | None
) -> Callable[[Setting | None], dict[str, Any]]:
    """What gives them for a point of a sweep, or for the only run. They differ only in how they are tuned."""
    from isac_gym.baselines import Scheduler, Tracker
    from isac_gym.benchmark.chunks import stored_settings

    own = rows.own(by_value=run.scheduler is not None)
    begun = (stored_settings(run.checkpoint) or {}).get("selectors", ())
    if task.kind == SELECTION:
        baselines = rows.selectors(_unusual(task, is_suite), own, begun)
    elif task.kind == SCENES:
        baselines = rows.schedulers(own) | ({} if tuning is None else {"myopic": Scheduler("myopic")})  # the rival
    else:
        tuned_for = task.suite or "mobile"
        baselines = rows.trackers(tuned_for, seed, own, begun)
        if tuning is not None:
            baselines["ucb"] = Tracker("ucb", suite=tuned_for)  # margins are over it
    if clash := sorted(own.keys() & baselines.keys()):
        raise ValueError(f"the label {clash[0]!r} is a baseline's name; choose another")
    if not own and not baselines:
        raise ValueError("--baseline none leaves nothing to score; add --agent, --selector, --policy or --tracker")
    return lambda setting: (baselines if tuning is None else tuning.at(setting).applied(baselines)) | own


def _unusual(task: Task[Any], is_suite: bool) -> list[str]:
    """The selectors that make no sense here, unless they are asked for."""
    from isac_gym.baselines import OBJECTIVE_SELECTORS, SELECTORS
    from isac_gym.benchmark.selection.entrants import STRUCTURAL_ONLY

    if not task.objective.is_information:  # for which ges is gcs over again
        return ["ges", *(name for name in SELECTORS if name not in OBJECTIVE_SELECTORS)]
    names = [] if task.source.example().csi_error_db is not None else ["denoised_swap"]
    if not task.constraint.is_structural:
        names += STRUCTURAL_ONLY
    if is_suite and task.suite == "large":
        names.append("exact")
    return names


def build_suites(
    run: RunFlags,
    names: Annotated[list[str] | None, typer.Argument(help="Suites to build (all).", show_default=False)] = None,
    out: Annotated[Path | None, _how("Folder for the data files (the package's own).", "FOLDER")] = None,
) -> None:
    """Draw the suites and solve them again. The package ships the result, so this is only a check.

    \b
    Examples:
      isac-gym build-suites --jobs 2
      isac-gym build-suites paper noisy --out rebuilt
    """
    from isac_gym.benchmark import build_suite
    from isac_gym.benchmark.suites import check_suite

    for name in names or ():
        check_suite(name)
    for name in names or SUITE_NAMES:
        settings: dict[str, Any] = run.settings() | {"checkpoint": run.checkpoint and run.checkpoint / name}
        with progress_bar(name) as progress:
            path = build_suite(name, out, progress=progress, **settings)
        output.print(f"Wrote {path}", soft_wrap=True)
