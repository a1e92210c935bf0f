import dataclasses
import shutil

import pytest
from conftest import ROOT
from old_trainings import KINDS, SETTINGS, problems_of

from isac_gym import agents
from isac_gym.agents.common.run_folder import read_checkpoint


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
