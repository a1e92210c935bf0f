"""Reading the wrappers of a live model's environment, so that it is scored on what it was trained on.

Only agents/ may import Stable-Baselines3, so its wrappers are known by their names.
"""

import inspect
import math
import re
import types
import warnings
from collections.abc import Sequence
from numbers import Number
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from isac_gym.benchmark.common.steps import WHOLE, Filter, Flatten, Normalize, Stack, Step, Transform, by_key

# They pass observations and actions on as they are.
_HARMLESS = {
    *("Monitor", "ActionMasker", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "RecordEpisodeStatistics"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "NormalizeReward", "TransformReward", "ClipReward"),
}
_APPLIED = (
    "FlattenObservation, FilterObservation, NormalizeObservation, FrameStackObservation, VecNormalize, "
    "VecFrameStack, and a TransformObservation whose function names only modules, numbers and arrays"
)


def frozen_wrappers(model: str, env: Any) -> tuple[list[Step], spaces.Space]:
    """The steps of a VecEnv's wrappers and of its copies', from the inside out, and the space that the first takes."""
    outer = []
    while "venv" in vars(env):
        outer.append(env)
        env = env.venv
    steps, space = _inner_steps(model, env)
    for wrapper in reversed(outer):
        steps += _vec_steps(model, wrapper)
    return steps, space


def frozen_vec_normalize(wrapper: Any) -> list[Step]:
    if not wrapper.norm_obs:
        return []
    running = by_key(wrapper.obs_rms)
    moments = {key: (np.array(each.mean), np.sqrt(each.var + wrapper.epsilon)) for key, each in running.items()}
    return [Normalize("VecNormalize", moments, float(wrapper.clip_obs))]


def _vec_steps(model: str, wrapper: Any) -> list[Step]:
    name = type(wrapper).__name__
    if hasattr(type(wrapper), "normalize_obs"):
        return frozen_vec_normalize(wrapper)
    if name == "VecFrameStack":
        stacks = getattr(wrapper.stacked_obs, "sub_stacked_observations", {WHOLE: wrapper.stacked_obs})
        zeros = {key: np.zeros((), stack.stacked_obs.dtype) for key, stack in stacks.items()}
        axes = {key: stack.stack_dimension for key, stack in stacks.items()}
        return [Stack(name, wrapper.stacked_obs.n_stack, zeros, axes)]
    _check_harmless(model, name, changes=_has_other_spaces(wrapper, wrapper.venv))
    return []


def _inner_steps(model: str, env: Any) -> tuple[list[Step], spaces.Space]:
    if hasattr(env, "remotes"):
        return _remote_steps(model, env)
    steps: list[Step] = []
    space = env.observation_space
    chains = [_chain(copy) for copy in getattr(env, "envs", [])]
    for copies in zip(*chains, strict=False):
        wrapper = copies[0]
        if steps or type(wrapper) not in (gym.wrappers.FlattenObservation, gym.wrappers.FilterObservation):
            # Until the first step, the space itself tells how observations are filtered and flattened.
            own = _step(model, copies)
            if own and not steps:
                space = wrapper.env.observation_space
            steps += own
    return steps, space


def _chain(env: gym.Env) -> list[gym.Wrapper]:
    """Its wrappers, from the inside out."""
    return [*_chain(env.env), env] if isinstance(env, gym.Wrapper) else []


def _step(model: str, copies: Sequence[Any]) -> list[Step]:
    """For one wrapper, as it stands in each copy of the environment."""
    wrapper = copies[0]
    kind = type(wrapper)
    name = kind.__name__
    if kind is gym.wrappers.FlattenObservation:
        return [Flatten(name, tuple(by_key(wrapper.env.observation_space)))]
    if kind is gym.wrappers.FilterObservation:
        return [Filter(name, tuple(wrapper.observation_space))]
    if kind is gym.wrappers.NormalizeObservation:
        return [_pooled([copy.obs_rms for copy in copies], wrapper.epsilon)]
    if kind is gym.wrappers.FrameStackObservation:
        padding = None if wrapper.padding_type == "reset" else by_key(wrapper.padding_value)
        return [Stack(name, wrapper.stack_size, padding, None)]
    if getattr(kind, "observation", None) is gym.wrappers.TransformObservation.observation and _is_pure(wrapper.func):
        return [Transform(name, wrapper.func)]
    passes_all_on = kind.step is gym.Wrapper.step and kind.reset is gym.Wrapper.reset
    if not passes_all_on and not isinstance(wrapper, gym.RewardWrapper):
        changes = isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper)
        _check_harmless(model, name, changes or _has_other_spaces(wrapper, wrapper.env))
    return []


def _is_pure(function: object) -> bool:
    """Whether it can depend only on its argument, and not on the state of the training environment."""
    if isinstance(function, np.ufunc):
        return True
    if not isinstance(function, types.FunctionType):
        return False
    if function.__module__.startswith("gymnasium."):
        return True
    named = inspect.getclosurevars(function)
    values = [*named.nonlocals.values(), *named.globals.values(), *(function.__defaults__ or ())]
    return all(isinstance(value, types.ModuleType | Number | str | np.ndarray | spaces.Space) for value in values)


def _remote_steps(model: str, env: Any) -> tuple[list[Step], spaces.Space]:
    """Copies in other processes show their wrappers' names. To send one whole could break its process."""
    if env.closed:
        _warn_unknown(model, "its closed SubprocVecEnv")
        return [], env.observation_space
    names = re.findall(r"<(\w+)", env.env_method("__str__", indices=0)[0].partition(" ")[0])
    names = [name for name in reversed(names) if name not in _HARMLESS and not name.startswith("ISACRF")]
    while names[:1] in (["FlattenObservation"], ["FilterObservation"]):
        del names[0]
    if names == ["NormalizeObservation"]:
        return [_pooled(env.get_attr("obs_rms"), env.get_attr("epsilon")[0])], env.observation_space
    if any(name.endswith(("Observation", "Action")) for name in names):
        raise ValueError(
            f"{model!r} was trained behind {', '.join(names)}, which cannot be read from a SubprocVecEnv; give it one "
            "copy of that environment in this process, as in PPO.load(path, env=wrapped)"
        )
    for name in names:
        _warn_unknown(model, name)
    return [], env.observation_space


def _pooled(statistics: Sequence[Any], epsilon: float) -> Step:
    """NormalizeObservation with the moments of all that its copies have seen."""
    counts = [each.count for each in statistics]
    mean = np.average([each.mean for each in statistics], axis=0, weights=counts)
    variance = np.average([each.var + (each.mean - mean) ** 2 for each in statistics], axis=0, weights=counts)
    return Normalize("NormalizeObservation", {WHOLE: (mean, np.sqrt(variance + epsilon))}, math.inf)


def _has_other_spaces(wrapper: Any, inner: Any) -> bool:
    return bool(wrapper.observation_space != inner.observation_space or wrapper.action_space != inner.action_space)


def _check_harmless(model: str, wrapper: str, changes: bool) -> None:
    if wrapper in _HARMLESS:
        return
    if changes:
        raise ValueError(
            f"{model!r} was trained behind {wrapper}, which changes observations or actions and cannot be applied here "
            f"({_APPLIED} can); enter a Policy, or an object with predict(), that does what it does"
        )
    _warn_unknown(model, wrapper)


def _warn_unknown(model: str, wrapper: str) -> None:
    warnings.warn(
        f"{model!r} is scored without {wrapper}, which is right only if that changed no observation or action",
        stacklevel=2,
    )
