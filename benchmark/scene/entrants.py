"""Who may play a scene, and feeding a model the observations that it was trained on."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from gymnasium import spaces

from isac_gym.baselines import Scheduler
from isac_gym.benchmark.common.entrants import Entrant, model_entrant, source_of
from isac_gym.benchmark.scene.results import IDEAL
from isac_gym.envs.engine import Observation
from isac_gym.envs.models import WRAPPER_ADVICE, fitted, matching_mode
from isac_gym.envs.ranked.layout import RankedModel
from isac_gym.envs.ranked.leanings import LAYOUT, Leanings
from isac_gym.envs.scene.episodes import sizes_of
from isac_gym.envs.scene.observation import decode, observation_space
from isac_gym.tasks.scenes import Staged


class RankedScheduler(RankedModel):
    """A model that was trained on ISACRFSceneRanked-v0, as a scheduler."""

    decode = staticmethod(decode)
    list_class = Leanings


@dataclass(frozen=True, eq=False)
class Reshaped:
    """A model behind what Gymnasium's FilterObservation or FlattenObservation did in its training."""

    model: Any
    whole: spaces.Dict

    def predict(self, observation: Observation, **options: Any) -> Any:
        return self.model.predict(fitted(observation, self.model.observation_space, self.whole), **options)


def scene_entrant(name: str, run: int, given: Any, source: Staged) -> Entrant:
    if name == IDEAL:
        raise ValueError(f"{name!r} is the name of the reference row; choose another")
    selects = callable(given) and getattr(given, "batched", False) is True  # an agent has `predict` too
    tracks = source_of(given).startswith("isac_gym.") and hasattr(given, "observation_mode")
    if selects or tracks or not callable(getattr(given, "predict", None)):
        raise ValueError(
            f"{name!r} is {source_of(given)}, which is no scheduler. A scene needs an object with predict(), made for "
            'ISACRFScene-v0 or its ranked form, such as Scheduler("myopic") or agents.load("street")'
        )
    entrant = model_entrant(name, run, given, partial(_as_scheduler, name, source))
    if type(given) is Scheduler:
        entrant.about["source"] = repr(given)
    return entrant


def _as_scheduler(name: str, source: Staged, policy: Any) -> Any:
    if n_candidates := LAYOUT.n_candidates_of(policy):
        return RankedScheduler(policy, n_candidates)
    space = getattr(policy, "observation_space", None)
    if not isinstance(space, spaces.Space):
        return policy
    scene = source.scene
    whole = observation_space(sizes_of(source))
    actions = getattr(policy, "action_space", None)
    if (actions is not None and actions.shape != (scene.n_beams,)) or not matching_mode(space, {"whole": whole}):
        raise ValueError(
            f"the spaces of {name!r} are not those of ISACRFSceneRanked-v0, or of ISACRFScene-v0 with {scene.n_beams} "
            f"beams, {scene.n_users} users and these rows of tracks, which Radar(max_tracks=...) sets; give it a "
            f"scene of the sizes that it was trained on; {WRAPPER_ADVICE}"
        )
    return policy if space == whole else Reshaped(policy, whole)
