import dataclasses
import itertools
import json
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
import torch

from isac_gym import Problem, Scenario, agents, baselines, objectives
from isac_gym._support.keys import Stream
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.objective import labels
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.benchmark.chunks import digest
from isac_gym.constraints.rules import rules_for
from isac_gym.model.scenario import draw

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")
USERS = Scenario(n_tx=8, n_comm=3, n_sense=0, domain="antenna", channel_model="rayleigh")
TINY = agents.TrainSettings(imitation_steps=200, width=16, n_layers=1, n_validation=10, n_checkpoints=2)
RATE = objectives.SumRate("zf")


def spaced(problem, sets):
    """Negative everywhere, with a penalty far above the rest for ports that are neighbours."""
    power = (np.abs(problem.channel) ** 2).sum(axis=0)
    return np.log2(power[sets].sum(axis=1)) - 50 - 1000 * (np.diff(sets) < 2).sum(axis=1)


def train(folder, settings=TINY, **options):
    return agents.train(folder, settings, **{"scenario": USERS, "k": 3, "objective": RATE} | options)


def weights(folder):
    return torch.cat([x.ravel() for x in read_checkpoint(folder / "checkpoint.safetensors").tensors["policy"].values()])


def enumerated_margins(problem, chains, k):
    sets = np.array(list(itertools.combinations(chains, k)))
    values = RATE(problem, sets)
    return [values[(sets == j).any(1)].max() - values[(sets != j).all(1)].max() for j in chains]


@pytest.mark.parametrize("most_sets", [2048, 100])
def test_labels_favour_the_optimum_as_chains_go_and_are_exact_once_all_sets_fit(monkeypatch, most_sets):
    monkeypatch.setattr(labels, "MOST_SETS", most_sets)
    problems, rng = dataclasses.replace(USERS, n_tx=11).sample(8, seed=0), np.random.default_rng(0)
    known, remaining = labels.GoodSets(RATE, problems, rules_for(None, problems, 4), rng), np.ones((8, 11), bool)
    for _ in range(6):
        true = [enumerated_margins(p, np.flatnonzero(left), 4) for p, left in zip(problems, remaining, strict=True)]
        margins = known.margins(remaining)
        assert (np.sign(margins) == np.sign(true)).mean() > 0.9
        if math.comb(margins.shape[1], 4) <= most_sets:
            np.testing.assert_allclose(margins, true, atol=1e-9)
        remaining[range(8), [rng.choice(np.flatnonzero(left)) for left in remaining]] = False


@pytest.mark.parametrize("factor", [1, 1e-9])
def test_a_users_function_of_any_scale_gets_an_agent_that_keeps_its_constraint(tmp_path, factor):
    def mine(problem, sets):
        return factor * spaced(problem, sets)

    settings = dataclasses.replace(TINY, imitation_steps=1600, n_checkpoints=1)
    agent, problems = train(tmp_path, settings, objective=mine), USERS.sample(100, seed=1)
    chosen = agent(problems, 3)
    best = baselines.exhaustive(problems, 3, objective=mine).objective
    blind = [mine(problem, np.array([[1, 4, 7]]))[0] for problem in problems]
    assert (np.diff(chosen.indices) >= 2).all()
    assert (best - chosen.objective).mean() < 0.25 * (best - blind).mean()
    assert chosen.objective.tolist() == [mine(p, s[None])[0] for p, s in zip(problems, chosen.indices, strict=True)]


def test_a_stored_agent_names_a_function_and_asks_for_it_again(tmp_path):
    agent, problems = train(tmp_path, objective=spaced), USERS.sample(5, seed=0)
    loaded = agents.load(tmp_path)
    assert (loaded.objective.name, json.loads((tmp_path / "agent.json").read_text())["version"]) == ("spaced", 4)
    with pytest.raises(ValueError, match="pass it again, as objective=spaced"):
        loaded(problems, 3)
    np.testing.assert_array_equal(loaded(problems, 3, objective=spaced).indices, agent(problems, 3).indices)


@pytest.mark.parametrize(
    "recipe", [{"vary": True}, {"steps": 1}, {"algorithm": "ppo", "imitation_steps": None, "steps": 1}]
)
def test_each_recipe_resumes_to_the_same_weights_and_keeps_its_best(tmp_path, recipe):
    def stop(row):
        raise KeyboardInterrupt

    settings = dataclasses.replace(TINY, **recipe)
    log = train(tmp_path / "whole", settings).provenance["log"]
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "broken", settings, log=stop)
    with pytest.raises(ValueError, match="'sum-rate:zf' and is now 'sum-rate:mrt'"):
        train(tmp_path / "broken", settings, objective="sum-rate:mrt", resume=True)
    train(tmp_path / "broken", settings, resume=True)
    assert weights(tmp_path / "whole").equal(weights(tmp_path / "broken"))
    agent = pickle.loads(pickle.dumps(agents.load(tmp_path / "broken")))
    assert agent.objective == RATE
    validation = draw(USERS, 0, np.arange(10), Stream.VALIDATION)
    assert agent(validation, 3).objective.mean() == max(row["objective"] for row in log)


def test_a_chunk_folder_tells_agents_apart_by_their_objective():
    network = ObjectiveNetwork(8, 1)
    digests = [digest(agents.Agent(network, objective=each)) for each in (RATE, "sum-rate:zf", "sum-rate:mrt")]
    assert digests[0] == digests[1] != digests[2]


def test_an_edited_function_does_not_resume(tmp_path):
    def mine(problem, sets):
        return spaced(problem, sets) + offset

    offset = 0
    train(tmp_path, objective=mine)
    offset = 1
    with pytest.raises(ValueError, match="'mine' no longer gives the values"):
        train(tmp_path, objective=mine, resume=True)


def test_in_the_environment_it_keeps_what_it_selects(tmp_path):
    scenario = dataclasses.replace(USERS, csi_error_db=-5)
    agent = train(tmp_path, scenario=scenario)
    env = gym.make("ISACRFSelect-v0", k=3, scenario=scenario, objective=RATE, observation="graph", on_invalid="raise")
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        for _ in range(5):
            observation, *_, info = env.step(agent.predict(observation)[0])
        chosen = agent(env.unwrapped.problem, 3)
        assert (chosen.indices.tolist(), chosen.objective) == (info["selected"].tolist(), info["objective"])
    with pytest.raises(ValueError, match="make its environment with objective="):
        agent.predict(gym.make("ISACRFSelect-v0", observation="graph").reset()[0])


def test_shaped_returns_are_the_margin_over_greedy_on_the_objective():
    envs = agents.ISACVecEnv(4, scenario=USERS, k=3, objective=RATE, shaping=True)
    envs.reset()
    problems = envs.problem
    returns = sum(envs.step(np.full(4, chain))[1] for chain in range(5))
    greedy = baselines.gcs(problems, 3, objective=RATE).objective
    np.testing.assert_allclose(returns, RATE(problems, [5, 6, 7]) - greedy, atol=1e-4)


def test_an_agent_for_mutual_information_is_only_judged_by_an_objective_and_says_so():
    agent, problems = agents.load("general"), USERS.sample(5, seed=0)
    with pytest.warns(agents.OutsideTrainingWarning, match="objective: sum-rate:zf, not mi"):
        judged = agent(problems, 3, objective=RATE)
    np.testing.assert_array_equal(judged.indices, agent(problems, 3).indices)
    np.testing.assert_array_equal(judged.objective, RATE(problems, judged.indices))


@pytest.mark.parametrize(
    ("recipe", "options", "cause"),
    [
        ({}, {"k": 2}, "same value to all the sets of 2 chains"),
        ({}, {"objective": "crb"}, "needs the targets' angles"),
        ({}, {"objective": lambda problem, sets: sets[:, 0] * np.nan}, "returned NaN for the set"),
        ({}, {"scenario": None, "suite": "mobile"}, "tracking works only for mutual information"),
        ({}, {"start": "general"}, "only from an agent for one"),
        ({"network": "general"}, {}, "for mutual information"),
        ({"expert": "gcs"}, {}, "leave out expert"),
        ({"vary": True}, {"objective": None}, "vary applies to"),
        ({"vary": True}, {"scenario": None, "problems": Problem(USERS.sample(9, seed=0).channel)}, "vary needs"),
    ],
)
def test_misuse_names_its_cause_and_writes_nothing(tmp_path, recipe, options, cause):
    with pytest.raises(ValueError, match=cause):
        train(tmp_path / "run", dataclasses.replace(TINY, **recipe), **options)
    assert not (tmp_path / "run").exists()


def test_the_train_command_takes_a_function_from_a_file_or_the_suites_objective(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def power(problem, sets):\n    return abs(problem.channel[0])[sets].sum(1)\n")
    flags = "train", "--n-tx", 8, "--k", 6, "--imitation-steps", 20, "--width", 8, "--n-validation", 4, "--overwrite"
    for chosen, name in (
        (("--objective", f"{tmp_path / 'mine.py'}:power"), "power"),
        (("--suite", "users"), "sum-rate:rzf"),
    ):
        result = cli(*flags, *chosen, "--out", tmp_path / "run")
        assert (result.returncode, "over GCS" in result.stderr) == (0, True), result.stderr
        assert agents.load(tmp_path / "run").objective.name == name
        assert (tmp_path / "run" / "learning-curve.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error::isac_gym.agents.OutsideTrainingWarning")
@pytest.mark.parametrize(("n", "published_percent"), [(10, 0.85), (12, 2.16), (16, 2.94)])
def test_least_power_is_at_home_and_ahead_of_the_published_search_at_three_sizes(n, published_percent):
    rng, power = np.random.default_rng(n), objectives.LeastPower(10)
    problems = Problem(rng.normal(size=(30, n // 2, n, 2)) @ [1, 1j] / np.sqrt(2), snr_db=10)
    best, swapped = (f(problems, n // 2, objective=power).objective for f in (baselines.exhaustive, baselines.swap))
    chosen = agents.load("least-power")(problems, n // 2, samples=16).objective
    assert power.gaps(best, chosen).mean() < min(published_percent, power.gaps(best, swapped).mean())


@pytest.mark.parametrize(
    "problem",
    [Problem(np.zeros((2, 3, 2, 5))), Problem(np.ones((1, 2))), dataclasses.replace(USERS, snr_db=90).sample(seed=0)],
)
def test_degenerate_problems_and_floors_give_a_valid_set_for_every_k(problem):
    agent = agents.load("least-power")
    for k in range(1, problem.n_chains + 1):
        selection = agent(problem, k, samples=2)
        assert selection.indices.shape == (*problem.batch_shape, k)
        np.testing.assert_array_equal(selection.objective, agent.objective(problem, selection.indices))


def test_fine_tuning_takes_the_agents_objective_and_starts_as_it_came(tmp_path):
    parent, problems = agents.load("least-power"), USERS.sample(20, seed=0)
    settings = agents.TrainSettings(imitation_steps=20, n_checkpoints=1)
    tuned = agents.train(tmp_path / "run", settings, problems=problems, k=3, start="least-power")
    assert tuned.objective == parent.objective
    assert tuned.provenance["log"][0]["objective"] == parent(problems[16:], 3).objective.mean()
    with pytest.raises(ValueError, match="this run is for mutual information"):
        agents.train(tmp_path / "other", settings, suite="antenna", start="least-power")
