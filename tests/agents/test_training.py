import csv
import dataclasses
import random

import numpy as np
import pytest
import torch

from isac_gym import Scenario, agents, benchmark
from isac_gym._support.keys import Stream
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.selection.training_set import TrainingSet
from isac_gym.envs.select.removals import Removals
from isac_gym.model.scenario import draw
from isac_gym.tasks.reading import suite_task

SCENARIO = Scenario(n_tx=6, n_sense=2, domain="antenna")
SMALL = {"width": 16, "n_layers": 1, "n_validation": 20, "n_checkpoints": 2}
TINY = agents.TrainSettings(imitation_steps=1500, steps=3000, **SMALL)
FLAGS = "train", "--n-tx", 6, "--k", 3, "--width", 8, "--n-layers", 1, "--n-validation", 10, "--imitation-steps", 300


def train(folder, settings=TINY, **options):
    return agents.train(folder, settings, **{"scenario": SCENARIO, "k": 3, "device": "cpu"} | options)


def weights(folder):
    tensors = read_checkpoint(folder / "checkpoint.safetensors").tensors
    return torch.cat([value.ravel() for owner in ("policy", "best") for value in tensors[owner].values()])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    train(folder)
    return folder


def test_the_same_seed_repeats_exactly_and_global_state_is_kept(finished, tmp_path):
    before = random.getstate(), torch.get_rng_state().tolist(), np.random.get_state()[1].tolist()  # noqa: NPY002
    train(tmp_path / "same")
    train(tmp_path / "other", dataclasses.replace(TINY, seed=1))
    assert before == (random.getstate(), torch.get_rng_state().tolist(), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert weights(tmp_path / "same").equal(weights(finished))
    assert not weights(tmp_path / "other").equal(weights(finished))


@pytest.mark.parametrize("share", [0.1, 0.25, 0.9])
def test_a_stopped_run_resumes_to_the_same_weights(finished, tmp_path, share):
    def stop(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, progress=stop)
    assert not weights(tmp_path).equal(weights(finished))
    log = train(tmp_path, resume=True).provenance["log"]
    assert weights(tmp_path).equal(weights(finished))
    assert [row["objective"] for row in log] == [row["objective"] for row in agents.load(finished).provenance["log"]]


def test_the_saved_agent_is_the_best_in_the_log(finished):
    rows = list(csv.DictReader((finished / "log.csv").read_text().splitlines()))
    assert [row["phase"] for row in rows] == ["start", "imitation", "imitation", "ppo", "ppo"]
    validation = draw(SCENARIO, 0, np.arange(20), Stream.VALIDATION)
    assert agents.load(finished)(validation, 3).objective.mean() == max(float(row["objective"]) for row in rows)


def test_a_run_is_never_replaced_or_mixed_unasked(tmp_path):
    short = dataclasses.replace(TINY, steps=0, imitation_steps=1)
    (tmp_path / "notes.txt").write_text("mine")
    train(tmp_path, short)
    before = weights(tmp_path)
    for options, cause in (
        ({}, "already holds a run"),
        ({"resume": True, "k": 2}, "k was 3 and is now 2"),
        ({"resume": True, "scenario": dataclasses.replace(SCENARIO, snr_db=3)}, "snr_db was 20"),
        ({"overwrite": True, "k": 9}, "k=9"),
        ({"overwrite": True, "device": "abacus"}, "device='abacus'"),
    ):
        with pytest.raises(ValueError, match=cause):
            train(tmp_path, short, **options)
    assert weights(tmp_path).equal(before)
    train(tmp_path, short, overwrite=True, k=2)
    assert agents.load(tmp_path).provenance["task"]["k"] == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "checkpoint.safetensors").write_bytes(b"cut short")
    with pytest.raises(ValueError, match="damaged checkpoint"):
        train(tmp_path, short, resume=True)


def test_two_runs_cannot_share_a_folder(tmp_path):
    def intrude(row):
        train(tmp_path, overwrite=True)

    with pytest.raises(ValueError, match="another run is training"):
        train(tmp_path, log=intrude)


def test_resume_can_be_added_to_any_command_at_any_time(finished, tmp_path):
    (tmp_path / ".partial-0.safetensors").touch()
    for options in {}, {"overwrite": True}:
        train(tmp_path, resume=True, **options)
        assert weights(tmp_path).equal(weights(finished))


def test_wideband_problems_train_and_resume_only_as_they_were(tmp_path):
    problems = dataclasses.replace(SCENARIO, n_comm=2, n_subcarriers=4).sample(30, seed=0)
    short = dataclasses.replace(TINY, imitation_steps=1, steps=1)
    log = train(tmp_path, short, scenario=None, problems=problems).provenance["log"]
    assert [row["phase"] for row in log] == ["start", "imitation", "ppo"]
    assert agents.load(tmp_path)(problems[24:], 3).objective.mean() == max(row["objective"] for row in log)
    regrouped = problems.replace(channel=problems.channel.reshape(30, 2, 4, 6))
    with pytest.raises(ValueError, match="problems was"):
        train(tmp_path, short, scenario=None, problems=regrouped, resume=True)


def test_defaults_follow_a_replaced_setting():
    changed = dataclasses.replace(agents.TrainSettings(), imitation_steps=0).resolved()
    assert (changed.steps, changed.learning_rate) == (500_000, 1e-3)


def test_training_plays_neither_validation_nor_suite_problems(tmp_path, monkeypatch):
    played, restart = set(), Removals.restart

    def record(self, problem):
        if len(problem) > 20:  # validation plays 20
            played.update(problem.channel[:, 0, 0].tolist())
        restart(self, problem)

    monkeypatch.setattr(Removals, "restart", record)
    train(tmp_path / "generated", scenario=None, suite="antenna", k=None)
    validation = TrainingSet.of(suite_task("antenna"), 20).validation
    assert len(played) > 300
    for others in validation, benchmark.load_suite("antenna").problems:
        assert not played & set(others.channel[:, 0, 0].tolist())

    played.clear()
    problems = SCENARIO.sample(30, seed=0)
    train(tmp_path / "given", scenario=None, problems=problems)
    assert played == set(problems[:24].channel[:, 0, 0].tolist())


@pytest.mark.parametrize(
    "recipe",
    [
        {"imitation_steps": 8000, "steps": 0},
        {"imitation_steps": 8000, "steps": 0, "expert": "gcs"},
        {"imitation_steps": 0, "steps": 8000},
        {"algorithm": "ppo", "observation": "compact", "steps": 20_000, "learning_rate": 3e-3},
    ],
)
def test_each_recipe_learns(recipe, tmp_path):
    settings = agents.TrainSettings(**SMALL | {"n_validation": 200}, **recipe)
    agent = train(tmp_path, settings, scenario=Scenario(n_tx=6, n_sense=2)).provenance
    optimum, chance = agent["reference"]["oracle"], agent["reference"]["random"]
    assert optimum - agent["log"][-1]["objective"] < 0.5 * (optimum - max(chance, agent["log"][0]["objective"]))


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ({"algorithm": "ppo", "network": "equivariant"}, "needs algorithm"),
        ({"network": "mlp", "imitation_steps": 5}, "imitation needs"),
        ({"steps": 0, "imitation_steps": 0}, "nothing to train"),
        ({"expert": "me"}, "unknown"),
        ({"width": 20}, "multiple of 8"),
    ],
)
def test_bad_settings_name_their_cause(recipe, cause):
    with pytest.raises(ValueError, match=cause):
        agents.TrainSettings(**recipe)


def test_the_train_command_logs_saves_and_refuses_to_overwrite(cli, tmp_path):
    first = cli(*FLAGS, "--steps", 1, "--out", tmp_path, "--tensorboard")
    assert (first.returncode, first.stderr.count("over GCS")) == (0, 2), first.stderr
    assert "--n-tx 6 --k 3" in agents.load(tmp_path).provenance["command"]
    assert (tmp_path / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert b"validation/margin_over_gcs" in next((tmp_path / "tensorboard").iterdir()).read_bytes()
    again = cli(*FLAGS, "--out", tmp_path)
    assert (again.returncode, again.stderr.count("\n")) == (1, 1)
    assert "--resume" in again.stderr
    assert "--axes is for a channel file" in cli(*FLAGS, "--axes", "rx,tx").stderr


def test_the_train_command_holds_out_part_of_a_file(cli, tmp_path):
    np.save(tmp_path / "h.npy", SCENARIO.sample(20, seed=0).channel)
    result = cli(
        "train", tmp_path / "h.npy", "--axes", "batch,rx,tx", *FLAGS[3:], "--steps", 0, "--out", tmp_path / "run"
    )
    assert result.returncode == 0, result.stderr
    assert agents.load(tmp_path / "run").provenance["task"]["n_held_out"] == 4


def test_the_demo_trains_compares_and_keeps_earlier_runs(cli, tmp_path, monkeypatch):
    from isac_gym.scripts.train import demo

    monkeypatch.setattr(demo, "_RECIPE", {"imitation_steps": 12_000, "steps": 1, "n_checkpoints": 1, "width": 32})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs" / "demo").mkdir(parents=True)
    result = cli("demo")
    assert "The agent is ahead of GCS" in result.stdout, result
    assert {"agent", "ges", "gcs", "dbs", "exhaustive"} <= set(benchmark.load_report("runs/demo-2/report.json"))
    assert (tmp_path / "runs" / "demo-2" / "learning-curve.png").is_file()
