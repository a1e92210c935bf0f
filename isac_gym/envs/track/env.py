"""ISACRFTrack-v0."""

from typing import Any

from isac_gym.envs.single import SingleEnv
from isac_gym.envs.track.engine import TrackEngine


class ISACRFTrackEnv(SingleEnv):
    """Keep K of N chains active while the user and the targets move. Only the active chains can be measured.

    ## Start
    Slot 0 is initial access: all N chains are measured once, and the set that GCS keeps from that becomes active.

    ## Actions
    `Discrete(K·N)`. With `i, chain = divmod(action, N)`, the i-th active chain, counted from 0 in ascending order, is
    turned off, and `chain` is turned on. Naming an active chain keeps the set, so no action is invalid.
    `action_masks()` and `info["action_mask"]` leave one such action, `info["selected"][0]`. Then the next slot is
    played, and the active columns of its `channel_estimate`, or of its channel if it has none, are measured.

    ## Observations
    A `Dict` of flat float32 arrays, already scaled, with its keys in the space's order. "minimal" has the active set,
    the settings, and each chain's age and value alone. "compact" adds the last measurements and the gain of each
    exchange. "full" adds the TRM's covariances in the coming slot, and is all that a tracker may know.

    An observation reveals neither the true channel behind an estimate, nor an idle chain's channel, nor the future. The
    one exception is the targets, whose covariances in the coming slot are known. Old measurements stand as they were
    taken: filtering is the tracker's job. Amounts of information are given in units of 16 bits. MIs are unweighted
    means over the subcarriers or the sensing antennas. "minimal" has:

    - `active` (N): 1 for each active chain.
    - `age` (N): log2(1 + slots since the chain was measured), in units.
    - `comm_gains` (N): its communication MI alone, as last measured, in units.
    - `sense_gains` (N): its sensing MI alone in the coming slot, in units.
    - `settings` (6): K / N; w; `switch_cost` / 4; log2(1 + γσ²) in units, with σ² the variance of the CSI error, or 0
      if it is unknown; 1 / F; `snr_db` / 100.

    "compact", which is all that the shipped trackers need, adds:

    - `measurements` (2·F·N_c·N): √γ times each chain's last measurement, real parts and then imaginary parts, divided
      by the largest magnitude h among them.
    - `comm_exchanges` (K·N): what each action would add to the communication MI of those measurements, in bits / 4.
    - `sense_exchanges` (K·N): what it would add to the sensing MI of the coming slot, in bits / 4.
    - `levels` (2): log2(1 + h²) and, in "full", log2(1 + r), in units.

    "full" adds:

    - `trm_covariance` (N_s·N·N): γT R_n of the coming slot, with real parts on and below the diagonal and imaginary
      parts above it, divided by the largest entry r. It is one zero block without sensing.

    γ is that of the slot just played. After the last slot, the coming slot is the last one again. `decode` and
    `decode_trm` turn an observation back into bits, slots and complex channels.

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

    `switch_cost` is from 0 to 1,000, and other arguments override a suite's settings. None can be changed on a live
    environment, which can be pickled or copied in mid-episode. "rgb_array" shows each chain's true power over the last
    200 slots, to the user and from the targets, with the active ones marked. "ansi" shows the user's over the last 64.
    """

    metadata = SingleEnv.metadata | {"render_fps": 10}

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(TrackEngine(1, k, **options))
