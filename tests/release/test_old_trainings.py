"""The half-done checkpoints that 886ebc7 left in tests/stored/v1/trainings."""

import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT

from isac_gym import Problem, Scenario, agents, read_problems
from isac_gym.agents.common.run_folder import read_checkpoint

SETTINGS = agents.TrainSettings(imitation_steps=1000, steps=0, width=8, n_layers=1, n_validation=5, n_checkpoints=3)
KINDS = "channels", "covariances", "angles", "generated"


def problems_of(kind, folder, seed=0):
    """Entries are small integers, so that the arrays are the same to the last bit on any machine."""
    rng = np.random.RandomState(seed)
    channel, factors = (rng.randint(-3, 4, (12, *shape, 2)) @ [1, 1j] for shape in ((2, 5), (2, 5, 2)))
    if kind == "angles":
        np.save(Path(folder) / "h.npy", channel)
        return read_problems(Path(folder) / "h.npy", axes="batch,rx,tx", target_angles=[-20, 35]).problems
    if kind == "generated":
        return Scenario(n_tx=5, n_sense=2).sample(12, seed=seed)
    return Problem(channel, factors @ factors.conj().swapaxes(2, 3) if kind == "covariances" else None)


@pytest.mark.parametrize("kind", KINDS)
def test_a_released_run_on_given_problems_resumes_on_those_alone(kind, tmp_path):
    stored = ROOT / "tests" / "stored" / "v1" / "trainings" / f"{kind}.safetensors"
    before = read_checkpoint(shutil.copy(stored, tmp_path / "checkpoint.safetensors")).record["log"]
    problems = problems_of(kind, tmp_path)
    for settings, others, k, cause in (
        (SETTINGS, problems_of(kind, tmp_path, seed=1), 2, "problems was"),
        (SETTINGS, problems.replace(snr_db=20.001), 2, "problems was"),
        (SETTINGS, problems, 3, "k was 2"),
        (dataclasses.replace(SETTINGS, seed=1), problems, 2, "seed was 0"),
    ):
        with pytest.raises(ValueError, match=cause):
            agents.train(tmp_path, settings, problems=others, k=k, resume=True)
    log = agents.train(tmp_path, SETTINGS, problems=problems, k=2, resume=True).provenance["log"]
    assert log[: len(before)] == before
    assert log[-1]["steps"] > before[-1]["steps"]
