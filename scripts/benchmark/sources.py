"""What `isac-gym benchmark` scores on: a suite, drawn problems or a file, from their flags."""

from pathlib import Path
from typing import Any, NamedTuple

from isac_gym.model.presets import PRESETS, TRACKING_PRESETS
from isac_gym.scripts.common.file_flags import FileFlags
from isac_gym.scripts.common.flags import LinkFlags, MobilityFlags, ScenarioFlags, given_fields


class Source(NamedTuple):
    arguments: dict[str, Any]  # of `evaluate`
    is_noisy: bool
    tuned_for: str | None = None  # over time, the suite whose trackers are the baselines
    understood: str | None = None  # how a file was read
    objective: str | None = None  # that of the suite whose kind of problems these are


def file_source(file: Path, k: int | None, switch_cost: float | None, link: LinkFlags, reading: FileFlags) -> Source:
    if k is None:
        raise ValueError("give --k, the number of RF chains to keep")
    read = reading.read(file, link)
    arguments = {"numbers": read.numbers, "description": file.name, "k": k}
    some = read.problems[0] if isinstance(read.problems, list) else read.problems
    is_noisy = some.csi_error_db is not None
    if read.slots is None:
        return Source(arguments | {"problems": read.problems}, is_noisy, None, read.description)
    arguments |= {"trajectories": read.problems, "switch_cost": switch_cost}
    return Source(arguments, is_noisy, "mobile", read.description)


def drawn_source(
    name: str,
    is_fixed: bool,
    k: int | None,
    switch_cost: float | None,
    scenario: ScenarioFlags,
    link: LinkFlags,
    motion: MobilityFlags,
) -> Source:
    """The suite itself if it `is_fixed` and no flag changes it, and otherwise fresh problems of its kind."""
    from isac_gym.benchmark.suites import check_suite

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
    if moving:
        return Source(arguments, is_noisy, tuned_for=name)
    return Source(arguments, is_noisy, objective=PRESETS[name].objective)
