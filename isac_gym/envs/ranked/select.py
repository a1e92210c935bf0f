"""ISACRFSelectRanked-v0."""

from typing import Any

from isac_gym._support.checks import check_choice
from isac_gym._support.types import Array
from isac_gym.envs.ranked.engine import RankedEngine
from isac_gym.envs.ranked.removals import LAYOUT, list_removals
from isac_gym.envs.select.engine import SelectEngine
from isac_gym.envs.select.observation import MODES
from isac_gym.envs.single import SingleEnv
from isac_gym.envs.vector import NativeVectorEnv


class SelectRankedEngine(RankedEngine[SelectEngine]):
    """`count` episodes at a time. The keywords are those of `ISACRFSelectRankedEnv`."""

    layout = LAYOUT

    def __init__(
        self,
        count: int,
        /,
        k: int | None = None,
        *,
        n_candidates: int = 6,
        shaping: bool = True,
        observation: str = "graph",
        **options: Any,
    ) -> None:
        check_choice("observation", observation, MODES)
        super().__init__(SelectEngine(count, k, observation="graph", **options), n_candidates, shaping)

    def _begun(self) -> None:
        ending = self._show()
        if self.shaping:
            self._outlook = self.inner.worth_of(ending)

    def _stepped(self, rewards: Array) -> Array:
        ending = self._show()
        if not self.shaping:
            return rewards
        before = self._outlook
        self._outlook = self.inner.worth_of(ending)
        return self._outlook - before

    def _show(self) -> Array:
        """Make the list, and return the chains that GCS would keep from here."""
        episodes = self.inner.episodes
        ending = episodes.greedy_ending()
        self._candidates, self._observation = list_removals(episodes, self.inner.observe(), ending, self.n_candidates)
        return ending


class ISACRFSelectRankedEnv(SingleEnv):
    """`ISACRFSelect-v0` for any stock algorithm: every action is valid, and no size depends on N.

    ## Actions
    `Discrete(n_candidates)`. The candidates are the chains whose removal would cost least, cheapest first. Action i
    removes candidate i, so always taking 0 is GCS. If fewer chains are left than candidates, the last is repeated.

    With a `constraint`, the list has only the chains without which an allowed set remains, and those whose removal
    violates `AtLeast` or your function come last. GCS obeys it too, and shaped rewards include its penalty.

    ## Observations
    One flat `Box` within ±2, which needs no normalization: each feature x is shown as 2 tanh(x / 2). With imperfect CSI
    they describe the estimate. There are ten features for each candidate in turn:

    - its contribution less the least, in standard deviations of the contributions, minus 1;
    - 1 if GCS would keep it from here, and otherwise -1;
    - as standard scores over the remaining chains: its gain alone; that gain less its overlaps with the chains that GCS
      would keep; the mean and the largest of its overlaps, and their mean over those chains; and the same three of its
      couplings. These are the `graph` mode's, weighted. With an `objective`, its pairs stand for the couplings.

    Then come four for the episode: log10 of the standard deviations of the contributions and of the gains, ln(steps
    left) - 1, and 2K / (chains left) - 1.

    ## Rewards
    The change in the true objective that GCS would reach from the state. So an episode's return is its margin over
    GCS, and episodes on one problem rank as in `ISACRFSelect-v0`. With `shaping=False`, the rewards are those of
    `ISACRFSelect-v0`.

    ## Info
    That of `ISACRFSelect-v0`, with the true `objective`. `candidates` has the chain that each action removes, and
    `action_mask` is all ones.

    ## Arguments
    - n_candidates: the length of the list; 6. With K + 1 or more, every set can be reached.
    - shaping: True.
    - All those of `ISACRFSelect-v0`, such as k, suite, objective and constraint. `observation` has no effect. Episodes
      end and are reset as there.
    """

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(SelectRankedEngine(1, k, **options))


class ISACRFSelectRankedVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ISACRFSelectRankedEnv`, with the same arguments, seeded as `ISACRFSelectVectorEnv` is."""

    engine = SelectRankedEngine
