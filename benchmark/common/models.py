"""Stable-Baselines3 models as entrants: what travels to a worker, and the observations that they were trained on."""

import inspect
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

_WHOLE = ""  # the key of the moments of an observation that is one array


@dataclass(frozen=True, eq=False)
class Normalized:
    """A policy behind a frozen copy of the statistics of the VecNormalize that it was trained under."""

    policy: Any
    moments: dict[str, tuple[np.ndarray, np.ndarray]]  # key -> mean and standard deviation
    clip: float

    @property
    def observation_space(self) -> gym.Space[Any]:
        return self.policy.observation_space

    @property
    def action_space(self) -> gym.Space[Any] | None:
        return getattr(self.policy, "action_space", None)

    def predict(self, observation: Any, action_masks: np.ndarray | None = None, **options: Any) -> Any:
        if isinstance(observation, dict):
            observation = {key: self._scaled(key, values) for key, values in observation.items()}
        else:
            observation = self._scaled(_WHOLE, observation)
        if takes_masks(self.policy):
            options["action_masks"] = action_masks
        return self.policy.predict(observation, **options)

    def _scaled(self, key: str, values: np.ndarray) -> np.ndarray:
        if key not in self.moments:
            return values
        mean, deviation = self.moments[key]
        return np.clip((values - mean) / deviation, -self.clip, self.clip).astype(np.float32)


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def portable(name: str, model: Any) -> Any:
    """What predicts as the model does in its own environment, and can be sent to a worker."""
    policy = model
    # An algorithm holds its environment and log files, which cannot travel. Its policy can.
    if getattr(model.predict, "__module__", "").startswith(("stable_baselines3", "sb3_contrib")):
        policy = getattr(model, "policy", model)
    normalizer = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if normalizer is None:
        _check_trained_on_raw_observations(name, model)
    if normalizer is None or not normalizer.norm_obs:
        return policy
    running = normalizer.obs_rms if isinstance(normalizer.obs_rms, dict) else {_WHOLE: normalizer.obs_rms}
    moments = {key: (np.array(each.mean), np.sqrt(each.var + normalizer.epsilon)) for key, each in running.items()}
    return Normalized(policy, moments, float(normalizer.clip_obs))


def _check_trained_on_raw_observations(name: str, model: Any) -> None:
    """A saved model does not say that it was normalized, but it keeps its last observation in both forms."""
    seen, raw = getattr(model, "_last_obs", None), getattr(model, "_last_original_obs", None)
    if seen is None or raw is None:
        return
    advice = (
        "give the file of VecNormalize.save with --vec-normalize, or as "
        "agents.load(path, allow_pickle=True, vec_normalize=file)"
    )
    if _is_within(raw, model.observation_space) and not _is_within(seen, model.observation_space):
        raise ValueError(f"{name!r} was trained under VecNormalize, and would get raw observations here; {advice}")
    if not hasattr(model, "replay_buffer"):  # off-policy algorithms keep both forms in any case
        warnings.warn(
            f"{name!r} was trained under VecNormalize, apparently of its rewards alone, and gets raw observations; "
            f"if those were normalized too, {advice}",
            stacklevel=2,
        )


def _is_within(observation: Any, space: Any) -> bool:
    if isinstance(space, gym.spaces.Dict):
        return all(_is_within(observation[key], part) for key, part in space.items())
    return not isinstance(space, gym.spaces.Box) or bool(
        np.all((space.low <= observation) & (observation <= space.high))
    )


def matching_mode(space: gym.Space[Any], offered: Mapping[str, gym.spaces.Dict]) -> str | None:
    """The first mode that feeds a model, also behind Gymnasium's FilterObservation or FlattenObservation."""
    for mode, whole in offered.items():
        if isinstance(space, gym.spaces.Dict):
            if all(key in whole.spaces and part.shape == whole[key].shape for key, part in space.items()):
                return mode
        elif space.shape == (gym.spaces.flatdim(whole),):
            return mode
    return None


def fitted(observations: Mapping[str, np.ndarray], space: gym.Space[Any], whole: gym.spaces.Dict) -> Any:
    """A batch of observations from the space `whole`, filtered or flattened into `space`."""
    if isinstance(space, gym.spaces.Dict):
        return {key: observations[key] for key in space}
    return np.concatenate([observations[key] for key in whole], axis=1)
