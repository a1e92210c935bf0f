import numpy as np

from isac_gym import Scenario, baselines
from isac_gym.objectives import SumRate

PORTS = Scenario(domain="antenna", n_tx=24, spacing=1 / 8, channel_model="users", n_comm=3, n_sense=0)


def spaced_rate(problem, sets):
    distances = abs(sets[:, :, None] - sets[:, None]) / 8
    too_close = ((distances > 0) & (distances < 0.5)).sum(axis=(1, 2)) / 2
    return SumRate("rzf")(problem, sets) - 20 * too_close


def test_a_penalty_keeps_the_ports_of_a_fluid_antenna_apart():
    problems = PORTS.sample(10, seed=0)
    assert np.diff(baselines.swap(problems, 4, objective=SumRate("rzf")).indices).min() < 4
    for selector in baselines.gcs, baselines.swap, baselines.exhaustive:
        chosen = selector(problems, 4, objective=spaced_rate)
        assert np.diff(chosen.indices).min() >= 4
        assert np.array_equal(chosen.objective, SumRate("rzf")(problems, chosen.indices))
