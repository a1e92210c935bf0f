"""ISACRFSceneRanked-v0."""

import copy
from typing import Any

from isac_gym._support.checks import check_int
from isac_gym._support.types import Array
from isac_gym.envs.attributes import ShowsPlaces
from isac_gym.envs.ranked.engine import RankedEngine
from isac_gym.envs.ranked.leanings import LAYOUT, N_LEANINGS, Leanings
from isac_gym.envs.scene.engine import SceneEngine
from isac_gym.envs.scene.env import ISACRFSceneEnv
from isac_gym.envs.scene.rule import choose, terms
from isac_gym.envs.single import SingleEnv
from isac_gym.envs.vector import NativeVectorEnv

_REWARD_UNIT = 10.0  # bits, as in the ranked form of tracking


class SceneRankedEngine(RankedEngine[SceneEngine]):
    """`count` episodes at a time. The keywords are those of `ISACRFSceneRankedEnv`."""

    option = SceneEngine.option
    given_type = SceneEngine.given_type
    truncates = True
    layout = LAYOUT

    def __init__(
        self,
        count: int,
        /,
        k: int | None = None,
        *,
        n_candidates: int = N_LEANINGS,
        shaping: bool = True,
        **options: Any,
    ) -> None:
        check_int("n_candidates", n_candidates, 2, N_LEANINGS)
        super().__init__(SceneEngine(count, k, **options), n_candidates, shaping)

    def _begun(self) -> None:
        self._leanings = Leanings(self.inner.episodes.view(), self.n_candidates)
        self._guide = copy.deepcopy(self.inner.episodes) if self.shaping else None
        self._show()

    def _restart(self, places: Array) -> None:
        keys = self.seeds.take(places)
        for episodes in filter(None, (self.inner.episodes, self._guide)):
            episodes.restart(places, keys)
        self._leanings.update(self.inner.episodes.view(), is_new=False)
        self._show()

    def _stepped(self, rewards: Array) -> Array:
        self._leanings.update(self.inner.episodes.view())
        self._show()
        if self._guide is None:
            return rewards
        return (rewards - self._guide.step(choose(terms(self._guide.view())).active)) / _REWARD_UNIT

    def _show(self) -> None:
        self._candidates = self._leanings.actions
        self._observation = self._leanings.observation

    def places(self, name: str, i: int) -> Array:
        return self.inner.places(name, i)


class ISACRFSceneRankedEnv(ShowsPlaces, SingleEnv):
    """`ISACRFScene-v0` for any stock algorithm: a short list of sets, and no size that depends on N, K or the users.

    ## Actions
    `Discrete(n_candidates)`. Each candidate is a whole set of beams, and several may hold the same one. The
    rule of `baselines.Scheduler("myopic")` values a set in three parts: serving, revisiting and searching.

    - 0: the set that `myopic` chooses.
    - 1: hold the active set.
    - 2, 3 and 4: set 0, after the best change of one beam if serving, revisiting or searching counts twice.
    - 5: the same, if searching counts by how often targets have been in that direction in this episode.
    - 6: the set that `myopic` chooses if it weighs each user by the inverse of its mean rate.
    - 7: set 0 without its weakest beam, if that is worth less than half a bit.

    ## Observations
    One flat `Box` within ±2, which needs no normalization: each feature x is shown as 2 tanh(x / 2). It holds only what
    a scheduler may know. Each set but the first has five features, asinh(4 · bits), for what it adds to set 0 by
    the rule's reckoning: in the three parts, in costs, and in all. Six follow for the episode: the targets tracked and
    those unfound, the time, the sensing price, the users' mean rate, and how far the poorest is below it.

    ## Rewards
    The reward of `ISACRFScene-v0` minus a baseline, in units of 10 bits. The baseline is the reward of `myopic` in a
    copy of the episode, with the same movers and the same noise whatever the agent does. So policies rank as before,
    and always taking action 0 earns 0. Your own reward function is called for both, so twice a step. With
    `shaping=False`, the rewards are those of `ISACRFScene-v0`.

    ## Info
    That of `ISACRFScene-v0`. `candidates` has the mask of N at each place, and `action_mask` is all ones.

    ## Arguments
    - n_candidates: the length of the list, from 2 to 8; 8.
    - shaping: True.
    - All those of `ISACRFScene-v0`, such as k, scene, reward and walks. Episodes start, end and are reset as there.
    """

    metadata = ISACRFSceneEnv.metadata

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(SceneRankedEngine(1, k, **options))


class ISACRFSceneRankedVectorEnv(ShowsPlaces, NativeVectorEnv):
    """`num_envs` copies of `ISACRFSceneRankedEnv`, with the same arguments, seeded as `ISACRFSceneVectorEnv` is."""

    engine = SceneRankedEngine
    metadata = NativeVectorEnv.metadata | ISACRFSceneEnv.metadata
