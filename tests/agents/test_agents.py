import json
import pickle
import zipfile

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, TRPO, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from isac_gym import Problem, Scenario, agents, baselines, benchmark
from isac_gym._support.shipped import SELECTOR_AGENTS
from isac_gym.agents.common.runtime import to_tensors
from isac_gym.agents.loading import SHIPPED
from isac_gym.agents.selection.networks import EquivariantNetwork
from isac_gym.agents.selection.policy import actor_of

ID = "ISACRFSelect-v0"
pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")


@pytest.fixture
def network():
    torch.manual_seed(0)
    network = EquivariantNetwork(16, 2)
    torch.nn.init.normal_(network.value.weight)
    return network


def observe(problem, removals, k=3):
    env = gym.make(ID, k=k, problems=problem, observation="graph")
    return [env.reset(), *map(env.step, removals)][-1][0]


def outputs(network, *observations):
    batch = {key: np.stack([observation[key] for observation in observations]) for key in observations[0]}
    return torch.cat(network(to_tensors(batch, network)), 1).detach().numpy()


def test_relabelling_the_chains_relabels_the_logits(network):
    problem, order = Scenario(n_tx=9).sample(seed=0), np.random.default_rng(0).permutation(9)
    relabelled = Problem(problem.channel[:, order], problem.trm_covariance[:, order][:, :, order])
    first, second = outputs(network, observe(problem, order[[2, 5]]), observe(relabelled, [2, 5]))
    assert np.std(first[:9]) > 0.05
    np.testing.assert_allclose(second, first[[*order, 9]], atol=1e-4)


def test_a_state_gets_the_same_logits_beside_states_with_more_chains(network):
    states = [observe(Scenario(n_tx=9).sample(seed=n), range(n)) for n in (0, 3, 6)]
    np.testing.assert_allclose(outputs(network, *states), [outputs(network, state)[0] for state in states], atol=1e-4)


@pytest.mark.parametrize(
    ("problem", "k"),
    [
        (Scenario(n_tx=40, n_sense=1).sample(2, seed=0), 17),
        (Scenario(n_tx=2, snr_db=80).sample(seed=0), 1),
        (Problem(np.zeros((2, 3, 1, 5))), 2),
        (Problem(np.ones((1, 4))), 4),
    ],
)
def test_one_set_of_weights_runs_at_any_size(problem, k):
    selection = agents.load("antenna")(problem, k, samples=3)
    assert selection.indices.shape == (*problem.batch_shape, k)
    np.testing.assert_array_equal(selection.objective, problem.objective(selection.indices))


def test_an_agent_selects_what_it_would_keep_in_the_environment():
    agent, env = agents.load("noisy"), gym.make(ID, suite="noisy", observation="graph", on_invalid="raise")
    for seed in range(4):
        observation, _ = env.reset(seed=seed)
        for _ in range(12):
            observation, *_, info = env.step(agent.predict(observation)[0])
        assert agent(env.unwrapped.problem, 4).indices.tolist() == info["selected"].tolist()
    with pytest.raises(ValueError, match='observation="graph"'):
        agent.predict(gym.make(ID).reset()[0])


def test_more_samples_never_lose_and_do_not_depend_on_the_batch(network, monkeypatch):
    agent, problems = agents.Agent(network), Scenario(n_tx=8, csi_error_db=-5).sample(6, seed=0)
    one, few, many = (agent(problems.observed, 3, samples=n) for n in (1, 4, 12))
    assert (one.objective <= few.objective).all()
    assert (few.objective <= many.objective).all()
    assert one.objective.mean() < many.objective.mean()
    monkeypatch.setattr("isac_gym.agents.selection.rollouts._PAIRS_AT_ONCE", 5 * 128)
    assert [agent(problem, 3, samples=12).indices.tolist() for problem in problems] == many.indices.tolist()


@pytest.mark.parametrize("name", [name for name in SELECTOR_AGENTS if name != "general"])
def test_shipped_agents_are_small_documented_and_beat_gcs(name):
    agent, count = agents.load(name), {"antenna-64": 30, "massive": 30}.get(name, 300)
    most = 0.7 if agent.objective is None else 0.5
    description = json.loads((SHIPPED / f"{name}.json").read_text())
    assert (SHIPPED / f"{name}.json").stat().st_size + (SHIPPED / description["weights"]).stat().st_size < 10**6
    assert agent.provenance["command"].startswith(f"isac-gym train --suite {name} ")
    assert benchmark.evaluate({"agent": agent}, suite=name, n_problems=count)["agent"].gap_ratio < most


def test_a_saved_agent_comes_back_whole_and_replaces_only_itself(network, tmp_path):
    problems = Scenario().sample(5, seed=0)
    agents.load("paper").save(tmp_path / "other.json")
    agents.load("paper").save(tmp_path)
    agent = agents.Agent(network, provenance={"note": "mine"})
    agent.save(tmp_path)
    assert len(list(tmp_path.iterdir())) == 4
    for copy in agents.load(tmp_path), agents.load(tmp_path / "agent.json"), pickle.loads(pickle.dumps(agent)):
        assert copy.provenance == {"note": "mine"}
        np.testing.assert_array_equal(copy(problems, 8).indices, agent(problems, 8).indices)


def test_a_save_that_fails_leaves_the_old_agent(network, tmp_path, monkeypatch):
    agents.load("paper").save(tmp_path)

    def fail(*_):
        raise OSError("disk full")

    monkeypatch.setattr(agents.storage, "write_text", fail)
    with pytest.raises(OSError, match="disk full"):
        agents.Agent(network).save(tmp_path)
    assert agents.load(tmp_path).provenance == agents.load("paper").provenance


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 5}, "upgrade isac-gym"),
        ({"format": "other"}, "not an isac-gym agent"),
        ({"sha256": "0"}, "does not match its hash"),
        ({"weights": "gone.safetensors"}, "are missing"),
        ({"weights": "../agent.safetensors"}, "damaged"),
        ({"network": "os.system"}, "unknown"),
        ({"sizes": {"width": 32, "n_layers": 2}}, "damaged"),
        ({"sizes": {"width": 16, "n_layers": 10**9}}, "n_layers"),
    ],
)
def test_a_damaged_agent_is_refused_with_its_cause(network, tmp_path, change, cause):
    agents.Agent(network).save(tmp_path)
    file = tmp_path / "agent.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    with pytest.raises(ValueError, match=cause):
        agents.load(tmp_path)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(ValueError, match="antenna-64"):
        agents.load("antena")


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, "MultiInputPolicy"), (MaskablePPO, agents.EquivariantPolicy)])
def test_an_sb3_model_loads_only_when_allowed_and_acts_as_its_agent(algorithm, policy, tmp_path):
    model = algorithm(policy, agents.ISACVecEnv(4, n_tx=6, k=2, observation="graph"), n_steps=16, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=r"can run any code.*allow_pickle"):
        agents.load(tmp_path / "model.zip")
    loaded = agents.load(tmp_path / "model.zip", allow_pickle=True)
    assert type(loaded) is algorithm
    agents.Agent(actor_of(model.policy), masked=algorithm is MaskablePPO).save(tmp_path)
    report = benchmark.evaluate(
        {"zip": loaded, "agent": agents.load(tmp_path)}, scenario=Scenario(n_tx=6), k=2, n_problems=20
    )
    np.testing.assert_array_equal(report.results["zip"].indices, report.results["agent"].indices)
    assert report["zip"].invalid_actions == report["agent"].invalid_actions
    assert (report["zip"].invalid_actions > 0) == (algorithm is PPO)


@pytest.mark.parametrize("algorithm", [QRDQN, DQN, A2C, TRPO, RecurrentPPO])
def test_a_zip_loads_as_its_own_algorithm(algorithm, tmp_path):
    options = {"buffer_size": 10} if algorithm in (DQN, QRDQN) else {}
    policy = "MultiInputLstmPolicy" if algorithm is RecurrentPPO else "MultiInputPolicy"
    algorithm(policy, gym.make(ID, n_tx=4, k=2, observation="compact"), **options).save(tmp_path / "model.zip")
    assert type(agents.load(tmp_path / "model.zip", allow_pickle=True)) is algorithm


class MaskableInNameOnly(MultiInputActorCriticPolicy):
    pass


class OwnPolicy(agents.EquivariantPolicy):
    """Nothing in its zip has the word that names its algorithm."""


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, MaskableInNameOnly), (MaskablePPO, OwnPolicy)])
def test_a_zip_loads_by_the_class_of_its_policy_and_not_by_words(algorithm, policy, tmp_path):
    model = algorithm(policy, gym.make(ID, n_tx=4, k=2, observation="graph"))
    model.note = "better than MaskablePPO" if algorithm is PPO else ""
    model.save(tmp_path / "model.zip", exclude=["rollout_buffer_class"])
    assert type(agents.load(tmp_path / "model.zip", allow_pickle=True)) is algorithm


@pytest.mark.parametrize(
    ("name", "env_id", "options"),
    [
        ("antenna", ID, {"suite": "antenna", "observation": "graph"}),
        ("general", ID, {"n_tx": 8, "k": 4}),
        ("mobile", "ISACRFTrack-v0", {"suite": "mobile"}),
    ],
)
def test_sb3_contrib_evaluates_an_agent_as_stepping_by_hand_does(name, env_id, options):
    agent, env, state = agents.load(name), gym.make(env_id, **options), None
    observation, _ = env.reset(seed=3)
    total, done = 0, False
    while not done:
        action, state = agent.predict(observation, state)
        assert env.unwrapped.action_masks()[action]
        observation, reward, *ends, _ = env.step(action)
        total, done = total + reward, any(ends)
    envs = DummyVecEnv([lambda: env])
    envs.seed(3)
    assert evaluate_policy(agent, envs, n_eval_episodes=1, warn=False)[0] == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize(("data", "cause"), [("{}", "is not a saved model of"), ('"clip_range"', "cannot be loaded")])
def test_any_other_zip_is_refused_with_its_cause(tmp_path, data, cause):
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as archive:
        archive.writestr("data", data)
    with pytest.raises(ValueError, match=cause):
        agents.load(tmp_path / "model.zip", allow_pickle=True)


def test_saved_statistics_come_back_with_their_model_and_no_others(tmp_path):
    envs = VecNormalize(agents.ISACVecEnv(2, n_tx=4, k=2, observation="compact"))
    PPO("MultiInputPolicy", envs, n_steps=32, n_epochs=1).learn(1).save(tmp_path / "model.zip")
    envs.save(tmp_path / "right.pkl")
    VecNormalize(agents.ISACVecEnv(2, n_tx=5, k=2, observation="compact")).save(tmp_path / "wrong.pkl")
    loaded = agents.load(tmp_path / "model.zip", allow_pickle=True, vec_normalize=tmp_path / "right.pkl")
    raw = envs.get_original_obs()
    np.testing.assert_equal(loaded.get_vec_normalize_env().normalize_obs(raw), envs.normalize_obs(raw))
    for agent, statistics, cause in (
        (tmp_path / "model.zip", "wrong.pkl", "other observations"),
        (tmp_path / "model.zip", "model.zip", "no saved VecNormalize"),
        ("paper", "right.pkl", "applies to a Stable-Baselines3 zip"),
    ):
        with pytest.raises(ValueError, match=cause):
            agents.load(agent, allow_pickle=True, vec_normalize=tmp_path / statistics)


def test_a_shipped_agent_plays_a_wideband_problem_as_it_would_its_one_repeated_carrier():
    narrow, agent = Scenario(domain="antenna").sample(10, seed=0), agents.load("antenna")
    wide = Problem(narrow.channel[:, None].repeat(5, 1), trm_factors=narrow.trm_factors, wideband=True)
    np.testing.assert_array_equal(agent(wide, 4).indices, agent(narrow, 4).indices)


def test_the_policy_says_what_it_needs():
    envs = agents.ISACVecEnv(2, observation="graph")
    for algorithm, env, cause in (
        (PPO, envs, "MaskablePPO"),
        (MaskablePPO, gym.make(ID), 'observation="graph"'),
        (MaskablePPO, VecNormalize(envs), "remove VecNormalize"),
    ):
        with pytest.raises(ValueError, match=cause):
            algorithm(agents.EquivariantPolicy, env, n_steps=64).learn(1)


def test_ray_traced_channels_go_through_ppo_gcs_and_the_oracle(public_data):
    from scipy.io import loadmat

    channels = loadmat(public_data / "insite_Channels_B_16_U_16_Ch_100.mat")["H"].transpose(2, 1, 0)
    problems = Problem(channels / np.sqrt(np.mean(np.abs(channels) ** 2, axis=(1, 2), keepdims=True)))
    model = MaskablePPO("MultiInputPolicy", gym.make(ID, k=4, problems=problems), n_steps=64, seed=0).learn(64)
    report = benchmark.evaluate(
        {"ppo": model, "gcs": baselines.gcs, "all": baselines.exhaustive}, problems=problems, k=4
    )
    assert report["ppo"].gap_percent > report["gcs"].gap_percent > report["all"].gap_percent == 0
