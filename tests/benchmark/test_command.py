import ctypes
import json
import subprocess
import sys

import numpy as np
import pytest

from isac_gym import Mobility, Problem, Scenario, baselines
from isac_gym.benchmark import load_report
from isac_gym.objectives import MutualInformation
from isac_gym.scripts.common.run_flags import output_diverted

MINE = """
import ctypes
import numpy as np

def loud(problem, k):
    ctypes.CDLL(None).puts(b"compiled chatter")
    return select(problem, k)

class Still:
    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        return observation["active"].argmax(axis=-1), None

def select(problem, k):
    print("chatter")
    return np.arange(k)

def last(problem, k):
    return problem.n_chains - 1 - np.arange(k)

def twice(problem, k):
    return [0] * k

def greedy(observation):
    assert "comm_overlaps" in observation
    return np.argmin(np.where(observation["remaining"] > 0, observation["contributions"], np.inf))
"""


@pytest.fixture
def benchmark(cli, tmp_path, monkeypatch):
    """Run the command in a folder that holds my_selectors.py."""
    (tmp_path / "my_selectors.py").write_text(MINE)
    (tmp_path / "unfinished.py").write_text("def select(:")
    (tmp_path / "json.py").write_text(MINE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield lambda flags: cli("benchmark", *flags.split())
    sys.modules.pop("my_selectors", None)


def report_of(done):
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_without_selectors_it_shows_the_usual_baselines(benchmark):
    done = benchmark("--suite noisy --n-problems 20")
    assert "Suite noisy (version 1): 20 problems, k = 4" in done.stdout
    assert {"random", "dbs", "ges", "gcs", "swap", "tabu", "convex", "denoised_swap", "exact"} <= set(
        done.stdout.split()
    )


def test_users_functions_are_found_in_the_working_folder(benchmark):
    flags = "--selector =1+1=my_selectors:select --policy my_selectors.py:greedy --observation graph"
    report = report_of(benchmark(f"--suite paper --n-problems 5 --baseline gcs,swap {flags} --json"))
    indices = {name: result["indices"] for name, result in report["results"].items()}
    assert list(indices) == ["gcs", "swap", "=1+1", "my_selectors.py:greedy"]
    assert indices["=1+1"] == [[list(range(8))] * 5]
    assert indices["my_selectors.py:greedy"] == indices["gcs"]


def test_what_compiled_code_prints_is_diverted_too(capfd):
    with output_diverted(True):
        ctypes.CDLL(None).puts(b"chatter")
    print("{}")
    assert tuple(capfd.readouterr()) == ("{}\n", "chatter\n")


def test_what_a_selector_prints_on_a_worker_stays_out_of_the_json(benchmark, tmp_path):
    (tmp_path / "json.py").unlink()
    flags = "benchmark --n-tx 4 --k 2 --n-problems 2 --baseline none --selector my_selectors:loud --json --jobs 2"
    command = [sys.executable, "-c", "from isac_gym.scripts.cli import main; main()", *flags.split()]
    done = subprocess.run(command, capture_output=True, text=True)
    assert report_of(done)["summaries"]["my_selectors:loud"]["n_answered"] == 2
    assert "chatter" in done.stderr.splitlines()


def test_a_label_that_became_a_baselines_name_is_still_the_users(benchmark):
    report = report_of(benchmark("--n-tx 4 --k 2 --n-problems 2 --selector tabu=my_selectors:last --json"))
    assert report["results"]["tabu"]["indices"] == [[[2, 3]] * 2]
    assert "convex" in report["results"]


def test_a_tracking_suite_shows_the_usual_trackers_and_the_users(benchmark):
    report = report_of(benchmark("--suite mobile --n-problems 2 --tracker mine=my_selectors:Still --json"))
    assert list(report["results"]) == [*baselines.TRACKERS, "mine"]
    assert report["results"]["mine"]["indices"] == report["results"]["hold"]["indices"]
    assert (report["settings"]["suite"], report["summaries"]["ucb"]["ties"]) == ("mobile", 2)


def test_a_command_from_before_the_later_trackers_keeps_its_labels_and_resumes(benchmark):
    earlier, flags = ["hold", "random", "sweep", "greedy", "ucb"], "--slots 3 --n-problems 2 --json"
    benchmark(f"{flags} --baseline {','.join(earlier)} --checkpoint old")
    assert list(report_of(benchmark(f"{flags} --checkpoint old"))["results"]) == earlier
    for _ in range(2):
        report = report_of(benchmark(f"{flags} --tracker adaptive=my_selectors:Still --checkpoint new"))
        assert list(report["results"]) == list(baselines.TRACKERS)
        assert report["results"]["adaptive"]["indices"] == report["results"]["hold"]["indices"]


def test_mobility_flags_draw_fresh_trajectories_and_tuning_reaches_the_rival(benchmark, monkeypatch):
    tasks, tuned = [], baselines.Tracker("ucb", suite="mobile-64")
    monkeypatch.setattr(baselines.Tracker, "tuned", lambda self, **task: tasks.append(task) or tuned)
    report = report_of(benchmark("--slots 4 --switch-cost 2 --n-problems 3 --baseline none --tune --json"))
    source = {"scenario": Scenario(csi_error_db=-10), "mobility": Mobility(slots=4)}
    assert tasks == [source | {"k": 4, "switch_cost": 2, "objective": MutualInformation()}]
    assert report["settings"]["rival"]["parameters"] == tuned.parameters
    assert np.shape(report["results"]["ucb"]["rewards"]) == (1, 3, 3)


def test_a_file_with_a_time_axis_is_for_trackers(benchmark):
    channels = Scenario(n_tx=6).sample_trajectories(2, seed=0, mobility=Mobility(slots=5)).channel
    np.save("h.npy", channels)
    report = report_of(benchmark("h.npy --axes batch,time,rx,tx --k 2 --baseline hold --json"))
    expected = baselines.exhaustive(Problem(channels), 2).objective[:, 1:]
    np.testing.assert_allclose(report["reference"]["optimum"], expected)


def test_a_repeated_label_is_several_training_seeds(benchmark):
    flags = (
        "--k 3 --n-problems 5 --baseline none --selector m=my_selectors:select --selector m=my_selectors:last --json"
    )
    assert report_of(benchmark(flags))["summaries"]["m"]["n_seeds"] == 2


def test_a_failing_selector_is_named_and_every_file_is_still_written(benchmark, tmp_path):
    outputs = " ".join(f"--out out/r.{suffix}" for suffix in ("json", "csv", "md", "tex", "pdf"))
    done = benchmark(f"--suite antenna --n-problems 4 --baseline gcs --selector my_selectors:twice {outputs}")
    assert done.returncode == 0
    assert "my_selectors:twice failed on 4 of 4 problems" in done.stdout
    assert len(list((tmp_path / "out").iterdir())) == 5
    assert load_report("out/r.json")["gcs"].n_answered == 4


def test_scenario_flags_draw_fresh_problems_of_the_suites_kind(benchmark):
    report = report_of(benchmark("--suite antenna --snr-db 5 --seed 3 --n-problems 6 --baseline gcs --json"))
    expected = baselines.gcs(Scenario(domain="antenna", snr_db=5).sample(6, seed=3), 4).objective
    assert "suite" not in report["settings"]
    assert report["results"]["gcs"]["objective"] == [expected.tolist()]


def test_a_file_keeps_its_own_numbering(benchmark):
    channels = np.array(Scenario(n_tx=6).sample(4, seed=0).channel)
    channels[1, 0, 0] = np.nan
    np.save("h.npy", channels)
    report = report_of(benchmark("h.npy --axes batch,rx,tx --skip-invalid --k 2 --baseline gcs --json"))
    assert report["reference"]["numbers"] == [0, 2, 3]
    assert "h.npy" in report["settings"]["file"]
    expected = baselines.exhaustive(Problem(channels[[0, 2, 3]]), 2).objective
    np.testing.assert_allclose(report["reference"]["best"], expected)


def test_a_checkpoint_resumes_but_not_after_the_selector_was_edited(benchmark, tmp_path):
    flags = "--k 3 --n-problems 5 --baseline gcs --selector my_selectors:last --checkpoint run --json"
    assert report_of(benchmark(flags))["results"] == report_of(benchmark(flags))["results"]
    (tmp_path / "my_selectors.py").write_text(MINE.replace("- 1 -", "- 10 -"))
    del sys.modules["my_selectors"]
    assert "other settings" in benchmark(flags).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--suite papers", "choose from 'paper'"),
        ("--baseline greedy", "choose from"),
        ("--baseline full", "keeps every chain"),
        ("--baseline none", "nothing to score"),
        ("--selector my_selectors", "MODULE:NAME"),
        ("--selector absent:select", "cannot import absent"),
        ("--selector unfinished:select", "SyntaxError"),
        ("--selector json:select", "rename"),
        ("--selector my_selectors:absent", "nothing named 'absent'"),
        ("--selector my_selectors:np", "no selector"),
        ("--selector gcs=my_selectors:select", "a baseline's name"),
        ("--samples 4", "add --agent"),
        ("--out table.xlsx", ".csv"),
        ("--out json.py/table.csv", "not a writable folder"),
        ("--normalize", "for a channel file"),
        ("h.npy --n-tx 8 --k 2", "not for a file"),
        ("h.npy", "give --k"),
        ("--baseline ucb", "is a tracker"),
        ("--tracker my_selectors:Still", "is a tracker"),
        ("--suite mobile --baseline gcs", "is a selector"),
        ("--suite mobile --selector my_selectors:select", "no tracker"),
        ("--suite mobile --tune", "tuned already"),
        ("--suite paper --switch-cost 1", "is for trajectories"),
        ("h.npy --slots 8 --k 2", "not for a file"),
        ("--vec-normalize statistics.pkl", "for each --agent"),
        ("--k 17", "more than the 16"),
    ],
)
def test_a_mistake_gets_one_line(benchmark, flags, cause):
    done = benchmark(flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert cause in done.stderr
