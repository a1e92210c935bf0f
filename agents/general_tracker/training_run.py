"""Training the general tracker: supervision, then PPO, keeping the network that validates best."""

import math
from collections.abc import Sequence

from torch.optim import Optimizer

from isac_gym._kernels.trackers.features import N_CHAIN_FEATURES
from isac_gym.agents.common.episodic_run import Learner
from isac_gym.agents.common.muon import trapezoid
from isac_gym.agents.general_tracker.agent import FORMAT_VERSION, GeneralTracker
from isac_gym.agents.general_tracker.critic import Critic
from isac_gym.agents.general_tracker.curriculum import N_BATCHES, GeneralCurriculum
from isac_gym.agents.general_tracker.directions import N_DIRECTION_FEATURES, N_ESTIMATES, N_EXCHANGE_FEATURES
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.rollouts import WINDOW
from isac_gym.agents.general_tracker.updates import CHAINS_AT_ONCE, Updates
from isac_gym.agents.general_tracker.workers import RolloutWorker
from isac_gym.agents.tracking.judged_run import JudgedRun

_OTHER_FLOATS = 24  # kept for each chain and step, beside its features and three for each exchange
_DIRECTION_FLOATS = N_EXCHANGE_FEATURES + N_ESTIMATES + 6  # more for each exchange, with several user antennas
_FULL_RATE_STEPS = 3_000_000  # in a longer run, the forecaster's rates fall with the root of its length


class GeneralTrackerRun(JudgedRun[GeneralTrackerNetwork]):
    """The forecaster's learning rates follow one schedule through both phases."""

    checkpoint_version = FORMAT_VERSION
    agent_class = GeneralTracker
    curriculum_class = GeneralCurriculum

    @staticmethod
    def make_learner(width: int, n_layers: int) -> Learner[GeneralTrackerNetwork]:
        network = GeneralTrackerNetwork(width, n_layers)
        older = GeneralTrackerNetwork(width, n_layers).requires_grad_(False)  # see `RolloutWorker`
        return Learner(network, older=older, critic=Critic(width))

    def make_optimizers(self, is_trained: bool) -> tuple[Sequence[Optimizer], Sequence[Optimizer]]:
        network, older, critic = self.learner.network, self.learner.older, self.learner.critic
        older.load_state_dict(network.state_dict())
        self._worker = RolloutWorker(self.curriculum, older, self.n_supervised + self.n_reinforced)
        self._updates = updates = Updates(network, critic, is_trained)
        return [*updates.forecaster_updates.optimizers, updates.critic_optimizer], [updates.policy_optimizer]

    def supervise(self, number: int) -> None:
        self._round(number, policy_rate=None)

    def reinforce(self, number: int) -> None:
        self._round(self.n_supervised + number, self.settings.learning_rate * (1 - number / self.n_reinforced))

    def _round(self, number: int, policy_rate: float | None) -> None:
        steps = self.curriculum.round_steps
        all_steps = (self.n_supervised + self.n_reinforced) * steps
        scale = trapezoid((number + 0.5) * steps, all_steps) * min(1, math.sqrt(_FULL_RATE_STEPS / all_steps))
        self._updates.round(self._worker.rollouts(number, self.learner.network), scale, policy_rate)

    def memory_needs(self) -> tuple[int, int]:
        """The steps of two rounds are kept, and those of one batch twice."""
        task = self.curriculum.task
        chain_steps = self.curriculum.batch_steps * (2 * N_BATCHES + 1) * task.n_chains
        floats = N_CHAIN_FEATURES + _OTHER_FLOATS + 3 * task.k
        if task.sizes.n_comm > 1:
            floats += N_DIRECTION_FEATURES + _DIRECTION_FLOATS * task.k
        return WINDOW * max(CHAINS_AT_ONCE, task.n_chains), chain_steps * floats
