import csv
import dataclasses
import itertools
import json
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from isac_gym import Mobility, Scenario, baselines
from isac_gym._support.keys import Stream, make_keys
from isac_gym.baselines.tracking import Tracker, late_tracker
from isac_gym.benchmark import Policy, evaluate, load_report, load_suite
from isac_gym.benchmark.common.suite_files import RECIPES
from isac_gym.model.motion import draw_trajectories
from isac_gym.model.trajectories import draw_moving

SMALL, SHORT = Scenario(n_tx=6, n_comm=2, n_sense=2, csi_error_db=-10), Mobility(slots=8, drift_deg=3, correlation=0.8)
TRAJECTORIES = SMALL.sample_trajectories(5, seed=1, mobility=SHORT)
run = partial(evaluate, trajectories=TRAJECTORIES, k=2, switch_cost=0.3)


@dataclasses.dataclass
class Restless:
    """Gives its first place to chain `step`, then to 2 `step`, and so on."""

    step: int = 1

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        state = self.step if state is None else state + self.step
        return np.full(observation["active"].shape[:-1], state % observation["active"].shape[-1]), state


class Fragile(Restless):
    """Fails on trajectory 2."""

    def predict(self, observation, state=None, **options):
        if state is None and (observation["comm_gains"] == start_of(2)["comm_gains"]).all(axis=-1).any():
            raise ZeroDivisionError
        return super().predict(observation, state)


def start_of(number):
    return gym.make("ISACRFTrack-v0", k=2, trajectories=TRAJECTORIES[number]).reset(seed=0)[0]


def own_loop(tracker, trajectory, wrap=lambda env: env, masked=False):
    """The rewards and switches of one episode in the Gymnasium environment."""
    env = wrap(gym.make("ISACRFTrack-v0", k=2, switch_cost=0.3, trajectories=trajectory))
    (observation, info), state, steps = env.reset(seed=0), None, []
    for slot in range(len(trajectory) - 1):
        masks = {"action_masks": info["action_mask"]} if masked else {}
        starts = np.array([slot == 0])
        action, state = tracker.predict(observation, state=state, episode_start=starts, deterministic=True, **masks)
        observation, reward, *_, info = env.step(action)
        steps.append((reward, info["switched"]))
    return np.array(steps).T


@pytest.fixture(scope="module")
def report():
    return run({"=a_b$": Restless(), "ucb": Tracker("ucb"), "both": [Restless(), Tracker("hold")]})


def test_the_figures_are_those_of_the_environment_against_the_enumerated_optimum(report):
    optimum = np.max([TRAJECTORIES.objective(s) for s in itertools.combinations(range(6), 2)], axis=0)[:, 1:]
    rewards, switches = np.stack([own_loop(Restless(), each) for each in TRAJECTORIES], axis=1)
    rival = np.mean([own_loop(Tracker("ucb"), each)[0] for each in TRAJECTORIES])
    row = report["=a_b$"]
    np.testing.assert_allclose(report.regrets("=a_b$")[0], optimum - rewards, atol=1e-6)
    assert (row.switches, row.margin) == pytest.approx((switches.mean(), rewards.mean() - rival))
    assert row.regret_ratio == pytest.approx((optimum.mean() - rewards.mean()) / (optimum.mean() - rival))
    assert (report["ucb"].ties, report["ucb"].margin_interval) == (5, (0, 0))
    assert report.compare("=a_b$", "ucb").margin_interval == pytest.approx(row.margin_interval)
    assert report["both"].regret_by_seed[0] == row.regret


def test_intervals_resample_whole_trajectories():
    two = run({"mine": Restless()}, n_problems=2)
    assert two["mine"].regret_interval == pytest.approx(sorted(two.regrets("mine")[0].mean(axis=1)))
    assert "One trajectory gives no intervals" in str(run({"mine": Restless()}, trajectories=TRAJECTORIES[0]))


def test_rows_that_know_more_than_k_chains_are_marked():
    report = run({"peeks": late_tracker(), "hold": Tracker("hold")})
    late, optimum = report.limits.values()
    assert (optimum.regret, late.regret) == (0, report["peeks"].regret)
    assert [row.achievable for row in (*report.values(), late, optimum)] == [False, True, False, False]
    assert not optimum.beats_ucb
    assert all(f"{name} †" in str(report) for name in ("peeks", late.name, optimum.name))


def test_a_tracker_that_fails_on_one_trajectory_keeps_the_others():
    wild = Restless()
    wild.predict = lambda observation, **_: (np.full(len(observation["active"]), 12), None)
    report = run({"fragile": Fragile(), "whole": Restless(), "wild": wild}, numbers=np.arange(10, 15))
    assert [(f.problem, f.message[:24]) for f in report.results["fragile"].failures] == [
        (12, "raised ZeroDivisionError")
    ]
    kept = np.delete(report.regrets("whole")[0], 2, axis=0)
    assert report["fragile"].regret == pytest.approx(kept.mean())
    assert (report["wild"].n_answered, report["wild"].losses) == (0, 5)
    assert "fragile failed on 1 of 5 trajectories" in " ".join(str(report).split())
    assert report.figure().legends[0].get_texts()[0].get_text() == "fragile (1 failed)"


def test_a_scenario_draws_its_seeds_trajectories_for_any_workers_and_resumes(tmp_path, sent_by_value):
    drawn = partial(evaluate, scenario=SMALL, mobility=SHORT, k=2, seed=1, n_problems=52, checkpoint=tmp_path)
    spread = drawn({"mine": Restless(), "random": Tracker("random")}, jobs=2)
    again = drawn({"mine": Restless(), "random": Tracker("random")})
    own = evaluate(
        {"random": Tracker("random")}, trajectories=SMALL.sample_trajectories(52, seed=1, mobility=SHORT), k=2
    )
    np.testing.assert_array_equal(spread.results["random"].rewards, own.results["random"].rewards)
    assert again["mine"] == spread["mine"]  # with the measured time
    with pytest.raises(ValueError, match=r"other settings \(selector 'mine'"):
        drawn({"mine": Restless(2), "random": Tracker("random")})
    with pytest.raises(ValueError, match=r"switch_cost was 0\.5 and is now 1"):
        drawn({"mine": Restless(), "random": Tracker("random")}, switch_cost=1)


def test_margins_are_over_the_suites_ucb_and_elsewhere_over_the_users():
    other = Tracker("ucb", suite="mobile-64")
    on_suite, own = evaluate({"ucb": other}, suite="mobile", n_problems=1), run({"ucb": other})
    assert on_suite.settings["rival"]["parameters"] == Tracker("ucb").parameters != other.parameters
    assert own.settings["rival"]["parameters"] == other.parameters
    assert "as tuned for the suite mobile-64, which may be weaker" in " ".join(str(own).split())


@pytest.mark.parametrize("kind", ["masked", "recurrent", "flattened"])
def test_an_sb3_model_scores_as_in_its_own_loop(kind):
    from sb3_contrib import MaskablePPO, RecurrentPPO
    from stable_baselines3 import PPO

    wrap = gym.wrappers.FlattenObservation if kind == "flattened" else lambda env: env
    algorithm, network = {
        "masked": (MaskablePPO, "MultiInputPolicy"),
        "recurrent": (RecurrentPPO, "MultiInputLstmPolicy"),
        "flattened": (PPO, "MlpPolicy"),
    }[kind]
    model = algorithm(network, wrap(gym.make("ISACRFTrack-v0", k=2, scenario=SMALL)), seed=0, device="cpu")
    expected = [own_loop(model, each, wrap, kind == "masked")[0] for each in TRAJECTORIES[:2]]
    np.testing.assert_allclose(run({"model": model}, n_problems=2).results["model"].rewards[0], expected, atol=1e-6)
    if kind != "flattened":  # one array does not tell its environment
        with pytest.raises(ValueError, match="is a tracker"):
            evaluate({"model": model}, suite="paper")


def test_every_file_format_holds_the_report(report, tmp_path):
    for suffix in "json", "csv", "md", "tex", "svg":
        report.save(tmp_path / f"r.{suffix}")
    text = {path.suffix: path.read_text("utf-8") for path in tmp_path.iterdir()}
    json.loads(text[".json"], parse_constant=pytest.fail)
    loaded = load_report(tmp_path / "r.json")
    assert (str(loaded), loaded["both"]) == (str(report), report["both"])
    rows = list(csv.DictReader(text[".csv"].splitlines()))
    assert [row["achievable"] for row in rows] == ["True"] * 3 + ["False"] * 2
    assert (rows[0]["name"], float(rows[0]["regret_low"])) == ("'=a_b$", report["=a_b$"].regret_interval[0])
    assert all(f"{report['ucb'].regret:.3f}" in text[suffix] for suffix in (".md", ".tex"))
    assert text[".tex"].isascii()
    assert "=a_b$" in text[".svg"]
    slots, regrets = report.figure().axes[0].lines[0].get_data()
    np.testing.assert_allclose([slots, regrets], [range(1, 8), report.regrets("=a_b$")[0].mean(axis=0)])


def test_roamings_stored_optima_stand_and_no_other_stream_draws_it():
    suite = load_suite("roaming")
    assert (suite.indices.shape, suite.switch_cost) == ((500, 60, 3), 0.15)
    numbers = range(480, 500)
    problems = suite.feed(numbers).at(40)
    best = baselines.exhaustive(problems, 3).objective
    assert suite.optimum(numbers).objective[:, 40] == pytest.approx(best)
    for stream in Stream:
        other = draw_moving(suite.scenario, suite.mobility, make_keys(RECIPES["roaming"].seed, stream, numbers))
        assert np.array_equal(other.channel[:, 40], problems.channel) == (stream is Stream.SUITE)


@pytest.mark.parametrize("name", ["mobile", "mobile-64"])
def test_a_suites_stored_optima_stand_and_no_other_stream_draws_it(name):
    suite = load_suite(name)
    assert (suite.indices.shape, suite.switch_cost, suite.scenario.csi_error_db) == ((200, 200, 4), 0.5, -10)
    assert len(repr(suite)) < 100
    seed, problem = RECIPES[name].seed, suite.feed(range(199, 200)).at(150)
    best = baselines.exhaustive(problem, 4).objective
    assert suite.optimum(range(199, 200)).objective[:, 150] == pytest.approx(best)
    for stream in Stream:
        other = draw_trajectories(suite.scenario, Mobility(slots=151), make_keys(seed, stream, [199]))
        assert np.array_equal(other.channel[:, 150], problem.channel) == (stream is Stream.SUITE)


def test_a_suite_that_differs_in_one_slot_is_refused():
    suite = load_suite("mobile")
    suite.indices[1, 77] = 0, 1, 2, 3
    with pytest.raises(ValueError, match="trajectory 1 of suite 'mobile' differs"):
        suite.optimum(range(2))


@pytest.mark.parametrize(
    ("entrant", "options", "cause"),
    [
        (baselines.gcs, {"suite": "mobile"}, "no tracker"),
        (Policy(print), {"suite": "mobile"}, "no tracker"),
        (Restless(), {"suite": "paper"}, "is a tracker"),
        (Restless(), {"scenario": SMALL, "k": 2}, "is a tracker"),
        (Restless(), {"problems": TRAJECTORIES, "k": 2}, "is a tracker"),
        (Restless(), {"suite": "paper", "switch_cost": 1}, "holds single problems"),
        (Restless(), {"suite": "mobile", "switch_cost": 1}, r"has switch_cost=0\.5"),
        (Restless(), {"suite": "mobile", "mobility": SHORT}, "give the scenario= and mobility= of load_suite"),
        (Restless(), {"suite": "mobile", "n_problems": 201}, "from 1 to 200"),
        (Restless(), {"suite": "mobil"}, "'mobile-64'"),
        (Restless(), {"trajectories": TRAJECTORIES}, "give k"),
        (Restless(), {"trajectories": TRAJECTORIES[:, :1], "k": 2}, "at least two slots"),
        (Restless(), {"scenario": SMALL, "mobility": SHORT, "k": 2, "n_problems": 10**12}, "GiB"),
    ],
)
def test_mixed_kinds_and_bad_arguments_name_their_cause(entrant, options, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate({"a": entrant}, **options)
