"""ISACRFTrackRanked-v0."""

from typing import Any

import numpy as np

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.envs.ranked.engine import RankedEngine
from isac_gym.envs.ranked.exchanges import LAYOUT, Shortlist
from isac_gym.envs.single import SingleEnv
from isac_gym.envs.track.engine import TrackEngine
from isac_gym.envs.track.env import ISACRFTrackEnv
from isac_gym.envs.track.exchanges import exchange
from isac_gym.envs.track.observation import MODES
from isac_gym.envs.vector import NativeVectorEnv

_REWARD_UNIT = 10.0  # bits. Returns at the usual discount of 0.99 are then of a size that a fresh network can reach


class TrackRankedEngine(RankedEngine[TrackEngine]):
    """`count` episodes at a time. The keywords are those of `ISACRFTrackRankedEnv`."""

    option = TrackEngine.option
    truncates = True
    layout = LAYOUT

    def __init__(
        self,
        count: int,
        /,
        k: int | None = None,
        *,
        n_candidates: int = 7,
        shaping: bool = True,
        observation: str = "compact",
        **options: Any,
    ) -> None:
        check_choice("observation", observation, MODES)
        super().__init__(TrackEngine(count, k, observation="compact", **options), n_candidates, shaping)

    def _begun(self) -> None:
        self._shortlist = Shortlist(self.inner.tracks.view(), self.n_candidates)
        self._guide = self.inner.tracks.selected
        self._show()

    def _restart(self, places: Array) -> None:
        self.inner.restart(places)
        self._shortlist.restart(self.inner.tracks.view(), places)
        self._guide = np.where(places[:, None], self.inner.tracks.selected, self._guide)
        self._show()

    def advance(self, actions: Array) -> Array:
        if not self.shaping:
            return super().advance(actions)
        guided = self._move_guide()
        return (super().advance(actions) - guided) / _REWARD_UNIT

    def _move_guide(self) -> Array:
        """Make the guide's best exchange for the coming slot, and return its objective there."""
        tracks = self.inner.tracks
        objective, gains = tracks.true_exchanges(self._guide)
        gains = gains.reshape(self.count, -1)
        self._guide, _ = exchange(self._guide, gains.argmax(axis=1), tracks.problem.n_chains)
        return objective + gains.max(axis=1)

    def _stepped(self, rewards: Array) -> Array:
        self._shortlist.update(self.inner.tracks.view())
        self._show()
        return rewards

    def _show(self) -> None:
        self._candidates = self._shortlist.actions
        self._observation = self._shortlist.observation


class ISACRFTrackRankedEnv(SingleEnv):
    """`ISACRFTrack-v0` for any stock algorithm: a short list of exchanges, and no size that depends on N or K.

    ## Actions
    `Discrete(n_candidates)`. Action 0 holds. Each other action turns on one idle chain, and turns off the active one
    that it is believed to replace best. Beliefs come from a Kalman filter for each chain, like that of the tracker
    `greedy`, with fixed parameters. With the default length of the list, the actions turn on:

    - 1 to 3 (half of the exchanges, rounded up): the chains with the highest believed gains, in order;
    - 4: of the others, the best with a bonus of 0.25 √age bits;
    - 5 and 6: the nearest idle chain below the strongest active one, and above it, wrapping round.

    Further actions of a longer list are chosen as action 4 is. Several actions may name the same chain.

    ## Observations
    One flat `Box` within ±2, which needs no normalization: each feature x is shown as 2 tanh(x / 2). It holds only what
    a tracker may know. A level is a chain's communication MI alone, as last measured, in bits, and a change is how far
    the last slot moved it. There are six features for each exchange in turn:

    - asinh(2 · believed gain - switch_cost), and asinh(2 · gain on the last measurements);
    - ln((1 + age) / 8) of the incoming chain;
    - the levels of the incoming and the outgoing chain, less the strongest active one's, halved;
    - twice the outgoing chain's change.

    Then come four for the episode: asinh(2 · switch_cost) - 1; twice the active chains' mean change; the same with the
    lower chains' sign turned, which shows a drift; and twice the strongest level's lead over its running mean.

    ## Rewards
    The reward of `ISACRFTrack-v0`, minus a baseline, in units of 10 bits. The baseline is the objective of an oracle
    that knows the coming channel, and makes the best exchange of its own set in every slot, whatever the agent does. So
    policies rank as before, and most of the fading's noise is gone. With `shaping=False`, the rewards are those of
    `ISACRFTrack-v0`.

    ## Info
    That of `ISACRFTrack-v0`, with the true `objective`. `candidates` has that environment's action for each of ours,
    and `action_mask` is all ones.

    ## Arguments
    - n_candidates: the length of the list, holding included; 7. It limits what a policy can reach.
    - shaping: True.
    - All those of `ISACRFTrack-v0`, such as k, switch_cost, suite and trajectories. `observation` has no effect.
      Episodes start, end and are reset as there.
    """

    metadata = ISACRFTrackEnv.metadata

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(TrackRankedEngine(1, k, **options))


class ISACRFTrackRankedVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ISACRFTrackRankedEnv`, with the same arguments, seeded as `ISACRFTrackVectorEnv` is."""

    engine = TrackRankedEngine
    metadata = NativeVectorEnv.metadata | ISACRFTrackEnv.metadata
