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

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium import spaces

from isac_gym.benchmark.common.steps import WHOLE, Filter, Flatten, Normalize, Stack, Step, Transform, by_key
from isac_gym.envs.ranked.layout import BOUND

# They pass observations and actions on as they are, and at most scale the reward. Masks have a check of their own.
_HARMLESS = {
    *("Monitor", "ActionMasker", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "RecordEpisodeStatistics"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "NormalizeReward"),
}
_APPLIED = (
    "FlattenObservation, FilterObservation, NormalizeObservation, FrameStackObservation, VecNormalize, "
    "VecFrameStack, and a TransformObservation whose function names only modules, numbers and arrays"
)
_REMOTELY_READ = "FilterObservation", "FlattenObservation", "NormalizeObservation"  # in this order
_FRESH = 2  # statistics of fewer observations have seen one reset at most
_MASKED_STEPS = 500  # in which a wrapper's masks are compared with the environment's


def frozen_wrappers(model: str, env: Any, masked: bool) -> tuple[list[Step], spaces.Space]:
    """The steps of a VecEnv's wrappers and of its copies', from the inside out, and the space that the first takes.

    Args:
        masked: whether the model acts under masks.
    """
    outer = []
    while "venv" in vars(env):
        outer.append(env)
        env = env.venv
    if hasattr(env, "remotes"):
        steps, space = _remote_steps(model, env, masked)
    else:
        steps, space = _inner_steps(model, env, masked)
    for wrapper in reversed(outer):
        steps += _vec_steps(model, wrapper)
    return steps, space


def frozen_vec_normalize(wrapper: Any) -> list[Step]:
    if not wrapper.norm_obs:
        return []
    running = by_key(wrapper.obs_rms)
    moments = {key: (np.array(each.mean), np.sqrt(each.var + wrapper.epsilon)) for key, each in running.items()}
    is_fresh = any(each.count < _FRESH for each in running.values())
    return [Normalize("VecNormalize", moments, float(wrapper.clip_obs), is_fresh)]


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


def _inner_steps(model: str, env: Any, masked: bool) -> tuple[list[Step], spaces.Space]:
    steps: list[Step] = []
    space = env.observation_space
    chains = [_chain(copy) for copy in getattr(env, "envs", [])]
    is_filtered = False
    for copies in zip(*chains, strict=False):
        wrapper = copies[0]
        if masked and ("action_masks" in vars(wrapper) or hasattr(type(wrapper), "action_masks")):
            _check_masks(model, wrapper)
        # Until the first step, the space itself tells how observations are filtered, or flattened, though not both.
        if not steps and type(wrapper) is gym.wrappers.FilterObservation:
            is_filtered = True
        elif steps or is_filtered or type(wrapper) is not gym.wrappers.FlattenObservation:
            own = _step(model, copies)
            if own and not steps:
                space = wrapper.env.observation_space
            steps += own
    return steps, space


def _check_masks(model: str, wrapper: gym.Wrapper) -> None:
    """Refuse a wrapper whose masks differ from the environment's own, as a copy of it plays at random."""
    name = type(wrapper).__name__
    try:
        is_same = _shows_own_masks(cloudpickle.loads(cloudpickle.dumps(wrapper)))
    except Exception:  # it may hold anything, such as an open file
        _warn_of_masks(model, name)
        return
    if not is_same:
        raise ValueError(
            f"{model!r} was trained behind {name}, whose masks differ from the environment's own and cannot be applied "
            "here; give the rule as constraint=, or enter an object with predict() that applies it"
        )


def _shows_own_masks(env: Any) -> bool:
    random = np.random.default_rng(0)
    env.reset(seed=0)
    for _ in range(_MASKED_STEPS):
        own = env.unwrapped.action_masks()
        if not np.array_equal(np.ravel(env.action_masks()).astype(bool), own):
            return False
        _, _, terminated, truncated, _ = env.step(random.choice(np.flatnonzero(own)))
        if terminated or truncated:
            env.reset()
    return True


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
    if kind.step is gym.RewardWrapper.step:
        _warn_of_reward(model, name)
    elif not passes_all_on:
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


def _remote_steps(model: str, env: Any, masked: bool) -> tuple[list[Step], spaces.Space]:
    """Copies in other processes show their wrappers' names. To send one whole could break its process."""
    space = env.observation_space
    if env.closed:
        _warn_unknown(model, "its closed SubprocVecEnv")
        return [], space
    nested = env.env_method("__str__", indices=0)[0]  # such as "<Wrapper<Class<Id-v0>>>" or "<Class instance>"
    *outer, innermost = re.findall(r"<(\w+)(?=[< ])", nested)
    if masked and "ActionMasker" in outer:
        _warn_of_masks(model, "ActionMasker")
    names = [name for name in reversed(outer) if name not in _HARMLESS]
    changing = [name for name in names if name.endswith(("Observation", "Action"))]
    if changing != [name for name in _REMOTELY_READ if name in changing]:
        raise ValueError(
            f"{model!r} was trained behind {', '.join(changing)}, which cannot be read from a SubprocVecEnv; give it "
            "one copy of that environment in this process, as in PPO.load(path, env=wrapped)"
        )
    for name in names:
        if name not in changing:
            (_warn_of_reward if name.endswith("Reward") else _warn_unknown)(model, name)
    steps: list[Step] = []
    if changing[:2] == ["FilterObservation", "FlattenObservation"]:
        space = spaces.Dict({key: spaces.Space() for key in env.get_attr("filter_keys", 0)[0]})  # of unknown shapes
        steps.append(Flatten("FlattenObservation", tuple(space)))
    if "NormalizeObservation" in changing:
        steps.append(_pooled(env.get_attr("obs_rms"), env.get_attr("epsilon")[0]))
        if "Ranked" in innermost:  # it is known by its bounds, which the wrapper has dropped
            space = spaces.Box(-BOUND, BOUND, space.shape, np.float32)
    return steps, space


def _pooled(statistics: Sequence[Any], epsilon: float) -> Step:
    """NormalizeObservation with the moments of all that its copies have seen."""
    counts = [each.count for each in statistics]
    mean = np.average([each.mean for each in statistics], axis=0, weights=counts)
    variance = np.average([each.var + (each.mean - mean) ** 2 for each in statistics], axis=0, weights=counts)
    moments = {WHOLE: (mean, np.sqrt(variance + epsilon))}
    return Normalize("NormalizeObservation", moments, math.inf, max(counts) < _FRESH)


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
        f"{model!r} is scored without {wrapper}. If that changed observations, actions or masks, the model does not "
        "play as it was trained to. If it changed the reward, the score is the benchmark's own, and not that reward",
        stacklevel=2,
    )


def _warn_of_reward(model: str, wrapper: str) -> None:
    warnings.warn(
        f"{model!r} was trained behind {wrapper}; its score is the benchmark's own, and not that reward", stacklevel=2
    )


def _warn_of_masks(model: str, wrapper: str) -> None:
    warnings.warn(
        f"{model!r} gets the environment's own masks, since those of {wrapper} cannot be read; if they differ, the "
        "model does not play as it was trained to",
        stacklevel=2,
    )
