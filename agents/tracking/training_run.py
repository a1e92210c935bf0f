"""Training a tracking agent: supervision, then PPO, keeping the network that validates best."""

from collections.abc import Sequence

from torch.optim import Adam, Optimizer

from isac_gym.agents.common.episodic_run import Learner
from isac_gym.agents.common.muon import MuonAndAdam
from isac_gym.agents.tracking import phases
from isac_gym.agents.tracking.agent import FORMAT_VERSION, TrackingAgent
from isac_gym.agents.tracking.features import N_CHAIN_FEATURES, N_EXCHANGE_FEATURES
from isac_gym.agents.tracking.judged_run import JudgedRun
from isac_gym.agents.tracking.lessons import RingCurriculum
from isac_gym.agents.tracking.network import TrackingNetwork
from isac_gym.agents.tracking.policy import Critic

_SUPERVISED_ADAM_RATE = 0.004
_EXCHANGE_ACTIVATIONS = 100  # floats kept for the gradient, for each exchange


class TrackingRun(JudgedRun[TrackingNetwork]):
    """In each phase, the learning rates fall linearly to zero."""

    checkpoint_version = FORMAT_VERSION
    agent_class = TrackingAgent
    curriculum_class = RingCurriculum

    @staticmethod
    def make_learner(width: int, n_layers: int) -> Learner[TrackingNetwork]:
        return Learner(TrackingNetwork(width, n_layers), critic=Critic(width))

    def make_optimizers(self, is_trained: bool) -> tuple[Sequence[Optimizer], Sequence[Optimizer]]:
        self._descent = MuonAndAdam(self.learner.network, is_trained, _SUPERVISED_ADAM_RATE, largest_gradient=1.0)
        self._ppo_optimizer = Adam(self.learner.parameters(), fused=True)
        return self._descent.optimizers, [self._ppo_optimizer]

    def supervise(self, number: int) -> None:
        batches = self.curriculum.of_round(number)
        for i, tracks in enumerate(batches):
            left = 1 - (number + i / len(batches)) / self.n_supervised
            phases.supervise(self.learner.network, tracks, self._descent, left)

    def reinforce(self, number: int) -> None:
        batches = self.curriculum.of_round(self.n_supervised + number)
        for i, tracks in enumerate(batches):
            left = 1 - (number + i / len(batches)) / self.n_reinforced
            phases.reinforce(self.learner, tracks, self._ppo_optimizer, self.settings.learning_rate * left)

    def memory_needs(self) -> tuple[int, int]:
        """A batch's features are held twice while they are joined."""
        task = self.curriculum.task
        chain_features = N_CHAIN_FEATURES + task.k * (N_EXCHANGE_FEATURES + 2)  # with the believed and the true gain
        floats = 2 * self.curriculum.batch_steps * chain_features + phases.PPO_BATCH * _EXCHANGE_ACTIVATIONS * task.k
        return phases.PPO_BATCH * task.n_chains, floats * task.n_chains
