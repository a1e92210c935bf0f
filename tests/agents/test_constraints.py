import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
import torch

from isac_gym import Scenario, agents, baselines
from isac_gym._support.shipped import SELECTOR_AGENTS
from isac_gym.agents.objective.network import ObjectiveNetwork
from isac_gym.agents.objective.states import observed_state
from isac_gym.constraints import AtLeast, SubArrays
from isac_gym.constraints.rules import rules_for
from isac_gym.objectives import AngleCRB, SumRate
from isac_gym.objectives.reading import read_objective

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")
SMALL = Scenario(domain="antenna", channel_model="users", n_tx=12, n_comm=2, n_sense=1, n_targets=2)
TINY = agents.TrainSettings(imitation_steps=60, width=16, n_layers=1, n_validation=6, n_checkpoints=2)
RATE = SumRate("rzf")
BOTH = SubArrays(2) & AtLeast("crb", 50)


def train(folder, settings=TINY, **options):
    return agents.train(
        folder, settings, **{"scenario": SMALL, "k": 4, "objective": RATE, "constraint": BOTH} | options
    )


def play(agent, seed, **options):
    env = gym.make("ISACRFSelect-v0", k=4, scenario=SMALL, observation=agent.observation, on_invalid="raise", **options)
    observation, _ = env.reset(seed=seed)
    for _ in range(8):
        observation, *_, info = env.step(agent.predict(observation, n_subcarriers=1)[0])
    return info["selected"]


@pytest.mark.parametrize("name", SELECTOR_AGENTS)
def test_every_shipped_agent_ends_on_a_set_that_the_structure_allows(name):
    agent, constraint = agents.load(name), "sub-arrays:2 & apart:1 & keep:4 & avoid:11"
    called = agent(SMALL.sample(4, seed=0), 4, samples=2, constraint=constraint).indices
    for chains in *called, play(agent, 0, objective=agent.objective, constraint=constraint):
        assert ((chains < 6).sum(), np.diff(chains).min() >= 2, 4 in chains, 11 in chains) == (2, True, True, False)


@pytest.mark.parametrize("name", ["general", "antenna", "users"])
def test_an_agent_goes_by_a_functions_violation_first_and_says_where_it_fails(name):
    def has_neighbours(problem, sets):
        return (sets == 5).any(axis=1) & (sets == 6).any(axis=1)

    agent, problems = agents.load(name), SMALL.sample(6, seed=0)
    assert not has_neighbours(None, agent(problems, 4).indices).all()
    chosen = agent(problems, 4, constraint=has_neighbours)
    assert has_neighbours(None, chosen.indices).all()
    assert chosen.feasible.all()
    chosen = agent(problems, 4, constraint="crb>=55")
    np.testing.assert_array_equal(chosen.feasible, AngleCRB()(problems, chosen.indices) >= 55)
    np.testing.assert_array_equal(chosen.objective, read_objective(agent.objective)(problems, chosen.indices))


def test_more_samples_never_trade_feasibility_for_the_objective():
    agent, problems = agents.load("users"), SMALL.sample(20, seed=0)
    one, many = (BOTH.violation(problems, agent(problems, 4, n, constraint=BOTH).indices) for n in (1, 8))
    assert (many <= one + 1e-9).all()
    assert (many < one).any()


def test_the_general_agent_plans_for_sub_arrays_better_than_backward_greedy():
    problems, options = Scenario(domain="antenna", n_tx=32).sample(30, seed=0), {"constraint": "sub-arrays:4"}
    chosen, greedy = agents.load("general")(problems, 4, **options), baselines.gcs(problems, 4, **options)
    assert chosen.objective.mean() > greedy.objective.mean()


@pytest.mark.parametrize("objective", ["mi", RATE])
def test_stages_give_the_state_that_the_environment_shows(objective):
    env = gym.make("ISACRFSelect-v0", k=4, scenario=SMALL, objective=objective, constraint=BOTH, observation="graph")
    observation, _ = env.reset(seed=0)
    problems = env.unwrapped.problem.flatten()
    stages = ObjectiveNetwork(8, 1, True, True).begin(problems, read_objective(objective), rules_for(BOTH, problems, 4))
    for _ in range(8):
        shown = observed_state({key: torch.as_tensor(value)[None] for key, value in observation.items()}, staged=True)
        for name, ours in stages.state()._asdict().items():
            if name != "pairs" or shown.steps_left > 1:
                np.testing.assert_allclose(ours, getattr(shown, name), rtol=1e-3, atol=1e-4, err_msg=name)
        before = stages.remaining.copy()
        stages.remove(-stages.chains, 1)
        observation, *_ = env.step((before != stages.remaining).argmax())


@pytest.mark.parametrize(
    ("recipe", "objective"),
    [({}, None), ({"steps": 1}, RATE), ({"algorithm": "ppo", "imitation_steps": None, "steps": 1}, RATE)],
)
def test_a_trained_agent_records_its_constraint_and_plays_as_it_selects(tmp_path, recipe, objective):
    settings = dataclasses.replace(TINY, **recipe)
    log = train(tmp_path, settings, objective=objective).provenance["log"]
    agent = agents.load(tmp_path)
    assert json.loads((tmp_path / "agent.json").read_text())["version"] == 4
    assert set(agent.constraint.parts) == set(BOTH.parts)
    assert 0 <= log[-1]["feasible_share"] <= 1
    chosen = agent(SMALL.sample(seed=3), 4).indices
    assert (chosen < 6).sum() == 2
    if agent.masked:
        np.testing.assert_array_equal(play(agent, 3, objective=objective, constraint=BOTH), chosen)
    with pytest.raises(ValueError, match="cannot resume"):
        train(tmp_path, settings, objective=objective, constraint="sub-arrays:2", resume=True)


def test_a_released_agent_fine_tunes_under_a_constraint_from_the_choices_that_it_made(tmp_path):
    problems, settings = SMALL.sample(30, seed=0), {"imitation_steps": 20, "n_checkpoints": 1}
    tuned = agents.train(tmp_path, settings, problems=problems, k=4, constraint="sub-arrays:2", start="users")
    before = agents.load("users")(problems[24:], 4, constraint="sub-arrays:2").objective.mean()
    assert tuned.provenance["log"][0]["objective"] == pytest.approx(before)


def test_shaped_returns_are_the_margin_over_greedy_with_both_penalties():
    envs = agents.ISACVecEnv(8, scenario=SMALL, k=4, objective=RATE, constraint="crb>=50", shaping=True)
    envs.reset()
    problems = envs.problem
    returns = sum(envs.step(np.full(8, chain))[1] for chain in range(8))
    ends = np.arange(8, 12), baselines.gcs(problems, 4, objective=RATE, constraint="crb>=50").indices
    ours, greedy = (np.where((slack := AngleCRB()(problems, end) - 50) < 0, slack, RATE(problems, end)) for end in ends)
    np.testing.assert_allclose(returns, ours - greedy, atol=1e-3)


def test_a_new_agent_scores_fewer_sets_than_swap_on_many_ports(tmp_path):
    def counted(problem, sets):
        counts.append(len(sets))
        return RATE(problem, sets)

    counts = []
    agent = train(tmp_path, constraint=None)
    for n in 64, 256:
        problem = dataclasses.replace(SMALL, n_tx=n).sample(seed=0)
        totals = []
        for selector in agent, baselines.swap:
            counts.clear()
            selector(problem, 4, objective=counted)
            totals.append(sum(counts))
        assert totals[0] < totals[1]


@pytest.mark.parametrize(
    ("recipe", "options", "cause"),
    [
        ({}, {"k": 5}, "sub-arrays"),
        ({"vary": True}, {}, "vary changes the sizes"),
        ({"network": "general"}, {"objective": None}, "without a constraint"),
        ({}, {"objective": None, "start": "general"}, "such as users"),
    ],
)
def test_misuse_names_its_cause_and_writes_nothing(tmp_path, recipe, options, cause):
    with pytest.raises(ValueError, match=cause):
        train(tmp_path / "run", dataclasses.replace(TINY, **recipe), **options)
    assert not (tmp_path / "run").exists()
