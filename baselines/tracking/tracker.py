"""The classical trackers, behind Stable-Baselines3's `predict`."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from isac_gym._support.checks import check_choice, check_float, check_int, check_seed
from isac_gym._support.types import Array, ArrayLike
from isac_gym.baselines.tracking.memory import (
    bring_in,
    episode_starts,
    fingerprints,
    keeps_dropped_state,
    remember,
    shaped_like,
)
from isac_gym.baselines.tracking.parameters import LIMITS, TUNED
from isac_gym.baselines.tracking.strategies import STRATEGIES
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.baselines.tracking.tuning import tune
from isac_gym.envs.track.filters import weighted
from isac_gym.envs.track.observation import decode
from isac_gym.tasks.reading import suite_keywords
from isac_gym.tasks.task import TRACKING

TRACKERS = "hold", "random", "sweep", "greedy", "ucb", "rescan", "neighbours", "thompson", "adaptive"
TUNABLE = tuple(name for name in TRACKERS if name in LIMITS)


@dataclass(frozen=True, init=False)
class Tracker:
    """A classical policy for ISACRFTrack-v0. It acts on observations alone, single or batched.

    Args:
        name: one of
            "hold": keeps the set that GCS chose at initial access.
            "random": takes a uniformly random action, which depends on the observation and the parameter `seed`.
            "sweep": in every slot, the chain measured longest ago is turned on, in exchange for the active one that it
                replaces best.
            "greedy": has a Kalman filter for each chain, and makes the best exchange if it is worth its cost.
            "ucb": the same, with a bonus for chains that were not measured for long.
            "rescan": holds for a while, then scans the chains in turn, as the standards do.
            "neighbours": the same, but it probes the beams beside the strongest active ones.
            "thompson": Thompson sampling of each chain's level, with discounting.
            "adaptive": needs no tuning, and has no parameters. It finds out as it plays how fast the channel drifts
                along the chains and fades, and measures the chains whose forecast is uncertain. Use it on unknown
                channels.
        suite: those with parameters start from the values tuned for this suite. For other channels, see `tuned`.
        parameters: values that replace those. None is negative, and rates are for one slot.

    Parameters of "greedy" and "ucb":
        fading: the process noise, as a share of the chain's power.
        smoothing: the weight of the newest estimate in the chain's running power.
        forgetting: the rate at which the forecast of a stale chain's power moves to its usual power.
        spread: the share of that usual power that is taken from the two neighbouring chains.
        floor: the share of all chains' mean power that is added to it.
        scattering: the rate at which the direction of an unmeasured chain's channel vector becomes unknown.
        threshold: the share of the switching cost that a gain must pass.
        bonus, growth: "ucb" gives a chain of age a w · bonus · (a / 30)^growth bits.

    Parameters of "rescan" and "neighbours", beside `threshold`:
        period: the slots between two rounds of probes, rounded. In them it makes only exchanges that pass `threshold`.
        drop: the fall of the strongest active chain, in dB, that starts a round early.
        forgetting: the rate at which the power of an old measurement is discounted.
        share: of the idle chains, that a round of "rescan" probes, the oldest first. It probes at least one.
        favour: the slots of age that it adds for each bit of a chain's last MI.
        probes: in a round of "neighbours", rounded, and at least one.
        reach: the distance, in chains, over which a neighbour's priority falls by a factor of e.
        patience: the slots that a probed chain's priority takes to recover.

    Parameters of "thompson", beside `fading`, `scattering` and `threshold`:
        forgetting: measurements are discounted by exp(-forgetting) a slot.
        prior: the weight, in measurements, of the mean level of all chains.
        exploration: the standard deviation of an unknown chain's draw, over that of all chains' levels.
    """

    name: str
    parameters: dict[str, Any]
    observation_mode = "compact"  # the lightest that serves it
    measures_all = False

    def __init__(self, name: str, *, suite: str = "mobile", **parameters: float) -> None:
        check_choice("tracker", name, TRACKERS)
        vars(self).update(name=name, parameters=_read_parameters(name, suite, parameters))

    def __hash__(self) -> int:
        return hash((self.name, *self.parameters.values()))

    def __repr__(self) -> str:
        return f"Tracker({', '.join([repr(self.name), *(f'{k}={v!r}' for k, v in self.parameters.items())])})"

    @keeps_dropped_state
    def predict(
        self,
        observation: Mapping[str, ArrayLike],
        state: object = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
        action_masks: ArrayLike | None = None,
    ) -> tuple[Array, Any]:
        """The action, and the memory to pass as `state` with the next observation.

        The memory starts anew at initial access, and wherever `episode_start` is true. The same input always gives the
        same action. `action_masks` is for sb3-contrib, and is ignored: no action of ISACRFTrack-v0 is invalid.
        """
        view = decode(observation)
        starts = episode_starts(view, episode_start, self.measures_all)
        if self.name in STRATEGIES:
            strategy = STRATEGIES[self.name]
            state = remember(
                state,
                view,
                starts,
                strategy.memory,
                begin=lambda seen: strategy.begin(seen, self.parameters),
                update=lambda memory, seen: strategy.update(memory, seen, self.parameters),
            )
            actions = strategy.act(state, view, self.parameters)
        elif self.name == "sweep":
            actions = bring_in(view, view.age, weighted(view, view.comm_exchanges))
        elif self.name == "random":
            actions = fingerprints(view, self.parameters["seed"]) % view.comm_exchanges[0].size
        else:
            actions = view.selected[:, 0]
        return shaped_like(observation, actions), state

    def tuned(self, *, generations: int = 24, seed: int = 0, **task: Any) -> "Tracker":
        """This tracker with its parameters tuned for the highest mean reward.

        The search is an evolution strategy on the parameters' logarithms. A generation plays 24 candidates on the same
        16 new episodes, and the result is kept only if it beats the start on 192 more. For "rescan" and "neighbours" it
        begins at the best of 256 widely spread candidates.

        Args:
            generations: of the search. Each plays 384 episodes.
            task: the keywords of ISACRFTrack-v0, such as `suite`, `mobility`, `trajectories`, `k` and `switch_cost`.
                Generated trajectories come from a random stream of their own, so they never include a suite's. Given
                ones, which may differ in length, are all used, so judge the result on others.
        """
        if self.name not in LIMITS:
            raise ValueError(f"the tracker {self.name!r} has nothing to tune; {', '.join(map(repr, TUNABLE))} do")
        generations = check_int("generations", generations, 1)
        seed = check_seed(seed)
        found = tune(TrackingTask.make(**task), self.name, self.parameters, generations, seed, self.measures_all)
        tracker = copy.copy(self)
        vars(tracker)["parameters"] = found
        return tracker


class _Late(Tracker):
    measures_all = True

    def __init__(self, suite: str, parameters: Mapping[str, float]) -> None:
        vars(self).update(name="late", parameters=_read_parameters("late", suite, parameters))

    def __repr__(self) -> str:
        return f"late_tracker({', '.join(f'{k}={v!r}' for k, v in self.parameters.items())})"


def late_tracker(suite: str = "mobile", **parameters: float) -> Tracker:
    """A reference that is not achievable: "greedy" when all N chains are measured in every slot, one slot late.

    The benchmark shows it those measurements. The environment never does.
    """
    return _Late(suite, parameters)


def _read_parameters(name: str, suite: str, given: Mapping[str, float]) -> dict[str, Any]:
    suite_keywords(suite, TRACKING)
    known = list(LIMITS.get(name, ["seed"] if name == "random" else []))
    for key in given:
        if key not in known:
            raise ValueError(f"the tracker {name!r} has no parameter {key!r}; it has {', '.join(known) or 'none'}")
    if name not in LIMITS:
        return {key: check_int(key, given.get(key, 0), 0, 2**64 - 1) for key in known}
    values = TUNED[suite][name] | dict(given)
    return {key: check_float(key, value, 0, LIMITS[name][key]) for key, value in values.items()}
