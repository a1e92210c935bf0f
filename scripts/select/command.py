"""`isac-gym select`: choose RF chains for the channels in a file."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import numpy as np
import typer

from isac_gym import Problem
from isac_gym._support.checks import MAX_SEED, check_int, check_k
from isac_gym._support.text import printable
from isac_gym.constraints import Constraint, read_constraint
from isac_gym.constraints.reading import SPELLINGS as CONSTRAINTS
from isac_gym.constraints.rules import rules_for
from isac_gym.constraints.stored import constraint_from_json, constraint_to_json
from isac_gym.io import ProblemFile
from isac_gym.io.stored.results import Results, check_results_path
from isac_gym.objectives import Objective
from isac_gym.objectives._calls import naming_the_problem
from isac_gym.objectives.reading import SPELLINGS, read_objective
from isac_gym.objectives.stored import objective_to_json, unrecorded
from isac_gym.objectives.wording import floor_cause, floor_note, precoder_notes
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, option
from isac_gym.scripts.common.run_flags import RunFlags, output_diverted
from isac_gym.scripts.common.terminal import caution, errors, progress_bar
from isac_gym.scripts.select.method import entrant_of, find_method
from isac_gym.scripts.select.results import Columns, Settings, results_of
from isac_gym.scripts.select.search import Findings
from isac_gym.scripts.select.summary import print_summary
from isac_gym.tasks.reading import DEFAULTS
from isac_gym.tasks.task import TRACKING

if TYPE_CHECKING:
    from isac_gym.benchmark.common.entrants import Entrant
    from isac_gym.benchmark.selection.entrants import SelectorEntrant

_ORACLES = "exact", "exhaustive"
# The problems in a chunk: few where each can take long. A checkpoint resumes only with the same numbers.
_MOST_AT_ONCE = {"exact": 16, "exhaustive": 16, "tabu": 128, "convex": 128}
_MOST_OTHERWISE = 1024
_INTERRUPTED = 130
_FILE = (
    "Channels or powers (.npy, .npz, .mat, .h5, .nc, .csv, .txt, .parquet, .xlsx), or a problem set. "
    "Many files, as 'slots/*.txt', are stacked along a new first axis."
)
_BETTER_TRACKERS = (
    "note: ucb is tuned for the suite mobile, not for this file. --method adaptive needs no tuning, and on measured "
    "channels it and --method general-tracker usually do better"
)


def select(
    reading: FileFlags,
    link: LinkFlags,
    run: RunFlags,
    file: Annotated[Path, typer.Argument(help=_FILE)],
    k: Annotated[int | None, option("RF chains to keep.", names="--k -k")] = None,
    method: Annotated[
        str,
        option(
            "A baseline such as gcs (the default), swap, tabu or exact; along a time axis, a tracker such as "
            "adaptive or ucb (the default there); or an agent's name or path."
        ),
    ] = "gcs",
    objective: Annotated[
        str | None,
        option(f"Select for this, in place of mutual information or an agent's own: {SPELLINGS}.", "NAME"),
    ] = None,
    constraint: Annotated[
        list[str] | None,
        option(f"What sets must meet, in place of an agent's own; can be repeated: {CONSTRAINTS}.", "TEXT"),
    ] = None,
    time_limit: Annotated[float | None, option("Seconds for exact on each problem (no limit).")] = None,
    samples: Annotated[int, option("An agent keeps the best of N rollouts (1).", "N")] = 1,
    seed: Annotated[int, option("Seed of random and tabu, and of an agent's rollouts (0).")] = 0,
    allow_pickle: Annotated[
        bool, option("Load an SB3 zip file, which can run any code.", names="--allow-pickle")
    ] = False,
    as_json: Annotated[bool, option("Print every result as JSON instead of the summary.", names="--json")] = False,
    out: Annotated[Path | None, option("Save as .csv, .npz or .mat (which counts from 1).", "FILE")] = None,
    switch_cost: Annotated[float | None, option("Bits that a tracker pays for a change of its set (0.5).")] = None,
    vec_normalize: Annotated[Path | None, option("What VecNormalize.save wrote for the zip.", "FILE")] = None,
    context: typer.Context = None,  # type: ignore[assignment]
) -> None:
    """Select RF chains for each channel in a file, or for each slot of its traces.

    \b
    Examples:
      isac-gym select h.csv --k 4
      isac-gym select h.mat --var H --axes tx,rx,batch --normalize --k 4 --method exact --json
      isac-gym select h.npy --layout sionna --wideband --normalize --array 4x8 --beams 4x8 --k 8 --out chains.mat
      isac-gym select h.npz --var re,im --target-angles=-30,10 --k 4 --method general
      isac-gym select users.npy --axes batch,rx,tx --k 8 --objective least-power:10 --method swap
      isac-gym select h.npy --axes batch,rx,tx --k 4 --constraint sub-arrays:4 --constraint avoid:3 --method exact
      isac-gym select walk.npy --axes time,rx,tx --normalize --k 4 --method adaptive --out slots.csv
      isac-gym select rsrp.csv --values db --axes batch,tx --normalize --k 2
      isac-gym select log.csv --columns time=slot,tx=beam,value=rsrp --values db --missing hold --normalize --k 2
    """
    if out is not None:
        check_results_path(out)
        reading.check_not_input(out, file)
    seed = check_int("--seed", seed, 0, MAX_SEED)
    has_time = reading.has_time
    if has_time and context is not None and getattr(context.get_parameter_source("method"), "name", "") == "DEFAULT":
        method = "ucb"
    selector, is_tracker = find_method(method, has_time, seed, allow_pickle, vec_normalize)
    asked = getattr(selector, "objective", None) if objective is None else objective
    goal = read_objective(asked, by_value=run.scheduler is not None)
    limits = read_constraint(constraint or getattr(selector, "constraint", None), by_value=run.scheduler is not None)
    entrant = entrant_of(method, selector, is_tracker, time_limit, samples, goal, limits)
    if switch_cost is not None and not is_tracker:
        raise ValueError(f"--switch-cost applies to a tracker along a time axis, not to {method}")
    read = reading.read(file, link, snapshots=True)
    n_chains = read.problems.n_chains
    if k is None and method != "full":
        raise ValueError(f"give --k, the number of RF chains to keep, from 1 to {n_chains}")
    k = n_chains if method == "full" else check_k(k, n_chains)

    settings: Settings = {"method": method, "k": k, "seed": seed, "samples": samples}
    if time_limit is not None and np.isfinite(time_limit):
        settings["time_limit"] = time_limit
    if is_tracker:
        settings["switch_cost"] = DEFAULTS[TRACKING]["switch_cost"] if switch_cost is None else switch_cost
    goal.check(read.problems)
    if not goal.is_information:
        record = json.dumps(objective_to_json(goal))
        settings |= {"objective_name": goal.name, "objective_unit": goal.unit, "objective_record": record}
    if limits:
        if method != "full":
            rules_for(limits, read.problems, k)
        settings |= {"constraint_name": limits.name, "constraint_record": json.dumps(constraint_to_json(limits))}
    findings = Findings(read) if method == "exact" and run.jobs == 1 and run.scheduler is None else None
    try:
        with output_diverted(as_json):
            columns = _run(entrant, is_tracker, read, settings, run, findings, goal, limits)
    except KeyboardInterrupt:
        _print_interrupted(findings, read, settings, as_json, run)
        raise typer.Exit(_INTERRUPTED) from None

    results = results_of(read, np.arange(len(read.numbers)), columns, settings)
    _print(results, read, as_json)
    count = len(read.numbers)
    if "optimal" in columns and (n_open := np.sum(~columns["optimal"])):
        caution(f"warning: time ran out on {n_open} of {count} problems, whose selections may not be optimal")
    if "floored" in columns and (n_floored := columns["floored"].sum()):
        where = f"{n_floored:,} of the {count:,} chosen sets"
        first = columns["floored"].argmax()
        cause = floor_cause(goal, read.problems[first]) or "a larger --k may help"
        warning = (
            f"warning: {goal.name} has no value on {where}, which count as {floor_note(goal)}; "
            f"in realization {read.numbers[first]}, {cause}"
        )
        caution(printable(warning))
    if "feasible" in columns and (n_infeasible := np.sum(~columns["feasible"])):
        advice = "no set meets it there" if method == "exhaustive" else "--method exhaustive shows whether any does"
        where = f"{n_infeasible:,} of the {count:,} chosen sets"
        caution(printable(f"warning: {where} do not meet {limits.name}; {advice}"))
    if read.problems.channel_estimate is not None:
        for note in precoder_notes(goal):
            caution(f"note: {note}")
    if method == "ucb":
        caution(_BETTER_TRACKERS)
    if out is not None:
        results.write(out)
        counting = " (indices count from 1)" if out.suffix.lower() == ".mat" else ""
        errors.print(f"Saved {out}{counting}", soft_wrap=True)


def _run(
    entrant: "Entrant",
    is_tracker: bool,
    read: ProblemFile,
    settings: Settings,
    run: RunFlags,
    findings: Findings | None,
    objective: Objective,
    constraint: Constraint,
) -> Columns:
    from isac_gym.benchmark.chunks import chunk_size, digest, map_chunks
    from isac_gym.scripts.select.traces import track

    settings = settings | {"selector": run.checkpoint and digest(entrant.selector)}
    if run.checkpoint:
        further = unrecorded(objective, read.problems, uses_array=bool(constraint))
        settings |= {name: digest(value) for name, value in further.items()}
    if run.checkpoint and not constraint_from_json(constraint_to_json(constraint)).callable:
        settings["the constraint's code"] = digest(constraint)
    with progress_bar(entrant.name) as progress:
        if is_tracker:
            return track(entrant.selector, read, settings, run, progress)
        return map_chunks(
            partial(
                _select_chunk,
                cast("SelectorEntrant", entrant),
                settings["k"],
                settings["seed"],
                findings,
                objective,
                constraint,
            ),
            read.problems,
            chunk_size=chunk_size(read.problems, _MOST_AT_ONCE.get(entrant.name, _MOST_OTHERWISE)),
            settings=settings,
            progress=progress,
            **run.settings(),
        )


def _select_chunk(
    entrant: "SelectorEntrant",
    k: int,
    seed: int,
    findings: Findings | None,
    objective: Objective,
    constraint: Constraint,
    problems: Problem,
    start: int,
) -> Columns:
    with naming_the_problem(problems, start):
        if findings is not None:
            answer = entrant.selector(problems, k, progress=partial(findings.report, start), constraint=constraint)
            for row, found in enumerate(zip(answer.indices, answer.upper_bound, answer.optimal, strict=True), start):
                findings.keep(row, *found)
        elif entrant.name == "tabu":  # Its answer does not depend on the chunk, so it takes the seed as it is.
            answer = entrant.selector(problems.observed, k, seed=seed, objective=objective, constraint=constraint)
        else:
            shown = problems if entrant.name in _ORACLES else problems.observed
            answer, _ = entrant.call(shown, k, seed, start, objective, constraint)
        columns = _scored(problems, np.asarray(getattr(answer, "indices", answer)))
        if not objective.is_information:
            columns["objective"] = objective.score(problems, columns["indices"])
            columns["floored"] = objective.floored(problems, columns["indices"])
        if constraint:
            violations = constraint.violation(problems, columns["indices"])
            columns |= {"feasible": violations == 0, "violation": violations}
    if hasattr(answer, "upper_bound"):
        columns |= {"upper_bound": answer.upper_bound, "optimal": answer.optimal}
    return columns


def _scored(problems: Problem, indices: np.ndarray) -> Columns:
    columns = {"indices": indices, "objective": problems.objective(indices), "comm_mi": problems.comm_mi(indices)}
    return columns | ({"sense_mi": problems.sense_mi(indices)} if problems.n_sense else {})


def _print(results: Results, read: ProblemFile, as_json: bool) -> None:
    if as_json:
        print(results.to_json())
    else:
        print_summary(dict(results.columns), results.settings, read.problems.n_chains)


def _print_interrupted(
    findings: Findings | None, read: ProblemFile, settings: Settings, as_json: bool, run: RunFlags
) -> None:
    message = "Stopped."
    if findings is not None and (found := findings.so_far()):
        rows, indices, bounds, optimal = found
        columns = _scored(read.problems[rows], indices) | {"upper_bound": bounds, "optimal": optimal}
        _print(results_of(read, rows, columns, settings | {"interrupted": True}), read, as_json)
        message = f"Stopped, with the best set so far and its bound for {len(rows)} of {len(read.numbers)} problems."
    if run.checkpoint is not None:
        message += " The same command resumes."
    errors.print(message, soft_wrap=True)
