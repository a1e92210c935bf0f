"""`isac-gym benchmark` and `isac-gym build-suites`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from isac_gym.model.presets import PRESETS, TRACKING_PRESETS
from isac_gym.scripts.benchmark_rows import RowFlags
from isac_gym.scripts.file_flags import FileFlags
from isac_gym.scripts.flags import LinkFlags, MobilityFlags, ScenarioFlags, given_fields
from isac_gym.scripts.run_flags import RunFlags, output_diverted
from isac_gym.scripts.terminal import errors, output, progress_bar

_TASK = "scenario", "mobility", "trajectories", "k", "switch_cost"
_NOT_FOR_A_FILE = "is for generated problems, not for a file"


def _option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_what, _when, _how = (partial(_option, panel) for panel in ("Problems", "Selection over time", "Output"))


class _Source(NamedTuple):
    arguments: dict[str, Any]  # of `evaluate`
    is_noisy: bool
    tuned_for: str | None = None  # over time, the suite whose trackers are the baselines
    understood: str | None = None  # how a file was read


def benchmark(
    rows: RowFlags,
    scenario: ScenarioFlags,
    link: LinkFlags,
    motion: MobilityFlags,
    reading: FileFlags,
    run: RunFlags,
    file: Annotated[
        Path | None, typer.Argument(help="Your own channels, in place of a suite.", show_default=False)
    ] = None,
    suite: Annotated[
        str | None, _what(f"A fixed test set: {', '.join([*PRESETS, *TRACKING_PRESETS])}.", metavar="NAME")
    ] = None,
    k: Annotated[int | None, _what("RF chains to keep (the suite's).", "--k", "-k")] = None,
    n_problems: Annotated[
        int | None, _what("How many to draw (1,000, or 200 trajectories), or the first so many of a suite or file.")
    ] = None,
    seed: Annotated[int, _what("Seed of drawn problems and of random selectors (0).")] = 0,
    time_limit: Annotated[float, _what("Seconds for the oracle on each problem (1); inf for no limit.")] = 1.0,
    switch_cost: Annotated[float | None, _when("Bits that a change of the set costs (0.5).")] = None,
    tune: Annotated[bool, _when("Outside a suite, first tune the trackers that can be tuned.", "--tune")] = False,
    out: Annotated[
        list[Path] | None, _how("Save as .json, .csv, .md, .tex, .png, .pdf or .svg.", metavar="FILE")
    ] = None,
    json: Annotated[bool, _how("Print the whole report as JSON instead of the table.", "--json")] = False,
) -> None:
    """Score agents, baselines and your own selectors or trackers on the same problems, against the optimum.

    The selector flags and --out can be repeated. Put LABEL= before an agent, selector, policy or tracker to name its row; those with the same label count as training seeds of one method. With no problem flags the suite is paper. Scenario flags or another --k draw fresh problems of the suite's kind. The suites mobile and mobile-64, and a file with a time axis, are for trackers.

    \b
    Examples:
      isac-gym benchmark --suite antenna --agent antenna --samples 1 --samples 16
      isac-gym benchmark --suite noisy --selector mine:select --out table.tex --out gaps.pdf
      isac-gym benchmark --suite antenna --agent ppo=runs/seed0 --agent ppo=runs/seed1
      isac-gym benchmark --n-tx 32 --k 6 --n-problems 100000 --jobs 8 --checkpoint runs/big
      isac-gym benchmark channels.mat --var H --axes tx,rx,batch --normalize --k 4
      isac-gym benchmark --suite mobile --agent mobile --tracker mine:Follower --out regret.png
      isac-gym benchmark --suite mobile --drift-deg 0.4 --tune --agent mobile
    """  # noqa: E501
    from isac_gym.benchmark import evaluate
    from isac_gym.benchmark.selection.report import check_output, to_json

    for path in out or ():
        check_output(path)
        if file is not None and path.exists() and file.exists() and path.samefile(file):
            raise ValueError(f"--out {path} would overwrite the channel file; give another name")
    rows.check()
    over_time = [*given_fields(motion), *["switch_cost"] * (switch_cost is not None), *["tune"] * tune]
    if file is not None:
        _refuse([*given_fields(scenario), *given_fields(motion), *["suite"] * bool(suite)], _NOT_FOR_A_FILE)
        source = _file_source(file, k, switch_cost, link, reading)
    else:
        _refuse(list(given_fields(reading)), "is for a channel file; give the file's name too")
        kind = suite or ("mobile" if over_time else "paper")
        is_fixed = bool(suite) or (k is None and n_problems is None and not seed)
        source = _drawn_source(kind, is_fixed, k, switch_cost, scenario, link, motion)
    if source.tuned_for is None:
        _refuse(over_time, "is for trajectories; use --suite mobile, or a file with the axis time")
    if tune and "suite" in source.arguments:
        raise ValueError("--tune is for other settings or a file: on a suite, the trackers are tuned already")

    with output_diverted(json):
        entrants = _entrants(rows, source, run, seed, tune)
        with progress_bar("benchmark") as progress:
            options: dict[str, Any] = {"n_problems": n_problems, "seed": seed, "time_limit": time_limit}
            report = evaluate(entrants, **source.arguments, **options, progress=progress, **run.settings())
    if source.understood:
        report.settings["file"] = source.understood
    if tune:
        on = "these very trajectories, which favours it" if file else "other trajectories of this kind"
        report.settings["rival"]["tuning"] = f"as tuned on {on}"
    if json:
        print(to_json(report), end="")
        for name, row in report.items():
            if n_beaten := getattr(row, "n_above_best", 0):  # which the table says in its notes
                errors.print(f"{name!r} beat the best known set on {n_beaten} of the problems", soft_wrap=True)
    else:
        output.print(report.table())
    for path in out or ():
        report.save(path)
        errors.print(f"Saved {path}", soft_wrap=True)
    if report.failures:
        errors.print(f"warning: {len(report.failures):,} answers failed; the JSON report lists each", style="yellow")


def _refuse(names: list[str], reason: str) -> None:
    if names:
        raise ValueError(f"--{names[0].replace('_', '-')} {reason}")


def _file_source(file: Path, k: int | None, switch_cost: float | None, link: LinkFlags, reading: FileFlags) -> _Source:
    if k is None:
        raise ValueError("give --k, the number of RF chains to keep")
    read = reading.read(file, link)
    arguments = {"numbers": read.numbers, "description": file.name, "k": k}
    is_noisy = read.problems.csi_error_db is not None
    if len(read.problems.batch_shape) == 1:  # no time axis
        return _Source(arguments | {"problems": read.problems}, is_noisy, None, read.description)
    arguments |= {"trajectories": read.problems, "switch_cost": switch_cost}
    return _Source(arguments, is_noisy, "mobile", read.description)


def _drawn_source(
    name: str,
    is_fixed: bool,
    k: int | None,
    switch_cost: float | None,
    scenario: ScenarioFlags,
    link: LinkFlags,
    motion: MobilityFlags,
) -> _Source:
    """The suite itself if it `is_fixed` and no flag changes it, and otherwise fresh problems of its kind."""
    from isac_gym.benchmark.selection.suites import check_suite

    moving = TRACKING_PRESETS.get(check_suite(name))
    base = moving or PRESETS[name]
    arguments: dict[str, Any] = {"scenario": scenario.scenario(link, base.scenario), "k": base.k if k is None else k}
    is_noisy = arguments["scenario"].csi_error_db is not None
    if moving:
        cost = moving.switch_cost if switch_cost is None else switch_cost
        arguments |= {"mobility": motion.mobility(moving.mobility), "switch_cost": cost}
    # A flag asks for drawn problems even at its default value, so that a sweep keeps the same source throughout.
    is_changed = switch_cost is not None or any(given_fields(flags) for flags in (scenario, link, motion))
    if is_fixed and arguments["k"] == base.k and not is_changed:
        arguments = {"suite": name}
    return _Source(arguments, is_noisy, name if moving else None)


def _entrants(rows: RowFlags, source: _Source, run: RunFlags, seed: int, tune: bool) -> dict[str, Any]:
    from isac_gym.baselines.tracking import TUNABLE, Tracker
    from isac_gym.benchmark.chunks import stored_settings

    own = rows.own(by_value=run.scheduler is not None)
    begun = (stored_settings(run.checkpoint) or {}).get("selectors", ())
    if source.tuned_for is None:
        omitted = ["denoised_swap"] * (not source.is_noisy) + ["exact"] * (source.arguments.get("suite") == "large")
        baselines = rows.selectors(omitted, own, begun)
    else:
        suite = None if "trajectories" in source.arguments else source.tuned_for
        baselines = rows.trackers(suite, seed, own, begun)
        if tune:
            baselines["ucb"] = Tracker("ucb", suite=source.tuned_for)
    if clash := sorted(own.keys() & baselines.keys()):
        raise ValueError(f"the label {clash[0]!r} is a baseline's name; choose another")
    if not own and not baselines:
        raise ValueError("--baseline none leaves nothing to score; add --agent, --selector, --policy or --tracker")
    task = {key: source.arguments[key] for key in _TASK if source.arguments.get(key) is not None}
    for name in baselines:
        if tune and name in TUNABLE:
            errors.print(f"Tuning {name}")
            baselines[name] = baselines[name].tuned(**task)
    return baselines | own


def build_suites(
    run: RunFlags,
    names: Annotated[list[str] | None, typer.Argument(help="Suites to build (all).", show_default=False)] = None,
    out: Annotated[Path | None, _how("Folder for the data files (the package's own).", metavar="FOLDER")] = None,
) -> None:
    """Draw the suites and solve them again. The package ships the result, so this is only a check.

    \b
    Examples:
      isac-gym build-suites --jobs 2
      isac-gym build-suites paper noisy --out rebuilt
    """
    from isac_gym.benchmark import SUITES, TRACKING_SUITES, build_suite
    from isac_gym.benchmark.selection.suites import check_suite

    for name in names or ():
        check_suite(name)
    for name in names or SUITES + TRACKING_SUITES:
        settings: dict[str, Any] = run.settings() | {"checkpoint": run.checkpoint and run.checkpoint / name}
        with progress_bar(name) as progress:
            path = build_suite(name, out, progress=progress, **settings)
        output.print(f"Wrote {path}", soft_wrap=True)
