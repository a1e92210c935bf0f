"""What only the agents, checkpoints and programs of old releases need. All of it concerns selectors."""

import math
import warnings

from isac_gym import baselines
from isac_gym.agents.common.coverage import Coverage
from isac_gym.agents.common.storage import Json
from isac_gym.agents.general.acting import gain_error, rows_of
from isac_gym.agents.selection.coverage import scenario_coverage
from isac_gym.agents.selection.training_set import Mixture, TrainingSet
from isac_gym.envs.engine import Observation
from isac_gym.model.problem import record_of
from isac_gym.model.scenario import scenario_from_json


def trained_on(provenance: Json) -> Coverage:
    """The first release recorded no ranges, so its agents hold no more than their task."""
    if "trained_on" in provenance:
        return provenance["trained_on"]
    task = provenance["task"]
    if "scenario" in task:
        return scenario_coverage(scenario_from_json(task["scenario"]), task["k"])
    return {"k": [task["k"], task["k"]]}


def adopt_digest(record: Json, data: TrainingSet | Mixture) -> None:
    """Give a checkpoint's record today's digest of the task's problems, if it was made on those.

    The first release, whose records lack `trained_on`, hashed covariances where problems now hold factors. Their
    products differ by rounding, so the rivals' stored results must tell the problems instead.
    """
    if "trained_on" in record or "problems" not in record["task"] or "problems" not in data.description:
        return
    problems, k = data.validation_batches[0]
    if record_of(problems).factors is not None and all(
        math.isclose(baselines.SELECTORS[name](problems, k).objective.mean(), record["reference"][name], rel_tol=1e-9)
        for name in ("gcs", "forward", "random")
    ):
        record["task"]["problems"] = data.description["problems"]


def untold_subcarriers(observation: Observation) -> int:
    """For programs from before `predict` took `n_subcarriers`: the count that reproduces the observation's gains."""
    n_rows = len(rows_of(observation))
    counts = [count for count in range(1, n_rows + 1) if n_rows % count == 0]
    count = min(counts, key=lambda count: gain_error(observation, count))
    if count > 1:
        warnings.warn(
            f"the observation does not say how many subcarriers it has, and its gains fit {count}; "
            "pass n_subcarriers=env.unwrapped.n_subcarriers to predict",
            stacklevel=2,
        )
    return count
