import dataclasses
import itertools
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch

from isac_gym import Problem, Scenario, agents, baselines, benchmark, read_problems
from isac_gym._support.keys import Stream
from isac_gym.agents.common.run_folder import read_checkpoint
from isac_gym.agents.general import mixture
from isac_gym.agents.general.remainder import Remainder, decisions
from isac_gym.agents.loading import SHIPPED
from isac_gym.model.problem import record_of

pytestmark = pytest.mark.filterwarnings("ignore::isac_gym.agents.OutsideTrainingWarning")
SMALL = Scenario(n_tx=8, n_comm=2, n_sense=3, n_targets=3, n_subcarriers=2, domain="antenna", comm_weight=0.3)
TINY = agents.TrainSettings(imitation_steps=200, width=16, n_layers=1, n_validation=10, n_checkpoints=3)


@pytest.fixture(scope="module")
def general():
    return agents.load("general")


def relaxed(problem, loads):
    """The objective with each chain in the set to the extent of its load, by plain log-determinants."""
    snr, channel = 10 ** (problem.snr_db / 10), problem.channel
    comm, sense = (
        np.linalg.slogdet(np.eye(len(loads)) + snr * grams * loads)[1].mean() / np.log(2)
        for grams in (channel.conj().mT @ channel, problem.n_slots * problem.trm_covariance)
    )
    return np.array([problem.comm_weight * comm, (1 - problem.comm_weight) * sense])


def partly_decided(problem):
    """Chain 7 is kept and chain 0 is dropped, which leaves 3 to keep of 6."""
    left = Remainder(problem.flatten(), 4)
    left.decide(np.array([[-1, -2, -1, 0, 1, 2, 0.5, 9]]))
    left.decide(np.array([[-9, -2, -1, 0, 1, 2, 0.5]]))
    assert (left.chains.tolist(), left.k.tolist()) == ([[1, 2, 3, 4, 5, 6]], [3])
    return left


def test_the_views_are_differences_of_plain_log_determinants():
    problem = SMALL.sample(seed=0)
    left = partly_decided(problem)
    assert left.beliefs.sum() == pytest.approx(3)
    for view, others in zip(left.views()[0], (0, 1, left.beliefs[0]), strict=True):
        for i, j in itertools.product(range(6), repeat=2):
            corners = {}
            for first, second in itertools.product((0, 1), repeat=2):
                loads = np.r_[0, np.broadcast_to(others, 6), 1.0]
                loads[1 + i], loads[1 + j] = first, second
                corners[first, second] = relaxed(problem, loads)
            pair = corners[0, 1] + corners[1, 0] - corners[0, 0] - corners[1, 1]
            np.testing.assert_allclose(view[:, i, j], corners[1, 1] - corners[0, 0] if i == j else pair, atol=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_labels_favour_the_optimum_by_the_margins_of_enumeration(seed):
    problem, sets = SMALL.sample(seed=seed), np.array(list(itertools.combinations(range(1, 7), 3)))
    values = problem.objective(np.c_[sets, np.full(len(sets), 7)])
    true = np.array([values[(sets == j).any(1)].max() - values[(sets != j).all(1)].max() for j in range(1, 7)])
    margins = partly_decided(problem).margins(np.random.default_rng(0), 10)[0]
    np.testing.assert_allclose(margins, true, atol=1e-8)


def test_a_pass_keeps_only_among_the_best_and_takes_the_surest():
    logits, k = np.random.default_rng(0).normal(0, 3, (200, 40)), np.arange(200) % 29 + 11
    keep, drop = decisions(logits, k, np.zeros(200))
    ranks = (-logits).argsort(1).argsort(1)
    assert (ranks < k[:, None])[keep].all()
    assert (ranks >= k[:, None])[drop].all()
    sureness, decided = np.where(ranks < k[:, None], logits, -logits), keep | drop
    assert (np.where(decided, sureness, np.inf).min(1) >= np.where(decided, -np.inf, sureness).max(1)).all()
    assert len(set(decided.sum(1))) == 1


def test_the_shipped_agent_is_small_and_comes_from_the_mixture(general):
    description = json.loads((SHIPPED / "general.json").read_text())
    assert (SHIPPED / description["weights"]).stat().st_size < 5 * 10**6
    assert description["version"] == 2
    assert general.provenance["command"].startswith("isac-gym train --mixture ")
    assert general.provenance["task"]["mixture"] == mixture.VERSION


@pytest.mark.parametrize(
    ("suite", "count"), [("antenna", 200), ("antenna-64", 30), ("codebook", 100), ("wideband", 20)]
)
def test_it_leaves_little_of_gcs_gap(general, suite, count):
    assert benchmark.evaluate({"agent": general}, suite=suite, n_problems=count)["agent"].gap_ratio < 0.35


@pytest.mark.parametrize(
    ("file", "options", "k"),
    [
        ("insite_Channels_B_16_U_16_Ch_100.mat", {"axes": "tx,rx,batch"}, 4),
        ("dma_v73_H_test.mat", {"axes": "batch,batch,rx,tx"}, 6),
        ("mmobile_indoor_2_5m.mat", {"axes": "batch,tx,subcarrier", "var": "rx_h_est_vec"}, 2),
    ],
)
def test_it_is_no_worse_than_gcs_on_other_peoples_channels(general, public_data, file, options, k):
    problems = read_problems(public_data / file, normalize=True, **options).problems
    assert general(problems, k).objective.mean() >= baselines.gcs(problems, k).objective.mean()


def test_relabelling_the_chains_or_splitting_the_batch_changes_no_choice(general):
    problems, order = Scenario(n_tx=20).sample(6, seed=0), np.random.default_rng(0).permutation(20)
    relabelled = Problem(problems.channel[..., order], problems.trm_covariance[..., order, :][..., order])
    one, many = general(problems, 7), general(problems, 7, samples=5)
    assert np.sort(order[general(relabelled, 7).indices]).tolist() == one.indices.tolist()
    assert [general(problem, 7, samples=5).indices.tolist() for problem in problems] == many.indices.tolist()
    assert (many.objective >= one.objective).all()


@pytest.mark.parametrize(
    "problem",
    [
        Problem(np.zeros((2, 3, 1, 5))),
        Problem(np.ones((1, 1))),
        Problem(np.ones((9, 4)), np.ones((1, 4, 4))),
        Scenario(n_tx=6, n_paths=1, n_targets=1, snr_db=90).sample(3, seed=0),
        Scenario(n_tx=6, snr_db=-200).sample(3, seed=0),
        Scenario(n_tx=6, comm_weight=0.0, domain="antenna").sample(3, seed=0),
    ],
)
def test_degenerate_problems_get_a_valid_set_for_every_k(general, problem):
    for k in range(1, problem.n_chains + 1):
        selection = general(problem, k)
        assert selection.indices.shape == (*problem.batch_shape, k)
        assert (np.diff(selection.indices) > 0).all()
        assert np.all(selection.objective >= 0.95 * baselines.exhaustive(problem, k).objective - 1e-9)


def test_it_sees_only_the_estimate(general):
    problems = Scenario(csi_error_db=0).sample(8, seed=0)
    chosen = general(problems, 4).indices.tolist()
    assert chosen == general(Problem(problems.channel_estimate, trm_factors=problems.trm_factors), 4).indices.tolist()
    assert chosen != general(problems.replace(channel_estimate=None), 4).indices.tolist()


@pytest.mark.parametrize("scenario", [SMALL, Scenario(n_tx=8, n_sense=0)])
def test_in_the_environment_it_keeps_what_it_selects_and_copes_with_other_moves(general, scenario):
    env = gym.make("ISACRFSelect-v0", k=3, scenario=scenario, on_invalid="raise")
    for seed in range(6):
        observation, _ = env.reset(seed=seed)
        wanted = general(env.unwrapped.problem, 3).indices.tolist()
        for step in range(5):
            action, _ = general.predict(observation, n_subcarriers=env.unwrapped.n_subcarriers)
            action = wanted[0] if seed == 5 and not step else action
            observation, *_, info = env.step(action)
        assert (info["selected"].tolist() == wanted) == (seed < 5)


def test_a_wrong_number_of_subcarriers_is_refused_and_a_missing_one_is_asked_for(general):
    observation, _ = gym.make("ISACRFSelect-v0", k=3, scenario=SMALL).reset(seed=0)
    for wrong in 1, 3, 4:
        with pytest.raises(ValueError, match=f"n_subcarriers={wrong} does not fit"):
            general.predict(observation, n_subcarriers=wrong)
    with pytest.warns(UserWarning, match="pass n_subcarriers"):
        assert general.predict(observation) == general.predict(observation, n_subcarriers=2)


def test_the_mixture_spans_its_ranges_and_keeps_its_streams_apart():
    drawn = [mixture.draw_setting(0, Stream.TRAINING, number, 1) for number in range(300)]
    sizes, snrs = [p.n_chains for p, _ in drawn], [p.snr_db for p, _ in drawn]
    assert (min(sizes), 200 < max(sizes) <= 256) == (8, True)
    assert -10 <= min(snrs) < -8 < 38 < max(snrs) <= 40
    assert all(0 < k < p.n_chains for p, k in drawn)
    kinds = {(p.wideband, p.n_sense > 0, record_of(p).geometry is None) for p, _ in drawn}
    assert len(kinds) == 8
    others = [mixture.draw_setting(0, Stream.VALIDATION, number, 1)[0] for number in range(50)]
    assert not {p.channel.flat[0] for p, _ in drawn} & {p.channel.flat[0] for p in others}


def test_a_stopped_run_on_the_mixture_resumes_to_the_same_weights(tmp_path):
    def stop(row):
        raise KeyboardInterrupt

    agents.train(tmp_path / "whole", TINY, mixture=True)
    with pytest.raises(KeyboardInterrupt):
        agents.train(tmp_path / "broken", TINY, mixture=True, log=stop)
    agents.train(tmp_path / "broken", TINY, mixture=True, resume=True)
    whole, broken = (read_checkpoint(tmp_path / name / "checkpoint.safetensors") for name in ("whole", "broken"))
    assert whole.record["version"] == 2
    assert all(torch.equal(value, broken.tensors["policy"][name]) for name, value in whole.tensors["policy"].items())


def test_the_log_of_noisy_problems_is_against_the_true_optimum(tmp_path):
    problems = Scenario(n_tx=6, csi_error_db=0).sample(50, seed=0)
    settings = dataclasses.replace(TINY, network="general", imitation_steps=1)
    reference = agents.train(tmp_path, settings, problems=problems, k=2).provenance["reference"]
    assert reference["oracle"] == pytest.approx(baselines.exhaustive(problems[40:], 2).objective.mean())
    assert reference["swap"] < reference["oracle"]


def test_a_new_general_network_learns(tmp_path):
    settings = dataclasses.replace(TINY, network="general", imitation_steps=3000, n_validation=100, n_checkpoints=1)
    record = agents.train(tmp_path, settings, scenario=Scenario(n_tx=6, n_sense=2), k=3).provenance
    optimum, chance = record["reference"]["oracle"], record["reference"]["random"]
    assert optimum - record["log"][-1]["objective"] < 0.1 * (optimum - max(chance, record["log"][0]["objective"]))


@pytest.mark.parametrize("name", ["general", "antenna"])
def test_fine_tuning_starts_from_the_agent_and_says_so(name, cli, tmp_path):
    channels, parent = Scenario(n_tx=8, n_sense=0, domain="antenna").sample(40, seed=0).channel, agents.load(name)
    np.save(tmp_path / "h.npy", channels)
    flags = "train", tmp_path / "h.npy", "--axes", "batch,rx,tx", "--k", 3, "--imitation-steps", 200, "--steps", 0
    result = cli(*flags, "--n-checkpoints", 1, "--from", name, "--out", tmp_path / "run")
    assert result.returncode == 0, result.stderr
    record = agents.load(tmp_path / "run").provenance
    assert record["log"][0]["objective"] == parent(Problem(channels[32:]), 3).objective.mean()
    assert record["started_from"]["command"] == parent.provenance["command"]
    with torch.no_grad():
        parent.network.logit.bias += 1
    parent.save(tmp_path / "other")
    other = cli(*flags, "--n-checkpoints", 1, "--from", tmp_path / "other", "--out", tmp_path / "run", "--resume")
    assert "start was" in other.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--mixture", "--k", 4), "leave out --k"),
        (("--mixture", "--snr-db", 4), "leave out --snr-db"),
        (("--mixture", "--from", "paper"), "only the general network"),
        (("--mixture", "--steps", 10), "only imitates"),
        (("--from", "general", "--width", 32), "has width=64"),
        (("--from", "nobody"), "no agent is at"),
        (("--n-validation", 10**9), "1,000,000,000 validation problems"),
        (("--mixture", "--n-validation", 10**9), "1,000,000,000 validation problems"),
        (("--width", 4096, "--n-layers", 64), "width=4096, n_layers=64"),
        (("--mixture", "--n-validation", 1, "--width", 4096, "--n-layers", 64), "width=4096, n_layers=64"),
    ],
)
def test_a_run_that_cannot_work_is_refused_before_it_starts(cli, tmp_path, flags, cause):
    result = cli("train", *flags, "--out", tmp_path / "run")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert cause in result.stderr
    assert not (tmp_path / "run").exists()


def warnings_of(agent, problems, k):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        agent(problems, k), agent(problems, k)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("name", "fields", "k", "cause"),
    [
        ("antenna", {}, 8, "k: 8, not 4"),
        ("antenna", {"n_tx": 12}, 4, "n_chains: 12, not 16"),
        ("antenna", {"domain": "beam"}, 4, "beams of a 1x16 array, not antennas"),
        ("antenna", {"snr_db": (10, 20)}, 4, "snr_db"),
        ("antenna", {"n_comm": 2}, 4, "n_comm: 2, not 8"),
        ("antenna", {"n_subcarriers": 3}, 4, "n_subcarriers: 3, not 1"),
        ("noisy", {"domain": "beam"}, 4, "channels: known, not estimated"),
        ("general", {"n_tx": 5}, 2, "n_chains: 5, not 8 to 256"),
        ("general", {"csi_error_db": -10}, 4, "channels: estimated"),
    ],
)
def test_an_agent_away_from_home_warns_once_and_names_general(name, fields, k, cause):
    (message,) = warnings_of(agents.load(name), Scenario(**{"domain": "antenna"} | fields).sample(2, seed=0), k)
    assert cause in message
    assert "general" in message


def test_an_agent_at_home_is_silent_whatever_the_channels_scale():
    problems = Scenario(domain="antenna").sample(20, seed=0)
    faint = Problem(1e-5 * problems.channel, 1e-10 * problems.trm_covariance, snr_db=120)
    for name in "antenna", "general":
        assert not warnings_of(agents.load(name), problems, 4) + warnings_of(agents.load(name), faint, 4)
        assert warnings_of(agents.load(name), faint.replace(snr_db=20), 4)
    assert not warnings_of(agents.load("noisy"), Scenario(csi_error_db=-10).sample(2, seed=0).observed, 4)
    with pytest.warns(agents.OutsideTrainingWarning, match="k: 5, not 4"):
        agents.load("antenna").predict(gym.make("ISACRFSelect-v0", k=5, observation="graph").reset(seed=0)[0])
