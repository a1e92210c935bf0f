"""What Gymnasium, Stable-Baselines3 and the libraries above them expect of any environment."""

import functools
import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor
from vectors import assert_same

from isac_gym import Mobility, Scenario, baselines, save_problems
from isac_gym.agents.selection.vec_env import ISACVecEnv
from isac_gym.agents.tracking.vec_env import ISACTrackVecEnv

SELECT = "ISACRFSelect-v0"
TRACK = "ISACRFTrack-v0"
SMALL = {SELECT: {"n_tx": 6, "k": 2}, TRACK: {"n_tx": 6, "k": 2, "mobility": Mobility(slots=5)}}
MAKERS = gym.make, functools.partial(gym.make_vec, num_envs=3)
NATIVE = {SELECT: ISACVecEnv, TRACK: ISACTrackVecEnv}


@pytest.fixture(params=SMALL)
def env_id(request):
    return request.param


def play(env, seed=None):
    """Two episodes' beginnings, with a step between them."""
    action = np.ones(env.num_envs, int) if isinstance(env, gym.vector.VectorEnv) else 1
    return [env.reset(seed=seed), env.step(action), env.reset()]


def test_an_unknown_keyword_is_a_value_error_and_pythons_type_error(env_id):
    for make in *MAKERS, lambda env_id, **options: NATIVE[env_id](2, **options):
        with pytest.raises(TypeError, match=r"got an unexpected keyword argument 'frameskip'.*'snr_db'") as caught:
            make(env_id, frameskip=1)
        assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("scenario", [Scenario(n_tx=12, snr_db=(0, 9)), Scenario(array=(3, 4), spacing=(0.7, 0.5))])
def test_a_spec_is_rebuilt_from_json(env_id, scenario):
    env = gym.make(env_id, scenario=scenario, **{k: v for k, v in SMALL[env_id].items() if k != "n_tx"})
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == scenario
    assert_same(play(again, 3), play(env, 3))
    with pytest.raises(ValueError, match="scenario's field='snr' is unknown"):
        gym.make(env_id, scenario={"snr": 3})


def test_a_spec_names_the_users_problems_by_their_file(tmp_path):
    save_problems(tmp_path / "set.npz", problems := Scenario().sample(3, seed=0))
    spec = gym.make(SELECT, problems=str(tmp_path / "set.npz")).spec
    again, env = gym.make(EnvSpec.from_json(spec.to_json())), gym.make(SELECT, problems=problems)
    assert again.reset(seed=1)[1]["objective"] == pytest.approx(env.reset(seed=1)[1]["objective"], rel=1e-12)


def test_uniform_info_has_the_same_keys_and_shapes_at_every_step():
    plain, uniform = (gym.make(SELECT, k=14, uniform_info=flag) for flag in (False, True))
    plain, uniform = ([env.reset(seed=0)[1], env.step(0)[4], env.step(1)[4]] for env in (plain, uniform))
    assert_same(uniform, [{"selected": np.full(14, -1)} | info for info in plain])


@pytest.mark.parametrize(("name", "value"), [("k", 3), ("snr_db", 0.0), ("scenario", Scenario()), ("observation", "x")])
def test_a_setting_cannot_be_changed_on_a_live_environment(env_id, name, value):
    options = SMALL[env_id]
    env, native = gym.make(env_id, **options), gym.make_vec(env_id, 2, **options)
    synchronous, sb3 = gym.make_vec(env_id, 2, "sync", **options), NATIVE[env_id](2, **options)
    for setter in env.set_wrapper_attr, env.unwrapped.__setattr__, native.__setattr__, sb3.__setattr__:
        with pytest.raises(AttributeError, match=f"cannot set '{name}'"):
            setter(name, value)
    for vector in native, synchronous, sb3:
        with pytest.raises(AttributeError, match=f"cannot set '{name}'"):
            vector.set_attr(name, value)
    env.unwrapped.k = 2  # as a subclass's __init__ might
    assert (env.get_wrapper_attr("k"), env.get_wrapper_attr("snr_db")) == (2, 20.0)


@pytest.mark.parametrize("make", MAKERS)
def test_the_seed_that_an_environment_reports_replays_it(env_id, make):
    env = make(env_id, **SMALL[env_id])
    unseeded = play(env)
    assert_same(play(env, env.np_random_seed), unseeded)
    wide = play(env, 2**127)
    assert_same(play(env, env.np_random_seed), wide)
    assert np.all(wide[0][1]["objective"] != play(env, 0)[0][1]["objective"])


@pytest.mark.parametrize("make", MAKERS)
def test_setting_the_generator_decides_the_episodes(env_id, make):
    env, runs = make(env_id, **SMALL[env_id]), []
    for seed in 1, 1, 2:
        env.np_random = np.random.default_rng(seed)
        runs.append(np.sum(env.reset()[1]["objective"]))
    assert runs[0] == runs[1] != runs[2]


def test_a_copy_whose_seed_is_none_goes_on(env_id):
    native, singles = (gym.make_vec(env_id, 3, mode, **SMALL[env_id]) for mode in ("vector_entry_point", "sync"))
    for seed in 5, [1, None, 2**70], [None] * 3:
        assert_same(play(native, seed), play(singles, seed))
    assert_same(play(native, native.np_random_seed), play(singles, singles.np_random_seed))


@pytest.mark.parametrize("limit", [2, 4, 9, -1])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_time_limit_truncates_as_gymnasiums_does(env_id, limit, mode):
    options = SMALL[env_id] | {"max_episode_steps": limit} | ({"uniform_info": True} if env_id == SELECT else {})
    native = gym.make_vec(env_id, 2, autoreset_mode=mode, **options)
    singles = gym.make_vec(env_id, 2, "sync", {"autoreset_mode": mode}, **options)
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for actions in np.random.default_rng(0).integers(0, 6, (11, 2)):
        assert_same(native.step(actions), singles.step(actions))


def test_masks_and_attributes_are_reached_as_in_gymnasiums_own_vector(env_id):
    native, singles = (
        gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec(env_id, 2, mode, render_mode="ansi", **SMALL[env_id]))
        for mode in ("vector_entry_point", "sync")
    )
    play(singles, 0)
    play(native, 0)
    masks = native.step([3, 4])[4]["action_mask"].astype(bool)
    singles.step([3, 4])
    assert not masks.all()
    assert_same(native.unwrapped.action_masks(), masks)
    for name in "action_masks", "k", "snr_db", "render", "np_random_seed", "action_space":
        assert_same(native.unwrapped.call(name), singles.unwrapped.call(name))
    assert_same(play(gym.make(native.unwrapped.get_attr("spec")[0]), 7), play(singles.unwrapped.envs[0], 7))


def test_the_sb3_vector_answers_as_a_dummy_vector_does(env_id):
    options = SMALL[env_id] | {"render_mode": "ansi"}
    native, singles = NATIVE[env_id](3, **options), DummyVecEnv([lambda: gym.make(env_id, **options)] * 3)
    names = "problem", "spec", "action_masks", "k", "snr_db", "nothing"
    for env in native, singles, VecMonitor(native):
        assert [env.has_attr(name) for name in names] == [False, True, True, True, True, False]
    singles._seeds = list(native.seed(0))
    for env in native, singles:
        env.reset()
        env.step(np.arange(3))
    assert_same(*([method() for method in env.get_attr("action_masks", [2, 0])] for env in (native, singles)))
    for call in ("render",), ("get_wrapper_attr", "k"), ("action_masks",):
        assert_same(native.env_method(*call, indices=np.int64(1)), singles.env_method(*call, indices=1))
    assert_same(*(env.get_attr("problem")[2].channel for env in (native, singles)))
    assert_same(play(gym.make(native.get_attr("spec")[0]), 7), play(singles.envs[0], 7))
    with pytest.raises(AttributeError, match="no method 'reset' of their own"):
        native.env_method("reset", indices=0)


def test_sb3s_global_seed_governs_an_unseeded_vector(env_id):
    env, seeds = NATIVE[env_id](2, **SMALL[env_id]), []
    for seed in 1, 1, 2:
        set_random_seed(seed)
        seeds.append(env.seed())
    assert seeds[0] == seeds[1] != seeds[2]


def test_seek_skips_episodes(env_id):
    played, skipped = (NATIVE[env_id](2, **SMALL[env_id]) for _ in range(2))
    for env in played, skipped:
        env.seed(0)
    skipped.seek(2)
    assert_same(skipped.reset(), [played.reset() for _ in range(3)][-1])


def test_vectors_pickle_in_mid_episode(env_id):
    for env in gym.make_vec(env_id, 2, **SMALL[env_id]), NATIVE[env_id](2, **SMALL[env_id]):
        env.reset()
        env.step(np.array([0, 1]))
        twin = pickle.loads(pickle.dumps(env))
        for actions in np.random.default_rng(0).integers(0, 6, (6, 2)):
            assert_same(twin.step(actions), env.step(actions))


def test_recording_stops_at_a_time_limit():
    steps = baselines.Expert("gcs", gym.make(SELECT, max_episode_steps=3)).record(2, seed=0)
    assert steps.truncated.tolist() == [False, False, True] * 2
    assert not steps.terminated.any()
    assert steps.action_masks.sum(axis=1).tolist() == [16, 15, 14] * 2


def test_an_expert_refuses_the_tracking_environment():
    for env in gym.make(TRACK), gym.make_vec(TRACK, 2), gym.make_vec(TRACK, 2, "sync"), ISACTrackVecEnv(2):
        with pytest.raises(ValueError, match=r"use baselines\.Tracker"):
            baselines.Expert("gcs", env)


def test_sizes_past_the_memory_are_refused_before_any_allocation(env_id):
    makers = *MAKERS, lambda _, **sizes: NATIVE[env_id](4, **sizes)
    tracemalloc.start()
    try:
        for make in makers:
            with pytest.raises(ValueError, match="past the limit"):
                make(env_id, n_tx=1024, n_sense=1024)
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
