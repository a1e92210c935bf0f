"""Runs on a real Dask cluster, which these tests start on the loopback interface."""

import json
import os
import signal
import socket
import sys
import time
from functools import partial

import numpy as np
import pytest

from isac_gym import Scenario, baselines
from isac_gym.benchmark import evaluate, map_chunks

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    import dask

    folder = tmp_path_factory.mktemp("dask")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1, "temporary-directory": str(folder)}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=100,
        ) as started,
    ):
        yield started


def test_killing_a_worker_in_mid_run_changes_no_result(cluster, tmp_path):
    victim = tmp_path / "victim"

    def fragile(problem, k, seed, start):
        if start == 250 and os.getpid() != driver and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return np.random.default_rng([seed, start]).choice(problem.n_chains, k, replace=False)

    driver = os.getpid()
    selectors = {"fragile": fragile, "swap": baselines.swap, "random": baselines.random}
    run = partial(evaluate, selectors, problems=Scenario(n_tx=8).sample(600, seed=3), k=3, time_limit=None)
    alone, spread = run(), run(scheduler=cluster.scheduler_address, checkpoint=tmp_path / "run")
    assert int(victim.read_text()) != driver
    assert not spread.failures
    np.testing.assert_equal(vars(spread.reference), vars(alone.reference))
    for name in selectors:
        np.testing.assert_array_equal(spread.results[name].indices, alone.results[name].indices)
        np.testing.assert_array_equal(spread.results[name].objective, alone.results[name].objective)
        assert spread[name].margin_interval == alone[name].margin_interval


def test_the_command_sends_a_selector_file_that_the_workers_lack(cluster, cli, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("FIRST = 2\ndef select(problem, k):\n    return range(FIRST, FIRST + k)\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    flags = "--n-tx 8 --k 3 --n-problems 5 --baseline none --selector only_here:select --json --scheduler"
    done = cli("benchmark", *flags.split(), cluster.scheduler_address)
    assert json.loads(done.stdout)["results"]["only_here:select"]["indices"] == [[[2, 3, 4]] * 5]


def test_a_slow_selector_on_a_worker_is_named_at_the_client(cluster, capsys):
    def work(numbers, start):
        from isac_gym.benchmark.common import calls

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(calls, "PATIENCE_SECONDS", 0.01)
            with calls.Watch("job") as watch, watch.running("sleepy", "problem", 7, 1):
                while not calls._notices:
                    time.sleep(0.01)
        time.sleep(0.2)  # the notice travels beside the result
        return {"x": [0]}

    map_chunks(work, range(1), chunk_size=1, settings={}, scheduler=cluster.scheduler_address)
    assert "sleepy, on problem 7" in capsys.readouterr().err


def test_trackers_play_the_same_on_a_cluster(cluster):
    run = partial(evaluate, {"sweep": baselines.Tracker("sweep")}, suite="mobile", n_problems=2)
    alone, spread = run(), run(scheduler=cluster.scheduler_address)
    np.testing.assert_array_equal(spread.results["sweep"].rewards, alone.results["sweep"].rewards)


def test_a_chunk_that_kills_every_worker_ends_the_run_and_keeps_the_others(cluster, tmp_path):
    def work(numbers, start):
        if start == 1:
            while not (tmp_path / "chunk-000000000.npz").exists():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGKILL)
        return {"x": list(numbers)}

    cluster.wait_for_workers(2, timeout=60)
    run = partial(map_chunks, items=range(2), chunk_size=1, settings={}, checkpoint=tmp_path)
    with pytest.raises(ChildProcessError, match="killed every worker"):
        run(work, scheduler=cluster.scheduler_address)
    assert run(lambda numbers, start: {"x": [-1]})["x"].tolist() == [0, -1]


def test_an_address_without_a_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("isac_gym.benchmark.chunks._cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        with pytest.raises(ConnectionError, match="no Dask scheduler answers"):
            map_chunks(print, range(1), chunk_size=1, settings={}, scheduler="tcp://{}:{}".format(*ours.getsockname()))
