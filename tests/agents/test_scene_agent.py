import dataclasses
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

from isac_gym import agents
from isac_gym._kernels.scene_agent.maps import PATH_ENDS, PRESENT
from isac_gym._support.keys import Stream, make_keys
from isac_gym.agents.common.ppo import mapped
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.scene import rollouts
from isac_gym.agents.scene.curriculum import SceneCurriculum
from isac_gym.agents.scene.exploration import log_probability
from isac_gym.agents.scene.network import SceneNetwork
from isac_gym.baselines import Scheduler
from isac_gym.envs.scene.episodes import Episodes
from isac_gym.envs.scene.play import actions_of
from isac_gym.scenes import Scene, Traffic
from isac_gym.tasks.reading import read_task
from isac_gym.tasks.task import SCENES

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")

SMALL = Scene(n_tx=8, slots=10)
TINY = agents.SceneSettings(imitation_steps=1, steps=1, width=8, n_validation=4, n_checkpoints=1)


@pytest.fixture(scope="module")
def shipped():
    return agents.load("street")


@pytest.fixture(scope="module")
def network():
    """Untrained, but with no weight at zero."""
    with torch.random.fork_rng(), torch.no_grad():
        torch.manual_seed(0)
        network = SceneNetwork(8, 2)
        for weights in network.parameters():
            weights += 0.05 * torch.randn_like(weights)
    return network


def episodes_of(numbers, **keywords):
    return Episodes(read_task(keywords, SCENES), make_keys(5, Stream.USER, np.array(numbers)))


def rewards_of(scheduler, numbers, **keywords):
    return np.array(list(actions_of(scheduler, episodes_of(numbers, **keywords))))


def walker(start, velocity, slots):
    return (np.array(start) + 0.2 * np.arange(slots)[:, None] * velocity)[:, None]


def weights(folder):
    tensors = read_checkpoint(folder / "checkpoint.safetensors").tensors
    return torch.cat([value.ravel() for value in tensors["policy"].values()])


def test_an_untrained_agent_is_myopic():
    untrained = agents.SceneAgent(SceneNetwork(8, 1))
    ours, theirs = (rewards_of(each, range(4), slots=30) for each in (untrained, Scheduler("myopic")))
    np.testing.assert_array_equal(ours, theirs)


def test_the_shipped_forecast_of_unfound_targets_is_likelier_than_the_filters_at_any_scale(shipped):
    steps = rollouts.play(shipped.network, episodes_of(range(64)), explores=False).steps
    expected, truth = steps.labels.expected + 0.003, steps.labels.unfound
    means = expected * np.exp(steps.forecast), expected * truth.sum() / expected.sum()
    ours, filters = ((truth * np.log(mean) - mean).sum(axis=(0, 2)) for mean in means)
    assert np.mean(ours - filters) > 2 * np.std(ours - filters) / 8


@pytest.mark.parametrize(
    "keywords",
    [
        {"n_tx": 1, "k": 1, "n_users": 1},
        {"n_tx": 12, "n_chains": 31, "k": 31, "n_users": 7},
        {"n_tx": 128, "k": 3, "sensing_price": 0, "switch_cost": 0, "chain_cost": 50},
        {"traffic": Traffic(n_targets=0), "snr_db": -60, "slot_s": 2},
        {"traffic": Traffic(n_targets=80), "far_m": 500, "half_angle_deg": 85, "sensing_price": 1000},
    ],
)
def test_one_set_of_weights_plays_any_scene(shipped, keywords):
    env = gym.make("ISACRFScene-v0", slots=12, **keywords)
    observation, state = env.reset(seed=0)[0], None
    for _ in range(11):
        action, state = shipped.predict(observation, state)
        assert env.action_space.contains(action)
        assert (action > 0).sum() <= env.unwrapped.k
        observation = env.step(action)[0]


def test_an_episode_alone_is_played_as_in_a_batch(shipped):
    np.testing.assert_allclose(rewards_of(shipped, [2], slots=40)[:, 0], rewards_of(shipped, range(4), slots=40)[:, 2])


def test_a_copy_that_restarts_alone_starts_with_a_blank_memory(shipped):
    walks = [walker((0, 30), (1, 0), slots) for slots in (8, 30)]
    envs = gym.make_vec("ISACRFScene-v0", 3, walks=walks)
    observation, state = envs.reset(seed=0)[0], None
    restarts = 0
    for _ in range(40):
        action, state = shipped.predict(observation, state)
        is_new = ~(observation["active"] > 0).any(axis=1)
        assert not state.maps[is_new].any()
        restarts += is_new.any() and state.maps.any()
        observation = envs.step(action)[0]
    assert restarts
    with pytest.raises(ValueError, match="state is not what"):
        shipped.predict(observation, "another agent's")


def test_the_memory_marks_where_a_walker_was_and_where_its_line_leaves_the_sector(shipped):
    episodes, state = episodes_of([0], walks=walker((10, 30), (0, 1.4), 40)), None
    sines = episodes.scene.beam_sines
    while not episodes.done:
        state = shipped.predict(episodes.observe(), state)[1]
        episodes.step([(sines > 0.2) & (sines < 0.4)])
    present, ends = state.maps[0, [PRESENT, PATH_ENDS]]
    assert sines[present.argmax()] == pytest.approx(10 / np.hypot(10, 36), abs=0.05)
    assert sines[np.where(sines < 0.8, ends, 0).argmax()] == pytest.approx(10 / 60, abs=0.07)


def test_the_labels_are_the_chances_of_detecting_a_target_that_nothing_hides():
    far, hidden, near = (walker(place, (0, 0), 2) for place in ((-30, 40), (0, 55), (0, 11)))
    episodes = episodes_of([0], walks=np.concatenate([far, hidden, near], axis=1))
    labels = rollouts.play(SceneNetwork(8, 1), episodes, explores=False).steps.labels.unfound[0, 0]
    antennas = np.arange(32)
    expected = 0
    for sine, distance in (-0.6, 50), (0, 11):
        gains = np.abs(np.exp(1j * np.pi * np.outer(sine - episodes.scene.beam_sines, antennas)).mean(axis=1)) ** 2
        expected += 1e-6 ** (1 / (1 + 100 * (40 / distance) ** 4 * gains))
    np.testing.assert_allclose(0.8 * labels, expected, atol=0.02)  # the beams' pattern comes from a table


def test_torch_gives_the_draws_the_probabilities_that_numpy_drew_them_with(network):
    rollout = rollouts.play(network, episodes_of(range(6), slots=25, n_users=3, chain_cost=0.2), explores=True)
    inputs, draws = (
        mapped(lambda x: torch.as_tensor(x).flatten(0, 1), r) for r in (rollout.steps.inputs, rollout.draws)
    )
    forecast = network.forecaster(inputs, rollout.geometry)
    again = log_probability(draws, network.policy(inputs, forecast))
    assert draws.log_probability.min() < -2
    torch.testing.assert_close(again, draws.log_probability, atol=2e-3, rtol=0)


def test_varied_rounds_stay_within_the_shipped_ranges_and_off_other_streams(shipped):
    curriculum = SceneCurriculum(read_task({"suite": "street"}), True, 0)
    assert shipped.provenance["trained_on"] == curriculum.coverage()
    curriculum.count = 4
    batches = [episodes for number in range(6) for episodes in curriculum.of_round(number, copies=1)]
    assert {episodes.task.source.walks is None for episodes in batches} == {True, False}
    assert len({episodes.task.k for episodes in batches}) > 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for episodes in batches:
            assert (episodes.world._keys[1] == Stream.TRAINING).all()
            agents.SceneAgent(shipped.network, shipped.provenance).predict(episodes.observe())
    with pytest.warns(agents.OutsideTrainingWarning, match="k: 12, not 2 to 8.*--from street"):
        agents.load("street").predict(episodes_of([0], k=12).observe())


@pytest.mark.parametrize(("lengths", "held_out"), [((50,), 10), ((7, 9, 8, 3, 4, 5), 9), ((900, 20), 20)])
def test_validation_shares_no_slot_of_the_walks_with_training(lengths, held_out):
    whole = walker((-20, 30), (0.2, 0), sum(lengths))
    curriculum = SceneCurriculum(read_task({"walks": np.split(whole, np.cumsum(lengths)[:-1])}), False, 0)
    ((validation, _),) = curriculum.validation(4)
    np.testing.assert_array_equal(curriculum.task.source.walks.places, whole[:-held_out])
    np.testing.assert_array_equal(validation.source.walks.places, whole[-held_out:])


def test_a_stopped_run_resumes_to_the_same_weights(tmp_path):
    def interrupt(row):
        raise KeyboardInterrupt

    agent = agents.train(tmp_path / "whole", TINY, scene=SMALL, k=3)
    assert [row["phase"] for row in agent.provenance["log"]] == ["start", "supervision", "ppo"]
    assert json.loads((tmp_path / "whole" / "agent.json").read_text())["version"] == 4
    assert isinstance(agents.load(tmp_path / "whole"), agents.SceneAgent)
    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path / "broken", TINY, scene=SMALL, k=3, log=interrupt)
    assert not torch.equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))
    with pytest.raises(ValueError, match="reward was None and is now 'fair'"):
        agents.train(tmp_path / "broken", TINY, scene=SMALL, k=3, reward="fair", resume=True)
    agents.train(tmp_path / "broken", TINY, scene=SMALL, k=3, resume=True)
    assert torch.equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))


def test_ppo_learns_a_users_own_reward(tmp_path):
    def thrifty(slot):
        return -slot.n_on

    settings = {"imitation_steps": 0, "steps": 12_000, "learning_rate": 0.02, "n_validation": 8, "n_checkpoints": 1}
    log = agents.train(tmp_path, settings, scene=SMALL, reward=thrifty, start="street").provenance["log"]
    assert log[-1]["objective"] > log[0]["objective"] + 0.5


@pytest.mark.parametrize(
    ("settings", "keywords", "cause"),
    [
        ({"expert": "gcs"}, {"suite": "street"}, "expert applies to selectors"),
        (None, {"suite": "street", "start": "mobile"}, "only from a scene agent"),
        (None, {"suite": "mobile", "start": "street"}, "holds trajectories"),
        (TINY, {"start": "street"}, "has width=24, not 8"),
        (TINY, {"mixture": True}, "mixture is for selectors"),
        (TINY, {"walks": walker((0, 30), (1, 0), 9)}, "needs 10 slots"),
        (dataclasses.replace(TINY, vary=True), {"walks": walker((0, 30), (1, 0), 20)}, "cannot be combined with walks"),
        ({"width": 4096, "n_layers": 64}, {"suite": "street"}, "would take"),
        ({"n_validation": 10**12}, {"suite": "street"}, "validation episodes would take"),
    ],
)
def test_misuse_names_its_cause_and_writes_nothing(tmp_path, settings, keywords, cause):
    with pytest.raises(ValueError, match=cause):
        agents.train(tmp_path / "run", settings, **keywords)
    assert not (tmp_path / "run").exists()


def test_the_command_fine_tunes_on_walks(cli, tmp_path):
    np.save(tmp_path / "walks.npy", np.stack([walker((x, 30), (1, 0), 6) for x in range(3)]))
    recipe = "--from", "street", "--imitation-steps", 1, "--steps", 1, "--n-validation", 4
    done = cli("train", "--walks", tmp_path / "walks.npy", "--reward", "fair", *recipe, "--out", tmp_path / "run")
    assert done.returncode == 0, done.stderr
    assert agents.load(tmp_path / "run").provenance["task"]["reward"] == "fair"
    assert (tmp_path / "run" / "learning-curve.png").is_file()
