"""Seeded episodes and choices, as named arrays. Keys are numbered where their order is promised too."""

import warnings

import gymnasium as gym
import numpy as np

from isac_gym import Problem, agents, baselines

STEPS = 25


def _numbered(title, values):
    return {f"{title} {i} {key}": np.asarray(value) for i, (key, value) in enumerate(values.items())}


def _moment(when, observation, info):
    parts = observation if isinstance(observation, dict) else {"box": observation}
    return _numbered(f"{when} observation", parts) | _numbered(f"{when} info", info)


def _second_episode(env, action_at):
    env.reset(seed=11)
    arrays = _moment("first", *env.reset())
    rewards, ending = [], (False, False)
    while not any(ending):
        observation, reward, *ending, info = env.step(action_at(len(rewards)))
        rewards.append(reward)
    return arrays | _moment("last", observation, info), rewards, ending


def single_episode(**options):
    """The second episode of a seed in ISACRFSelect-v0, with some invalid actions."""
    arrays, rewards, _ = _second_episode(gym.make("ISACRFSelect-v0", **options), lambda step: (step + 1) ** 2 % 5)
    return {"rewards": np.array([0.0, *rewards])} | arrays


def episodes(env_id, **options):
    """The second episode of a seed, with some invalid actions, and then a vector's steps across an episode's end."""
    env = gym.make(env_id, **options)
    arrays, rewards, ending = _second_episode(env, lambda step: step**2 * 7 % env.action_space.n)
    envs = gym.make_vec(env_id, 2, **options)
    envs.reset(seed=11)
    steps = [envs.step(np.array([i, 3 * i]) % env.action_space.n)[1:4] for i in range(STEPS)]
    return arrays | {"rewards": np.array(rewards), "ending": np.array(ending), "vector": np.array(steps, float)}


def with_covariances(drawn):
    return Problem(drawn.observed.channel, drawn.trm_covariance)


def with_factors(drawn):
    return Problem(drawn.observed.channel, trm_factors=drawn.trm_factors, wideband=drawn.wideband)


def choices(scenario, k, count, selectors, agent, copy=None, **options):
    """The sets of selectors and of a shipped agent, on fresh problems and on a `copy` of their arrays.

    Args:
        agent: the title of its row, and its name.
    """
    drawn = scenario.sample(count, seed=5)
    kinds = {"drawn": drawn} | ({"copied": copy(drawn)} if copy else {})
    methods = {name: baselines.SELECTORS[name] for name in selectors}
    if agent:
        methods[agent[0]] = agents.load(agent[1])
    arrays = {}
    for name, select in methods.items():
        for kind, problems in kinds.items():
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                selection = select(problems, k, **options)
            arrays |= {f"{name} {kind} indices": selection.indices, f"{name} {kind} objective": selection.objective}
    return arrays


def tracked(suite, trackers, agent):
    """The sets and rewards of trackers and of a shipped agent, in the first slots of three trajectories."""
    players = {name: baselines.Tracker(name, suite=suite) for name in trackers} | {"agent": agents.load(agent)}
    arrays = {}
    for name, tracker in players.items():
        envs = gym.make_vec("ISACRFTrack-v0", 3, suite=suite, observation=tracker.observation_mode)
        observation, _ = envs.reset(seed=5)
        state, sets, rewards = None, [], []
        for _ in range(STEPS):
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                actions, state = tracker.predict(observation, state)
            observation, reward, _, _, info = envs.step(actions)
            sets.append(info["selected"])
            rewards.append(reward)
        arrays |= {f"{name} sets": np.array(sets), f"{name} rewards": np.array(rewards)}
    return arrays
