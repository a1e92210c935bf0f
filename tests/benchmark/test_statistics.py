import math

import numpy as np
import pytest
import scipy.stats

from isac_gym.benchmark import Failure
from isac_gym.benchmark.common import statistics
from isac_gym.benchmark.common.results import compare
from isac_gym.benchmark.selection.results import Reference, Result, summarize


def result(objective):
    values = np.atleast_2d(np.array(objective, dtype=float))
    failures = tuple(Failure("x", *place, "") for place in np.argwhere(np.isnan(values)).tolist())
    return Result(np.zeros((*values.shape, 1)), values, np.ones_like(values), np.zeros(values.shape), (), failures)


def summary(objective, optimum, gcs):
    optimum, gcs = np.array(optimum, dtype=float), np.array(gcs, dtype=float)
    return summarize("x", result(objective), Reference(np.arange(len(gcs)), optimum, optimum, optimum >= 0, gcs))


def test_a_summary_equals_the_figures_worked_by_hand():
    row = summary([10, 19, 36, 50 - 1e-12], optimum=[10, 20, 40, 50], gcs=[9, 20, 32, 50])
    assert (row.wins, row.ties, row.losses, row.optimal_share) == (2, 1, 1, 0.5)
    assert (row.objective, row.gap_bits, row.margin) == pytest.approx((28.75, 1.25, 1.0))
    assert (row.gap_percent, row.gap_percent_p95, row.gap_ratio) == pytest.approx((3.75, 9.25, 0.5))


def test_failing_on_hard_problems_does_not_make_a_winner():
    row = summary([10, 10, 10, math.nan], optimum=[10] * 4, gcs=[9, 9, 9, 1])
    assert (row.n_answered, row.margin, row.margin_interval) == (3, 1.0, pytest.approx((1.0, 1.0)))
    assert (row.failures, row.losses, row.optimal_share, row.beats_gcs) == (1, 1, 0.75, False)


def test_figures_that_do_not_exist_are_nan_and_never_a_win():
    one = summary([10], optimum=[10], gcs=[9])
    assert np.isnan(one.margin_interval).all()
    assert not one.beats_gcs
    blocked = summary([0, 0], optimum=[0, 0], gcs=[0, 0])
    assert (blocked.gap_percent, blocked.optimal_share) == (0, 1)
    assert math.isnan(blocked.gap_ratio)


def test_intervals_agree_with_scipys_paired_bootstrap():
    rng = np.random.default_rng(0)
    optimum = rng.uniform(20, 40, 400)
    shared = rng.exponential(0.3, 400)
    gcs, ours = optimum - shared - rng.exponential(0.1, 400), optimum - shared - rng.exponential(0.05, 400)
    row = summary(ours, optimum, gcs)
    expected = {
        "margin": lambda o, g, best, axis: (o - g).mean(axis),
        "objective": lambda o, g, best, axis: o.mean(axis),
        "gap_percent": lambda o, g, best, axis: (100 - 100 * o / best).mean(axis),
        "gap_ratio": lambda o, g, best, axis: (1 - o / best).mean(axis) / (1 - g / best).mean(axis),
    }
    for name, statistic in expected.items():
        theirs = scipy.stats.bootstrap((ours, gcs, optimum), statistic, paired=True, method="percentile", rng=rng)
        low, high = theirs.confidence_interval
        assert getattr(row, f"{name}_interval") == pytest.approx((low, high), abs=0.05 * (high - low))


def test_95_percent_of_intervals_hold_the_true_mean():
    series = np.random.default_rng(1).normal(size=(1000, 1, 100))
    intervals = np.array([statistics.percentile_interval(means) for means in statistics.resampled_means([series])[0]])
    assert 0.925 < np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) < 0.97


def test_one_lucky_training_seed_is_not_a_win():
    noise = np.random.default_rng(2).normal(0, 0.05, (3, 500))
    gcs, optimum = np.full(500, 10.0), np.full(500, 12.0)
    lucky = gcs + noise + np.array([[0.5], [-0.1], [-0.1]])
    assert summary(lucky.mean(axis=0), optimum, gcs).beats_gcs
    assert not summary(lucky, optimum, gcs).beats_gcs
    assert summary(gcs + noise + 0.1, optimum, gcs).beats_gcs


def test_two_selectors_are_compared_in_pairs():
    rng = np.random.default_rng(3)
    base, edge = rng.uniform(10, 50, 300), rng.normal(0.01, 0.02, 300)
    found = compare(result(base + edge), result(base))
    assert found.margin == pytest.approx(edge.mean())
    assert found.margin_interval == pytest.approx(
        tuple(scipy.stats.ttest_1samp(edge, 0).confidence_interval()), abs=3e-4
    )
    assert compare(result(base + 1e-13), result(base)).margin_interval == (0, 0)
