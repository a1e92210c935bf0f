"""ISACRFScene-v0, single and as a native Gymnasium vector environment."""

from typing import Any

from isac_gym.envs.attributes import ShowsPlaces
from isac_gym.envs.scene.engine import SceneEngine
from isac_gym.envs.single import SingleEnv
from isac_gym.envs.vector import NativeVectorEnv


class ISACRFSceneEnv(ShowsPlaces, SingleEnv):
    """Serve moving users, and find and follow unknown targets, with at most K of N beams.

    The station learns of both only through the beams that it lights. `Scene`, `Traffic` and `Radar` give the world's
    equations. Random draws belong to the episode, the slot and the mover, so all policies meet the same luck.

    ## Start
    Slot 0 is initial access, which gives the users' places once. No chain is on, and no target is known.

    ## Actions
    `Box(-1, 1, (N,))`. The chains with the highest positive entries are on, K at most, and of equal entries the first.
    Then the next slot is played. It opens with one pilot on each active chain, which measures that chain's channel and
    lights the movers in its beam. The filter takes in the detections and reports its estimates. Data follows.

    ## Observations
    A `Dict` of flat float32 arrays, with all that the station knows. Nothing that is unlit reaches it, except by its
    shadow. `isac_gym.scenes.decode` returns it with the shapes and units below, and with named fields.

    - `active` (N): the chains that were on.
    - `age` (N): the slots since each was on, up to 1,024, which is also that of one that never was.
    - `detections` (D): those of the slot just played, the nearest first. Each has a `position` (x, y), its
      `covariance`, its `power` over the noise's, which is 0 in an empty row, and the `user` whose echo it is, from 1,
      or else 0.
    - `mean_rates` (U): each user's, in bit/s/Hz, over about 20 slots.
    - `measurements` (U, N): √γ times each entry of the channel as it was last measured, with its error, or 0.
    - `reflected` (U, N): a running mean of their power, less the error's, while the user was two beams or more away.
    - `settings`: `k`, the `slot` just played, `sensing_price`, `switch_cost`, `chain_cost`, and of the scene `slot_s`,
      `n_tx`, `near_m`, `far_m`, `edge` (the sine of the sector's half angle), `snr_db`, `csi_error_db`, `blockage_db`,
      `echo_db` (the radar's `snr_db`), `threshold` (-ln P_fa) and `cutoff_m`.
    - `tracks` (T) and `users` (U): the filter's, predicted for the coming slot. A track keeps its row. Each has a
      `state` (x, y, vx, vy) and its `covariance`; its chance of `existence`, which is 0 in an empty row; its `age`, in
      slots since it was detected; its `hits` so far; its `misses`, the detections that were expected since the last
      one; and `clear`, the chance that nothing will shadow it.
    - `unfound` (N): how many targets without a track each beam alone is expected to detect in the coming slot.

    ## Rewards
        objective - sensing_price · GOSPA² / (c²/2) - switch_cost · chains turned on - chain_cost · chains on

    GOSPA is between the targets in the sector and the filter's estimates, so a missed or a false one costs
    `sensing_price`. The objective is that of the active chains on the true channel, or 0 if none is on.
    `reward="fair"` puts Σ_u log2(0.01 + mean rate_u) in its place, which is proportional fairness. `reward="energy"`
    puts the sum rate over `PowerModel().circuit_power` there, in bit/Hz for each joule; give a `PowerModel` for
    another. A function of a `SlotRecord` gives the whole reward.

    ## Episode end
    `truncated` after the last slot, and never terminated. An episode of T slots has T - 1 steps.

    ## Info
    Always `active`, `objective`, `rates` and `gospa`, in metres. The attributes `problem`, and `targets`, `users`,
    `reflectors`, `estimates` and `detections`, each (n, 2) in metres, are those of the slot just played. They are for
    scoring: a scheduler may not know the truth.

    ## Reset
    With `walks=`, episodes go through all of them in a seeded order, again and again, each time with new users and
    reflectors. `reset(options={"walks": episode})` plays that one.

    ## Arguments
    - k: the most chains that may be on; 4.
    - suite: "street", for fresh episodes of its kind (never the suite's own).
    - scene, or any field of `Scene`.
    - walks: recorded targets in place of the simulated ones: an array (episode, slot, mover, 2) in metres with NaN for
      absent, or a list of episodes, which may differ in length. At most 512 may be in the sector at once, and 4,096 in
      an episode. Outside the sector a mover casts a shadow, but has no echo and does not count.
    - objective: any that needs no sensing covariance or targets' angles; `SumRate("rzf")`.
    - sensing_price, switch_cost, chain_cost: 1, 0.15 and 0, each from 0 to 1,000.
    - reward: as above.
    - render_mode: None, "ansi" or "rgb_array", which shows the scene from above.
    """

    metadata = SingleEnv.metadata | {"render_fps": 5}

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(SceneEngine(1, k, **options))


class ISACRFSceneVectorEnv(ShowsPlaces, NativeVectorEnv):
    """`num_envs` copies of `ISACRFSceneEnv`, with the same arguments, stepped together by compiled kernels.

    All episodes end on the same step, unless your `walks` differ in length: then each copy ends and restarts on its
    own. After `reset(seed=s)`, copy i plays what a single environment plays after `reset(seed=s + i)`. `targets` and
    the other places are tuples, with an array for each copy.
    """

    engine = SceneEngine
    metadata = NativeVectorEnv.metadata | ISACRFSceneEnv.metadata
