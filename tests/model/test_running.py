"""One problem takes a short way to the kernels, on memory that is used again. It must answer as a batch does."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from isac_gym import Problem, Scenario, baselines


@pytest.mark.parametrize("name", ["gcs", "dbs", "forward", "swap"])
def test_single_problems_of_changing_sizes_on_several_threads_equal_their_batch(name):
    select = baselines.SELECTORS[name]
    batches = [Scenario(n_tx=n, n_sense=n % 6, n_comm=1 + n % 4).sample(6, seed=n) for n in range(6, 26)]
    singles = [problem for batch in batches for problem in batch]
    with ThreadPoolExecutor(3) as pool:
        alone = list(pool.map(lambda problem: select(problem, 4), singles))
    together = [select(batch, 4) for batch in batches]
    for field in "indices", "objective":
        expected = np.concatenate([getattr(selection, field) for selection in together])
        np.testing.assert_array_equal([getattr(selection, field) for selection in alone], expected)


def test_small_input_of_any_layout_is_copied_and_gives_the_same_set():
    drawn = Scenario().sample(seed=0)
    channel, factors = np.asfortranarray(drawn.channel), np.array(drawn.trm_factors[..., ::-1])[..., ::-1]
    problem = Problem(channel, trm_factors=factors)
    channel[:] = factors[:] = 0
    np.testing.assert_array_equal(baselines.gcs(problem, 8).indices, baselines.gcs(drawn, 8).indices)
