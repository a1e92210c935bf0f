"""ISACRFSelect-v0."""

from typing import Any

from isac_gym.envs.select.engine import SelectEngine
from isac_gym.envs.single import SingleEnv


class ISACRFSelectEnv(SingleEnv):
    """Remove one of a base station's N RF chains a step, until K are left, and lose as little MI as you can.

    ## Actions
    `Discrete(N)`: the original index of the chain to remove. `action_masks()` and `info["action_mask"]` show the
    chains left. If a removed chain is chosen again, the one with the largest contribution goes in its place, and
    `info["invalid_action"]` is true.

    ## Observations
    A `Dict` of flat float32 arrays, already scaled. "compact" has seven features for each chain and four settings;
    "graph" adds four features for each pair; "full" adds the channel and the TRM's covariances instead, and is Markov.
    With imperfect CSI they describe the estimate. On wideband problems, communication features are means over the
    subcarriers, and "full" has the channel of each.

    ## Rewards
    Minus the drop in the objective on the true channel, in bits. An episode's return is f(S) - f(all).

    ## Other objectives
    With `objective=`, f is that objective, in its own unit, in the rewards and in `info["objective"]`. A reward can
    then be positive. With c_i = f(S) - f(S - i), `contributions` is asinh(c_i) / 4, and `relative` is c_i's standard
    score among the remaining chains. "graph" adds `pairs`, asinh(f(S) - f(S - i - j) - c_i - c_j) / 4. No set of fewer
    than K chains is scored, so `pairs` is zero before the last step, and all three are zero after it. The keys that
    begin with `comm_` and `sense_` still show mutual information, as a description of the channel.

    ## Episode end
    `terminated` after exactly N - K steps, and never truncated.

    ## Info
    `objective`, `comm_mi` and `sense_mi` of the remaining chains, `action_mask`, `invalid_action`, and at the end
    `selected`.

    ## Reset
    After `reset(seed=s)`, episode i plays problem i of `scenario.sample(n, seed=s)`. With `problems=`, episodes go
    through all of them in a seeded order, again and again. `reset(options={"problem": p})` plays p.

    ## Arguments
    - k: the chains to keep; 8, or the suite's.
    - suite: a benchmark suite's name, for fresh problems of its kind (never the suite's own).
    - scenario, or any field of `Scenario`: how problems are drawn.
    - problems: your own, as a `Problem`, a list of them, or the path of a saved set.
    - objective: one of `isac_gym.objectives`, its name, or your function `(problem, sets)`; by default mutual
      information, or the suite's.
    - observation: "full" (the default), "compact" or "graph".
    - on_invalid: "penalize" (the default) or "raise".
    - uniform_info: if true, every info has `selected`, which is all -1 until the end.
    - render_mode: None, "ansi" or "rgb_array".
    """

    def __init__(self, k: int | None = None, **options: Any) -> None:
        super().__init__(SelectEngine(1, k, **options))
