import csv
import dataclasses
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

from isac_gym import Mobility, Problem, Scenario, agents, benchmark
from isac_gym._support.keys import Stream
from isac_gym.agents.common.coverage import tracking_coverage
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.tracking import phases
from isac_gym.agents.tracking.lessons import RingCurriculum
from isac_gym.agents.tracking.phases import LabelledEpisodes
from isac_gym.agents.tracking.training_run import TrackingRun
from isac_gym.agents.tracking.validation import Split
from isac_gym.baselines import Tracker
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Drawn, Stored
from isac_gym.envs.track.play import play
from isac_gym.envs.track.tracks import Tracks

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")

SCENARIO = Scenario(n_tx=6, n_comm=2, n_sense=1, csi_error_db=-10)
TASK = {"scenario": SCENARIO, "mobility": Mobility(slots=4), "k": 2}
TINY = agents.TrackingSettings(imitation_steps=1000, steps=1000, width=8, n_layers=1, n_validation=8, n_checkpoints=2)


def weights(folder):
    tensors = read_checkpoint(folder / "checkpoint.safetensors").tensors
    return torch.cat([value.ravel() for owner in ("policy", "best") for value in tensors[owner].values()])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    agents.train(folder, TINY, **TASK)
    return folder


@pytest.fixture(scope="module")
def shipped():
    return agents.load("mobile")


def test_the_shipped_agent_is_ahead_of_tuned_ucb(shipped):
    assert benchmark.evaluate({"agent": shipped}, suite="mobile", n_problems=12)["agent"].beats_ucb


@pytest.mark.parametrize(
    ("fields", "k"),
    [
        ({"n_tx": 40, "csi_error_db": -10}, 7),
        ({"n_tx": 2, "n_sense": 0}, 1),
        ({"n_tx": 12, "n_comm": 1, "n_sense": 0, "n_subcarriers": 4, "domain": "antenna"}, 2),
        ({"array": (3, 4), "n_sense": 1}, 3),
    ],
)
def test_the_shipped_weights_beat_hold_at_other_sizes(shipped, fields, k):
    trajectories = Scenario(**fields).sample_trajectories(8, seed=0, mobility=Mobility(slots=80))
    agent, hold = (play(tracker, trajectories, k, 0.5).rewards.mean() for tracker in (shipped, Tracker("hold")))
    assert agent > hold


def warnings_of(agent, k, switch_cost=0.5, **fields):
    env = gym.make("ISACRFTrack-v0", k=k, switch_cost=switch_cost, observation="compact", **fields)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in 0, 1:
            agent.predict(env.reset(seed=seed)[0])
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 8}, "k: 8, not 1 to 6"),
        ({"k": 4, "n_tx": 128}, "n_chains: 128, not 12 to 64"),
        ({"k": 4, "n_subcarriers": 16}, "n_subcarriers: 16, not 1 to 8"),
        ({"k": 4, "switch_cost": 0}, "switch_cost: 0, not"),
    ],
)
def test_the_shipped_agent_warns_once_away_from_home_and_never_on_its_suites(options, cause):
    agent = agents.load("mobile")
    assert not warnings_of(agent, 4, suite="mobile") + warnings_of(agent, 4, suite="mobile-64")
    (message,) = warnings_of(agent, **options)
    assert cause in message
    assert "--from mobile" in message


def test_a_trained_agent_knows_its_own_task(finished):
    assert not warnings_of(agents.load(finished), 2, scenario=SCENARIO)
    assert "k: 3, not 2" in warnings_of(agents.load(finished), 3, scenario=SCENARIO)[0]


def test_the_recorded_ranges_are_those_that_the_rounds_reach(shipped):
    curriculum = RingCurriculum(TrackingTask.make(suite="mobile"), True, 0)
    views = [tracks.view() for i in range(25) for tracks in curriculum.of_round(i)]
    reached = [tracking_coverage(view) for view in views]
    for name, ends in curriculum.coverage().items():
        values = np.array([coverage[name] for coverage in reached])
        assert [values.min(), values.max()] == pytest.approx(ends, rel=0.01), name
    assert shipped.provenance["trained_on"] == curriculum.coverage()


def test_an_episode_alone_is_played_as_in_a_batch(shipped):
    trajectories = SCENARIO.sample_trajectories(2, seed=0, mobility=Mobility(slots=30, drift_deg=2))
    batch, state = play(shipped, trajectories, 2, 0.5), None
    assert batch.switched.any(axis=1).all()
    env = gym.make("ISACRFTrack-v0", k=2, trajectories=trajectories)
    for trajectory, sets in zip(trajectories, batch.selected, strict=True):
        observation, _ = env.reset(options={"trajectory": trajectory})
        for expected in sets[1:]:
            action, state = shipped.predict(observation, state)
            observation, *_, info = env.step(action)
            np.testing.assert_array_equal(info["selected"], expected)
    with pytest.raises(ValueError, match="state is not what"):
        shipped.predict(observation, Tracker("ucb").predict(observation)[1])


@pytest.mark.parametrize("scale", [0, 1e-20, 1e4])
def test_extreme_channels_give_finite_choices(shipped, scale):
    channel = scale * SCENARIO.sample_trajectories(2, seed=0, mobility=Mobility(slots=6)).channel
    assert np.isfinite(play(shipped, Problem(channel), 2, 0).rewards).all()


def test_training_shows_the_network_what_predict_does_and_only_shifts_the_rewards(shipped):
    curriculum = RingCurriculum(TrackingTask.make(**TASK | {"mobility": Mobility(slots=12)}), False, 0)
    expected = play(shipped, curriculum.of_round(0)[0].feed, 2, 0.5).rewards
    held = play(Tracker("hold"), curriculum.of_round(0)[0].feed, 2, 0.5).rewards
    acting, holding = (LabelledEpisodes(curriculum.of_round(0)[0]) for _ in range(2))
    seen, keep = acting.features(), holding.features()["selected"][:, 0].astype(int)
    agreed = np.ones(len(keep), bool)
    for step in range(11):
        known = {key: value for key, value in seen.items() if key not in ("true_gains", "shortfall", "steps_left")}
        worth = shipped.network(to_tensors(known, shipped.network)).worth.detach().numpy()
        worth = np.where(seen["active"][:, None], 0, worth).reshape(len(keep), -1)
        rewards, seen = acting.step(worth.argmax(axis=1)), acting.features()
        agreed &= np.isclose(rewards - holding.step(keep), expected[:, step] - held[:, step], atol=1e-4)
    assert agreed.mean() > 0.98  # the observation's single precision may tip a near tie


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_a_stopped_run_resumes_to_the_same_weights(finished, tmp_path, share):
    def stop(done, total):
        if done > share * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path, TINY, **TASK, progress=stop)
    assert not weights(tmp_path).equal(weights(finished))
    with pytest.raises(ValueError, match=r"drift_deg was 0\.2 and is now 1"):
        agents.train(tmp_path, TINY, **TASK | {"mobility": Mobility(slots=4, drift_deg=1)}, resume=True)
    agents.train(tmp_path, TINY, **TASK, resume=True)
    assert weights(tmp_path).equal(weights(finished))


def test_the_files_are_versioned_and_hold_the_best_agent(finished, tmp_path):
    rows = list(csv.DictReader((finished / "log.csv").read_text().splitlines()))
    assert [row["phase"] for row in rows] == ["start", "supervision", "supervision", "ppo", "ppo"]
    keys = np.array([[0] * 8, [Stream.VALIDATION] * 8, range(8)])
    agent = agents.load(finished)
    reward = play(agent, Drawn(SCENARIO, TASK["mobility"], keys), 2, 0.5).rewards.mean()
    assert reward == max(float(row["objective"]) for row in rows)
    agent.save(file := tmp_path / "mine.json")
    description = json.loads(file.read_text())
    assert (description["version"], rows[0]["format_version"]) == (2, "2")
    for change, cause in ({"version": 5}, "upgrade"), ({"network": "x"}, "unknown"), ({"sizes": {}}, "damaged"):
        file.write_text(json.dumps(description | change))
        with pytest.raises(ValueError, match=cause):
            agents.load(file)


def test_ppo_alone_learns_that_a_dear_switch_does_not_pay(tmp_path):
    settings = dataclasses.replace(TINY, imitation_steps=0, steps=15_000, learning_rate=3e-3, n_validation=200)
    log = agents.train(tmp_path, settings, **TASK, switch_cost=3).provenance["log"]
    assert log[-1]["switches"] < log[0]["switches"] / 2
    assert log[-1]["objective"] > log[0]["objective"]


def test_supervision_alone_learns_that_the_strongest_chain_fades_next(tmp_path):
    strong = (np.arange(8) + np.arange(40)[:, None]) % 2
    channel = np.stack([1 + 9 * strong, 10 - 9 * strong], axis=2)[:, :, None, :].astype(float)
    settings = dataclasses.replace(TINY, imitation_steps=10_000, steps=0)
    log = agents.train(tmp_path, settings, trajectories=Problem(channel), k=1, switch_cost=0).provenance["log"]
    assert log[-1]["objective"] == pytest.approx(np.log2(1 + 100 * 10**2))
    assert log[0]["objective"] < log[-1]["objective"] - 1


def test_varied_training_repeats_no_trajectory_and_keeps_to_its_stream(tmp_path, monkeypatch):
    drawn, begin = [], Drawn.__init__

    def record(self, scenario, mobility, keys):
        drawn.append((scenario.chain_count, mobility.drift_deg, keys))
        begin(self, scenario, mobility, keys)

    monkeypatch.setattr(Drawn, "__init__", record)
    monkeypatch.setattr(Tracker, "tuned", lambda self, **_: self)
    agents.train(tmp_path, dataclasses.replace(TINY, vary=True, imitation_steps=1, steps=1), **TASK)
    keys = np.concatenate([keys for *_, keys in drawn], axis=1)
    assert set(keys[1]) == {Stream.TRAINING, Stream.VALIDATION}
    numbers = keys[2, keys[1] == Stream.TRAINING]
    assert len(set(numbers)) == len(numbers)
    assert {(6, 0.1), (6, 0.2), (6, 0.4), (24, 0.2)} < {kind[:2] for kind in drawn}


@pytest.mark.parametrize(
    ("shape", "trained", "held_out"), [((40,), range(30), range(32, 40)), ((5, 4), range(16), range(16, 20))]
)
def test_validation_shares_no_slot_with_training_or_tuning(tmp_path, monkeypatch, shape, trained, held_out):
    numbers = np.arange(np.prod(shape)).reshape(shape)
    seen, at, score, purpose = {"training": set(), "validation": set()}, Stored.at, Split.score, ["training"]

    def record(self, slot):
        if purpose[-1] == "validation" or self.count > 1:  # the environment looks at one slot for the sizes
            seen[purpose[-1]].update(at(self, slot).channel[:, 0, 0].real.tolist())
        return at(self, slot)

    def validate(self, tracker):
        purpose.append("validation")
        result = score(self, tracker)
        purpose.pop()
        return result

    monkeypatch.setattr(Stored, "at", record)
    monkeypatch.setattr(Split, "score", validate)
    settings = dataclasses.replace(TINY, imitation_steps=1, steps=1)
    agents.train(tmp_path, settings, trajectories=Problem(numbers[..., None, None] * np.ones((1, 3))), k=1)
    assert seen == {"training": set(trained), "validation": set(held_out)}


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        (agents.TrainSettings(expert="gcs"), {"suite": "mobile"}, "expert applies to selectors"),
        (TINY, {"suite": "paper"}, "holds single problems"),
        (TINY, {"problems": SCENARIO.sample(2, seed=0)}, "problems= is for selectors"),
        (TINY, {"suite": "mobile", "start": "paper"}, "only from a tracking agent"),
        (TINY, {"suite": "mobile", "start": "mobile"}, "has width=32, not 8"),
        (None, {"suite": "paper", "start": "mobile"}, "only from a selector"),
        (TINY, {"trajectories": SCENARIO.sample(4, seed=0)}, "at least 5 slots"),
        (agents.TrackingSettings(n_validation=10**9), {"suite": "mobile"}, "validation trajectories would take"),
        (agents.TrackingSettings(width=4096, n_layers=64), {"suite": "mobile"}, "width=4096, n_layers=64. would take"),
        (agents.TrackingSettings(vary=True), {"trajectories": SCENARIO.sample(9, seed=0)}, "vary needs generated"),
    ],
)
def test_misuse_names_its_cause_and_writes_nothing(tmp_path, settings, options, cause):
    with pytest.raises(ValueError, match=cause):
        agents.train(tmp_path / "run", settings, **options)
    assert not (tmp_path / "run").exists()


def test_the_train_command_fine_tunes_on_a_trace(cli, tmp_path, shipped):
    np.save(tmp_path / "h.npy", SCENARIO.sample_trajectories(1, seed=0, mobility=Mobility(slots=12)).channel[0])
    flags = "--k", 2, "--imitation-steps", 1, "--steps", 1, "--out", tmp_path / "run"
    result = cli("train", tmp_path / "h.npy", "--axes", "time,rx,tx", "--from", "mobile", "--switch-cost", 1, *flags)
    assert (result.returncode, result.stderr.count("over ucb")) == (0, 2), result.stderr
    agent = agents.load(tmp_path / "run")
    assert (agent.provenance["task"]["held_out"], agent.provenance["task"]["switch_cost"]) == ([1, 3], 1)
    assert torch.allclose(agent.network.embed.weight, shipped.network.embed.weight, atol=0.01)
    assert (tmp_path / "run" / "learning-curve.png").read_bytes().startswith(b"\x89PNG")
    assert "--switch-cost is for trajectories" in cli("train", "--suite", "paper", "--switch-cost", 1).stderr
    assert "--drift-deg is for generated" in cli("train", tmp_path / "h.npy", "--drift-deg", 1).stderr


def test_the_demo_trains_a_tracker_and_compares_it(cli, tmp_path, monkeypatch):
    from isac_gym.scripts.train import demo

    evaluate = benchmark.evaluate
    monkeypatch.setattr(benchmark, "evaluate", lambda *given, **options: evaluate(*given, **options, n_problems=2))
    monkeypatch.setattr("isac_gym.agents.tracking.lessons._EXCHANGES_AT_ONCE", 1)
    recipe = {"imitation_steps": 1, "steps": 0, "width": 8, "n_layers": 1, "n_validation": 1}
    monkeypatch.setattr(demo, "_TRACKING_RECIPE", recipe)
    result = cli("demo", "--suite", "mobile", "--out", tmp_path)
    assert "ahead of tuned ucb" in result.stdout, result
    assert {"agent", "hold", "sweep", "ucb"} <= set(benchmark.load_report(tmp_path / "report.json"))


def numbered(lengths):
    """Traces in which every entry of a slot is that slot's number."""
    numbers = np.split(np.arange(sum(lengths)), np.cumsum(lengths)[:-1])
    return [Problem(part[:, None, None] * np.ones((1, 3))) for part in numbers]


@pytest.mark.parametrize(
    ("lengths", "held_out"),
    [((9, 2, 1, 14, 3, 4, 5), [4, 5]), ((3, 39), [9]), ((39, 2, 3), [7, 2, 3]), ((2, 3), [3]), ((1, 2, 2), [2])],
)
def test_every_step_of_unequal_traces_is_trained_or_validated_on(tmp_path, monkeypatch, lengths, held_out):
    learned, loss = set(), phases.prediction_loss

    def steps_of(traces):
        return {number for trace in traces for number in trace.channel[1:, 0, 0].real.astype(int).tolist()}

    def record(features, output):
        learned.update(features["number"].int().tolist())
        return loss(features, output)

    truth = LabelledEpisodes.features
    monkeypatch.setattr(LabelledEpisodes, "features", lambda self: truth(self) | {"number": number_of(self.tracks)})
    monkeypatch.setattr(phases, "prediction_loss", record)
    monkeypatch.setattr(Tracker, "tuned", lambda self, **_: self)

    def number_of(tracks):
        return np.where(tracks.ended, -1, tracks.coming.channel[:, 0, 0].real)

    traces = numbered(lengths)
    agents.train(tmp_path, dataclasses.replace(TINY, imitation_steps=600, steps=0), trajectories=traces, k=1)
    validation = Split(TrackingTask.make(trajectories=traces, k=1), 8).held_out
    assert validation.lengths.tolist() == held_out
    assert learned == steps_of(traces) - steps_of(map(validation.trace, range(len(validation))))


def test_unequal_traces_validate_by_the_mean_over_slots_and_resume_only_as_they_were(tmp_path):
    whole = SCENARIO.sample_trajectories(1, seed=0, mobility=Mobility(slots=60, drift_deg=2))[0]
    traces = [whole[:25], whole[25:45], whole[45:48], whole[48:57], whole[57:]]
    settings = dataclasses.replace(TINY, imitation_steps=1, steps=1)
    agent = agents.train(tmp_path, settings, trajectories=traces, k=2)
    rewards = np.concatenate([play(agent, trace, 2, 0.5).rewards[0] for trace in traces[2:]])
    assert max(row["objective"] for row in agent.provenance["log"]) == pytest.approx(rewards.mean())
    with pytest.raises(ValueError, match="lengths was"):
        agents.train(tmp_path, settings, trajectories=[whole[:20], whole[20:45], *traces[2:]], k=2, resume=True)


def test_an_episode_that_has_ended_gives_ppo_no_reward_value_or_gradient():
    tracks = Tracks(Stored(numbered((6, 2))), 1, 0.5)
    episodes, learner = LabelledEpisodes(tracks), TrackingRun.make_learner(8, 1)
    episodes.step(np.array([2, 2]))
    assert (episodes.step(np.array([1, 1])) != 0).tolist() == [True, False]
    ended = {key: value[1:] for key, value in to_tensors(episodes.features(), learner).items()}
    assert learner.critic(ended, learner.network(ended), torch.zeros(1, 3)) == 0
    ones = torch.ones(1)
    phases.ppo_loss(learner, ended, ones.long(), -ones, ones, ones).backward()
    assert not any(weights.grad.any() for weights in learner.parameters() if weights.grad is not None)
