"""The problems of a training run: those to learn from, and those to validate on."""

import dataclasses
import hashlib
import math
from dataclasses import dataclass

import numpy as np

from isac_gym._support.checks import check_bytes
from isac_gym._support.keys import Stream, make_keys
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.storage import Json
from isac_gym.agents.general import mixture
from isac_gym.agents.selection.coverage import coverage_of, scenario_coverage
from isac_gym.constraints.base import UNCONSTRAINED, Constraint
from isac_gym.constraints.stored import constraint_entry
from isac_gym.envs.select.engine import SelectEngine
from isac_gym.model.generator import check_size
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.scenario import draw
from isac_gym.objectives import Objective
from isac_gym.objectives.information import INFORMATION
from isac_gym.objectives.stored import objective_entry
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.sources import Generated, Given
from isac_gym.tasks.task import Task

_SMALLER = 3 / 4, 5 / 8  # the other sizes of `vary`
_VALIDATION_NODES = 256  # chains in all the validation problems of one setting of the mixture


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Problems of one size, and one k."""

    task: Task[Generated | Given]  # without the problems that are held out
    validation: Problem
    description: Json  # tells this task from any other, in JSON's types
    coverage: Coverage

    @classmethod
    def of(cls, task: Task[Generated | Given], n_validation: int) -> "TrainingSet":
        SelectEngine(1, **task.keywords(), observation="compact")  # refuses a task that has no step, or is too large
        source = task.source
        k = task.k
        description: Json = {"k": k, **objective_entry(task.objective), **constraint_entry(task.constraint)}
        if isinstance(source, Generated):
            check_size(source.scenario, n_validation, "validation problems")
            validation = draw(source.scenario, 0, np.arange(n_validation), Stream.VALIDATION)
            description |= source.to_json()
            return cls(task, validation, description, scenario_coverage(source.scenario, k))
        problems = source.problems
        if len(problems) < 2:
            raise ValueError("training needs at least two problems, since some are held out for validation")
        # The tail, since neighbours in a file are often one user's subcarriers, which a random split would share.
        n_held_out = min(n_validation, math.ceil(len(problems) / 5))
        description |= {"problems": _digest(problems), "n_held_out": n_held_out}
        training = dataclasses.replace(task, source=Given(problems[:-n_held_out]))
        return cls(training, problems[-n_held_out:], description, coverage_of(problems, k))

    @property
    def objective(self) -> Objective:
        return self.task.objective

    @property
    def constraint(self) -> Constraint:
        return self.task.constraint

    @property
    def n_chains(self) -> int:
        return self.validation.n_chains

    @property
    def validation_batches(self) -> list[tuple[Problem, int]]:
        return [(self.validation, self.task.k)]

    def training_batch(self, seed: int, number: int, n_nodes: int) -> tuple[Problem, int]:
        """The batch with this number, of about `n_nodes` chains in all."""
        count = max(2, n_nodes // self.n_chains)
        return self.task.source(make_keys(seed, Stream.TRAINING, number * count + np.arange(count))), self.task.k

    def smaller(self) -> list["TrainingSet"]:
        """For `vary`: the same with fewer antennas, chains, users and kept chains, from the largest down."""
        if not isinstance(self.task.source, Generated) or self.task.source.scenario.array is not None:
            raise ValueError("vary needs generated problems of a linear array, whose sizes it can change")
        whole = self.task.source.scenario
        sets = []
        for share in _SMALLER:
            k = math.ceil(share * self.task.k)
            n_chains = max(k + 1, math.ceil(share * whole.chain_count))
            n_tx = n_chains if whole.n_tx == whole.chain_count else math.ceil(share * whole.n_tx)
            scenario = dataclasses.replace(whole, n_tx=n_tx, n_chains=n_chains, n_comm=math.ceil(share * whole.n_comm))
            sets.append(self.of(read_task({"scenario": scenario, "k": k, "objective": self.objective}), 1))
        return sets


class Mixture:
    """Problems of every size and kind, each batch with its own k."""

    objective = INFORMATION
    constraint = UNCONSTRAINED

    def __init__(self, n_validation: int) -> None:
        check_bytes(f"{n_validation:,} validation problems", n_validation * mixture.MEAN_BYTES)
        self.description = {"mixture": mixture.VERSION}
        self.coverage = {"n_chains": list(mixture.CHAINS), "snr_db": list(mixture.SNR_DB), "channels": "known"}
        self.validation_batches: list[tuple[Problem, int]] = []
        while n_validation > 0:
            problems, k = mixture.draw_setting(0, Stream.VALIDATION, len(self.validation_batches), _VALIDATION_NODES)
            self.validation_batches.append((problems[:n_validation], k))
            n_validation -= len(problems)

    def training_batch(self, seed: int, number: int, n_nodes: int) -> tuple[Problem, int]:
        return mixture.draw_setting(seed, Stream.TRAINING, number, n_nodes)


def _digest(problems: Problem) -> str:
    """For narrowband problems that hold covariances, or no sensing, it is the same in every release."""
    record = record_of(problems)
    settings = (problems.n_slots, problems.comm_weight, problems.csi_error_db)
    digest = hashlib.sha256(repr((*settings, problems.n_subcarriers) if problems.wideband else settings).encode())
    sensing = (record.factors, record.powers) if record.covariance is None else (record.covariance,)
    for array in record.channel, record_of(problems.observed).channel, *sensing, record.snr_db:
        digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()
