"""The paper's six numerical claims beside ours, and how far ours move with the settings that the paper omits."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isac_gym import PowerModel, Problem, Scenario, baselines
from isac_gym.benchmark.common.statistics import percentile_interval, resampled_means
from isac_gym.scripts.paper.curves import HIGH_SNR_DB, K_RECEIVE, K
from isac_gym.scripts.paper.sweep import MonteCarlo, Rows

Means = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Claim:
    """A percentage that the paper states, and the share that it is of mean values over the realizations."""

    number: str
    text: str
    paper: float
    share: Callable[[Means], np.ndarray]


def _gain(of: str, over: str) -> Callable[[Means], np.ndarray]:
    return lambda means: means[of][0] / means[over][0] - 1


def _loss(of: str, against: str) -> Callable[[Means], np.ndarray]:
    return lambda means: 1 - means[of][0] / means[against][0]


def _efficiency_gain(means: Means) -> np.ndarray:
    return means["efficiency"].max(axis=0) / means["efficiency"][-1] - 1


# The paper words its fifth claim as Random's loss, but its number is near GCS's gain, so both readings are given.
CLAIMS = (
    Claim("1", "GCS over Random, 20 dB, 6 receive chains", 32.15, _gain("gcs 20", "random 20")),
    Claim("2", "GCS over Fixed, 20 dB, 6 receive chains", 23.67, _gain("gcs 20", "fixed 20")),
    Claim("3", "DBS below GCS, 30 dB, 6 receive chains", 4.7, _loss("dbs 30", "gcs 30")),
    Claim("4", "DBS below GCS, 30 dB", 3.57, _loss("dbs", "gcs")),
    Claim("5a", "GCS over Random, 30 dB", 26.17, _gain("gcs", "random")),
    Claim("5b", "Random below GCS, 30 dB", 26.17, _loss("random", "gcs")),
    Claim("6", "Best energy efficiency over Full, 30 dB", 7.79, _efficiency_gain),
)

# One setting changes at a time: a field of Scenario, or the sampling rate.
VARIANTS: dict[str, dict[str, Any]] = {
    "defaults": {},
    **{f"T = {slots}": {"n_slots": slots} for slots in (16, 32, 128, 256, 1024)},
    **{f"d = {low} to {high} m": {"distance_range": (low, high)} for low, high in ((50, 100), (1, 100), (1, 1000))},
    **{f"f_s = {mhz} MHz": {"sample_rate_hz": mhz * 1e6} for mhz in (10, 50, 200, 1000)},
}


def claims(sweep: MonteCarlo, name: str = "claims", **changes: Any) -> Rows:
    """A row for each claim: a ratio of means, as read from a figure, with its paired bootstrap interval."""
    power = PowerModel(sample_rate_hz=changes.pop("sample_rate_hz", PowerModel.sample_rate_hz))
    seed = sweep.seed

    def measure(problems: Problem, start: int) -> Means:
        def objective(of: Problem, method: str, k_receive: int | None = None) -> np.ndarray:
            return baselines.staged(of, K, k_receive, k_receive, method, seed=seed, start=start).objective[:, None]

        weaker = problems.replace(snr_db=20)
        return {
            **{f"{method} 20": objective(weaker, method, K_RECEIVE) for method in ("gcs", "random", "fixed")},
            **{f"{method} 30": objective(problems, method, K_RECEIVE) for method in ("gcs", "dbs")},
            **{method: objective(problems, method) for method in ("gcs", "dbs", "random")},
            "efficiency": baselines.most_efficient(problems, power=power).curve,
        }

    values = sweep.run(name, Scenario(snr_db=HIGH_SNR_DB, **changes), measure)
    estimate = estimator(values)
    return [
        {"claim": claim.number, "text": claim.text, "paper_percent": claim.paper, **estimate("percent", claim.share)}
        for claim in CLAIMS
    ]


def sensitivity(sweep: MonteCarlo) -> Rows:
    """The claims again for each of VARIANTS, on the same paths and target angles."""
    rows = []
    for i, (setting, changes) in enumerate(VARIANTS.items()):

        def progress(done: int, total: int, i: int = i) -> None:
            if sweep.progress:
                sweep.progress(i * total + done, len(VARIANTS) * total)

        found = claims(replace(sweep, progress=progress), f"sensitivity-{i}", **changes)
        rows += [{"setting": setting, **row} for row in found]
    return rows


def estimator(values: Means) -> Callable[[str, Callable[[Means], np.ndarray]], dict[str, float]]:
    """For named values (realizations, series): a function from a share of their means to its three CSV cells, in %."""
    means = {name: array.mean(axis=0) for name, array in values.items()}
    groups = [np.ascontiguousarray(array.T)[:, None] for array in values.values()]
    resampled = dict(zip(values, resampled_means(groups), strict=True))

    def estimate(column: str, share: Callable[[Means], np.ndarray]) -> dict[str, float]:
        low, high = percentile_interval(100 * share(resampled))
        return {column: 100 * float(share(means)), f"{column}_low": low, f"{column}_high": high}

    return estimate
