"""What defines the training of a tracking agent."""

from dataclasses import dataclass

from isac_gym._support.checks import check_float, check_int
from isac_gym.agents.common.kind import make_settings
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.common.storage import Json


@dataclass(frozen=True, kw_only=True)
class TrackingSettings:
    """The recipe: supervision, then PPO.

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

    imitation_steps: int = 500_000
    steps: int = 2_000_000
    learning_rate: float = 4e-4
    vary: bool = False
    width: int = 32
    n_layers: int = 3
    n_validation: int = 200
    n_checkpoints: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        width, n_layers = check_sizes(self.width, self.n_layers)
        vars(self).update(
            imitation_steps=check_int("imitation_steps", self.imitation_steps, 0),
            steps=check_int("steps", self.steps, 0),
            learning_rate=check_float("learning_rate", self.learning_rate, 1e-12, 1),
            vary=bool(self.vary),
            width=width,
            n_layers=n_layers,
            n_validation=check_int("n_validation", self.n_validation, 1),
            n_checkpoints=check_int("n_checkpoints", self.n_checkpoints, 1),
            seed=check_int("seed", self.seed, 0, 2**32 - 1),
        )
        if not self.imitation_steps and not self.steps:
            raise ValueError("steps and imitation_steps are both 0, so there is nothing to train")

    @classmethod
    def from_fields(cls, fields: Json) -> "TrackingSettings":
        """From fields that may have been meant for `TrainSettings`."""
        fields = {name: value for name, value in fields.items() if (name, value) != ("algorithm", "ppo")}
        return make_settings(cls, fields, "applies to selectors; a tracking agent has no such choice")
