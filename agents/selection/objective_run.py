"""The run that trains a selector for an objective other than mutual information."""

import dataclasses
import functools
import math

import torch

from isac_gym import baselines
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.run_folder import Checkpoint
from isac_gym.agents.common.storage import Json
from isac_gym.agents.common.training_loop import Phase, Row, Run
from isac_gym.agents.objective.imitation import Imitation, Source, measure_unit
from isac_gym.agents.objective.labels import MOST_SETS
from isac_gym.agents.selection.agent import OBJECTIVE_VERSION, Agent
from isac_gym.agents.selection.networks import Network
from isac_gym.agents.selection.policy import actor_of
from isac_gym.agents.selection.reinforcement import Reinforcement
from isac_gym.agents.selection.settings import TrainSettings
from isac_gym.agents.selection.task import Task, validation_mean
from isac_gym.baselines.selection.interface import Selection
from isac_gym.model.problem import Problem
from isac_gym.objectives.reading import read_objective
from isac_gym.objectives.stored import objective_to_json
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.sources import Generated

_RIVALS = "gcs", "swap", "random"
_TABU_EFFORT = 60  # exchanges, where there are too many sets to score them all
_SMALLER = 3 / 4, 5 / 8  # the other sizes of `vary`


class ObjectiveRun(Run[Network]):
    """For settings that are resolved. The log's `gap` and `margin_over_gcs` are in the objective's unit."""

    scalars = "objective", "margin_over_gcs", "gap"
    checkpoint_version = OBJECTIVE_VERSION

    def __init__(self, task: Task, settings: TrainSettings, parent: Agent | None, device: torch.device) -> None:
        self.task = task
        self.objective = task.objective
        self.masked = settings.algorithm != "ppo"
        sources = [Source(task.source, task.n_chains, task.k)]
        coverage = task.coverage
        if settings.vary:
            if not settings.imitation_steps:
                raise ValueError("vary applies to imitation, and imitation_steps is 0")
            smaller = [_smaller(task, share) for share in _SMALLER]
            sources += [Source(each.source, each.n_chains, each.k) for each in smaller]
            coverage = _spanning(coverage, smaller[-1].coverage)
        ppo = Reinforcement(task, settings, parent, device)
        policy = ppo.model.policy
        inherited = None if parent is None else objective_to_json(read_objective(parent.objective))
        keeps_unit = inherited == task.description["objective"]
        if settings.network == "equivariant" and not keeps_unit:
            policy.network.unit.fill_(measure_unit(self.objective, sources[0]))
        phases: list[Phase] = [ppo]
        if steps := settings.imitation_steps:
            trained = parent is not None
            phases.insert(0, Imitation(policy.network, self.objective, sources, steps, settings.seed, trained))
        super().__init__(policy, phases, settings, task.description, coverage, parent)

    def actor(self) -> Network:
        return actor_of(self.policy)

    def reference(self) -> dict[str, float]:
        """The mean values of the classical selectors, and of the optimum or else the best sets that tabu finds."""
        return {name: self._rival(name) for name in _RIVALS} | {"oracle": validation_mean(self.task, self._oracle)}

    def _rival(self, name: str) -> float:
        return validation_mean(self.task, functools.partial(baselines.SELECTORS[name], objective=self.objective))

    def _oracle(self, problems: Problem, k: int) -> Selection:
        truth = problems.replace(channel_estimate=None)
        if math.comb(problems.n_chains, k) <= MOST_SETS:
            return baselines.exhaustive(truth, k, objective=self.objective)
        return baselines.tabu(truth, k, effort=_TABU_EFFORT, objective=self.objective)

    def measure(self, network: Network) -> Row:
        selection = self.agent_of(network, {})(self.task.validation, self.task.k)
        value = float(selection.objective.mean())
        reference = self.record["reference"]
        return {
            "objective": value,
            "margin_over_gcs": value - reference["gcs"],
            "gap": reference["oracle"] - value,
            "gcs_gap": reference["oracle"] - reference["gcs"],
            "invalid_actions": float(selection.invalid_actions.mean()),
        }

    def agent_of(self, network: Network, provenance: Json) -> Agent:
        return Agent(network, self.masked, provenance, self.objective)

    def check_resumable(self, checkpoint: Checkpoint) -> None:
        """A checkpoint knows a user's function only by its name, so its stored results must show an edit."""
        stored = checkpoint.record["reference"]
        if not all(math.isclose(self._rival(name), stored[name], rel_tol=1e-9) for name in ("gcs", "random")):
            raise ValueError(
                f"cannot resume: the objective {self.objective.name!r} no longer gives the values that this run began "
                "with; undo the change, or start again (--overwrite, without --resume)"
            )


def _smaller(task: Task, share: float) -> Task:
    """The task with this share of its antennas, chains, users and kept chains."""
    if not isinstance(task.source, Generated) or task.source.scenario.array is not None:
        raise ValueError("vary needs generated problems of a linear array, whose sizes it can change")
    scenario = task.source.scenario
    k = math.ceil(share * task.k)
    n_chains = max(k + 1, math.ceil(share * scenario.chain_count))
    n_tx = n_chains if scenario.n_tx == scenario.chain_count else math.ceil(share * scenario.n_tx)
    scenario = dataclasses.replace(scenario, n_tx=n_tx, n_chains=n_chains, n_comm=math.ceil(share * scenario.n_comm))
    return Task.of(read_task({"scenario": scenario, "k": k, "objective": task.objective}), 1)


def _spanning(largest: Coverage, smallest: Coverage) -> Coverage:
    """The ranges from the one to the other, without the texts on which they differ."""
    ranges = {name: [smallest[name][0], ends[1]] for name, ends in largest.items() if isinstance(ends, list)}
    return ranges | {name: text for name, text in largest.items() if text == smallest[name]}
