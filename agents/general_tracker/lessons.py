"""What a round of training plays: batches of the task's episodes, or of all sizes and kinds."""

import numpy as np

from isac_gym._support.keys import Stream, make_keys
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.general_tracker.variety import BATCH_STEPS, COVERAGE, draw_variation
from isac_gym.agents.tracking.lessons import Lesson, task_coverage
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Drawn
from isac_gym.envs.track.tracks import Tracks

N_BATCHES = 4  # in a round; with more, the policy would be too far from the one that played
_MOST_CHAIN_STEPS = 64 * BATCH_STEPS  # in a batch, which bounds its memory
_FEWEST_EPISODES = 8  # few traces are played several times, with other actions
_OWN_SHARE = 0.03  # of the batches of a varied run that are the task's own


class Lessons:
    """Round `number` is the same whenever it is asked for, and no two batches of a run share a generated episode."""

    def __init__(self, task: TrackingTask, vary: bool, seed: int) -> None:
        if vary and task.mobility is None:
            raise ValueError("vary needs generated trajectories, whose sizes it can change")
        self.task = task
        self.vary = vary
        self.seed = seed
        n_steps = task.slots - 1
        wanted = max(1, min(BATCH_STEPS, _MOST_CHAIN_STEPS // task.n_chains) // n_steps)
        self.count = min(max(task.distinct(wanted), _FEWEST_EPISODES), wanted, task.widest)
        self.round_steps = N_BATCHES * (BATCH_STEPS if vary else self.count * n_steps)

    def of_round(self, number: int) -> list[Lesson]:
        random = np.random.default_rng([self.seed, number])
        return [self._batch(N_BATCHES * number + i, random) for i in range(N_BATCHES)]

    def _batch(self, number: int, random: np.random.Generator) -> Lesson:
        first = number * (BATCH_STEPS if self.vary else self.count)
        if not self.vary or random.random() < _OWN_SHARE:
            tracks = self.task.episodes(self.seed, first + np.arange(self.count))
            return Lesson(tracks, np.full(self.count, self.task.switch_cost))
        scenario, mobility, k, costs = draw_variation(random)
        keys = make_keys(self.seed, Stream.TRAINING, first + np.arange(len(costs)))
        return Lesson(Tracks(Drawn(scenario, mobility, keys), k, switch_cost=0), costs)

    def coverage(self) -> Coverage:
        """The ranges that the rounds stay within. User antennas and subcarriers reach no weight, and have none."""
        own = task_coverage(self.task)
        ends = {name: own[name] + (varied if self.vary else []) for name, varied in COVERAGE.items()}
        return {name: [min(values), max(values)] for name, values in ends.items()}
