import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
import weakref

import numpy as np
import psutil
import pytest

from isac_gym import Problem, Scenario
from isac_gym.benchmark import map_chunks
from isac_gym.benchmark.chunks import digest


def squares(numbers, start):
    return {"square": np.array(numbers) ** 2, "a/b": [f"from {start}"] * len(numbers)}


def run(folder, work=squares, items=range(23), **changes):
    return map_chunks(work, items, **{"chunk_size": 5, "settings": {"snr": (0, 10)}, "checkpoint": folder, **changes})


def test_chunks_are_joined_in_order_and_progress_counts_items():
    seen = []
    result = run(None, progress=lambda *counts: seen.append(counts))
    assert result["square"].tolist() == [i * i for i in range(23)]
    assert result["a/b"][[0, 22]].tolist() == ["from 0", "from 20"]
    assert seen == [(done, 23) for done in (0, 5, 10, 15, 20, 23)]


def test_a_killed_process_resumes_with_the_missing_chunks_only(tmp_path):
    script = """if True:
        import os, signal, sys, numpy as np
        from isac_gym.benchmark import map_chunks
        def work(numbers, start):
            if start == 15:
                os.kill(os.getpid(), signal.SIGKILL)
            return {"square": np.array(numbers) ** 2, "a/b": [f"from {start}"] * len(numbers)}
        map_chunks(work, range(23), chunk_size=5, settings={"snr": (0, 10)}, checkpoint=sys.argv[1])
    """
    assert subprocess.run([sys.executable, "-c", script, tmp_path]).returncode == -signal.SIGKILL
    starts = []
    resumed = run(tmp_path, lambda numbers, start: starts.append(start) or squares(numbers, start))
    assert starts == [15, 20]
    np.testing.assert_equal(resumed, run(None))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"settings": {"snr": (0, 20)}}, r"snr was \[0, 10\] and is now \[0, 20\]"),
        ({"chunk_size": 4}, "chunk_size was 5"),
        ({"items": range(24)}, "items was"),
    ],
)
def test_other_settings_are_refused_and_the_chunks_stay(tmp_path, change, cause):
    run(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=cause):
        run(tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_other_problems_of_the_same_shape_are_refused(tmp_path):
    def work(problems, start):
        return {"objective": problems.objective()}

    problems = Scenario(n_tx=4).sample(7, seed=0)
    np.testing.assert_array_equal(run(tmp_path, work, problems)["objective"], problems.objective())
    for other in problems[::-1], problems.replace(snr_db=21), problems.replace(trm_covariance=None):
        with pytest.raises(ValueError, match="items was"):
            run(tmp_path, work, other)


def test_a_damaged_chunk_is_computed_again(tmp_path):
    expected = run(tmp_path)
    chunk = sorted(tmp_path.glob("chunk-*"))[1]
    chunk.write_bytes(chunk.read_bytes()[:100])
    with pytest.warns(UserWarning, match="damaged"):
        np.testing.assert_equal(run(tmp_path), expected)


def test_a_folder_of_other_files_or_of_a_newer_format_is_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="not a checkpoint"):
        run(tmp_path)
    run(tmp_path / "run")
    manifest = tmp_path / "run" / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 3}))
    with pytest.raises(ValueError, match="upgrade isac-gym"):
        run(tmp_path / "run")


def test_a_chunk_of_input_is_released_before_long():
    alive, counts = weakref.WeakSet(), []

    def work(problems, start):
        alive.add(problems)
        counts.append(len(alive))
        return {"objective": problems.objective()}

    run(None, work, Scenario(n_tx=4).sample(50, seed=0))
    assert len(counts) == 10
    assert max(counts) <= 2


def test_jobs_run_in_other_processes_and_their_errors_come_back():
    assert os.getpid() not in run(None, lambda numbers, start: {"pid": [os.getpid()]}, jobs=2)["pid"]
    with pytest.raises(ZeroDivisionError):
        run(None, lambda numbers, start: {"x": [1 / (start - 10)]}, jobs=2)


@pytest.mark.parametrize("launch", ["run()", "threading.Thread(target=run).start()"], ids=["main", "thread"])
def test_workers_end_with_a_parent_that_is_killed(launch):
    script = f"""if True:
        import os, threading, time
        from isac_gym.benchmark import map_chunks
        def work(numbers, start):
            os.write(1, b"at work\\n")
            time.sleep(600)
        def run():
            map_chunks(work, range(2), chunk_size=1, settings={{}}, jobs=2)
        {launch}
        time.sleep(600)
    """
    with psutil.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        assert parent.stdout.readline() == b"at work\n"
        children = parent.children()
        parent.kill()
    deadline = time.monotonic() + 60
    while (alive := list(filter(is_alive, children))) and time.monotonic() < deadline:
        time.sleep(0.05)
    for child in alive:
        child.kill()
    assert len(children) >= 2
    assert not alive


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_factors_are_fingerprinted_without_forming_a_covariance(tmp_path, monkeypatch):
    problems, work = Scenario(n_tx=4, n_subcarriers=3).sample(7, seed=0), lambda items, start: {"f": items.objective()}
    monkeypatch.setattr(Problem, "trm_covariance", property(lambda self: pytest.fail("formed a covariance")))
    np.testing.assert_equal(run(tmp_path, work, problems), run(tmp_path, None, problems))
    with pytest.raises(ValueError, match="items was"):
        run(tmp_path, work, problems.replace(trm_factors=1.001 * problems.trm_factors))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"jobs": 0}, "runs nothing"),
        ({"jobs": 2, "scheduler": "unused"}, "both given"),
        ({"items": range(0)}, "nothing to run"),
        ({"work": lambda numbers, start: {"x": [None]}}, "numbers or text"),
        ({"work": lambda numbers, start: {str(start): [1]}}, "same names"),
    ],
)
def test_bad_arguments_name_their_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        run(None, **change)


def rounded_otherwise(problems):
    """As another CPU computes them."""
    noise = 1 + 1e-15 * np.random.default_rng(0).normal(size=problems.channel.shape)
    return problems.replace(channel=problems.channel * noise, trm_factors=-problems.trm_factors * (1 + 1e-15))


def test_problems_that_differ_only_by_rounding_resume_and_a_change_to_the_weakest_does_not(tmp_path):
    drawn = Scenario(n_tx=4).sample(2000, seed=0)
    channel = drawn.channel * np.geomspace(1, 1e-9, 2000)[:, None, None]
    problems = drawn.replace(channel=channel)
    first = run(tmp_path, lambda items, start: {"f": items.objective()}, problems, chunk_size=1000)
    np.testing.assert_equal(run(tmp_path, None, rounded_otherwise(problems), chunk_size=1000), first)
    channel[-1, 0, 0] *= 1 + 1e-7
    with pytest.raises(ValueError, match="as many, with other values"):
        run(tmp_path, None, drawn.replace(channel=channel), chunk_size=1000)


def test_a_selector_that_holds_problems_is_the_same_on_another_cpu():
    problems = Scenario(n_tx=4).sample(5, seed=0)
    assert digest([problems]) == digest([rounded_otherwise(problems)]) != digest([problems[::-1]])


@pytest.mark.parametrize("name", ["code", "random", "mine"])
@pytest.mark.parametrize("member", ["select", "Selector"])
def test_an_edit_is_noticed_whatever_the_files_name(tmp_path, name, member):
    def loaded(chain):
        path = tmp_path / str(chain) / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        body = f"return [{chain}]"
        path.write_text(f"def select(problem, k): {body}\nclass Selector:\n  def __call__(self, problem, k): {body}")
        spec = importlib.util.spec_from_file_location(name, path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, member)

    assert digest(loaded(0)) == digest(loaded(0)) != digest(loaded(1))


def test_a_folder_that_knows_its_problems_by_a_hash_resumes_on_another_cpu_if_every_chunk_holds(tmp_path):
    def work(items, start):
        return {"f": items.objective()}

    problems = Scenario(n_tx=4).sample(15, seed=0)
    first = run(tmp_path, work, problems)
    manifest = json.loads((tmp_path / "run.json").read_text()) | {"version": 1}
    manifest["settings"]["items"] = "15 problems, sha256 0123456789abcdef"
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="all stored chunks come out the same"):
        np.testing.assert_equal(run(tmp_path, work, rounded_otherwise(problems)), first)
    with pytest.raises(ValueError, match="items was"):
        run(tmp_path, work, problems.replace(snr_db=20 + (np.arange(15) == 7)))
