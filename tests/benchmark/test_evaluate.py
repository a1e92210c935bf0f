import dataclasses
import itertools
import pickle
import sys
import time
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from isac_gym import Problem, Scenario, baselines
from isac_gym.baselines.selection.interface import batched
from isac_gym.benchmark import Policy, evaluate, load_suite
from isac_gym.benchmark.common import calls
from isac_gym.model.problem import record_of

SMALL = Scenario(n_tx=6, n_comm=3, n_sense=2, domain="antenna")
PROBLEMS = SMALL.sample(12, seed=1)
run = partial(evaluate, problems=PROBLEMS, k=3)


def first(problem, k):
    return list(range(k))


def dice(problem, k, seed=0):
    return np.random.default_rng(seed).choice(problem.n_chains, k, replace=False)


def on_problem(number, misbehave):
    """A selector that is `first`, except on one of PROBLEMS."""
    return lambda p, k: misbehave() if np.array_equal(p.channel, PROBLEMS.channel[number]) else first(p, k)


def test_gaps_are_measured_from_the_enumerated_optimum():
    report = run({"first": first, "gcs": baselines.gcs})
    optimum = np.max([PROBLEMS.objective(s) for s in itertools.combinations(range(6), 3)], axis=0)
    ours, gcs = PROBLEMS.objective([0, 1, 2]), baselines.gcs(PROBLEMS, 3).objective
    np.testing.assert_allclose(report.gaps("first")[0], 100 * (1 - ours / optimum), atol=1e-9)
    assert report["first"].margin == pytest.approx(np.mean(ours - gcs))
    assert (report["gcs"].ties, report["gcs"].margin_interval) == (12, (0, 0))
    assert report.compare("first", "gcs").margin_interval == pytest.approx(report["first"].margin_interval)


def test_a_claimed_objective_is_ignored():
    report = run({"boast": lambda p, k: baselines.Selection(np.arange(k), 1e9), "first": first})
    assert report["boast"].objective == report["first"].objective


@pytest.mark.parametrize(
    ("misbehave", "message"),
    [
        (lambda: [1, 1, 2], "duplicate indices: [1, 1, 2]"),
        (lambda: [1, 2], "returned 2 indices, not k=3"),
        (lambda: [0, 1, 6], "outside 0..5"),
        (lambda: [-1, 1, 2], "outside 0..5"),
        (lambda: [0.5, 1, 2], "not integer"),
        (lambda: [True] * 3 + [False] * 3, "a mask"),
        (lambda: [[0, 1], [2]], "not an array"),
        (lambda: None, "returned None"),
        (lambda: 1 / 0, "raised ZeroDivisionError at test_evaluate.py:"),
        (lambda: sys.exit(3), "raised SystemExit"),
    ],
)
def test_a_bad_answer_is_reported_and_the_rest_survives(misbehave, message):
    report = run({"bad": on_problem(4, misbehave), "first": first}, numbers=np.arange(100, 112))
    (failure,) = report.failures
    assert (failure.selector, failure.problem) == ("bad", 104)
    assert message in failure.message
    assert "bad failed on 1 of 12 problems" in str(report)
    good = report.results["first"].objective
    np.testing.assert_array_equal(report.results["bad"].objective, np.where(np.arange(12) == 4, np.nan, good))


def test_a_batch_that_fails_is_narrowed_to_the_problem_to_blame():
    single = on_problem(9, lambda: 1 / 0)
    report = run(
        {"bad": batched(lambda problems, k: [single(p, k) for p in problems]), "flat": batched(partial(first))}
    )
    assert [failure.problem for failure in report.results["bad"].failures] == [9]
    assert (report["bad"].n_answered, report["flat"].n_answered) == (11, 0)
    assert "(batch, k)" in report.failures[-1].message


def test_a_selector_cannot_change_what_the_others_see():
    def vandal(problem, k):
        for value in record_of(problem):
            if isinstance(value, np.ndarray):
                value[...] = 0
        return np.broadcast_to(np.arange(k), (*problem.batch_shape, k))

    before = pickle.dumps(PROBLEMS)
    report = run({"one": vandal, "all": batched(partial(vandal)), "swap": baselines.swap})
    np.testing.assert_array_equal(report.results["swap"].indices[0], baselines.swap(PROBLEMS, 3).indices)
    np.testing.assert_array_equal(report.results["all"].objective[0], PROBLEMS.objective([0, 1, 2]))
    assert pickle.dumps(PROBLEMS) == before


def test_on_noisy_a_selector_gets_the_estimate_and_is_scored_on_the_truth():
    seen = []
    report = evaluate(
        {"spy": lambda p, k: seen.append(p) or first(p, k), "exact": baselines.exact}, suite="noisy", n_problems=30
    )
    truth = load_suite("noisy").problems[:30]
    np.testing.assert_array_equal([problem.channel for problem in seen], truth.channel_estimate)
    assert truth.channel_estimate[0, 0, 0].tobytes() in pickle.dumps(seen)
    assert truth.channel[0, 0, 0].tobytes() not in pickle.dumps(seen)
    np.testing.assert_array_equal(report.results["spy"].objective[0], truth.objective([0, 1, 2, 3]))
    assert report["exact"].optimal_share < 0.9


def test_an_unproven_optimum_is_said_and_its_bound_is_used():
    hard = Scenario(domain="antenna", n_tx=64)
    report = evaluate({"gcs": baselines.gcs}, scenario=hard, k=12, n_problems=2, time_limit=0.01)
    bound = report.reference.upper_bound
    assert (bound > report.reference.best).all()
    assert report["gcs"].gap_bits == pytest.approx(np.mean(bound - report.reference.gcs))
    assert "unproven on 2 of 2" in str(report)
    assert "≤" in str(report)


def test_results_are_identical_for_any_number_of_workers(sent_by_value):
    selectors = {"dice": dice, "random": baselines.random, "swap": baselines.swap}
    one, two = (evaluate(selectors, scenario=SMALL, k=3, n_problems=250, seed=5, jobs=jobs) for jobs in (1, 2))
    for name in selectors:
        np.testing.assert_array_equal(one.results[name].indices, two.results[name].indices)
        assert dataclasses.replace(one[name], seconds=0) == dataclasses.replace(two[name], seconds=0)
    problems = SMALL.sample(250, seed=5)
    np.testing.assert_array_equal(one.results["random"].objective[0], baselines.random(problems, 3, seed=5).objective)
    assert len(np.unique(one.results["dice"].indices[0], axis=0)) == 20  # each problem has its own seed


def test_a_selector_that_takes_long_or_is_interrupted_is_named(monkeypatch, capsys):
    def hang():
        while not calls._notices:
            time.sleep(0.01)
        raise KeyboardInterrupt

    monkeypatch.setattr(calls, "PATIENCE_SECONDS", 0.2)
    monkeypatch.setattr(calls, "_notices", {})
    monkeypatch.setattr(calls, "_OUR_PATIENCE", 1e9)
    with pytest.raises(KeyboardInterrupt):
        run({"gcs": baselines.gcs, "stuck": on_problem(4, hang)})
    slow, *_, last = capsys.readouterr().err.splitlines()
    assert slow.startswith("still running after")
    assert slow.endswith("stuck, on problem 4")
    assert last == "interrupted while stuck was running, on problem 4"


def test_wideband_problems_are_scored_by_the_mean_over_subcarriers(tmp_path):
    channel = np.random.default_rng(0).normal(size=(5, 3, 2, 6, 2)) @ [1, 1j]
    selectors = {"first": first, "policy": least_contribution}
    report = evaluate(selectors, problems=Problem(channel, wideband=True), k=3, checkpoint=tmp_path)
    kept = channel[..., list(itertools.combinations(range(6), 3))].transpose(3, 0, 1, 2, 4)
    bits = np.linalg.slogdet(np.eye(2) + 100 * kept @ kept.conj().swapaxes(-1, -2))[1].mean(axis=-1) / np.log(2)
    np.testing.assert_allclose(report.gaps("first")[0], 100 * (1 - bits[0] / bits.max(axis=0)), atol=1e-9)
    assert (report["policy"].ties, report.settings["problems"]["n_subcarriers"]) == (5, 3)


def test_a_list_is_one_row_of_several_training_seeds():
    report = run({"both": [first, baselines.gcs], "first": first, "gcs": baselines.gcs})
    assert report["both"].gap_percent_by_seed == pytest.approx((report["first"].gap_percent, report["gcs"].gap_percent))
    assert "both (2 seeds)" in str(report)


def test_a_checkpoint_resumes_only_with_the_same_code_and_weights(tmp_path):
    def weighted(weights):
        return lambda problem, k: np.argsort(weights)[:k]

    resume = partial(run, checkpoint=tmp_path)
    fresh, again = resume({"w": weighted(np.arange(6))}), resume({"w": weighted(np.arange(6))})
    np.testing.assert_array_equal(again.results["w"].seconds, fresh.results["w"].seconds)
    for other in weighted(-np.arange(6)), lambda problem, k: np.arange(k):
        with pytest.raises(ValueError, match=r"other settings \(selector 'w'"):
            resume({"w": other})
    with pytest.raises(ValueError, match="k was 3 and is now 2"):
        resume({"w": weighted(np.arange(6))}, k=2)


def least_contribution(observation):
    return np.argmin(np.where(observation["remaining"] > 0, observation["contributions"], np.inf), axis=-1)


def test_the_greedy_policy_is_gcs():
    policies = {"bare": least_contribution, "batched": Policy(least_contribution, batched=True)}
    report = evaluate(policies, suite="noisy", n_problems=20)
    assert [(row.ties, row.invalid_actions) for row in report.values()] == [(20, 0), (20, 0)]
    assert run(policies, k=6)["bare"].optimal_share == 1


def test_invalid_actions_are_counted_and_actions_out_of_range_fail():
    report = run({"stuck": Policy(lambda observation: 0, observation="graph"), "wild": Policy(lambda observation: 6)})
    assert (report["stuck"].invalid_actions, report["stuck"].failures, report["wild"].failures) == (2 * 12, 0, 12)


@pytest.mark.parametrize("kind", ["plain", "masked", "flattened"])
def test_an_sb3_model_scores_as_in_its_own_loop(kind, tmp_path):
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import PPO

    env = gym.make("ISACRFSelect-v0", k=3, problems=PROBLEMS, observation="full" if kind == "plain" else "compact")
    env = gym.wrappers.FlattenObservation(env) if kind == "flattened" else env
    network = "MlpPolicy" if kind == "flattened" else "MultiInputPolicy"
    model, other = ((MaskablePPO if kind == "masked" else PPO)(network, env, seed=s, device="cpu") for s in (4, 5))
    kept, invalid = [], 0
    for problem in PROBLEMS:
        observation, info = env.reset(options={"problem": problem})
        for _ in range(3):
            masks = {"action_masks": env.unwrapped.action_masks()} if kind == "masked" else {}
            observation, *_, info = env.step(model.predict(observation, deterministic=True, **masks)[0])
            invalid += info["invalid_action"]
        kept.append(info["selected"])

    report = run({"model": model}, checkpoint=tmp_path)
    np.testing.assert_array_equal(report.results["model"].indices[0], kept)
    assert (report["model"].invalid_actions, report.results["model"].runs[0]["training_seed"]) == (invalid, 4)
    assert run({"model": model}, checkpoint=tmp_path)["model"].seconds == report["model"].seconds
    with pytest.raises(ValueError, match="other settings"):
        run({"model": other}, checkpoint=tmp_path)
    assert "match no mode" in evaluate({"model": model}, suite="paper", n_problems=1).failures[0].message


def test_one_problem_several_batch_axes_and_blocked_users_work():
    channel = np.array(PROBLEMS.channel).reshape(3, 4, 3, 6)
    channel[1, 2] = 0
    report = evaluate({"first": first}, problems=Problem(channel), k=2)
    assert report.gaps("first").shape == (1, 12)
    assert report.gaps("first")[0, 6] == 0
    assert evaluate({"first": first}, problems=PROBLEMS[0], k=2)["first"].n_answered == 1


@pytest.mark.parametrize(
    ("selectors", "options", "cause"),
    [
        ({}, {"suite": "paper"}, "at least one name"),
        ({"a": "gcs"}, {"suite": "paper"}, "no selector"),
        ({"a": []}, {"suite": "paper"}, "is empty"),
        ({1: first}, {"suite": "paper"}, "must be text"),
        ({"a": first}, {}, "exactly one"),
        ({"a": first}, {"suite": "paper", "scenario": SMALL}, "exactly one"),
        ({"a": first}, {"suite": "paper", "k": 3}, "has k=8"),
        ({"a": first}, {"suite": "paper", "n_problems": 1001}, "from 1 to 1000"),
        ({"a": first}, {"scenario": SMALL}, "give k"),
        ({"a": first}, {"scenario": SMALL, "k": 7}, "more than the 6"),
        ({"a": first}, {"scenario": SMALL, "k": 2, "n_problems": 10**12}, "GiB"),
        ({"a": first}, {"scenario": "paper", "k": 2}, "goes in suite="),
        ({"a": first}, {"problems": PROBLEMS.channel, "k": 2}, "must be a Problem"),
        ({"a": first}, {"problems": PROBLEMS, "k": 2, "numbers": [1]}, "one integer for each"),
    ],
)
def test_bad_arguments_name_their_cause(selectors, options, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(selectors, **options)
