"""The runs whose unfinished checkpoint folders 886ebc7 left in tests/stored/v1/checkpoints.zip."""

import dataclasses

from isac_gym import Scenario, baselines, benchmark

MINE = """
import numpy as np
from isac_gym import Problem, Scenario, baselines, env
from isac_gym.baselines import swap

KIND = Scenario(n_tx=6, snr_db=(0, 10))
EXAMPLES = KIND.sample(3, seed=9)

def quieter(problem, k):
    assert isinstance(problem, Problem) and env is not None
    return swap(problem.replace(snr_db=KIND.snr_db[1]), k)

def usual(problem, k):
    return baselines.gcs(EXAMPLES, k).indices[0]

def act(observation):
    return np.where(observation["remaining"] > 0, observation["contributions"], np.inf).argmin()
"""
SMALL = Scenario(n_tx=6, n_comm=2, n_sense=2)
FILE = "inputs.npz --var h --axes batch,rx,tx --k 2"
COMMANDS = {
    "usual": "benchmark --n-tx 6 --k 2 --n-problems 102",
    "agent": "benchmark --suite noisy --n-problems 102 --baseline none --agent noisy --samples 1 --samples 2",
    "own": "benchmark --n-tx 6 --k 2 --n-problems 102 --baseline gcs --selector mine:quieter --policy mine:act",
    "holder": "benchmark --n-tx 6 --k 2 --n-problems 102 --baseline none --selector mine:usual",
    "angles": f"benchmark {FILE} --target-angles=-30,10 --baseline swap",
    "select": f"select {FILE} --target-angles=-30,10 --method exact",
    "select-trm": f"select {FILE} --trm trm --trm-axes sample,sense,tx --method exact",
    "select-agent": f"select {FILE} --method antenna",
    "reproduce": "reproduce chains --realizations 2 --agent paper --out figures",
    "build-suites": "build-suites noisy --out suites",
}


def gains(items, start):
    problems = SMALL.sample(len(items), seed=0, start=start) if isinstance(items, range) else items
    return {"gain": baselines.gcs(problems, 2).objective}


def sweep(folder, scenario=SMALL):
    settings = {"scenarios": [dataclasses.asdict(scenario)], "text": repr(scenario)}
    return benchmark.map_chunks(gains, range(9), chunk_size=3, settings=settings, checkpoint=folder)


def batch(folder, seed=0):
    return benchmark.map_chunks(gains, SMALL.sample(9, seed=seed), chunk_size=3, settings={}, checkpoint=folder)
