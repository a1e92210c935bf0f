"""A bank of J Kalman filters over N chains' levels. `baselines/tracking/motion_bank.py` has the model.

NumPy would spend most of a decision on calls for these small matrices.
"""

import math
from typing import NamedTuple

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._support.types import Array


class Hypotheses(NamedTuple):
    """Each is (J,), but for the transitions."""

    kept: Array  # ρ
    noise: Array  # r
    common: Array  # c
    slides: Array
    transitions: Array  # (J, J): the chance of hypothesis i in the next slot, given j in this one, at [i, j]


class Taps(NamedTuple):
    """Moves the profile of hypothesis j: entry n becomes Σ_t weights[j, t] x[n + shifts[j, t]], with zeros outside."""

    shifts: Array
    weights: Array


@inlined
def _add_scaled(source: Array, factor: float, target: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inlined
def _fill(target: Array, value: float) -> None:
    for i in range(len(target)):
        target[i] = value


@routine
def _slide(profile: Array, taps: Taps, j: int, out: Array) -> None:
    _fill(out, 0.0)
    for t in range(taps.shifts.shape[1]):
        shift = taps.shifts[j, t]
        first = max(0, -shift)
        stop = min(len(out), len(out) - shift)
        if first < stop:
            _add_scaled(profile[first + shift : stop + shift], taps.weights[j, t], out[first:stop])


@kernel
def correct_filters(
    hypotheses: Hypotheses,
    correlation: Array,
    chains: Array,
    levels: Array,
    work: Array,
    mean: Array,
    variance: Array,
    fit: Array,
) -> None:
    """Kalman's update of `mean` and `variance` (B, J, N), in place, for the levels (B, K) of these chains.

    With S = L Lᵀ the covariance of the measurements, fit (2, B, J) gets |L⁻¹ error|² and ln det S. Each row of `work`
    (K + 2, N + K + 1) is eliminated as a whole: a measurement's covariance with all chains, its row of S, its error.
    """
    count, n_hypotheses, n = mean.shape
    k = chains.shape[1]
    deviation = work[k]
    powers = work[k + 1]
    for b in range(count):
        powers[0] = 1.0
        for distance in range(1, n):
            powers[distance] = powers[distance - 1] * correlation[b]
        for j in range(n_hypotheses):
            means = mean[b, j]
            variances = variance[b, j]
            for i in range(n):
                deviation[i] = math.sqrt(variances[i])
            for p in range(k):
                row = work[p]
                chain = chains[b, p]
                if hypotheses.slides[j]:
                    for i in range(n):
                        row[i] = deviation[chain] * powers[abs(i - chain)] * deviation[i]
                else:
                    _fill(row, 0.0)
                    row[chain] = variances[chain]
                for q in range(k):
                    row[n + q] = row[chains[b, q]] + hypotheses.common[j]
                row[n + p] += hypotheses.noise[j]
                row[n + k] = levels[b, p] - means[chain]
            fit[0, b, j] = 0.0
            fit[1, b, j] = 0.0
            for p in range(k):
                row = work[p]
                precision = 1 / row[n + p]
                for q in range(p + 1, k):
                    _add_scaled(row, -precision * row[n + q], work[q])
                _add_scaled(row, precision * row[n + k], means)
                for i in range(n):
                    variances[i] -= precision * row[i] * row[i]
                fit[0, b, j] += precision * row[n + k] * row[n + k]
                fit[1, b, j] -= math.log(precision)


@kernel
def weigh_filters(
    fit: Array, k: int, tails: float, memory: float, weights: Array, scale: Array, evidence: Array
) -> None:
    """Bayes's update of the `weights` (B, J), in place, and that of their `scale` and its `evidence` (B,).

    The errors of k measurements, with this `fit`, follow Student's law with `tails` degrees of freedom.
    """
    count, n_hypotheses = weights.shape
    for b in range(count):
        log_likelihood = fit[1, b]  # overwritten
        highest = -math.inf
        new_evidence = memory * evidence[b] + k
        for j in range(n_hypotheses):
            squared = fit[0, b, j]
            misfit = 1 + squared / (scale[b, j] * tails)
            log_likelihood[j] = -(fit[1, b, j] + k * math.log(scale[b, j]) + (tails + k) * math.log(misfit)) / 2
            highest = max(highest, log_likelihood[j])
            old_errors = scale[b, j] * (1 + evidence[b]) - 1
            outlier_weight = (tails + k) / (tails * misfit)
            scale[b, j] = (1 + memory * old_errors + outlier_weight * squared) / (1 + new_evidence)
        evidence[b] = new_evidence
        total = 0.0
        for j in range(n_hypotheses):
            weights[b, j] *= math.exp(log_likelihood[j] - highest)
            total += weights[b, j]
        for j in range(n_hypotheses):
            weights[b, j] /= total


@kernel
def advance_filters(
    hypotheses: Hypotheses,
    cubic: Taps,
    linear: Taps,
    least_variance: float,
    weights: Array,
    mean: Array,
    variance: Array,
    work: Array,
    next_weights: Array,
    next_mean: Array,
    next_variance: Array,
) -> None:
    """Start each filter from the mixture of those that it may have come from, and move it on. `work` is (J + 2, N)."""
    count, n_hypotheses, n = mean.shape
    first_moment = work[n_hypotheses]
    second_moment = work[n_hypotheses + 1]
    for b in range(count):
        for j in range(n_hypotheses):
            for i in range(n):
                work[j, i] = variance[b, j, i] + mean[b, j, i] * mean[b, j, i]
        for j in range(n_hypotheses):
            total = 0.0
            for origin in range(n_hypotheses):
                total += hypotheses.transitions[j, origin] * weights[b, origin]
            next_weights[b, j] = total
            _fill(first_moment, 0.0)
            _fill(second_moment, 0.0)
            for origin in range(n_hypotheses):
                share = hypotheses.transitions[j, origin] * weights[b, origin] / total
                _add_scaled(mean[b, origin], share, first_moment)
                _add_scaled(work[origin], share, second_moment)
            for i in range(n):  # the variance less the prior's, which is what comes in at the edge
                second_moment[i] = max(second_moment[i] - first_moment[i] * first_moment[i], least_variance) - 1
            means = next_mean[b, j]
            variances = next_variance[b, j]
            _slide(first_moment, cubic, j, means)
            _slide(second_moment, linear, j, variances)
            kept = hypotheses.kept[j]
            for i in range(n):
                means[i] *= kept
                variances[i] = 1 + kept * kept * variances[i]


@kernel
def mix_filters(
    taps: Taps, weights: Array, scale: Array, mean: Array, variance: Array, moved: Array, out: Array
) -> None:
    """out (2, B, N) = the mean and the standard deviation of the weighted filters, with their means moved by `taps`."""
    count, n_hypotheses, n = mean.shape
    for b in range(count):
        first_moment = out[0, b]
        second_moment = out[1, b]
        _fill(first_moment, 0.0)
        _fill(second_moment, 0.0)
        for j in range(n_hypotheses):
            weight = weights[b, j]
            _slide(mean[b, j], taps, j, moved)
            _add_scaled(variance[b, j], weight * scale[b, j], second_moment)
            for i in range(n):
                first_moment[i] += weight * moved[i]
                second_moment[i] += weight * moved[i] * moved[i]
        for i in range(n):
            second_moment[i] = math.sqrt(max(second_moment[i] - first_moment[i] * first_moment[i], 0.0))
