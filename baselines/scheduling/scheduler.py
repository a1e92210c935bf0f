"""The classical schedulers, behind Stable-Baselines3's `predict`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isac_gym._support.checks import check_choice, check_float, check_int, check_seed
from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.scheduling.blind import Bearings
from isac_gym.baselines.scheduling.parameters import LARGEST, LIMITS, TUNED
from isac_gym.baselines.scheduling.rules import decide
from isac_gym.baselines.scheduling.tuning import tune
from isac_gym.envs.scene.observation import decode
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.task import SCENES

SCHEDULERS = tuple(TUNED)


@dataclass(frozen=True, init=False)
class Scheduler:
    """A classical policy for ISACRFScene-v0. It acts on observations alone, single or batched.

    All add beams greedily by what each is expected to bring in the coming slot, while that passes its cost, and then
    try one round of exchanges. They expect of a user log2(1 + SNR) over its uncertain direction, less the interference
    of users nearby. That stands in for any objective, and `tuned` fits it to yours.

    Args:
        name: one of
            "blind": serves the users. It follows them from initial access by the channel's measurements alone.
            "serve": serves them by their radar tracks too, and never looks for a target.
            "split": as "serve", but some beams sweep the sector.
            "myopic": also counts the expected drop in GOSPA from each track, and the targets not yet found.
        parameters: values that replace those tuned on the suite `street`. None is negative.

    Parameters of all:
        serve: the weight of the users' rates.
        fairness: a user's weight goes with this power of the others' mean rate over its own.
        lead: the slots by which a user's direction is taken further ahead.
        caution: a factor on the standard deviation of that direction.
        overlap: the weight of the interference between two users.
        follow, worry: a user's echo is worth `follow` times this power of that deviation, in half widths of a beam.
        toll: the share of the switching cost that a new beam must gain.
        thrift: the bits that any beam must gain, beside `chain_cost`.
        murk: the measured power that no direct path explains, as a share of that path's.

    Of "blind":
        agility: the density of a user's acceleration across its line of sight, in m²/s³.
        drag: the rate at which a user's drift is forgotten, in each second.

    Of the others:
        trust: the share of the way from a user's track to where the last slot's measurements put the user.
        relief: the power to which the shrinking of its variance by those measurements is counted.
        shadowed: the weight of a user in a shadow.
        lost: the rate at which missed echoes are taken for a shadow.
        reflect: the weight of the power that was measured on beams away from a user.
        curiosity: the reflected SNR that is hoped for on a beam that was never on.

    Of "split":
        sweeps: the beams that sweep, rounded.
        stride: the beams by which they move on in each slot.

    Of "myopic", for a track that exists with chance r. Its echo is worth `sensing_price` times

        (revisit · r^sureness · drop^urgency · (1 + youth / hits) + doubt · r^hope · (1 - r)^faith)
            · clear^shade · exp(-patience · misses),

    where `drop` is what a detection now takes off its expected cost in GOSPA, `horizon` seconds later.
        breadth: a factor on the standard deviation of its direction.
        exit_s, leaving: a track that leaves the sector within this time keeps the share `leaving` of its worth.
        search, greed: the worth of each unfound target that a beam is expected to detect, and a power of their number.
        edge: a factor on that worth at the sector's sides.
        crowding: it grows with this power of the number of tracks, since targets come where others are.
        sharing: the share of the lesser one's worth that two adjacent beams lose.
    """

    name: str
    parameters: dict[str, float]

    def __init__(self, name: str, **parameters: float) -> None:
        known = TUNED[check_choice("scheduler", name, SCHEDULERS)]
        for key in parameters:
            if key not in known:
                raise ValueError(f"the scheduler {name!r} has no parameter {key!r}; it has {', '.join(known)}")
        values = {
            key: check_float(key, value, 0, LIMITS.get(key, LARGEST)) for key, value in (known | parameters).items()
        }
        vars(self).update(name=name, parameters=values)

    def __hash__(self) -> int:
        return hash((self.name, *self.parameters.values()))

    def __repr__(self) -> str:
        changed = [f"{key}={value!r}" for key, value in self.parameters.items() if value != TUNED[self.name][key]]
        return f"Scheduler({', '.join([repr(self.name), *changed])})"

    def predict(
        self,
        observation: Mapping[str, ArrayLike],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action, with 1 for a chain that is on and -1 for the others, and the `state` for the next call.

        Only "blind" has a state. It starts anew at initial access, which the observation shows, so `episode_start` is
        not needed. The same input always gives the same action.
        """
        view = decode(observation)
        memory = state if isinstance(state, Bearings) and state.direction.shape == view.users.shape else None
        if self.name == "blind" and memory is None and view.settings["slot"].any():
            raise ValueError(
                "past initial access, the scheduler 'blind' needs the state that its predict() returned for the step "
                "before, on as many episodes; pass that on, as in action, state = scheduler.predict(observation, state)"
            )
        active, memory = decide(self.name, view, self.parameters, memory)
        return np.where(active, np.float32(1), np.float32(-1)).reshape(np.shape(observation["active"])), memory

    def tuned(self, *, generations: int = 24, seed: int = 0, **task: Any) -> "Scheduler":
        """This scheduler with its parameters tuned for the highest mean reward.

        The search is an evolution strategy on the parameters' logarithms. A generation plays 24 candidates on the same
        16 new episodes, and the result is kept only if it beats the start on 192 more. For "split", and for another
        reward or objective than a sum rate, it begins at the best of 256 widely spread candidates.

        Args:
            generations: of the search. Each plays 384 episodes.
            task: the keywords of ISACRFScene-v0, such as `scene`, `k`, `sensing_price`, `reward` and `walks`. Episodes
                come from the training stream, which never meets a suite's. Walks are all used, so judge on others.
        """
        generations = check_int("generations", generations, 1)
        found = tune(read_task(task, SCENES), self.name, self.parameters, generations, check_seed(seed))
        return Scheduler(self.name, **found)
