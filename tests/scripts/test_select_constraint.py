import csv
import json

import numpy as np
import pytest

from isac_gym import Scenario, baselines, save_problems
from isac_gym.constraints.stored import constraint_from_json
from isac_gym.scripts.speed import constraints as speed

PORTS = Scenario(domain="antenna", n_tx=12, spacing=0.25, channel_model="users", n_comm=2, n_targets=2)


@pytest.fixture
def file(tmp_path):
    save_problems(tmp_path / "ports.npz", PORTS.sample(8, seed=0))
    return tmp_path / "ports.npz"


@pytest.mark.parametrize("method", ["gcs", "tabu", "exact", "exhaustive"])
def test_select_gives_the_librarys_sets_and_records_the_constraint(cli, file, method):
    flags = "--constraint", "apart:0.75", "--constraint", "keep:4"
    stored = json.loads(cli("select", file, "-k", 3, "--method", method, *flags, "--json").stdout)
    expected = baselines.SELECTORS[method](PORTS.sample(8, seed=0), 3, constraint="apart:0.75 & keep:4")
    assert [row["indices"] for row in stored["results"]] == expected.indices.tolist()
    assert stored["format_version"] == 4
    assert constraint_from_json(json.loads(stored["constraint_record"])).name == "apart:0.75 & keep:4"


def test_spacing_is_measured_on_the_array_that_the_flags_state(cli, tmp_path):
    np.save(tmp_path / "h.npy", PORTS.sample(4, seed=0).channel)
    array = "--axes", "batch,rx,tx", "--array", "1x12", "--spacing", "0.125"
    flags = *array, "-k", "3", "--constraint", "apart:0.5", "--json"
    stored = json.loads(cli("select", tmp_path / "h.npy", *flags).stdout)
    assert np.diff([row["indices"] for row in stored["results"]]).min() >= 4


def test_infeasible_sets_are_marked_and_left_out_of_the_mean(cli, file, tmp_path):
    best = baselines.exhaustive(PORTS.sample(8, seed=0), 3, constraint="crb>=50")
    count = best.feasible.sum()
    assert 0 < count < 8
    done = cli(
        "select", file, "-k", 3, "--method", "exhaustive", "--constraint", "crb>=50", "--out", tmp_path / "o.csv"
    )
    assert f"{count} of 8 sets meet crb>=50" in done.stdout
    assert f"of the feasible sets {best.objective[best.feasible].mean():#.6g} bits" in done.stdout
    assert f"{8 - count} of the 8 chosen sets do not meet" in done.stderr
    rows = list(csv.DictReader((tmp_path / "o.csv").read_text().splitlines()))
    assert [row["feasible"] == "1" for row in rows] == best.feasible.tolist()
    assert rows[0]["constraint_name"] == "crb>=50"


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("-k 5 --constraint sub-arrays:4", "do not divide equally"),
        ("-k 4 --constraint crb>=50 --method exact", "exact obeys only structural"),
        ("-k 4 --constraint near:3", "is unknown"),
    ],
)
def test_select_refuses_a_constraint_with_the_reason(cli, file, flags, reason):
    done = cli("select", file, *flags.split())
    assert (done.returncode, done.stdout) == (1, "")
    assert reason in done.stderr


def test_a_tracker_refuses_a_constraint_and_names_a_method_that_obeys(cli, tmp_path):
    np.save(tmp_path / "h.npy", PORTS.sample(4, seed=0).channel)
    done = cli("select", tmp_path / "h.npy", "--axes", "time,rx,tx", "-k", 3, "--constraint", "keep:0")
    assert "takes no --constraint; --method gcs" in done.stderr


def test_the_timed_enumeration_chooses_as_plain_scoring_does():
    assert speed.enumeration(1, "sum-rate:rzf", 2).ratio > 0  # it raises where the two differ
