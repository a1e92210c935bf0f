import numpy as np

from isac_gym.scripts.figures.trace_statistics import statistics


def test_statistics_count_changes_jumps_and_the_peak():
    power = np.ones((3, 5, 8))
    power[0, np.arange(5), [0, 0, 1, 6, 6]] = 100
    power[1, :, 3] = 10
    power[2] = 0
    change, jump, peak = statistics(power).values()
    np.testing.assert_allclose(change, [50, 0, 0])
    np.testing.assert_allclose(jump, [3, np.nan, np.nan])
    np.testing.assert_allclose(peak, [20, 10, 0])
