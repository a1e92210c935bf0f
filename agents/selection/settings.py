"""What defines a training run."""

import copy
from dataclasses import dataclass
from typing import Any

from isac_gym._support.checks import check_choice, check_float, check_int
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.agents.selection.networks import NETWORKS
from isac_gym.envs.select.observation import MODES


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """The recipe: imitation, then PPO. A field left at None follows from those above it.

    Attributes:
        algorithm: "maskable-ppo" or "ppo" (no masks).
        network: "equivariant" (needs masks), "mlp" for SB3's default policy, or "general", which only imitates.
        observation: what an "mlp" sees, by default "full". The equivariant network sees "graph".
        shaping: GCS-rollout reward shaping; by default on for the equivariant network.
        expert: "oracle" or "gcs", for imitation.
        imitation_steps: states labelled by the expert; 0 for none, and by default 400,000, except for an "mlp".
        steps: environment steps of PPO; by default 50,000 after imitation and 500,000 without.
        learning_rate: PPO's, which falls linearly to zero; by default smaller after imitation.
        width, n_layers: of the equivariant or the general network.
        n_validation: problems by which the best network is chosen, and progress is logged.
        n_checkpoints: validations and checkpoints in each of the two phases.
        seed: sets the problems, the initial weights and the sampling.
    """

    algorithm: str = "maskable-ppo"
    network: str | None = None
    observation: str | None = None
    shaping: bool | None = None
    expert: str = "oracle"
    imitation_steps: int | None = None
    steps: int | None = None
    learning_rate: float | None = None
    width: int = 64
    n_layers: int = 4
    n_validation: int = 500
    n_checkpoints: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        self.resolved()

    def resolved(self) -> "TrainSettings":
        """A checked copy with nothing left at None. The original keeps its Nones, so `dataclasses.replace` works."""

        def settle(name: str, default: Any) -> Any:
            return default if getattr(self, name) is None else getattr(self, name)

        masked = check_choice("algorithm", self.algorithm, ("maskable-ppo", "ppo")) == "maskable-ppo"
        network = check_choice("network", settle("network", "equivariant" if masked else "mlp"), NETWORKS)
        graph = network == "equivariant"
        general = network == "general"
        observation = check_choice("observation", settle("observation", "graph" if graph else "full"), MODES)
        imitation_steps = check_int("imitation_steps", settle("imitation_steps", 400_000 * (graph or general)), 0)
        steps = check_int("steps", settle("steps", 0 if general else 50_000 if imitation_steps else 500_000), 0)
        if graph and not (masked and observation == "graph"):
            raise ValueError('the equivariant network needs algorithm="maskable-ppo" and observation="graph"')
        if general and (steps or self.shaping or not masked or self.expert != "oracle" or observation != "full"):
            raise ValueError(
                "the general network only imitates its own search; leave out steps, shaping, algorithm, expert and "
                "observation, and give its budget as imitation_steps"
            )
        if imitation_steps and network == "mlp":
            raise ValueError("imitation needs the equivariant or the general network; set imitation_steps to 0")
        if not imitation_steps and not steps:
            raise ValueError("steps and imitation_steps are both 0, so there is nothing to train")
        rate = 3e-5 if imitation_steps else 1e-3 if graph else 3e-4
        check_choice("expert", self.expert, ("oracle", "gcs"))
        width, n_layers = check_sizes(self.width, self.n_layers)
        complete = copy.copy(self)
        vars(complete).update(
            network=network,
            observation=observation,
            shaping=bool(settle("shaping", graph)),
            imitation_steps=imitation_steps,
            steps=steps,
            learning_rate=check_float("learning_rate", settle("learning_rate", rate), 1e-12, 1),
            width=width,
            n_layers=n_layers,
            n_validation=check_int("n_validation", self.n_validation, 1),
            n_checkpoints=check_int("n_checkpoints", self.n_checkpoints, 1),
            seed=check_int("seed", self.seed, 0, 2**32 - 1),
        )
        return complete
