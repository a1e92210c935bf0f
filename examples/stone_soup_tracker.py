"""Our filter beside a tracker of Stone Soup, on the same detections with all beams lit.

    pip install stonesoup
    python examples/stone_soup_tracker.py           # GOSPA and speed, for docs/results/scenes.md
    python examples/stone_soup_tracker.py --tune    # searches for better settings of the tracker, on other episodes

The tracker has Kalman tracks with constant velocity, global nearest neighbours by likelihood, and M-of-N initiation.
It gets each detection's own covariance, and none of the users' echoes. Like our filter, it knows the sector.
"""

import argparse
import dataclasses
import functools
import time
from datetime import datetime, timedelta
from typing import NamedTuple

import gymnasium as gym
import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Measure
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.update import Update
from stonesoup.updater.kalman import KalmanUpdater

from isac_gym.scenes import Scene, decode, gospa

SCENE = Scene()
PLACE = 0, 2  # in Stone Soup's state (x, vx, y, vy)
TUNING_SEEDS, SCORED_SEEDS = range(1000, 1020), range(40)
N_COPIES = 256


@dataclasses.dataclass(frozen=True)
class Settings:
    """The best of 41 that were tried on other episodes. `--tune` goes on from them."""

    process_noise: float = 0.1  # m²/s³
    speed_deviation: float = 3.0  # m/s, of a new track
    gate: float = 12.0  # the greatest `Surprise` of a track's own detection
    n_hits: int = 3  # that confirm a track
    tentative_slots: int = 3  # without a detection, after which an unconfirmed track is deleted
    coasting_slots: int = 10  # the same for a confirmed one
    reported_slots: int = 6  # the same, after which it is no longer reported


CHOICES = {
    "process_noise": (0.05, 0.1, 0.2, 0.3, 0.5, 0.8, 1.3, 2.0),
    "speed_deviation": (1.0, 1.5, 2.0, 3.0, 4.0, 6.0),
    "gate": (4.0, 6.0, 8.0, 10.0, 12.0, 15.0, 19.0),
    "n_hits": (2, 3, 4, 5),
    "tentative_slots": (1, 2, 3, 4, 6),
    "coasting_slots": (4, 6, 10, 15, 22, 30),
    "reported_slots": (1, 2, 3, 4, 6, 9, 14),
}


class Slot(NamedTuple):
    detections: np.ndarray  # records with a position and a covariance
    targets: np.ndarray
    our_gospa: float


class Surprise(Measure):
    """Twice the negative log-likelihood, up to a constant. Mahalanobis' distance alone favours the vaguest track."""

    def __call__(self, prediction, detection):
        error = np.asarray(detection.state_vector - prediction.state_vector)[:, 0]
        covariance = np.asarray(prediction.covar)
        return float(error @ np.linalg.solve(covariance, error) + np.log(np.linalg.det(covariance)))


def record(seed: int) -> list[Slot]:
    """An episode with all beams lit."""
    env = gym.make("isac_gym:ISACRFScene-v0", scene=SCENE, k=SCENE.n_beams)
    env.reset(seed=seed)
    slots = []
    for _ in range(SCENE.slots - 1):
        observation, *_, info = env.step(np.ones(SCENE.n_beams, np.float32))
        found = decode(observation).detections[0]
        slots.append(Slot(found[(found["power"] > 0) & (found["user"] == 0)], env.unwrapped.targets, info["gospa"]))
    return slots


def as_detections(slots: list[Slot]) -> list[tuple[datetime, set[Detection]]]:
    scans = []
    for number, slot in enumerate(slots):
        now = datetime(2000, 1, 1) + number * timedelta(seconds=SCENE.slot_s)
        models = (LinearGaussian(4, PLACE, covariance.astype(float)) for covariance in slot.detections["covariance"])
        places = slot.detections["position"].astype(float)
        found = {Detection(xy, timestamp=now, measurement_model=own) for xy, own in zip(places, models, strict=True)}
        scans.append((now, found))
    return scans


def make_tracker(settings: Settings, scans: list) -> MultiTargetTracker:
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(settings.process_noise)] * 2)
    updater = KalmanUpdater(None)
    hypothesiser = DistanceHypothesiser(KalmanPredictor(motion), updater, Surprise(), missed_distance=settings.gate)
    associator = GNNWith2DAssignment(hypothesiser)
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(4), np.diag([0, settings.speed_deviation**2] * 2)),
        deleter=UpdateTimeStepsDeleter(settings.tentative_slots),
        data_associator=associator,
        updater=updater,
        min_points=settings.n_hits,
    )
    return MultiTargetTracker(initiator, UpdateTimeStepsDeleter(settings.coasting_slots), scans, associator, updater)


def play(settings: Settings, slots: list[Slot]) -> tuple[float, float]:
    """The tracker's mean GOSPA, and the CPU seconds of one of its steps."""
    steps = iter(make_tracker(settings, as_detections(slots)))
    distances, seconds = [], 0.0
    for slot in slots:
        began = time.process_time()
        _, tracks = next(steps)
        seconds += time.process_time() - began
        fresh = (t for t in tracks if any(isinstance(state, Update) for state in t.states[-settings.reported_slots :]))
        places = np.array([track.state_vector[PLACE, 0] for track in fresh], float).reshape(-1, 2)
        distances.append(gospa(slot.targets, places[SCENE.contains(places)]))
    return float(np.mean(distances)), seconds / len(slots)


def tune(episodes: list[list[Slot]]) -> Settings:
    """Move one setting at a time to a neighbouring choice, until no such move lowers the GOSPA."""

    @functools.cache
    def cost(settings: Settings) -> float:
        value = float(np.mean([play(settings, slots)[0] for slots in episodes]))
        print(f"{value:.4f} m with {settings}", flush=True)
        return value

    best, before = Settings(), None
    while best != before:
        before = best
        for name, choices in CHOICES.items():
            place = choices.index(getattr(best, name))
            near = choices[max(place - 1, 0) : place + 2]
            best = min((dataclasses.replace(best, **{name: value}) for value in near), key=cost)
    return best


def our_step_seconds() -> float:
    """For one of many copies, with all beams lit. It includes the simulation, the objective and the observation."""
    envs = gym.make_vec("isac_gym:ISACRFScene-v0", N_COPIES, scene=SCENE, k=SCENE.n_beams)
    envs.reset(seed=0)
    actions = np.ones(envs.action_space.shape, np.float32)
    envs.step(actions)
    began = time.process_time()
    for _ in range(SCENE.slots - 2):
        envs.step(actions)
    return (time.process_time() - began) / (SCENE.slots - 2) / N_COPIES


def compare(episodes: list[list[Slot]]) -> None:
    ours = np.array([np.mean([slot.our_gospa for slot in slots]) for slots in episodes])
    theirs, seconds = np.transpose([play(Settings(), slots) for slots in episodes])
    draws = np.random.default_rng(0).integers(len(episodes), size=(2000, len(episodes)))
    low, high = np.quantile(ours[draws].mean(axis=1) / theirs[draws].mean(axis=1), [0.025, 0.975])
    print(f"Mean GOSPA over {len(episodes)} episodes: ours {ours.mean():.3f} m, Stone Soup's {theirs.mean():.3f} m")
    print(f"Ours over Stone Soup's: {ours.mean() / theirs.mean():.3f} [{low:.3f}, {high:.3f}]")
    step = our_step_seconds()
    print(f"A step: ours {1e6 * step:.1f} µs for each of {N_COPIES} copies, Stone Soup's {1e6 * seconds.mean():.0f} µs")
    print(f"Ours is {seconds.mean() / step:.0f} times as fast")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tune", action="store_true")
    if parser.parse_args().tune:
        print("The best:", tune([record(seed) for seed in TUNING_SEEDS]))
    else:
        compare([record(seed) for seed in SCORED_SEEDS])
