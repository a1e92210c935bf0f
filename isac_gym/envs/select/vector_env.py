"""ISACRFSelect-v0 as a native Gymnasium vector environment."""

from isac_gym.envs.select.engine import SelectEngine
from isac_gym.envs.vector import NativeVectorEnv


class ISACRFSelectVectorEnv(NativeVectorEnv):
    """`num_envs` copies of `ISACRFSelectEnv`, with the same arguments, stepped by one compiled call.

    Episodes have one length, so all of them end on the same step. `autoreset_mode` is Gymnasium's, next-step by
    default. After `reset(seed=s)`, copy i plays what a single environment plays after `reset(seed=s + i)`.
    `options={"problem": batch}` gives each copy its own problem. `action_masks()` is (num_envs, N).
    """

    engine = SelectEngine
