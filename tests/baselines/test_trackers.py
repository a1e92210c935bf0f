import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest

from isac_gym import Mobility, Problem, Scenario, baselines
from isac_gym._support.keys import Stream
from isac_gym.baselines import TRACKERS, Tracker, late_tracker
from isac_gym.baselines.tracking.task import TrackingTask
from isac_gym.envs.track import filters
from isac_gym.envs.track.feeds import Drawn, Stored
from isac_gym.envs.track.play import play
from isac_gym.envs.track.tracks import Tracks

SCENARIO = Scenario(n_tx=8, n_comm=4, n_sense=2, csi_error_db=-10)
TRAJECTORIES = SCENARIO.sample_trajectories(3, seed=0, mobility=Mobility(slots=25, drift_deg=1))


def played_alone(tracker, env, trajectory, state=None):
    observation, info = env.reset(options={"trajectory": trajectory})
    sets, truncated = [info["selected"]], False
    while not truncated:
        action, state = tracker.predict(observation, state)
        assert env.action_space.contains(action)
        observation, _, _, truncated, info = env.step(action)
        sets.append(info["selected"])
    return np.array(sets), state


@pytest.mark.parametrize("name", TRACKERS)
def test_a_tracker_plays_alike_alone_and_in_a_batch_and_forgets_at_initial_access(name):
    tracker, state = pickle.loads(pickle.dumps(Tracker(name))), None
    env = gym.make("ISACRFTrack-v0", k=3, trajectories=TRAJECTORIES)
    for trajectory, expected in zip(TRAJECTORIES, play(tracker, TRAJECTORIES, 3, 0.5).selected, strict=True):
        sets, state = played_alone(tracker, env, trajectory, state)
        np.testing.assert_array_equal(sets, expected)


def test_episode_start_clears_the_memory_of_those_episodes_alone():
    tracker, tracks, state = Tracker("ucb"), Tracks(Stored(TRAJECTORIES), 3, 0.5), None
    for _ in range(5):
        actions, state = tracker.predict(tracks.observe("compact"), state)
        tracks.step(actions)
    seen = tracks.observe("compact")
    mixed, fresh, kept = (tracker.predict(seen, state, starts)[1] for starts in ([False, True, False], True, None))
    assert not np.allclose(fresh.mean[1], kept.mean[1])
    np.testing.assert_array_equal(mixed.mean, [kept.mean[0], fresh.mean[1], kept.mean[2]])
    with pytest.raises(ValueError, match="state is not what"):
        tracker.predict({key: value[:2] for key, value in seen.items()}, state)
    with pytest.raises(ValueError, match="episode_start has 2 entries"):
        tracker.predict(seen, state, [True, False])


@pytest.mark.parametrize("name", ["hold", "adaptive"])
def test_sb3_contribs_evaluate_policy_scores_a_tracker(name):
    from sb3_contrib.common.maskable.evaluation import evaluate_policy

    env = gym.make("ISACRFTrack-v0", k=3, trajectories=TRAJECTORIES[:1])
    mean, _ = evaluate_policy(Tracker(name), env, n_eval_episodes=2, warn=False)
    assert mean == pytest.approx(play(Tracker(name), TRAJECTORIES[:1], 3, 0.5).rewards.sum())


def test_hold_keeps_what_gcs_chose_at_initial_access():
    sets = play(Tracker("hold"), TRAJECTORIES, 3, 0.5).selected
    assert (sets == baselines.gcs(TRAJECTORIES[:, 0], 3).indices[:, None]).all()


def test_random_reaches_every_chain_and_depends_on_its_seed():
    first, second = (play(Tracker("random", seed=seed), TRAJECTORIES, 3, 0.5) for seed in (0, 1))
    assert set(first.selected.ravel()) == set(range(8))
    assert first.switched.mean() == pytest.approx(5 / 8, abs=0.17)
    assert (first.selected != second.selected).any()


def test_sweep_scans_in_turn_while_the_others_keep_the_best():
    channel = np.diag([1, 2, 9, 3, 8, 4.0]) * np.ones((13, 1, 1))
    sets = play(Tracker("sweep"), Problem(channel), 3, 0.5).selected[0, 1:]
    assert [(set(kept) - {2, 4}).pop() for kept in sets.tolist()] == [0, 1, 3, 5] * 3
    assert all({2, 4} < set(kept) for kept in sets.tolist())


def test_a_filter_of_a_still_column_averages_its_measurements_whatever_their_phase():
    random = np.random.default_rng(0)
    column = random.normal(size=(1, 32, 2)) + 0j
    channel = column * np.exp(2j * np.pi * random.random((60, 1, 2)))
    tracker = late_tracker(fading=0)
    tracks, state = Tracks(Stored(Problem(channel, snr_db=0).with_csi_error(-10, seed=0)), 1, 0, True), None
    while not tracks.done:
        actions, state = tracker.predict(tracks.observe("compact"), state)
        tracks.step(actions)
    assert state.variance == pytest.approx(0.1 / 59, rel=0.01)
    truth = channel[58] * np.exp(1j * np.angle((channel[58].conj() * state.mean[0, 0]).sum(axis=0)))
    assert np.mean(np.abs(state.mean[0, 0] - truth) ** 2) == pytest.approx(0.1 / 59, rel=0.4)


@pytest.mark.parametrize(("n_comm", "free"), [(4, 2 / 4), (1, 0)])
def test_believed_gains_are_plain_log_determinants_of_the_forecast(n_comm, free):
    trajectory = Scenario(n_tx=6, n_comm=n_comm, n_sense=0).sample_trajectories(1, seed=1, mobility=Mobility(slots=4))
    parameters = Tracker("greedy", forgetting=0, scattering=np.log(2)).parameters
    view = Tracks(Stored(trajectory), 3, 0).view()
    gains = filters.believed_gains(filters.begin_filters(view, parameters), view, parameters)[0]
    seen, kept = 10 * trajectory.channel[0, 0], view.selected[0].tolist()
    gram = seen.conj().T @ seen
    forecast = np.eye(6) + (1 - free / 2) * gram + free / 2 * np.diag(np.diag(gram))

    def bits(chains):
        return np.linalg.slogdet(forecast[np.ix_(chains, chains)])[1] / np.log(2)

    for place, chain in itertools.product(range(3), set(range(6)) - set(kept)):
        assert gains[place, chain] == pytest.approx(bits([*kept[:place], chain, *kept[place + 1 :]]) - bits(kept))


def test_each_step_from_hold_to_full_knowledge_earns_more():
    feed = TrackingTask.make(suite="mobile").episodes(0, np.arange(12)).feed
    order = Tracker("hold"), Tracker("sweep"), Tracker("ucb"), late_tracker()
    assert np.diff([play(tracker, feed, 4, 0.5).rewards.mean() for tracker in order]).min() > 0.3


def test_only_ucb_looks_again_at_a_chain_that_was_weak():
    channel = np.array([[[1, 0.7]]] * 5 + [[[1, 5.0]]] * 95)
    still = {"spread": 0, "floor": 0}
    assert play(Tracker("greedy", **still), Problem(channel), 1, 0.5).selected[0, -1] == 0
    assert play(Tracker("ucb", **still, bonus=1, growth=1), Problem(channel), 1, 0.5).selected[0, -1] == 1


@pytest.mark.parametrize("name", TRACKERS)
def test_dead_chains_and_a_dead_channel_do_no_harm(name):
    channel = np.array(TRAJECTORIES.channel)
    channel[0], channel[1, :, :, :6] = 0, 0
    assert np.isfinite(play(Tracker(name), Problem(channel), 3, 0.5).rewards).all()


def test_tuning_mends_a_bad_parameter_on_the_training_stream(monkeypatch):
    streams, begin = set(), Drawn.__init__

    def record(self, scenario, mobility, keys):
        streams.update(keys[1].tolist())
        begin(self, scenario, mobility, keys)

    monkeypatch.setattr(Drawn, "__init__", record)
    mobility, start = Mobility(slots=20, drift_deg=1), Tracker("ucb", bonus=30)
    tuned = start.tuned(generations=5, scenario=SCENARIO, mobility=mobility, k=3)
    others = SCENARIO.sample_trajectories(40, seed=0, mobility=mobility)
    before, after = (play(tracker, others, 3, 0.5).rewards.mean() for tracker in (start, tuned))
    assert after > before + 0.3
    assert streams == {Stream.TRAINING}
    assert eval(repr(tuned)) == tuned != start


def test_a_long_trace_is_tuned_on_in_stretches_from_every_start():
    trace = Problem(np.arange(1.0, 11)[:, None, None] * np.ones((1, 2)))
    task = TrackingTask.make(trajectories=trace, k=1)
    feed = task.episodes(0, np.arange(task.distinct(100))).feed
    assert (sorted(feed.at(0).channel[:, 0, 0].real), feed.length) == ([1, 2, 3, 4, 5], 6)
    assert Tracker("greedy").tuned(generations=1, trajectories=trace, k=1).name == "greedy"


def test_unequal_traces_are_all_tuned_on_and_count_by_their_steps():
    lengths = 41, 1, 5, 30
    traces = [
        Problem((100 * i + np.arange(1.0, n + 1))[:, None, None] * np.ones((1, 2))) for i, n in enumerate(lengths)
    ]
    task = TrackingTask.make(trajectories=traces, k=1)
    feed = task.episodes(0, np.arange(task.distinct(1000))).feed
    played = np.concatenate([feed.at(t).channel[t < feed.lengths, 0, 0].real for t in range(1, feed.length)])
    assert set(played) == {100 * i + slot for i, n in enumerate(lengths) for slot in range(2, n + 1)}
    shares = np.bincount(played.astype(int) // 100) / len(played)
    assert shares == pytest.approx(np.array([40, 0, 4, 29]) / 73, abs=0.01)
    tuned = Tracker("ucb", bonus=30).tuned(generations=4, trajectories=traces, k=1, switch_cost=2)
    assert tuned.parameters["bonus"] < 30


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Tracker("gcs"), "tracker='gcs' is unknown"),
        (lambda: Tracker("greedy", bonus=1), "no parameter 'bonus'"),
        (lambda: Tracker("ucb", spread=2), "spread=2 is out of range"),
        (lambda: Tracker("ucb", suite="paper"), "holds single problems"),
        (lambda: Tracker("hold").tuned(), "nothing to tune"),
        (lambda: Tracker("ucb").predict(gym.make("ISACRFSelect-v0").reset(seed=0)[0]), "use ISACRFTrack-v0"),
    ],
)
def test_misuse_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
