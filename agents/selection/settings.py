"""What defines a training run."""

import copy
from dataclasses import dataclass

from isac_gym._support.checks import check_choice, check_float, check_int
from isac_gym.agents.common.sizes import check_sizes
from isac_gym.envs.select.observation import MODES

_NETWORKS = "equivariant", "mlp", "general"
_IMITATION_STEPS = 400_000
_STEPS_AFTER_IMITATION = 50_000
_STEPS_FROM_SCRATCH = 500_000
_RATE_AFTER_IMITATION = 3e-5
_RATES_FROM_SCRATCH = {"equivariant": 1e-3, "mlp": 3e-4}


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """How a selector is trained: by imitating a search, then by PPO. A field left at None follows from those above it.

    Attributes:
        algorithm: "maskable-ppo" or "ppo" (no masks).
        network: "equivariant" (needs masks), "mlp" for SB3's default policy, or "general", which only imitates.
        observation: what an "mlp" sees, by default "full". The equivariant network sees "graph".
        shaping: GCS-rollout reward shaping; by default on for the equivariant network.
        expert: "oracle" or "gcs", for imitation.
        imitation_steps: states labelled by the expert; 0 for none, and by default 400,000, except for an "mlp".
        steps: environment steps of PPO; by default 50,000 after imitation and 500,000 without.
        learning_rate: PPO's, which falls linearly to zero; by default smaller after imitation.
        vary: for an objective, also imitate on problems with 3/4 and 5/8 as many antennas, users and kept chains.
        width, n_layers: of the equivariant or the general network.
        n_validation: problems by which the best network is chosen, and progress is logged.
        n_checkpoints: validations and checkpoints in each of the two phases.
        seed: sets the problems, the initial weights and the sampling.

    For an objective or a constraint, the equivariant network reads the objective's contributions and pairs, and
    imitates a search. The defaults are then 30,000 states and no PPO.
    """

    algorithm: str = "maskable-ppo"
    network: str | None = None
    observation: str | None = None
    shaping: bool | None = None
    expert: str = "oracle"
    imitation_steps: int | None = None
    steps: int | None = None
    learning_rate: float | None = None
    vary: bool | None = None
    width: int = 64
    n_layers: int = 4
    n_validation: int = 500
    n_checkpoints: int = 10
    seed: int = 0

    def __post_init__(self) -> None:
        self.resolved()

    def resolved(self) -> "TrainSettings":
        """A checked copy with the defaults filled in. The original keeps its Nones, so `dataclasses.replace` works."""
        is_masked = check_choice("algorithm", self.algorithm, ("maskable-ppo", "ppo")) == "maskable-ppo"
        network = check_choice("network", _given(self.network, "equivariant" if is_masked else "mlp"), _NETWORKS)
        is_equivariant = network == "equivariant"
        observation = check_choice(
            "observation", _given(self.observation, "graph" if is_equivariant else "full"), MODES
        )
        imitation_steps, steps = self._budgets(network)
        if is_equivariant and not (is_masked and observation == "graph"):
            raise ValueError('the equivariant network needs algorithm="maskable-ppo" and observation="graph"')
        asks_for_more = steps or self.shaping or not is_masked or self.expert != "oracle" or observation != "full"
        if network == "general" and asks_for_more:
            raise ValueError(
                "the general network only imitates its own search; leave out steps, shaping, algorithm, expert and "
                "observation, and give its budget as imitation_steps"
            )
        if imitation_steps and network == "mlp":
            raise ValueError("imitation needs the equivariant or the general network; set imitation_steps to 0")
        if not imitation_steps and not steps:
            raise ValueError("steps and imitation_steps are both 0, so there is nothing to train")
        rate = _RATE_AFTER_IMITATION if imitation_steps else _RATES_FROM_SCRATCH[network]
        check_choice("expert", self.expert, ("oracle", "gcs"))
        width, n_layers = check_sizes(self.width, self.n_layers)
        complete = copy.copy(self)
        vars(complete).update(
            network=network,
            observation=observation,
            shaping=bool(_given(self.shaping, is_equivariant)),
            imitation_steps=imitation_steps,
            steps=steps,
            learning_rate=check_float("learning_rate", _given(self.learning_rate, rate), 1e-12, 1),
            vary=True if self.vary else None,  # as in a checkpoint from before this field
            width=width,
            n_layers=n_layers,
            n_validation=check_int("n_validation", self.n_validation, 1),
            n_checkpoints=check_int("n_checkpoints", self.n_checkpoints, 1),
            seed=check_int("seed", self.seed, 0, 2**32 - 1),
        )
        return complete

    def _budgets(self, network: str) -> tuple[int, int]:
        """The steps of imitation and of PPO."""
        usual = 0 if network == "mlp" else _IMITATION_STEPS
        imitation_steps = check_int("imitation_steps", _given(self.imitation_steps, usual), 0)
        usual = _STEPS_AFTER_IMITATION if imitation_steps else _STEPS_FROM_SCRATCH
        if network == "general":
            usual = 0
        return imitation_steps, check_int("steps", _given(self.steps, usual), 0)


def _given(value: object, default: object) -> object:
    return default if value is None else value
