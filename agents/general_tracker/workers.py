"""Playing a round's episodes, in a second process where that saves time.

A round is played by the network as it was before the last round's updates, so that the two can run side by side. That
older network is part of the checkpoint. So a run gives the same weights without the process, and after resuming.

The process is a plain child with two pipes. `multiprocessing` would run the user's script again, and joblib's pool
restarts a worker whose memory grows, and takes longer to pass a round on than to play it.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import weakref

import numpy as np
import torch
from joblib import cpu_count

from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.rollouts import Rollout, play
from isac_gym.agents.tracking.lessons import TrackingCurriculum

_FEWEST_ROUNDS = 10  # that repay starting a process
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class RolloutWorker:
    """Gives the rollouts of a run's `n_rounds` rounds, in order. `older` is the network that plays the next one."""

    def __init__(self, curriculum: TrackingCurriculum, older: GeneralTrackerNetwork, n_rounds: int) -> None:
        self._curriculum = curriculum
        self._older = older
        self._n_rounds = n_rounds
        self._child: _Child | None = None
        is_light = curriculum.task.mobility is not None  # a user's traces would have to be sent
        is_on_cpu = next(older.parameters()).device.type == "cpu"
        self._may_start = is_light and is_on_cpu and n_rounds >= _FEWEST_ROUNDS and cpu_count() > 1

    def rollouts(self, number: int, network: GeneralTrackerNetwork) -> list[Rollout]:
        """Those of this round. `network`, as it is now, plays the next."""
        rollouts = None if self._child is None else self._child.answer()
        if rollouts is None or number + 1 == self._n_rounds:
            self._child = None
        if self._may_start and number + 1 < self._n_rounds:
            self._child = _Child()
            self._may_start = False
        if self._child is not None:
            self._child.ask(network, self._curriculum, number + 1)
        if rollouts is None:
            rollouts = play_round(self._older, self._curriculum, number)
        self._older.load_state_dict(network.state_dict())
        return rollouts


def play_round(network: GeneralTrackerNetwork, curriculum: TrackingCurriculum, number: int) -> list[Rollout]:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(np.random.SeedSequence([curriculum.seed, number]).generate_state(1).item())
        return [play(network, tracks) for tracks in curriculum.of_round(number)]


class _Child:
    """It ends with this object, or with this process. If it fails it says nothing, and the parent plays instead."""

    def __init__(self) -> None:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        assert process.stdin is not None
        assert process.stdout is not None
        self._questions = process.stdin
        self._answers = process.stdout
        weakref.finalize(self, _end, process)

    def ask(self, network: GeneralTrackerNetwork, curriculum: TrackingCurriculum, number: int) -> None:
        with contextlib.suppress(OSError):
            pickle.dump((network, curriculum, number), self._questions)
            self._questions.flush()

    def answer(self) -> list[Rollout] | None:
        try:
            return [mapped(torch.from_numpy, rollout) for rollout in pickle.load(self._answers)]
        except (EOFError, pickle.UnpicklingError):
            return None


def _end(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError), process:
        process.kill()


def _serve() -> None:
    """Rollouts go as arrays, which unlike tensors are pickled without a copy."""
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        rollouts = play_round(*pickle.load(sys.stdin.buffer))
        pickle.dump([mapped(torch.Tensor.numpy, rollout) for rollout in rollouts], sys.stdout.buffer, protocol=5)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
