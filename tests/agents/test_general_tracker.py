import copy
import json
import warnings
from operator import itemgetter

import gymnasium as gym
import numpy as np
import psutil
import pytest
import torch
import tracking_cases
from sb3_contrib.common.maskable.evaluation import evaluate_policy

from isac_gym import Mobility, Problem, Scenario, agents
from isac_gym.agents.common.arrays import on_arrays
from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.general_tracker import rollouts, workers
from isac_gym.agents.general_tracker.agent import GeneralTracker
from isac_gym.agents.general_tracker.critic import Critic
from isac_gym.agents.general_tracker.curriculum import GeneralCurriculum
from isac_gym.agents.general_tracker.forecaster import DISCOUNTS
from isac_gym.agents.general_tracker.gains import comm_gains
from isac_gym.agents.general_tracker.network import GeneralTrackerNetwork
from isac_gym.agents.general_tracker.sampling import action_distribution
from isac_gym.baselines import Tracker
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track.feeds import Stored
from isac_gym.envs.track.play import play
from isac_gym.envs.track.tracks import Tracks
from isac_gym.roaming import Beams, Codebook, Field, Passing, Receiver, Roaming, Route, Wandering

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")

ONE_ANTENNA = Scenario(n_tx=32, n_comm=1, n_sense=0)
TASK = {"scenario": Scenario(n_tx=6, n_comm=2, n_sense=1), "mobility": Roaming(slots=25), "k": 2}
TINY = agents.TrackingSettings(imitation_steps=1, steps=1, width=8, n_layers=1, n_validation=8, n_checkpoints=1)


@pytest.fixture(scope="module")
def shipped():
    return agents.load("general-tracker")


@pytest.fixture(scope="module")
def network():
    """Untrained, but with no weight at zero."""
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        network = GeneralTrackerNetwork(16, 2)
        for weights in network.parameters():
            weights += 0.03 * torch.randn_like(weights)
    return network


def unequal_traces(lengths=(30, 4, 12, 20, 9)):
    drawn = Scenario(n_tx=8, n_comm=1, n_sense=0).sample_trajectories(len(lengths), seed=2, mobility=Route(slots=30))
    return [drawn[i][:length] for i, length in enumerate(lengths)]


def played(network, trajectories, k=2):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return rollouts.play(network, Tracks(Stored(trajectories), k, 0.1))


@pytest.mark.parametrize("n_comm", [1, 2, 5])
def test_levels_and_novelty_give_the_true_gain_of_every_exchange(network, n_comm):
    trace = Scenario(n_tx=7, n_comm=n_comm, n_sense=0).sample_trajectories(1, seed=3, mobility=Mobility(slots=2))
    view = Tracks(Stored(trace), 3, 0.1).view()
    inputs = on_arrays(network).decide(network.blank_memory(view), view).inputs
    channel = tracking_cases.scaled_channel(trace[0][0])
    levels = np.log2((np.abs(channel) ** 2).sum(axis=1), dtype=np.float32)[None]
    idle = ~view.active[0]
    expected = tracking_cases.gains(tracking_cases.gram(channel), view.selected[0])
    np.testing.assert_allclose(comm_gains(levels, inputs)[0][:, idle], expected[:, idle], atol=1e-4)


@pytest.mark.parametrize("kind", ["beams", "wideband", "communication-only", "covariances"])
def test_torch_replays_what_numpy_played(network, kind):
    rollout = played(network, tracking_cases.trajectories(kind, n=3, slots=9))
    steps = rollout.steps
    chains, episodes = network.forecaster.unroll(steps.inputs, mapped(itemgetter(0), rollout.states))
    forecast = network.forecaster.forecast(chains, steps.inputs)
    torch.testing.assert_close(forecast, steps.forecast, atol=1e-4, rtol=0)
    distribution = action_distribution(
        network.policy(chains, episodes, forecast, steps.inputs), steps.inputs, steps.temperature
    )
    again = distribution.log_probability(steps.switches, steps.exchanges)
    torch.testing.assert_close(again, steps.log_probability, atol=5e-3, rtol=0)
    total = torch.sigmoid(-distribution.whether) + torch.sigmoid(distribution.whether) * distribution.which.exp().sum(
        -1
    )
    torch.testing.assert_close(total, torch.ones_like(total))


def test_the_labels_are_discounted_means_within_each_trace(network):
    channels = [np.random.default_rng(length).uniform(0.5, 2, (length, 1, 5)) for length in (8, 3)]
    steps = played(network, [Problem(channel) for channel in channels]).steps
    assert steps.played.sum(0).tolist() == [7, 2]
    for i, channel in enumerate(channels):
        levels = np.log2(100 * channel[:, 0] ** 2)
        for step in range(len(channel) - 1):
            coming = levels[step + 1 :]
            means = [np.average(coming, axis=0, weights=rate ** np.arange(len(coming))) for rate in DISCOUNTS]
            np.testing.assert_allclose(steps.levels[step, i], means, atol=3e-3)


def test_the_labels_of_gains_are_those_of_log_determinants(network):
    trace = Scenario(n_tx=6, n_comm=3, n_sense=0).sample_trajectories(1, seed=1, mobility=Mobility(slots=12))
    steps = played(network, trace, k=3).steps
    channel = [tracking_cases.scaled_channel(trace[0][slot]) for slot in range(12)]
    for step in 0, 6:
        selected = np.flatnonzero(steps.inputs.active[step, 0])
        idle = np.flatnonzero(steps.inputs.active[step, 0] == 0)
        ahead = [min(step + lag, 11) for lag in (1, 2, 4, 8)]
        gains = np.array([tracking_cases.gains(tracking_cases.gram(channel[slot]), selected) for slot in ahead])
        expected = np.array([gains[0], np.average(gains, axis=0, weights=[0.3, 0.29, 0.26, 0.15])])
        np.testing.assert_allclose(steps.gains[step, 0][..., idle], expected[..., idle], atol=1e-4)


def two_paths():
    mobility = Route(channel=Beams(reflection_db=(3, 10)), slots=20)
    return Scenario(n_tx=16, n_comm=4, n_sense=0).sample_trajectories(3, seed=4, mobility=mobility).channel


def test_the_order_of_the_user_antennas_can_be_reversed(shipped):
    channel = two_paths()
    first, second = (play(shipped, Problem(h), 3, 0.1).selected for h in (channel, channel[:, :, ::-1]))
    np.testing.assert_array_equal(first, second)


def test_antennas_that_receive_nothing_change_nothing(shipped):
    channel = two_paths().copy()
    channel[:, :, 1:] = 0
    first, second = (play(shipped, Problem(h), 3, 0.1).selected for h in (channel, channel[:, :, :1]))
    np.testing.assert_array_equal(first, second)


def test_advantages_are_those_of_gae_and_end_with_each_trace(network):
    rollout = played(network, unequal_traces())
    critic = Critic(16)
    advantages = critic.advantages(rollout)[0]
    values = critic.values(rollout.privileged).detach()
    for i, length in enumerate(rollout.steps.played.sum(0).tolist()):
        own = np.append(values[:length, i], 0)
        errors = rollout.rewards[:length, i].numpy() + 0.94 * own[1:] - own[:-1]
        assert advantages[0, i].item() == pytest.approx(errors @ (0.94 * 0.75) ** np.arange(length), abs=1e-4)
        assert not advantages[length:, i].any()


@pytest.mark.parametrize("kind", tracking_cases.KINDS)
def test_an_episode_alone_is_played_as_in_a_batch(shipped, kind):
    trajectories = tracking_cases.trajectories(kind, n=3, slots=12)
    batch = play(shipped, trajectories, 2, 0.05).selected
    np.testing.assert_array_equal(play(shipped, trajectories[1], 2, 0.05).selected[0], batch[1])


def test_weights_that_were_changed_after_playing_are_used(network):
    agent = GeneralTracker(copy.deepcopy(network))
    trace = unequal_traces()[0]
    assert len(np.unique(play(agent, trace, 2, 0.1).selected[0], axis=0)) > 1
    with torch.no_grad():
        agent.network.policy.rule.bias[-2] = 1e4  # what a switch must gain
    assert len(np.unique(play(agent, trace, 2, 0.1).selected[0], axis=0)) == 1


def test_copies_that_restart_on_their_own_start_with_a_blank_memory(shipped):
    traces = unequal_traces()
    totals = {round(play(shipped, trace, 2, 0.1).rewards.sum(), 6) for trace in traces}
    envs = gym.make_vec("ISACRFTrack-v0", 3, k=2, switch_cost=0.1, trajectories=traces, observation="compact")
    observations, _ = envs.reset(seed=0)
    state = None
    running = np.zeros(3)
    finished = []
    for _ in range(60):
        actions, state = shipped.predict(observations, state)
        observations, rewards, _, truncated, _ = envs.step(actions)
        running += rewards
        finished += running[truncated].round(6).tolist()
        running[truncated] = 0
    assert len(finished) > 6
    assert set(finished) <= totals


@pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")
def test_sb3_contrib_scores_it_with_its_memory(shipped):
    trace = unequal_traces()[0]
    env = gym.make("ISACRFTrack-v0", k=2, switch_cost=0.1, trajectories=trace)
    mean, _ = evaluate_policy(shipped, env, n_eval_episodes=1)
    assert mean == pytest.approx(play(shipped, trace, 2, 0.1).rewards.sum(), rel=1e-5)


@pytest.mark.parametrize(
    ("scenario", "mobility", "k", "cost"),
    [
        (ONE_ANTENNA, Route(channel=Beams(user=Passing(speed=0.7), codebook=Codebook(overlap=4)), slots=45), 2, 0.5),
        (ONE_ANTENNA, Route(channel=Beams(user=Wandering()), receiver=Receiver(floor_db=10, phases=False)), 4, 0.1),
        (ONE_ANTENNA, Route(channel=Field()), 2, 0.1),
        (Scenario(csi_error_db=-10), Mobility(), 4, 0.5),
    ],
)
def test_the_shipped_weights_beat_hold_and_ucb_on_unlike_channels(shipped, scenario, mobility, k, cost):
    trajectories = scenario.sample_trajectories(24, seed=0, mobility=mobility)
    agent, *rivals = (play(t, trajectories, k, cost).rewards.mean() for t in (shipped, Tracker("hold"), Tracker("ucb")))
    assert agent > max(rivals)


def test_the_shipped_weights_beat_hold_past_the_sizes_of_training(shipped):
    scenario = Scenario(n_tx=200, n_comm=2, n_sense=0, n_subcarriers=16)
    trajectories = scenario.sample_trajectories(6, seed=0, mobility=Route(slots=30))
    agent, hold = (play(tracker, trajectories, 10, 0.1).rewards.mean() for tracker in (shipped, Tracker("hold")))
    assert agent > hold + 1


def test_the_shipped_agent_warns_only_outside_its_ranges():
    def messages(**options):
        env = gym.make("ISACRFTrack-v0", observation="compact", **options)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            agents.load("general-tracker").predict(env.reset(seed=0)[0])
        return [str(warning.message) for warning in caught]

    assert not messages(suite="roaming") + messages(suite="mobile-64", n_subcarriers=64)
    (message,) = messages(k=12)
    assert "k: 12, not 1 to 8" in message
    assert "--from general-tracker" in message


def test_varied_rounds_stay_within_the_recorded_ranges(shipped):
    curriculum = GeneralCurriculum(TrackingTask.make(suite="roaming"), True, 0)
    ranges = curriculum.coverage()
    assert shipped.provenance["trained_on"] == ranges
    for tracks in curriculum.of_round(0) + curriculum.of_round(1):
        view = tracks.view()
        reached = {"k": tracks.k, "n_chains": view.age.shape[1], "comm_weight": view.weight}
        for name, values in (reached | {"switch_cost": tracks.switch_cost}).items():
            assert ranges[name][0] <= np.min(values) <= np.max(values) <= ranges[name][1]


def weights(folder):
    tensors = read_checkpoint(folder / "checkpoint.safetensors").tensors
    return torch.cat([value.ravel() for value in tensors["policy"].values()])


def test_routes_train_a_general_tracker_that_resumes_to_the_same_weights(tmp_path, monkeypatch):
    monkeypatch.setattr("isac_gym.agents.general_tracker.curriculum.BATCH_STEPS", 200)
    monkeypatch.setattr(Tracker, "tuned", lambda tracker, **task: tracker)
    agent = agents.train(tmp_path / "whole", TINY, **TASK)
    assert [row["phase"] for row in agent.provenance["log"]] == ["start", "supervision", "ppo"]
    assert isinstance(agents.load(tmp_path / "whole"), GeneralTracker)
    assert json.loads((tmp_path / "whole" / "agent.json").read_text())["version"] == 3

    def interrupt(row):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path / "broken", TINY, log=interrupt, **TASK)
    assert not torch.equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))
    agents.train(tmp_path / "broken", TINY, resume=True, **TASK)
    assert torch.equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))


def test_a_second_process_plays_the_same_rounds_and_its_death_loses_none(network, monkeypatch):
    monkeypatch.setattr(workers, "cpu_count", lambda: 2)
    curriculum = GeneralCurriculum(TrackingTask.make(**TASK), False, 0)
    curriculum.count = 2
    blank = GeneralTrackerNetwork(16, 2)
    expected = [workers.play_round(player, curriculum, number) for number, player in enumerate([blank, network, blank])]
    played_here = []
    play_round = workers.play_round
    monkeypatch.setattr(workers, "play_round", lambda *task: played_here.append(task[2]) or play_round(*task))

    before = set(psutil.Process().children())
    team = workers.RolloutWorker(curriculum, copy.deepcopy(blank), 10)
    rounds = [team.rollouts(0, network)]
    (child,) = set(psutil.Process().children()) - before
    answer = workers._Child.answer

    def answer_and_die(self):
        rollouts = answer(self)
        child.kill()
        return rollouts

    monkeypatch.setattr(workers._Child, "answer", answer_and_die)
    rounds += [team.rollouts(1, blank), team.rollouts(2, network)]
    assert played_here == [0, 2]
    torch.testing.assert_close(rounds, expected, atol=1e-4, rtol=0)
    del team
    assert not child.is_running()


def test_fine_tuning_keeps_the_agent_as_it_came_unless_a_later_one_validates_better(shipped, tmp_path):
    ruinous = agents.TrackingSettings(imitation_steps=0, steps=2000, learning_rate=1, n_checkpoints=2)
    tuned = agents.train(tmp_path, ruinous, trajectories=unequal_traces((30,) * 5), k=2, start="general-tracker")
    first, *later = (row["objective"] for row in tuned.provenance["log"])
    assert later
    assert max(later) < first
    torch.testing.assert_close(tuned.network.state_dict(), shipped.network.state_dict(), atol=0, rtol=0)


def test_the_command_fine_tunes_on_unequal_traces_of_power(cli, tmp_path):
    traces = unequal_traces()
    np.save(tmp_path / "power.npy", np.concatenate([np.abs(trace.channel[:, 0]) ** 2 for trace in traces]))
    np.save(tmp_path / "ids.npy", np.repeat(np.arange(len(traces)), [len(trace) for trace in traces]))
    reading = tmp_path / "power.npy", "--axes", "time,tx", "--values", "power", "--trace-ids", tmp_path / "ids.npy"
    recipe = "--from", "general-tracker", "--imitation-steps", 1, "--steps", 1
    done = cli("train", *reading, "--k", 2, *recipe, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert isinstance(agents.load(tmp_path / "run"), GeneralTracker)
