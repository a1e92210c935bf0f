"""`isac-gym reproduce`, and the library call behind it."""

import csv

import gymnasium as gym
import numpy as np
import pytest
from matplotlib import rc_context

from isac_gym import Scenario, baselines
from isac_gym.model.problem import record_of
from isac_gym.scripts.paper import claims, plots, reproduce, runtime, sweep

FIGURES = ["snr", "chains", "energy", "pareto", "runtime"]


@pytest.fixture
def small_map(monkeypatch):
    monkeypatch.setattr(runtime, "COUNTS", (4, 60))
    monkeypatch.setattr(runtime, "RANKS", (1, 64))


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def curve(rows, method, column="objective_bits"):
    return np.array([float(row[column]) for row in rows if row["method"] == method])


def test_reproduce_writes_five_figures_whose_curves_give_the_claims_it_prints(cli, tmp_path, small_map):
    result = cli("reproduce", "--out", tmp_path, "--realizations", 12, "--seed", 3)
    assert result.returncode == 0, result.stderr
    files = {f"{name}.{suffix}" for name in FIGURES for suffix in ("csv", "pdf", "png")}
    assert {path.name for path in tmp_path.iterdir()} == {*files, "claims.csv"}
    for name in FIGURES:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert b"/Type3" not in (tmp_path / f"{name}.pdf").read_bytes()
        assert f"{name}: done" in result.stderr
    assert "same set in 4 of 4 runs" in result.stdout

    snr, chains, energy, printed = (read(tmp_path / f"{name}.csv") for name in ("snr", "chains", "energy", "claims"))
    efficiency = curve(energy, "GCS", "efficiency_bits_per_watt") / curve(energy, "Full", "efficiency_bits_per_watt")
    shares = [
        curve(snr, "GCS")[4] / curve(snr, "Random")[4] - 1,
        curve(snr, "GCS")[4] / curve(snr, "Fixed")[4] - 1,
        1 - curve(snr, "DBS")[6] / curve(snr, "GCS")[6],
        1 - curve(chains, "DBS")[0] / curve(chains, "GCS")[0],
        curve(chains, "GCS")[0] / curve(chains, "Random")[0] - 1,
        1 - curve(chains, "Random")[0] / curve(chains, "GCS")[0],
        efficiency.max() - 1,
    ]
    for row, share, paper in zip(printed, shares, [32.15, 23.67, 4.7, 3.57, 26.17, 26.17, 7.79], strict=True):
        ours, low, high = (float(row[column]) for column in ("percent", "percent_low", "percent_high"))
        assert ours == pytest.approx(100 * share)
        assert low < ours < high
        assert f"{paper} {ours:.2f} [{low:.2f}, {high:.2f}]" in " ".join(result.stdout.split())
    assert np.array_equal(curve(snr, "GES"), curve(snr, "GCS"))


def test_curves_are_means_over_the_seeds_problems(tmp_path):
    problems = Scenario(snr_db=30).sample(5, seed=7)
    rows = reproduce("2", out=tmp_path, realizations=5, seed=7)["chains"]
    optimum = baselines.exhaustive(problems, 10).objective
    assert curve(rows, "Exhaustive")[2] == pytest.approx(optimum.mean())
    assert curve(rows, "Exhaustive", "objective_bits_stderr")[2] == pytest.approx(optimum.std(ddof=1) / 5**0.5)
    assert curve(rows, "Full") == pytest.approx(problems.objective().mean())
    assert np.array_equal(curve(read(tmp_path / "chains.csv"), "DBS"), curve(rows, "DBS"))

    rows, front = reproduce("pareto", out=tmp_path, realizations=5, seed=7)["pareto"], baselines.pareto(problems, 8)
    assert curve(rows, "GCS", "comm_mi_bits") == pytest.approx(front.comm_mi.mean(axis=0))
    assert curve(rows, "GCS", "sense_mi_bits") == pytest.approx(front.sense_mi.mean(axis=0))


def test_claims_are_within_a_point_of_the_papers_and_dbs_is_further_below_gcs(tmp_path):
    rows = {row["claim"]: row for row in reproduce("claims", out=tmp_path, realizations=1000)["claims"]}
    for number in "1", "2", "5a", "6":
        assert rows[number]["percent_low"] - 1 < rows[number]["paper_percent"] < rows[number]["percent_high"] + 1
    for number in "3", "4":
        assert rows[number]["paper_percent"] < rows[number]["percent_low"] < rows[number]["paper_percent"] + 1.5


def test_interval_of_a_ratio_agrees_with_the_delta_method():
    generator = np.random.default_rng(0)
    base = generator.normal(50, 5, (1000, 1))
    better = base + generator.normal(10, 2, (1000, 1))
    found = claims.estimator({"a": better, "b": base})("x", lambda means: means["a"][0] / means["b"][0])
    ratio = better.mean() / base.mean()
    half = 100 * 1.96 * (better - ratio * base).std() / base.mean() / 1000**0.5
    assert [found["x"] - found["x_low"], found["x_high"] - found["x"]] == pytest.approx([half, half], rel=0.1)


def test_results_do_not_depend_on_chunks_jobs_or_resuming(tmp_path, monkeypatch):
    options = {"out": tmp_path / "out", "realizations": 7}
    whole = reproduce("claims", **options)
    monkeypatch.setattr(sweep, "_CHUNK_SIZE", 3)
    options["checkpoint"] = tmp_path / "chunks"
    assert reproduce("claims", jobs=2, **options) == whole
    monkeypatch.setattr(Scenario, "sample", None)  # a finished run draws nothing
    assert reproduce("claims", **options) == whole
    with pytest.raises(ValueError, match="seed was 0 and is now 1"):
        reproduce("claims", seed=1, **options)


def test_agents_become_curves_and_their_names_stay_text(tmp_path):
    names = ["=1+1", r"_a$\nope$", "GCS"]
    with rc_context({"text.usetex": True}):
        rows = reproduce("snr", out=tmp_path, realizations=3, agents=dict.fromkeys(names, baselines.dbs))["snr"]
    stored, legend = read(tmp_path / "snr.csv"), plots.draw("snr", rows).legends[0]
    for name, text in zip(names, legend.get_texts(), strict=True):
        assert np.array_equal(curve(stored, f"Agent: {name}"), curve(stored, "DBS"))
        assert (text.get_text(), text.get_parse_math()) == (f"Agent: {name}", False)


def test_saved_agents_of_either_network_become_curves(cli, tmp_path):
    from isac_gym import agents
    from isac_gym.agents.selection.networks import EquivariantNetwork, PlainNetwork

    space = gym.make("ISACRFSelect-v0").observation_space
    networks = {"graph": EquivariantNetwork(8, 1), "plain": PlainNetwork("full", gym.spaces.flatdim(space), 16)}
    for name, network in networks.items():
        agents.Agent(network).save(tmp_path / name)
    flags = ["--agent", tmp_path / "graph", "--agent", tmp_path / "plain", "--out", tmp_path, "--realizations", 3]
    for figure in "snr", "chains":
        result = cli("reproduce", figure, *flags)
        assert result.returncode == 0, result.stderr
    problems, rows = Scenario(snr_db=30).sample(3, seed=0), read(tmp_path / "chains.csv")
    for name in networks:
        expected = [agents.load(tmp_path / name)(problems, k).objective.mean() for k in range(8, 17)]
        assert curve(rows, f"Agent: {tmp_path / name}") == pytest.approx(expected)


def test_each_setting_of_the_sensitivity_table_moves_the_claims_that_depend_on_it(cli, tmp_path, monkeypatch):
    kept = ["defaults", "T = 16", "d = 1 to 100 m", "f_s = 10 MHz"]
    monkeypatch.setattr(claims, "VARIANTS", {name: claims.VARIANTS[name] for name in kept})
    result = cli("reproduce", "sensitivity", "--out", tmp_path, "--realizations", 4)
    assert all(name in result.stdout for name in kept)
    table = np.reshape([float(row["percent"]) for row in read(tmp_path / "sensitivity.csv")], (4, 7))
    assert (table[1:] != table[0]).tolist() == [[True] * 7, [True] * 7, [False] * 6 + [True]]


def test_joint_table_orders_the_methods_by_their_gap(cli, tmp_path):
    result = cli("reproduce", "joint", "--out", tmp_path, "--realizations", 6)
    greedy, _, joint = read(tmp_path / "joint.csv")
    assert 0 <= float(joint["gap_percent"]) < float(greedy["gap_percent"])
    closed = 100 * (1 - float(joint["gap_percent"]) / float(greedy["gap_percent"]))
    assert float(joint["closed_percent"]) == pytest.approx(closed)
    assert f"{float(greedy['gap_percent']):.2f} [" in result.stdout


@pytest.mark.parametrize("rank", [1, 16, 64])
def test_runtime_problems_have_the_papers_size_and_the_stated_rank(rank):
    problem = runtime.problem_of_rank(rank, 0, 0)
    assert (problem.n_chains, problem.n_comm, problem.n_sense) == (64, 32, 32)
    assert set(np.linalg.matrix_rank(problem.trm_covariance, hermitian=True)) == {rank}


def test_runtime_map_reports_sets_that_differ(tmp_path, monkeypatch, small_map):
    monkeypatch.setattr(runtime, "removal_order", lambda problem, k, form: np.arange(64 - k) + (form == "dense"))
    with pytest.warns(UserWarning, match="chose different sets in 4 cells"):
        rows = reproduce("runtime", out=tmp_path, realizations=2)["runtime"]
    assert [row["same_sets"] for row in rows] == [0] * 4


def test_runtime_map_runs_each_form_and_leaves_the_factoring_to_ges(tmp_path, monkeypatch, small_map):
    calls, removal_order = set(), runtime.removal_order

    def spy(problem, k, form):
        record = record_of(problem)
        calls.add((form, record.covariance is not None, record.factors is not None))
        return removal_order(problem, k, form=form)

    monkeypatch.setattr(runtime, "removal_order", spy)
    assert [row["same_sets"] for row in reproduce("runtime", out=tmp_path, realizations=2)["runtime"]] == [2] * 4
    assert calls == {("factors", True, False), ("dense", True, False), ("factors", False, True)}


def test_runtime_map_is_red_where_ges_wins_and_marks_equal_time():
    rows = [{"k": k, "rank": rank, "log10_ratio": k + rank - 2.5} for rank in (1, 2) for k in (1, 2)]
    cells, border = plots.draw("runtime", rows).axes[0].collections
    (red, _, blue, _), (other_red, _, other_blue, _) = cells.to_rgba(cells.get_array().diagonal())
    assert red > blue
    assert other_blue > other_red
    edges = [segment.tolist() for segment in border.get_segments()]
    assert edges == [[[-0.5, 0.5], [0.5, 0.5]], [[0.5, -0.5], [0.5, 0.5]]]  # around the one red cell, and through none


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["6"], "figure='6' is unknown; choose from 'all', 'snr'"),
        (["--realizations", 1], "realizations=1 is out of range"),
        (["--seed", -1], "seed=-1 is out of range"),
        (["--jobs", 0], "jobs=0"),
        (["--agent", "model.zip"], "Stable-Baselines3 zip"),
    ],
)
def test_reproduce_refuses_bad_input_in_one_line(cli, tmp_path, arguments, message):
    result = cli("reproduce", "--out", tmp_path, *arguments)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_reproduce_refuses_a_file_as_folder_and_an_agent_without_a_curve(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(ValueError, match="cannot write into"):
        reproduce(out=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
    with pytest.raises(ValueError, match="no curves to add an agent to"):
        reproduce("runtime", out=tmp_path, agents={"mine": baselines.gcs})
