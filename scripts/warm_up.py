"""`isac-gym warm-up`: a small piece of each kind of work, so that every kernel is compiled and cached."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from isac_gym import Mobility, Problem, Scenario, load_problems, save_problems
from isac_gym._kernels.base.compiler import cache_folder, quietly
from isac_gym._support.keys import Stream, make_keys
from isac_gym.envs.select.removals import Removals
from isac_gym.model.motion import Motion
from isac_gym.scripts.common.terminal import output, progress_bar

# Methods take the dense form of the first, and the low-rank form of the second.
_DENSE = Scenario(n_tx=8, n_targets=8, csi_error_db=-10)
_LOW_RANK = Scenario(n_tx=96, n_comm=2, n_sense=2, n_targets=2)
_K = 2
_CONSTRAINT = "sub-arrays:2 & avoid:0"


def _problems() -> None:
    drawn = _LOW_RANK.sample(seed=0)
    Problem(drawn.channel, trm_factors=drawn.trm_factors).with_csi_error(-10).objective()
    Problem(drawn.channel, drawn.trm_covariance).objective([0])
    with tempfile.TemporaryDirectory() as folder:
        save_problems(Path(folder, "problems.npz"), drawn)
        load_problems(Path(folder, "problems.npz"))


def _select(name: str, scenario: Scenario, **options: str) -> None:
    from isac_gym.baselines import SELECTORS

    SELECTORS[name](scenario.sample(seed=0), _K, **options)


def _factor_covariances() -> None:
    from isac_gym.baselines import convex

    drawn = _DENSE.sample(seed=0)
    convex(Problem(drawn.channel, drawn.trm_covariance), _K)


def _play_selection(scenario: Scenario, observation: str) -> None:
    env = gym.make("ISACRFSelect-v0", k=_K, scenario=scenario, observation=observation)
    env.reset(seed=0)
    env.step(0)
    Removals(scenario.sample(1, seed=0), _K).greedy_ending()


def _constrained_episode() -> None:
    from isac_gym.baselines.selection.optimum.oracles import bracket

    env = gym.make("ISACRFSelect-v0", k=_K, scenario=_DENSE, constraint=_CONSTRAINT)
    env.reset(seed=0)
    bracket(_DENSE.sample(seed=0), _K, 0, _CONSTRAINT)


def _play_tracking() -> None:
    mobility = Mobility(slots=3)
    _DENSE.sample_trajectories(1, seed=0, mobility=mobility)
    Motion(_DENSE, mobility, make_keys(0, Stream.USER, np.arange(1))).advance()
    env = gym.make("ISACRFTrack-v0", k=_K, scenario=_DENSE, mobility=mobility)
    env.reset(seed=0)
    env.step(0)


def _track(name: str) -> None:
    from isac_gym import agents, baselines

    tracker: Any = baselines.Tracker(name) if name in baselines.TRACKERS else agents.load(name)
    env = gym.make("ISACRFTrack-v0", suite="roaming", observation=tracker.observation_mode)
    observation, _ = env.reset(seed=0)
    state = None
    for _ in range(2):
        action, state = tracker.predict(observation, state)
        observation, *_ = env.step(action)


def _play_scene() -> None:
    from isac_gym.baselines import Scheduler

    env = gym.make("ISACRFScene-v0")
    action, state = Scheduler("blind").predict(env.reset(seed=0)[0])
    Scheduler("blind").predict(env.step(action)[0], state)


def _scene_agent() -> None:
    from isac_gym import agents

    agents.load("street").predict(gym.make("ISACRFScene-v0").reset(seed=0)[0])


def _general_agent() -> None:
    from isac_gym.agents.general.remainder import Remainder

    remainder = Remainder(_DENSE.sample(1, seed=0), _K)
    remainder.views()
    remainder.margins(np.random.default_rng(0), 1)
    remainder.decide(np.zeros((1, remainder.m)))


_STEPS: list[Callable[[], None]] = [
    _problems,
    *(partial(_select, name, kind) for name in ("gcs", "dbs", "forward", "swap") for kind in (_DENSE, _LOW_RANK)),
    partial(_select, "gcs", Scenario()),
    *(partial(_select, name, _DENSE) for name in ("tabu", "exhaustive", "exact")),
    *(partial(_select, "gcs", _LOW_RANK, objective=name) for name in ("sum-rate:zf", "least-power:10", "crb")),
    *(
        partial(_select, name, _DENSE, constraint=_CONSTRAINT)
        for name in ("forward", "random", "tabu", "exhaustive", "exact")
    ),
    *(partial(_select, "swap", kind, constraint=_CONSTRAINT) for kind in (_LOW_RANK, Scenario())),
    partial(_select, "swap", _LOW_RANK, objective="sum-rate:zf", constraint=_CONSTRAINT),
    _constrained_episode,
    _factor_covariances,
    partial(_play_selection, _DENSE, "full"),
    partial(_play_selection, _DENSE, "graph"),
    partial(_play_selection, _LOW_RANK, "compact"),
    _play_tracking,
    partial(_track, "adaptive"),
    partial(_track, "general-tracker"),
    _play_scene,
    _scene_agent,
    _general_agent,
]


def warm_up() -> None:
    """Compile every numerical kernel now, so that no later run waits for one. Takes about a minute.

    Run it when you build a container, or before you start jobs on a cluster. The kernels are kept in NUMBA_CACHE_DIR
    if that is set, and otherwise in the installation or, if that is read-only, in your cache folder. They serve this
    version of isac-gym on this model of processor; another model compiles its own beside them.

    Examples:

      isac-gym warm-up
      NUMBA_CACHE_DIR=/shared/kernels isac-gym warm-up
    """
    folder = cache_folder()
    if folder is None:
        raise ValueError("no folder for compiled kernels can be written to; set NUMBA_CACHE_DIR to one that can")
    started = time.perf_counter()
    with quietly(), progress_bar("compiling") as progress:
        for done, step in enumerate(_STEPS):
            progress(done, len(_STEPS))
            step()
    output.print(f"All kernels are ready, after {time.perf_counter() - started:.0f} s, in {folder}", soft_wrap=True)
