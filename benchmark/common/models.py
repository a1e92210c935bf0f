"""Stable-Baselines3 models as entrants: what travels to a worker, and the observations that they were trained on."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from isac_gym.benchmark.common.steps import Batch, Normalize, Step, by_key
from isac_gym.benchmark.common.wrappers import frozen_vec_normalize, frozen_wrappers
from isac_gym.envs.models import WRAPPER_ADVICE, takes_masks
from isac_gym.envs.ranked.exchanges import LAYOUT, RankedTracker

_LIBRARIES = "stable_baselines3", "sb3_contrib"


@dataclass(frozen=True, eq=False)
class Wrapped:
    """A policy behind frozen copies of the wrappers that it was trained with. All its episodes start together."""

    policy: Any
    steps: list[Step]  # from the environment outwards
    observation_space: spaces.Space  # of what the first step takes

    @property
    def action_space(self) -> spaces.Space | None:
        return getattr(self.policy, "action_space", None)

    def predict(
        self, observation: Batch, state: Any = None, action_masks: np.ndarray | None = None, **options: Any
    ) -> tuple[np.ndarray, Any]:
        """The state holds each step's memory, and the policy's own."""
        memories, own = ([None] * len(self.steps), None) if state is None else state
        kept = []
        for step, memory in zip(self.steps, memories, strict=True):
            observation, memory = step.apply(observation, memory)
            kept.append(memory)
        if takes_masks(self.policy.predict):
            options["action_masks"] = action_masks
        actions, own = self.policy.predict(observation, state=own, **options)
        return actions, (kept, own)


def as_tracker(policy: Any) -> Any:
    if n_candidates := LAYOUT.n_candidates_of(policy):
        return RankedTracker(policy, n_candidates)
    return policy


def behind_its_wrappers(name: str, model: Any) -> Any:
    """What acts on raw observations as the model does in its own environment. It can be sent to a worker."""
    is_sb3 = getattr(model.predict, "__module__", "").startswith(_LIBRARIES)
    # An algorithm holds its environment and log files, which cannot travel. Its policy can.
    policy = getattr(model, "policy", model) if is_sb3 else model
    env = model.get_env() if hasattr(model, "get_env") else None
    normalizer = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if normalizer is None:
        _check_not_normalized(name, model)
    if is_sb3 and not hasattr(model, "get_env"):
        warnings.warn(
            f"{name!r} is a policy without its algorithm, and gets raw observations; if it was trained under "
            "VecNormalize or other wrappers, enter the whole model",
            stacklevel=2,
        )
    steps: list[Step] = []
    space = getattr(model, "observation_space", None)
    if env is not None:
        steps, space = frozen_wrappers(name, env, takes_masks(model.predict))
    elif normalizer is not None:
        steps = frozen_vec_normalize(normalizer)
    if is_sb3 and _is_unbounded(space) and not (env is not None and steps):
        raise ValueError(
            f"{name!r} has an unbounded observation space, as behind Gymnasium's NormalizeObservation, whose "
            f"statistics are not saved with a model; {WRAPPER_ADVICE}. Restore that wrapper's obs_rms first. On the "
            "command line, name such a model with --selector or --tracker"
        )
    for step in steps:
        if isinstance(step, Normalize) and step.is_fresh and getattr(model, "num_timesteps", 0) > 0:
            warnings.warn(
                f"{name!r} is scored behind a new {step.name}, whose statistics have seen no episode; "
                "restore those of its training, with VecNormalize.load or as obs_rms",
                stacklevel=2,
            )
    return Wrapped(policy, steps, space) if steps and space is not None else policy


def _is_unbounded(space: spaces.Space | None) -> bool:
    return isinstance(space, spaces.Box) and bool(np.isinf(space.low).all() and np.isinf(space.high).all())


def _check_not_normalized(name: str, model: Any) -> None:
    """A saved model does not say that it was normalized, but it keeps an observation in both forms.

    An on-policy one does so only under VecNormalize. An off-policy one otherwise keeps its last two raw observations.
    Giving either an environment drops the form that the network saw.
    """
    seen = getattr(model, "_last_obs", None)
    raw = getattr(model, "_last_original_obs", None)
    if raw is None:
        return
    advice = (
        "give the file of VecNormalize.save with --vec-normalize, or as "
        "agents.load(path, allow_pickle=True, vec_normalize=file)"
    )
    if seen is not None and _is_within(raw, model.observation_space) and not _is_within(seen, model.observation_space):
        raise ValueError(f"{name!r} was trained under VecNormalize, and would get raw observations here; {advice}")
    if not hasattr(model, "replay_buffer"):
        doubt = "was trained under VecNormalize, and gets raw observations. Unless that normalized its rewards alone"
    elif seen is None:
        doubt = (
            "gets raw observations, and loading it with env= (without force_reset=False) dropped the sign of whether "
            "it was trained under VecNormalize. If it was"
        )
    elif not _share_an_entry(seen, raw):
        doubt = "seems to have been trained under VecNormalize, and gets raw observations. If it was"
    else:
        return
    warnings.warn(f"{name!r} {doubt}, the score is wrong; {advice}", stacklevel=2)


def _share_an_entry(first: Batch, second: Batch) -> bool:
    """Two raw observations do, in their flags and constants. Normalizing moves every entry but a constant 0."""
    others = by_key(second)
    return any(((part == others[key]) & (part != 0)).any() for key, part in by_key(first).items())


def _is_within(observation: Any, space: Any) -> bool:
    if isinstance(space, spaces.Dict):
        return all(_is_within(observation[key], part) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return True
    return bool(np.all((space.low <= observation) & (observation <= space.high)))
