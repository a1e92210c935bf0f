"""ISACRFSelect-v0 as a native Gymnasium vector environment."""

from isac_gym.envs.select.engine import SelectEngine
from isac_gym.envs.vector import NativeVectorEnv


class ISACRFSelectVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ISACRFSelectEnv`, with the same arguments, stepped by one compiled call.

    Episodes have one length, so all of them end on the same step. `autoreset_mode` is Gymnasium's, next-step by
    default. After `reset(seed=s)`, copy i plays what a single environment plays after `reset(seed=s + i)`.
    `options={"problem": batch}` gives each copy its own problem. `action_masks()` is (num_envs, N).

    So space the seeds of separate runs by `num_envs`. In a list of seeds, None lets a copy go on. No copy can be reset
    alone. With `problems=`, each copy goes through them in its own order, so a short run meets some twice and others
    not at all.

    Vector wrappers pass on `infos["action_mask"]` but no methods: `action_masks()` and `call(name)` are on
    `envs.unwrapped`. `max_episode_steps` works, and `RecordEpisodeStatistics` gives returns. Sizes that would not fit
    in memory are refused. Stable-Baselines3 needs `agents.ISACVecEnv` instead.
    """

    engine = SelectEngine
