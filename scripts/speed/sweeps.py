"""A sweep, beside its points run alone."""

import dataclasses
from functools import partial

from isac_gym import baselines, benchmark
from isac_gym.model.presets import preset
from isac_gym.scripts.speed.timing import Timing, race, require_same

_SNRS_DB = 0, 10, 20, 30


def against_points(rounds: int, count: int) -> Timing:
    chosen = preset("antenna")
    methods = {name: baselines.SELECTORS[name] for name in ("random", "gcs", "swap", "exact")}
    alone = partial(benchmark.evaluate, methods, k=chosen.k, n_problems=count)
    together = partial(benchmark.sweep, methods, k=chosen.k, n_problems=count, progress=False)
    (ours, theirs), answers = race(
        rounds,
        lambda: together({"snr_db": _SNRS_DB}, scenario=chosen.scenario).values(),
        lambda: [alone(scenario=dataclasses.replace(chosen.scenario, snr_db=snr_db)) for snr_db in _SNRS_DB],
    )
    for swept, single in zip(*answers, strict=True):
        require_same("a sweep", swept.results["swap"].indices, single.results["swap"].indices)
    return Timing("A sweep, against its points run alone", "point", ours / len(_SNRS_DB), theirs / len(_SNRS_DB))
