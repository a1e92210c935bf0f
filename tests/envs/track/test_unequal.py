"""Traces of unequal length are played whole."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from tracking_cases import trajectories
from vectors import assert_same

from isac_gym import Problem
from isac_gym.baselines.tracking import Tracker
from isac_gym.envs.track.feeds import Stored
from isac_gym.envs.track.play import play
from isac_gym.model.problem import record_of
from isac_gym.tasks.traces import Traces

ID = "ISACRFTrack-v0"
LENGTHS = 5, 2, 1, 9, 4


def unequal(kind="covariances"):
    return [whole[:length] for whole, length in zip(trajectories(kind, n=5, slots=9), LENGTHS, strict=True)]


@pytest.mark.parametrize("kind", ["beams", "wideband", "covariances", "shared covariance", "silent"])
def test_each_trace_plays_as_it_does_alone(kind):
    traces, tracker = unequal(kind), Tracker("sweep")
    together = play(tracker, traces, 2, 0.25)
    assert tuple(together.lengths) == LENGTHS
    for row, trace in enumerate(traces):
        steps = len(trace) - 1
        assert np.isnan(together.rewards[row, steps:]).all()
        assert not together.switched[row, steps:].any()
        np.testing.assert_allclose(
            together.objective[row, : steps + 1], trace.objective(together.selected[row, : steps + 1])
        )
        if steps:
            alone = play(tracker, trace, 2, 0.25)
            np.testing.assert_array_equal(together.selected[row, : steps + 1], alone.selected[0])
            np.testing.assert_allclose(together.rewards[row, :steps], alone.rewards[0])


def test_a_covariance_that_all_traces_share_is_held_once():
    assert len(record_of(Traces.of(unequal("shared covariance")).slots).covariance) == 1


def test_a_stretch_ends_with_its_trace():
    feed = Stored(unequal(), np.array([0, 3, 4]), first=np.array([2, 1, 0]), length=5)
    assert feed.lengths.tolist() == [3, 5, 4]


def test_one_pass_of_the_environment_plays_every_step_once():
    traces = unequal()
    env = gym.make(ID, k=2, trajectories=traces)
    env.reset(seed=0)
    seen = []
    for _ in range(4):
        truncated = False
        while not truncated:
            truncated = env.step(0)[3]
            seen.append(env.unwrapped.problem.snr_db)
        env.reset()
    assert sorted(seen) == sorted(slot.snr_db for trace in traces for slot in list(trace)[1:])


@pytest.mark.parametrize("limit", [None, 5])
@pytest.mark.parametrize("autoreset", list(AutoresetMode))
def test_the_copies_of_a_vector_environment_end_on_their_own(autoreset, limit):
    options = {"k": 2, "trajectories": unequal(), "max_episode_steps": limit, "render_mode": "ansi"}
    native = gym.make_vec(ID, 3, autoreset_mode=autoreset, **options)
    plain = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": autoreset}, **options)
    assert_same(native.reset(seed=3), plain.reset(seed=3))
    n_partial = 0
    for step, actions in enumerate(np.random.default_rng(0).integers(12, size=(30, 3))):
        ours, theirs = native.step(actions), plain.step(actions)
        assert_same(ours, theirs)
        ended = ours[3]
        n_partial += 0 < ended.sum() < 3
        if autoreset is AutoresetMode.DISABLED and ended.any():
            assert_same(*(env.reset(options={"reset_mask": ended}) for env in (native, plain)))
        np.testing.assert_array_equal(native.action_masks(), plain.call("action_masks"))
        assert native.render() == plain.render()
        if step == 6:
            native = pickle.loads(pickle.dumps(native))
    assert n_partial > 5


def test_the_copies_of_a_vec_env_end_on_their_own():
    from stable_baselines3.common.vec_env import DummyVecEnv

    from isac_gym.agents.track_vec_env import ISACTrackVecEnv

    options = {"k": 2, "trajectories": unequal()}
    native = ISACTrackVecEnv(3, **options)
    plain = DummyVecEnv([lambda: gym.make(ID, **options)] * 3)
    plain._seeds = list(native.seed(1))
    assert_same(native.reset(), plain.reset())
    for actions in np.random.default_rng(0).integers(12, size=(30, 3)):
        assert_same(native.step(actions), plain.step(actions))
        np.testing.assert_equal(native.reset_infos, plain.reset_infos)


def test_a_slot_without_any_signal_is_played():
    channel = np.random.default_rng(0).random((6, 1, 5))
    channel[[0, 3]] = 0
    played = play(Tracker("ucb"), [Problem(channel), Problem(channel[:4])], 2, 0.5)
    assert played.objective[:, [0, 3]].tolist() == [[0, 0], [0, 0]]
    assert (played.objective[0, 4:] > 0).all()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([], "one or more Problem"),
        ([np.ones((3, 1, 4))], "one or more Problem"),
        ([Problem(np.ones((1, 1, 4)))] * 2, "at least two slots"),
        ([Problem(np.ones((3, 1, 4))), Problem(np.ones((2, 1, 5)))], "agree in the channel's shape"),
    ],
)
def test_a_bad_list_names_its_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make(ID, k=2, trajectories=given)
