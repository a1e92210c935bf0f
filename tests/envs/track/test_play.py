import numpy as np
import pytest
from gymnasium import spaces
from tracking_cases import SCENARIOS, after, trajectories

from isac_gym import Problem
from isac_gym._support.keys import Stream, make_keys
from isac_gym.envs.track.feeds import Drawn, Stored
from isac_gym.envs.track.observation import Sizes, decode, observation_space
from isac_gym.envs.track.play import play
from isac_gym.envs.track.tracks import Tracks
from isac_gym.model.mobility import Mobility


class Recorder:
    """Counts slots in its state, and makes its action from that count."""

    def __init__(self, **attributes):
        vars(self).update(attributes)
        self.calls = []

    def predict(self, observation, state=None, episode_start=None):
        self.calls.append((observation, episode_start))
        state = 0 if state is None else state + 1
        return np.full(len(episode_start), 3 * state), state


def test_play_returns_each_slots_set_and_reward():
    batch, tracker = trajectories("beams", n=3), Recorder()
    played = play(tracker, batch, 4, 0.25)
    for sets in played.selected:
        assert sets[1:].tolist() == [after(chains, 3 * t, 16) for t, chains in enumerate(sets[:-1])]
    switched = (np.diff(played.selected, axis=1) != 0).any(axis=2)
    assert 0 < switched.mean() < 1
    np.testing.assert_array_equal(played.switched, switched)
    np.testing.assert_allclose(played.objective, batch.objective(played.selected))
    np.testing.assert_allclose(played.comm_mi, batch.comm_mi(played.selected))
    np.testing.assert_allclose(played.sense_mi, batch.sense_mi(played.selected))
    np.testing.assert_allclose(played.rewards, played.objective[:, 1:] - 0.25 * switched)
    assert [starts.tolist() for _, starts in tracker.calls] == [[True] * 3] + [[False] * 3] * 4
    assert "trm_covariance" in tracker.calls[0][0]


@pytest.mark.parametrize("kind", SCENARIOS)
def test_drawn_and_stored_trajectories_play_alike_and_again(kind):
    drawn = Drawn(SCENARIOS[kind], Mobility(slots=6, drift_deg=2), make_keys(0, Stream.USER, [1, 0, 1]))
    stored = play(Recorder(), Stored(trajectories(kind), np.array([1, 0, 1])), 3, 1)
    for _ in range(2):
        np.testing.assert_equal(tuple(play(Recorder(), drawn, 3, 1)), tuple(stored))


@pytest.mark.parametrize("count", [1, 20, 40])
def test_a_feed_that_draws_ahead_gives_each_slot_in_any_order(count):
    scenario, mobility = SCENARIOS["wideband"], Mobility(slots=130)
    feed = Drawn(scenario, mobility, make_keys(4, Stream.USER, np.arange(count)))
    whole = scenario.sample_trajectories(1, seed=4, start=count - 1, mobility=mobility)[0]
    for slot in *range(130), 70, 3, 129, 128:
        np.testing.assert_array_equal(feed.at(slot).channel_estimate[-1], whole.channel_estimate[slot])


def test_a_stored_stretch_plays_as_a_trajectory_of_its_own():
    batch = trajectories("covariances")
    stretches = Stored(batch, np.array([1, 0]), first=np.array([2, 0]), length=4)
    cut = Problem.stack([batch[1, 2:], batch[0, :4]])
    np.testing.assert_equal(tuple(play(Recorder(), stretches, 3, 1)), tuple(play(Recorder(), cut, 3, 1)))
    with pytest.raises(ValueError, match="length=4 is out of range"):
        Stored(batch, first=3, length=4)


def test_a_tracker_gets_masks_and_determinism_if_it_takes_them():
    class Masked:
        def predict(self, observation, state=None, episode_start=None, deterministic=False, action_masks=None):
            assert deterministic
            return action_masks.shape[1] - 1 - action_masks[:, ::-1].argmax(axis=1), None

    assert play(Masked(), trajectories("beams"), 4, 0).switched.all()


def test_a_model_is_shown_what_its_observation_space_holds():
    batch, compact = trajectories("beams"), observation_space("compact", Sizes(16, 8, 8, 1), 4)
    whole = Recorder(observation_mode="compact")
    filtered = Recorder(observation_space=spaces.Dict({key: compact[key] for key in ("age", "levels")}))
    flat = Recorder(observation_space=spaces.flatten_space(compact))
    for tracker in whole, filtered, flat:
        play(tracker, batch, 4, 0)
    seen = whole.calls[-1][0]
    assert list(seen) == list(compact)
    np.testing.assert_equal(filtered.calls[-1][0], {"age": seen["age"], "levels": seen["levels"]})
    np.testing.assert_array_equal(flat.calls[-1][0][1], spaces.flatten(compact, {key: seen[key][1] for key in seen}))


def test_a_reference_that_measures_all_chains_sees_the_slot_just_played():
    batch, tracker = trajectories("beams"), Recorder(measures_all=True)
    play(tracker, batch, 4, 0)
    view = decode(tracker.calls[3][0])
    assert not view.age.any()
    np.testing.assert_allclose(view.measurements[:, 0], 10 * batch.channel_estimate[:, 3], atol=1e-4)


def test_true_gains_foretell_the_reward():
    tracks, rng = Tracks(Stored(trajectories("wideband", n=8)), 3, 0.5), np.random.default_rng(0)
    while not tracks.done:
        (values, gains), actions = tracks.true_exchanges(), rng.integers(27, size=8)
        rewards = tracks.step(actions)
        np.testing.assert_allclose(rewards, values + gains.reshape(8, -1)[range(8), actions] - 0.5 * tracks.switched)


@pytest.mark.parametrize(
    ("tracker", "message"),
    [
        (len, "needs Stable-Baselines3's predict"),
        (Recorder(predict=lambda *_, **__: np.zeros(2, int)), r"must return \(actions, state\)"),
        (Recorder(predict=lambda *_, **__: ([0.0, 1.0], None)), "must be 2 integers"),
        (Recorder(predict=lambda *_, **__: ([0, 64], None)), "action 64 is out of range"),
        (Recorder(observation_mode="graph"), "observation='graph' is unknown"),
        (Recorder(observation_space=observation_space("compact", Sizes(8, 8, 8, 1), 4)), "n_chains=16"),
        (
            Recorder(
                observation_space=observation_space("minimal", Sizes(16, 8, 8, 1), 2), action_space=spaces.Discrete(32)
            ),
            "with k=4",
        ),
    ],
)
def test_a_faulty_tracker_gets_a_clear_error(tracker, message):
    with pytest.raises(ValueError, match=message):
        play(tracker, trajectories("beams"), 4, 0.5)
