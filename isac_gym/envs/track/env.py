"""ISACRFTrack-v0."""

from typing import Any

from isac_gym.envs.single import SingleEnv
from isac_gym.envs.track.engine import TrackEngine


class ISACRFTrackEnv(SingleEnv):
    """Keep K of N chains active while the user and the targets move. Only the active chains can be measured.

    ## Start
    Slot 0 is initial access: all N chains are measured once, and the set that GCS keeps from that becomes active.

    ## Actions
    `Discrete(K·N)`. With `place, chain = divmod(action, N)`, the active chain at that place, in ascending order, gives
    way to `chain`. Naming an active chain keeps the set, so no action is invalid. `action_masks()` and
    `info["action_mask"]` leave one such action, `info["selected"][0]`. Then the next slot is played, and the active
    columns of its `channel_estimate`, or of its channel if it has none, are measured.

    ## Observations
    A `Dict` of flat float32 arrays, already scaled, with its keys in the space's order. "minimal" has the active set,
    the settings, and each chain's age and value alone. "compact" adds the last measurements and the gain of each
    exchange. "full" adds the TRM's covariances in the coming slot, and is all that a tracker may know.

    ## Rewards
    The objective of the new set on that slot's true channel, in bits, minus `switch_cost` if the set changed.

    ## Episode end
    `truncated` after the last slot, and never terminated. A trajectory of T slots has T - 1 steps.

    ## Info
    Always `selected`, its true `objective`, `comm_mi` and `sense_mi`, `switched` and `action_mask`. The three values,
    and the attribute `problem`, which is the slot just played, are for scoring: a tracker may not know them.

    ## Reset
    After `reset(seed=s)`, episode i plays trajectory i of `scenario.sample_trajectories(n, seed=s, mobility=...)`.
    With `trajectories=`, episodes go through all of them in a seeded order, again and again.
    `reset(options={"trajectory": p})` plays p.

    ## Arguments
    - k: the active chains; 4, or the suite's.
    - switch_cost: in bits; 0.5, or the suite's.
    - suite: a tracking suite's name, for fresh trajectories of its kind (never the suite's own).
    - scenario, or any field of `Scenario`, and mobility: how trajectories are drawn. `mobility` is a `Mobility`, or a
      `Route` or `Roaming` of `isac_gym.roaming`.
    - trajectories: your own, as a `Problem` whose last batch axis is time, a list of them, or a saved set's path.
      Those of a list may differ in length, and each is played whole. One of a single slot has no step, and is skipped.
    - observation: "full" (the default), "compact" or "minimal".
    - render_mode: None, "ansi" or "rgb_array".
    """

    metadata = SingleEnv.metadata | {"render_fps": 10}

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(TrackEngine(1, k, **options))
