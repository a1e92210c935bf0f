"""`select` along traces, and when it is interrupted."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
import scipy.io
from writers import normal

from isac_gym import Mobility, Problem, Scenario, baselines, save_problems
from isac_gym.scripts.select import search

H = normal(2, 9, 2, 6)
FLAGS = "--axes", "batch,time,rx,tx", "--k", 2


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "h.npy", H)
    return tmp_path / "h.npy"


def printed(run):
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def in_the_environment(tracker, trace, switch_cost):
    """Each slot's set and each step's reward."""
    env = gym.make("ISACRFTrack-v0", k=2, trajectories=Problem(trace[None]), switch_cost=switch_cost)
    (observation, info), state = env.reset(seed=0), None
    sets, rewards = [info["selected"].tolist()], [0.0]
    for _ in trace[1:]:
        action, state = tracker.predict(observation, state=state)
        observation, reward, _, _, info = env.step(action)
        sets.append(info["selected"].tolist())
        rewards.append(reward)
    return sets, rewards


@pytest.mark.parametrize("method", baselines.TRACKERS)
def test_a_tracker_writes_the_sets_that_it_plays_in_the_environment(cli, path, method):
    rows = printed(cli("select", path, *FLAGS, "--method", method, "--switch-cost", 0.25, "--json"))["results"]
    assert [(row["realization"], row["slot"]) for row in rows] == list(np.ndindex(2, 9))
    sets, rewards = in_the_environment(baselines.Tracker(method), H[1], 0.25)
    assert [row["indices"] for row in rows[9:]] == sets
    np.testing.assert_allclose([row["reward"] for row in rows[9:]], rewards, rtol=1e-6)


def test_the_default_along_time_is_a_tracker_and_a_selector_says_that_it_is_none(cli, path):
    tracked = printed(cli("select", path, *FLAGS, "--json"))
    mean = np.mean([row["reward"] for row in tracked["results"] if not row["initial"]])
    assert (tracked["method"], tracked["switch_cost"], tracked["format_version"]) == ("ucb", 0.5, 2)
    assert f"mean reward {mean:#.6g} bits" in cli("select", path, *FLAGS).stdout
    assert "--method adaptive" in cli("select", path, *FLAGS).stderr
    assert "note:" not in cli("select", path, *FLAGS, "--method", "adaptive").stderr
    assert "no tracker can" in cli("select", path, *FLAGS, "--method", "gcs").stdout
    rows = printed(cli("select", path, *FLAGS, "--method", "gcs", "--json"))["results"]
    assert [row["indices"] for row in rows] == baselines.gcs(Problem(H).flatten(), 2).indices.tolist()


def test_after_a_cut_the_tracker_starts_anew_and_no_valid_slot_is_lost(cli, path, tmp_path):
    channel = H.copy()
    channel[0, [1, 4]] = np.nan
    np.save(path, channel)
    flags = "select", path, *FLAGS, "--method", "sweep", "--skip-invalid", "--checkpoint", tmp_path / "run", "--json"
    runs = [cli(*flags, "--out", tmp_path / f"out.{suffix}") for suffix in ("csv", "mat")]
    assert "slots 1, 4 of trace 0" in runs[0].stderr
    assert runs[0].stdout == runs[1].stdout
    result = printed(runs[0])
    rows = [row for row in result["results"] if row["realization"] == 0]
    assert result["cuts"] == [[0, 1], [0, 4]]
    assert [row["slot"] for row in rows] == [0, 2, 3, 5, 6, 7, 8]
    assert [row["slot"] for row in rows if row["initial"]] == [0, 2, 5]
    assert rows[0]["indices"] == baselines.gcs(Problem(H[0, 0]), 2).indices.tolist()
    assert [row["indices"] for row in rows[3:]] == in_the_environment(baselines.Tracker("sweep"), H[0, 5:], 0.5)[0]

    table = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [[int(row["index_0"]), int(row["index_1"])] for row in table[:7]] == [row["indices"] for row in rows]
    mat = scipy.io.loadmat(tmp_path / "out.mat", squeeze_me=True)
    assert (mat["slot"][:3].tolist(), mat["cuts"].tolist()) == ([1, 3, 4], [[1, 2], [1, 5]])


def test_the_tracking_agent_follows_a_trace(cli, path):
    from isac_gym import agents

    rows = printed(cli("select", path, *FLAGS, "--method", "mobile", "--json"))["results"]
    assert [row["indices"] for row in rows[:9]] == in_the_environment(agents.load("mobile"), H[0], 0.5)[0]


def test_a_saved_set_of_trajectories_is_tracked_on_its_estimates(cli, tmp_path):
    trajectories = Scenario(n_tx=6, csi_error_db=0.0).sample_trajectories(2, seed=0, mobility=Mobility(slots=4))
    save_problems(tmp_path / "set.npz", trajectories)
    flags = "--axes", "batch,time", "--k", 2, "--method", "hold", "--json"
    rows = printed(cli("select", tmp_path / "set.npz", *flags))["results"]
    first = baselines.gcs(trajectories[:, 0], 2).indices
    np.testing.assert_allclose([row["objective"] for row in rows], trajectories.objective(first[:, None]).ravel())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--axes", "batch,batch,rx,tx", "--k", 2, "--method", "ucb"), "name their axis time"),
        ((*FLAGS, "--method", "swap", "--switch-cost", 1), "--switch-cost applies to a tracker"),
        ((*FLAGS, "--switch-cost", -1), "switch_cost"),
        ((*FLAGS, "--samples", 2), "--samples"),
        ((*FLAGS, "--vec-normalize", "v.pkl"), "Stable-Baselines3 zip"),
        ((*FLAGS[:-1], 6), "nothing to track"),
    ],
)
def test_a_mistake_about_tracking_gets_one_line(cli, path, flags, message):
    run = cli("select", path, *flags)
    assert (run.returncode, run.stdout) == (1, "")
    assert message in run.stderr.splitlines()[-1]


@pytest.mark.parametrize("as_json", [False, True])
def test_exact_shows_its_best_set_and_bound_and_ctrl_c_prints_them(cli, tmp_path, monkeypatch, as_json):
    problems = Scenario(n_tx=64, domain="antenna").sample(1, seed=0)
    save_problems(tmp_path / "set.npz", problems, numbers=[7])
    report, seen = search.Findings.report, []

    def interrupt(findings, start, number, best):
        report(findings, start, number, best)
        seen.append(best)
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "_SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(search.Findings, "report", interrupt)
    flags = "--k", 12, "--method", "exact", "--out", tmp_path / "out.csv", *["--json"] * as_json
    run = cli("select", tmp_path / "set.npz", *flags)
    chains, best = " ".join(map(str, seen[-1].indices)), seen[-1]
    assert run.returncode == 130
    assert f"realization 7: best so far {chains} with {best.objective:#.6g} bits; upper bound" in run.stderr
    assert not (tmp_path / "out.csv").exists()
    if as_json:
        result = json.loads(run.stdout)
        (row,) = result["results"]
        assert (result["interrupted"], row["optimal"], row["upper_bound"]) == (True, False, best.upper_bound)
        assert row["objective"] == pytest.approx(problems[0].objective(row["indices"]))
    else:
        expected = f"7 {best.objective:#.6g} {best.upper_bound:#.6g} {chains}"
        assert run.stdout.splitlines()[1].split() == expected.split()
