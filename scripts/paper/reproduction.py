"""Which results there are, and writing their files."""

import csv
import io
import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from isac_gym._support.atomic import write_text
from isac_gym._support.checks import MAX_SEED, check_choice, check_int
from isac_gym.baselines.selection.interface import Selector
from isac_gym.benchmark.common.tables import printable
from isac_gym.scripts.paper import curves
from isac_gym.scripts.paper.claims import claims, sensitivity
from isac_gym.scripts.paper.joint_gap import joint_gap
from isac_gym.scripts.paper.runtime import runtime_map
from isac_gym.scripts.paper.sweep import MonteCarlo, Rows

REALIZATIONS = 2000
MAX_REALIZATIONS = 10**6
_CURVES = {
    "snr": curves.against_snr,
    "chains": curves.against_chains,
    "energy": curves.efficiency,
    "pareto": curves.boundary,
}
_FIGURES = {**_CURVES, "runtime": runtime_map}
_RESULTS: dict[str, Callable[[MonteCarlo], Rows]] = {
    **_FIGURES,
    "claims": claims,
    "sensitivity": sensitivity,
    "joint": joint_gap,
}
_SLOW_REALIZATIONS = {"runtime": 10, "joint": 500}
_NUMBERS = {str(number): name for number, name in enumerate(_FIGURES, 1)}


def reproduce(
    figure: str = "all",
    *,
    out: str | os.PathLike[str],
    realizations: int | None = None,
    seed: int = 0,
    agents: Mapping[str, Selector] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[str], AbstractContextManager[Callable[[int, int], None]]] | None = None,
) -> dict[str, Rows]:
    """Write NAME.csv for each result, and NAME.png and NAME.pdf for each figure. Returns the CSV files' rows by name.

    Args:
        figure: "all"; one of "snr", "chains", "energy", "pareto" and "runtime", or its number from 1 to 5; or one of
            the tables "claims", "sensitivity" and "joint". "all" is the five figures. All figures but "runtime" come
            with "claims".
        out: the folder. Files of the same names in it are replaced.
        realizations: by default 2,000, but 10 for each cell of "runtime" and 500 for "joint". Within "all", the runtime
            map takes one for every 200.
        agents: selectors to add to the first four figures, by name. GCS chooses their receive chains.
        jobs, scheduler, checkpoint: as for `map_chunks`. The runtime map is always timed afresh, in this process.
        progress: given a result's name, a context that yields the function to call with (done, total).
    """
    figure = check_choice("figure", _NUMBERS.get(str(figure), figure), ["all", *_RESULTS])
    names = [*_FIGURES, "claims"] if figure == "all" else [figure, "claims"] if figure in _CURVES else [figure]
    if realizations is None:
        realizations = _SLOW_REALIZATIONS.get(figure, REALIZATIONS)
    realizations = check_int("realizations", realizations, 2, MAX_REALIZATIONS)
    seed = check_int("seed", seed, 0, MAX_SEED)
    labelled = _label(agents or {}, figure)
    folder = _writable(out)

    tables = {}
    for name in names:
        count = realizations
        if name == "runtime" and figure == "all":
            count = max(1, realizations * _SLOW_REALIZATIONS[name] // REALIZATIONS)
        with progress(name) if progress else nullcontext() as advance:
            sweep = MonteCarlo(
                realizations=count,
                seed=seed,
                agents=labelled if name in _CURVES else {},
                jobs=jobs,
                scheduler=scheduler,
                checkpoint=checkpoint,
                progress=advance,
            )
            tables[name] = rows = [{**row, "realizations": count, "seed": seed} for row in _RESULTS[name](sweep)]
            _write(folder, name, rows)
    return tables


def _label(agents: Mapping[str, Selector], figure: str) -> dict[str, Selector]:
    """The prefix keeps a name apart from the baselines', and keeps a spreadsheet from reading it as a formula."""
    if agents and figure not in ("all", *_CURVES):
        raise ValueError(f"{figure!r} has no curves to add an agent to; choose from all, {', '.join(_CURVES)}")
    for name, agent in agents.items():
        if not callable(agent):
            raise ValueError(f"agent {name!r} is not a selector (problem, k); load one with isac_gym.agents.load")
    return {f"Agent: {printable(str(name))}": agent for name, agent in agents.items()}


def _writable(out: str | os.PathLike[str]) -> Path:
    """Fail before the work, not after it."""
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write into {folder} ({error.strerror}); give another folder") from None
    return folder


def _write(folder: Path, name: str, rows: Rows) -> None:
    buffer = io.StringIO()
    writer = csv.DictWriter(buffer, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(folder / f"{name}.csv", buffer.getvalue())
    if name in _FIGURES:
        from isac_gym.benchmark.common.plots import save  # matplotlib is slow to import
        from isac_gym.scripts.paper.plots import draw

        figure = draw(name, rows)
        for suffix in "png", "pdf":
            save(lambda: figure, folder / f"{name}.{suffix}")
