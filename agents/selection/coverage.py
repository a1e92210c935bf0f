"""The ranges of the problems that a selector is trained or used on."""

import numpy as np

from isac_gym._support.keys import Stream
from isac_gym.agents.common.coverage import Coverage
from isac_gym.envs.engine import Observation
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.scenario import Scenario, draw

_FAINTEST = 1e-30  # stands for a channel of zeros


def coverage_of(problems: Problem, k: int) -> Coverage:
    """Of these problems, as far as a selector can tell."""
    seen = problems.observed
    values = {name: getattr(seen, name) for name in ("n_chains", "n_comm", "n_sense", "n_subcarriers", "comm_weight")}
    if problems.n_sense:
        values["n_slots"] = problems.n_slots
    if problems.csi_error_db is not None:
        values["csi_error_db"] = problems.csi_error_db
    coverage: Coverage = {name: [value, value] for name, value in ({"k": k} | values).items()}
    is_known = problems.channel_estimate is None and problems.csi_error_db is None
    coverage["channels"] = "known" if is_known else "estimated"
    geometry = record_of(problems).geometry
    if geometry is None:  # only the product of the SNR and the gain matters, and a file's gain can be anything
        gains = (np.abs(record_of(seen).channel) ** 2).mean(axis=(1, 2, 3))
        level = round(float(10 * np.log10(max(np.median(gains * record_of(seen).snr), _FAINTEST))), 1)
        return coverage | {"measured snr_db": [level, level]}
    panel = geometry.panel
    array = "dual-polarized array" if panel.polarizations > 1 else "array"
    chains = "beams" if geometry.beams else "antennas"
    coverage["chains"] = f"{chains} of a {panel.rows}x{panel.columns} {array}"
    return coverage | {"snr_db": [float(np.min(seen.snr_db)), float(np.max(seen.snr_db))]}


def scenario_coverage(scenario: Scenario, k: int) -> Coverage:
    snr_db = scenario.snr_db if isinstance(scenario.snr_db, tuple) else (scenario.snr_db, scenario.snr_db)
    return coverage_of(draw(scenario, 0, [0], Stream.VALIDATION), k) | {"snr_db": list(snr_db)}


def spanning(largest: Coverage, smallest: Coverage) -> Coverage:
    """The ranges from the one to the other, without the texts on which they differ."""
    ranges = {name: [smallest[name][0], ends[1]] for name, ends in largest.items() if isinstance(ends, list)}
    return ranges | {name: text for name, text in largest.items() if text == smallest[name]}


def observation_coverage(batch: Observation) -> Coverage:
    """Of the first episode in a batch of observations."""
    n = batch["remaining"].shape[1]
    _, kept_share, weight, _ = batch["settings"][0].tolist()
    k = round(kept_share * n)
    return {"n_chains": [n, n], "k": [k, k], "comm_weight": [weight, weight]}
