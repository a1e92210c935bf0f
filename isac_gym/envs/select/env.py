"""ISACRFSelect-v0."""

from typing import Any

from isac_gym._support.types import Array
from isac_gym.envs.select.engine import SelectEngine, remaining_in
from isac_gym.envs.single import SingleEnv


class ISACRFSelectEnv(SingleEnv):
    """Remove one of a base station's N RF chains a step, until K are left, and lose as little MI as you can.

    ## Actions
    `Discrete(N)`: the original index of the chain to remove. `action_masks()` and `info["action_mask"]` show the
    chains left. If a removed chain is chosen again, the one with the largest contribution goes in its place, and
    `info["invalid_action"]` is true.

    So an algorithm without masks finishes every episode, and an invalid action is never rewarded with a good move.
    `action_masks()` is bool, for MaskablePPO, and `info["action_mask"]` is int8, for `action_space.sample`.

    ## Observations
    A `Dict` of flat float32 arrays, already scaled. "compact" has seven features for each chain and four settings;
    "graph" adds four features for each pair; "full" adds the channel and the TRM's covariances instead, and is Markov.
    With imperfect CSI they describe the estimate. On wideband problems, communication features are means over the
    subcarriers, and "full" has the channel of each.

    Features that are amounts of information are given in units of 16 bits, and lie from 0 to 3. Sensing features are
    means over the sensing antennas, and only `contributions` and `relative` are weighted. Every feature of a removed
    chain is 0. All modes have:

    - `remaining` (N): 1 for each chain that is left.
    - `contributions` (N): what removing the chain would cost, in units. GCS removes the smallest.
    - `relative` (N): their standard scores among the remaining chains, clipped to ±4.
    - `comm_contributions`, `sense_contributions` (N): the cost to each MI, in units.
    - `comm_gains`, `sense_gains` (N): each MI of the chain alone, in units.
    - `settings` (4): steps left / N; K / N; w; log2(1 + γ N_c σ²) in units, with σ² the variance of the CSI error.

    "graph", which the equivariant policy takes, adds:

    - `comm_overlaps`, `sense_overlaps` (N·N): -log2(1 - |X_ij|² / (X_ii X_jj)) in units, where X is the communication
      block D = I + γHᴴH or a sensing block E_n = I + γT R_n. It is how much less two chains give together than apart.
      The diagonal is 0.
    - `comm_couplings`, `sense_couplings` (N·N): the same for the inverses over the remaining chains, which is how much
      removing one raises the other's contribution.

    "full" adds these, and is Markov only with perfect CSI:

    - `channel` (2·F·N_c·N): Re H, then Im H, each (F, N_c, N), divided by the largest magnitude h among them.
    - `trm_covariance` (N_s·N·N): Re R_n on and below the diagonal and Im R_n above it, divided by the largest magnitude
      r. It is dense even where the problem has only factors, and one zero block without sensing.
    - `levels` (2): log2(1 + γh²) and log2(1 + γTr), in units.

    "compact" is the fastest. Neither it nor "graph" depends in size on F, N_c or N_s, so one policy runs on narrowband
    and wideband problems. No `VecNormalize` is needed, and the equivariant policy refuses it.

    **The keys are not in the order of the space**, which Gymnasium sorts. Flatten with `gym.spaces.flatten` or
    `FlattenObservation` throughout, and never by concatenating `observation.values()`.

    ## Rewards
    Minus the drop in the objective on the true channel, in bits. An episode's return is f(S) - f(all).

    ## Other objectives
    With `objective=`, f is that objective, in its own unit, in the rewards and in `info["objective"]`. A reward can
    then be positive. With c_i = f(S) - f(S - i), `contributions` is asinh(c_i) / 4, and `relative` is c_i's standard
    score among the remaining chains. "graph" adds `pairs`, asinh(f(S) - f(S - i - j) - c_i - c_j) / 4. No set of fewer
    than K chains is scored, so `pairs` is zero before the last step, and all three are zero after it. The keys that
    begin with `comm_` and `sense_` still show mutual information, as a description of the channel.

    ## Constraints
    With `constraint=`, the masks forbid just the removals after which no set remains that its structural parts allow.
    An invalid action removes the removable chain with the largest contribution, so every episode ends on such a set.
    At the end, the masks show the chosen chains. The observation gains:

    - `removable` (N): the mask.
    - `rivalry` (N·N), in "graph" only: 1 for two remaining chains that cannot both be kept, and 1 / most for two of one
      group with that limit.
    - `rivals` (N): its mean over the remaining chains.

    Masks do not cover `AtLeast` or your own function. Their slack is the objective less its threshold, or ±1 for a
    function. Of several, it is the least, or if any is negative, the sum of the negative ones. They add:

    - `slack` (1): asinh(slack of the remaining chains) / 4.
    - `slacks` (N): the same without each chain; zero after the last step.

    An episode that ends with a negative slack has that much violation. Its last reward is less by the penalty
    |f(S) - floor| + violation, where the objective's floor is 0 for MI, for rates, and if it has none.
    `info["objective"]` never includes it. Infos gain `feasible`, `violation` and `penalty`, which are true, 0 and 0
    until the end.

    ## Episode end
    `terminated` after exactly N - K steps, and never truncated.

    ## Info
    `objective`, `comm_mi` and `sense_mi` of the remaining chains, `action_mask`, `invalid_action`, and at the end
    `selected`.

    ## Reset
    After `reset(seed=s)`, episode i plays problem i of `scenario.sample(n, seed=s)`. With `problems=`, episodes go
    through all of them in a seeded order, again and again. `reset(options={"problem": p})` plays p.

    `problem` is the current one, and `reset(seed=env.np_random_seed)` replays an unseeded run.

    ## Arguments
    - k: the chains to keep; 8, or the suite's.
    - suite: a benchmark suite's name, for fresh problems of its kind (never the suite's own).
    - scenario, or any field of `Scenario`: how problems are drawn.
    - problems: your own, as a `Problem`, a list of them, or the path of a saved set.
    - objective: one of `isac_gym.objectives`, its name, or your function `(problem, sets)`; by default mutual
      information, or the suite's.
    - constraint: one of `isac_gym.constraints`, its text, your function `(problem, sets)`, or a list of those; by
      default none, or the suite's.
    - observation: "full" (the default), "compact" or "graph".
    - on_invalid: "penalize" (the default) or "raise".
    - uniform_info: if true, every info has `selected`, which is all -1 until the end.
    - render_mode: None, "ansi" or "rgb_array".

    `scenario` may be a dict of fields, as in a spec read from JSON. Rendering shows the chains and their contributions,
    and for generated problems of one user the beam pattern, with the paths and the targets.

    Each argument is an attribute of `env.unwrapped`, and setting one there raises an `AttributeError`: make a new
    environment, or pass each problem to `reset`. A plain `env.k = 4`, like SB3's `DummyVecEnv.set_attr`, only labels
    the outermost wrapper. Gymnasium's `get_attr` calls what is callable, so read a vector's objective with
    `envs.call("get_wrapper_attr", "objective")`.
    """

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(SelectEngine(1, k, **options))

    @property
    def remaining(self) -> Array:
        """The mask of the chains that are left. Without a constraint it is `action_masks()`."""
        return remaining_in(self)[0]
