"""The environment as training sees it: the agent's features, and beside them the truth, for losses and the critic."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from isac_gym._support.types import Array
from isac_gym.agents.tracking.features import begin_memory, network_input, update_memory
from isac_gym.agents.tracking.lessons import Lesson
from isac_gym.envs.track.exchanges import exchange


class Practice(VecEnv):
    """One batch of episodes, played once.

    A guide who knows the true channel makes the best exchange in each slot, free of cost, and its objective is taken
    off the reward. No action changes it, so policies rank as before, but most of the fading cancels.

    Beside the network's input, an observation has `true_gains` (K, N) of the coming slot, `shortfall` against the
    guide if the set is kept, and `steps_left`. The network reads none of them. An episode that is
    shorter than others waits for them with no steps left, and must then teach nothing.
    """

    render_mode = None

    def __init__(self, lesson: Lesson) -> None:
        self._tracks, self._costs = lesson
        self._guide = self._tracks.selected
        view = self._tracks.view()._replace(switch_cost=self._costs)
        self._memory = begin_memory(view)
        self._observation = network_input(self._memory, view) | self._truth()
        self.n_steps = self._tracks.n_steps
        boxes: dict[str, spaces.Space] = {
            key: spaces.Box(-np.inf, np.inf, value.shape[1:], np.float32) for key, value in self._observation.items()
        }
        super().__init__(len(self._costs), spaces.Dict(boxes), spaces.Discrete(view.comm_exchanges[0].size))

    def _truth(self) -> dict[str, Array]:
        tracks = self._tracks
        count = len(self._costs)
        kept, gains = tracks.true_exchanges()
        guided, offers = tracks.true_exchanges(self._guide)
        flat = offers.reshape(count, -1)
        self._guide = exchange(self._guide, flat.argmax(axis=1), offers.shape[2])[0]
        self._guided = guided + flat.max(axis=1)
        return {
            "true_gains": gains.astype(np.float32),
            "shortfall": (self._guided - kept)[:, None].astype(np.float32),
            "steps_left": np.maximum(tracks.feed.lengths - 1 - tracks.slot, 0)[:, None].astype(np.float32),
        }

    def reset(self) -> dict[str, Array]:
        """The episodes go on where they stand, so that several rollouts can share them."""
        return self._observation

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        tracks = self._tracks
        is_waiting = tracks.ended
        tracks.step(self._actions)
        rewards = np.where(is_waiting, 0, tracks.objective - self._costs * tracks.switched - self._guided)
        view = tracks.view()._replace(switch_cost=self._costs)
        self._memory = update_memory(self._memory, view)
        self._observation = network_input(self._memory, view) | self._truth()
        return self._observation, rewards.astype(np.float32), tracks.ended, [{}] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"the episodes have no method {method_name!r} of their own")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """There is nothing to release."""
