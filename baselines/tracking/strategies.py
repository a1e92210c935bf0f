"""Each tracker that has a memory, as three functions. Playing and tuning both go through this table."""

from collections.abc import Callable
from typing import Generic, NamedTuple

from isac_gym._support.types import Array
from isac_gym.baselines.tracking import adaptive, probing, thompson
from isac_gym.baselines.tracking.memory import Memory, best_exchange
from isac_gym.envs.track import filters
from isac_gym.envs.track.filters import Parameters
from isac_gym.envs.track.observation import View


class Strategy(NamedTuple, Generic[Memory]):
    memory: type[Memory]
    begin: Callable[[View, Parameters], Memory]
    update: Callable[[Memory, View, Parameters], Memory]
    act: Callable[[Memory, View, Parameters], Array]


def _act_on_filters(memory: filters.Filters, view: View, parameters: Parameters) -> Array:
    return best_exchange(view, filters.worth_of_exchanges(memory, view, parameters))


_FILTERING = Strategy(filters.Filters, filters.begin_filters, filters.update_filters, _act_on_filters)

STRATEGIES: dict[str, Strategy] = {
    "greedy": _FILTERING,
    "ucb": _FILTERING,
    "late": _FILTERING,
    "rescan": Strategy(probing.Clock, probing.begin, probing.update_rescan, probing.rescan),
    "neighbours": Strategy(probing.Clock, probing.begin, probing.update_neighbours, probing.neighbours),
    "thompson": Strategy(thompson.Posterior, thompson.begin, thompson.update, thompson.act),
    "adaptive": Strategy(adaptive.Beliefs, adaptive.begin, adaptive.update, adaptive.act),
}
