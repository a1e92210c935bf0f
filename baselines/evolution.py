"""Tuning a rule by an evolution strategy on the logarithms of its parameters.

Episodes differ by bits and candidates by hundredths of a bit. So all candidates of a generation play the same
episodes, in one batch, and come in mirrored pairs. Each generation plays new ones.
"""

from collections.abc import Callable, Mapping

import numpy as np

from isac_gym._support.types import Array

EPISODES = 16  # for each candidate in a generation
_PAIRS = 12
_FINAL_EPISODES = 192  # on which the result must beat the start
_SURVEYED = 255
_SMALLEST = 1e-4  # where the search starts for a parameter that is 0

# From candidates (C, parameters), the generation's number and a number of episodes, to each one's mean reward.
Score = Callable[[Array, int, int], Array]


def evolve(
    score: Score,
    start: Mapping[str, float],
    limits: Mapping[str, float],
    generations: int,
    seed: int,
    spreads: tuple[float, float],
    survey_spread: Array | float | None = None,
) -> dict[str, float]:
    """Better parameters than `start`, each from 0 to its limit, or `start` if none are found.

    Args:
        spreads: of the candidates' logarithms, in the first generation and the last.
        survey_spread: if given, the search begins at the best of 256 candidates that are spread this widely. That is
            for rewards that jump, and are flat between.
    """
    names = list(start)
    highest = np.log([limits[name] for name in names])
    given = np.array([start[name] for name in names])
    random = np.random.default_rng(seed % 2**64)
    rank_weights = np.log(_PAIRS + 0.5) - np.log(np.arange(1, _PAIRS + 1))
    centre = np.log(np.maximum(given, _SMALLEST))
    finalists = [given]
    if survey_spread is not None:
        survey = np.vstack([centre, centre + survey_spread * random.standard_normal((_SURVEYED, len(names)))])
        survey = np.minimum(survey, highest)
        centre = survey[score(np.exp(survey), 0, EPISODES).argmax()]
        finalists.append(_rounded(centre))
    for generation, spread in enumerate(np.geomspace(*spreads, generations)):
        steps = spread * random.standard_normal((_PAIRS, len(names)))
        steps = np.concatenate([steps, -steps])
        rewards = score(np.exp(np.minimum(centre + steps, highest)), generation, EPISODES)
        winners = steps[np.argsort(-rewards, kind="stable")[:_PAIRS]]
        pace = min(1, 2 * (1 - generation / generations))  # slowing down averages out the noise
        centre = np.minimum(centre + pace * rank_weights @ winners / rank_weights.sum(), highest)
    finalists.append(_rounded(centre))
    best = finalists[score(np.array(finalists), generations, _FINAL_EPISODES).argmax()]
    return dict(zip(names, best.tolist(), strict=True))


def _rounded(logarithms: Array) -> Array:
    return np.array([float(f"{value:.3g}") for value in np.exp(logarithms)])
