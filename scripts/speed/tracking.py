"""The tracking environment beside a plain NumPy loop, its memory, and the time of a decision."""

import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from threadpoolctl import threadpool_limits

from isac_gym._support.types import Array
from isac_gym.baselines import Tracker
from isac_gym.model.arrays import dft_codebook
from isac_gym.model.mobility import Mobility
from isac_gym.roaming import Route
from isac_gym.scripts.speed import plain
from isac_gym.scripts.speed.timing import Timing, race, traced_peak

WIDTH = 256
# Those of the suite `mobile`.
N = 16
K = 4
N_COMM = N_SENSE = N_PATHS = 8
ERROR = 0.1
SWITCH_COST = 0.5


class PlainWorld:
    """One trajectory of `mobile`. The angles are departures, arrivals and targets, each (L,)."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.mobility = Mobility()
        self.codebook = dft_codebook(N, N)
        centres = rng.uniform(-np.pi / 3, np.pi / 3, (3, N_PATHS))
        centres[:2] = centres[:2, :1]
        self.angles = centres + rng.uniform(-np.pi / 3, np.pi / 3, (3, N_PATHS))
        self.rates = rng.normal(0, np.radians(self.mobility.drift_deg), (3, N_PATHS))
        self.gains = self.noise(1 / N_PATHS, N_PATHS)
        self.stays = np.array([self.mobility.clear_slots, self.mobility.blocked_slots])
        self.blocked = (rng.random(N_PATHS) < self.stays[1] / self.stays.sum()).astype(int)
        self.depths = np.array([1, 10 ** (-self.mobility.blockage_db / 20)])
        self.powers = 1000 / N_PATHS / rng.uniform(10, 100, (N_SENSE, N_PATHS)) ** 2
        self.phases = -1j * np.pi * np.arange(N)[:, None]

    def noise(self, variance: float, *shape: int) -> Array:
        return self.rng.normal(0, math.sqrt(variance / 2), (*shape, 2)).view(complex)[..., 0]

    def draw(self) -> tuple[Array, Array]:
        """The next slot's channel (N_c, N), and the beams' responses to its targets (N, L)."""
        rho = self.mobility.correlation
        self.angles += self.rates
        self.gains = rho * self.gains + self.noise((1 - rho**2) / N_PATHS, N_PATHS)
        self.blocked ^= self.rng.random(N_PATHS) * self.stays[self.blocked] < 1
        departures, arrivals, targets = np.exp(self.phases * np.sin(self.angles)[:, None])
        paths = arrivals[:N_COMM] * (self.gains * self.depths[self.blocked])
        return paths @ departures.conj().T @ self.codebook, self.codebook.conj().T @ targets


def plain_episode(world: Any, actions: Array) -> Iterator[tuple[dict[str, Array], float]]:
    """Each step's "minimal" observation, less its settings, and reward. Only the K×K blocks of the set are built."""
    channel, targets = world.draw()
    coming = world.draw()
    estimate = channel + world.noise(ERROR, N_COMM, N)
    sensing = plain.SNR * plain.N_SLOTS * world.powers
    chains = plain.gcs(estimate, (targets * world.powers[:, None]) @ targets.conj().T, K)
    comm_gains = np.log2(1 + plain.SNR * (np.abs(estimate) ** 2).sum(axis=0))
    age = np.zeros(N)
    eye = np.eye(K)
    weights = np.array([plain.WEIGHT] + [(1 - plain.WEIGHT) / N_SENSE] * N_SENSE) / math.log(2)
    for action in actions.tolist():
        place, chain = divmod(action, N)
        switched = chain not in chains
        if switched:
            chains[place] = chain
            chains.sort()
        channel, targets = coming
        coming = world.draw()
        h = channel[:, chains]
        g = targets[chains]
        blocks = np.concatenate([plain.SNR * (h.conj().T @ h)[None], (g * sensing[:, None]) @ g.conj().T])
        reward = weights @ np.linalg.slogdet(blocks + eye)[1] - SWITCH_COST * switched
        comm_gains[chains] = np.log2(1 + plain.SNR * (np.abs(h + world.noise(ERROR, N_COMM, K)) ** 2).sum(axis=0))
        age += 1
        age[chains] = 0
        sense_gains = np.log2(1 + np.abs(coming[1]) ** 2 @ sensing.T).sum(axis=1) / N_SENSE
        parts = {"age": np.log2(1 + age), "comm_gains": comm_gains, "sense_gains": sense_gains}
        observation = {key: (value / 16).astype(np.float32) for key, value in parts.items()}
        yield observation | {"active": (age == 0).astype(np.float32)}, reward


def _make(width: int, slots: int) -> gym.vector.VectorEnv:
    return gym.make_vec("ISACRFTrack-v0", width, suite="mobile", mobility=Mobility(slots=slots), observation="minimal")


def _play(envs: gym.vector.VectorEnv, actions: Array) -> None:
    envs.reset()
    for row in actions:
        envs.step(row)


def tracking_environment(rounds: int, count: int) -> Timing:
    """Both draw whole trajectories, make initial access and take random actions. The loop takes about 4·count steps."""
    rng = np.random.default_rng(0)
    slots = Mobility().slots
    envs = _make(WIDTH, slots)
    actions = rng.integers(K * N, size=(slots - 1, WIDTH))
    columns = actions.T[: math.ceil(4 * count / slots)]
    (ours, theirs), _ = race(
        rounds,
        lambda: _play(envs, actions),
        lambda: [sum(reward for _, reward in plain_episode(PlainWorld(rng), column)) for column in columns],
    )
    return Timing(f"Tracking environment, {WIDTH} wide", "step", ours / actions.size, theirs / columns.size)


def tracker_decision(rounds: int, n_comm: int) -> Timing:
    """Both decide on the observations of one trace of 64 chains, one call a slot."""
    from isac_gym import agents

    mobility = Route(slots=100)
    env = gym.make("ISACRFTrack-v0", n_tx=64, n_comm=n_comm, n_sense=0, mobility=mobility, observation="compact")
    observations = [env.reset(seed=0)[0], *(env.step(action)[0] for action in range(99))]

    def decide(tracker: Tracker | agents.TrackingAgent) -> None:
        state = None
        for observation in observations:
            state = tracker.predict(observation, state)[1]

    agent = agents.load("general-tracker")
    ucb = Tracker("ucb")
    with threadpool_limits(1):  # again, for the libraries that the agent has loaded
        (ours, theirs), _ = race(5 * rounds, lambda: decide(agent), lambda: decide(ucb))
    count = len(observations)
    work = f"general-tracker, 4 of 64 chains, N_c = {n_comm}, against ucb"
    return Timing(work, "decision", ours / count, theirs / count)


def peak_bytes(width: int, slots: int) -> int:
    """The most memory that the vector environment holds while it plays trajectories of this length."""
    actions = np.random.default_rng(0).integers(K * N, size=(slots - 1, width))
    return traced_peak(lambda: _play(_make(width, slots), actions))
