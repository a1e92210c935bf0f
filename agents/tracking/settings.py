"""What defines the training of a tracking agent."""

from dataclasses import dataclass

from isac_gym.agents.common.episodic_run import EpisodicSettings
from isac_gym.agents.common.kind import make_settings
from isac_gym.agents.common.storage import Json


@dataclass(frozen=True, kw_only=True)
class TrackingSettings(EpisodicSettings):
    """How a tracker is trained: first by supervised learning of its forecasts, then by PPO.

    Attributes:
        imitation_steps: slots in which the network learns to predict each exchange's true gain; 0 for none.
        steps: environment steps of PPO; 0 for none.
        learning_rate: PPO's, which falls linearly to zero.
        vary: also train at other drifts, switching costs, sizes and kinds of channel. Validation stays as asked.
        width, n_layers: of the network.
        n_validation: trajectories by which the best network is chosen, and progress is logged.
        n_checkpoints: validations and checkpoints in each of the two phases.
        seed: sets the trajectories, the initial weights and the sampling.
    """

    @classmethod
    def from_fields(cls, fields: Json) -> "TrackingSettings":
        """From fields that may have been meant for `TrainSettings`."""
        fields = {name: value for name, value in fields.items() if (name, value) != ("algorithm", "ppo")}
        return make_settings(cls, fields, "applies to selectors; a tracking agent has no such choice")
