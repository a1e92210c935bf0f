"""What tables and messages say of an objective, so that its numbers are read rightly."""

import numpy as np

from isac_gym.model.problem import Problem, record_of
from isac_gym.objectives.base import Objective, WeightedSum, short, terms_of
from isac_gym.objectives.shipped import AngleCRB, LeastPower, MinRate, SumRate


def heading(objective: Objective) -> str:
    """Its name, with the sign of what is minimized: a power of 13 dB has the value -13."""
    if isinstance(objective, WeightedSum):
        return "+".join(_weighted(weight, term) for weight, term in objective.terms)
    return f"-10 log10 {objective.name}" if isinstance(objective, LeastPower | AngleCRB) else objective.name


def _weighted(weight: float, term: Objective) -> str:
    text = heading(term) if heading(term) == term.name else f"({heading(term)})"
    return text if weight == 1 else f"{short(weight)}*{text}"


def precoder_notes(objective: Objective) -> list[str]:
    """For problems that have an estimate: from which channel each term's precoder is built."""
    notes = []
    for _, term in terms_of(objective):
        if isinstance(term, SumRate | MinRate) and term.csi == "estimate":
            notes.append(f"The precoder of {term.name} is built from the estimate, and meets the true channel.")
        elif isinstance(term, SumRate | MinRate | LeastPower):
            other = "" if isinstance(term, LeastPower) else f"; {term.name}:estimate builds it from the estimate"
            notes.append(
                f"The precoder of {term.name} is built from the true channel, as if the kept chains were measured "
                f"anew without error{other}."
            )
    return notes


def floor_note(objective: Objective) -> str:
    """What a set without a value counts as."""
    if not isinstance(objective, WeightedSum):
        return f"its floor, {objective.floor:g} {objective.unit}".rstrip()
    parts = [
        f"{objective.floor:g} in all where {term.name} has none"
        if weight < 0
        else f"the other terms plus {weight * term.floor:g} where {term.name} has none"
        for weight, term in objective.terms
        if weight and term.floor is not None
    ]
    return ", and ".join(parts)


def floor_cause(objective: Objective, problem: Problem) -> str | None:
    """Why no set of this one problem has a value, if not even all its chains do."""
    for weight, term in terms_of(objective):
        if weight and term.floored(problem, np.arange(problem.n_chains)):
            return _obstacle(term, problem) or f"{term.name} has none even on all {problem.n_chains} chains"
    return None


def _obstacle(term: Objective, problem: Problem) -> str | None:
    if isinstance(term, SumRate | MinRate | LeastPower):
        is_silent = ~record_of(problem).channel[0].any(axis=2)  # (subcarriers, users)
        for user in np.flatnonzero(is_silent.any(axis=0)):
            where = "" if is_silent[:, user].all() else f" on subcarrier {is_silent[:, user].argmax()}"
            return f"the channel of user {user} (from 0) is zero{where}"
        return f"even all {problem.n_chains} chains cannot separate the {problem.n_comm} users' channels"
    if isinstance(term, AngleCRB):
        angles = np.array(term.angles or problem.target_angles, float)
        for target in np.flatnonzero(np.isclose(np.cos(angles), 0)):
            return f"target {target} (from 0) is at endfire, where the array cannot measure an angle"
        return f"the targets coincide, are too many for {problem.n_chains} chains, or are not seen by the array"
    return None
