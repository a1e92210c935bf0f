import dataclasses
import itertools
import json
import shutil

import numpy as np
import plain_objectives as plain
import pytest

from isac_gym import Problem, baselines
from isac_gym._support.keys import Stream
from isac_gym.benchmark import SUITES, build_suite, evaluate, load_report, load_suite
from isac_gym.benchmark.common import suite_files
from isac_gym.model.presets import PRESETS
from isac_gym.model.problem import record_of
from isac_gym.model.scenario import draw
from isac_gym.tasks import sources


@pytest.mark.parametrize("name", [name for name in SUITES if name != "large"])
def test_every_suite_loads_and_its_optima_stand(name):
    suite = load_suite(name)
    assert len(suite.problems) == (200 if name in ("antenna-64", "massive", "wideband", "sub-arrays") else 1000)
    assert (suite.scenario, suite.k) == (PRESETS[name].scenario, PRESETS[name].k)
    task = {"objective": suite.objective, "constraint": suite.constraint}
    found = baselines.swap(suite.problems, suite.k, **task)
    assert ((found.objective <= suite.optimum.objective + 1e-8) & suite.optimum.feasible)[found.feasible].all()
    oracle = baselines.exact if suite.objective is None else baselines.exhaustive
    again = oracle(suite.problems[-3:], suite.k, **task)
    np.testing.assert_allclose(again.objective, suite.optimum.objective[-3:], rtol=1e-10)


@pytest.mark.parametrize("name", ["antenna", "noisy"])
def test_stored_optima_equal_plain_enumeration(name):
    suite = load_suite(name)
    sets = np.array(list(itertools.combinations(range(16), suite.k)))
    for number in 0, 499, 999:
        problem = suite.problems[number]
        blocks = np.eye(16) + 100 * np.array([problem.channel.conj().T @ problem.channel, *64 * problem.trm_covariance])
        bits = np.linalg.slogdet(blocks[:, sets[:, :, None], sets[:, None, :]])[1] / np.log(2)
        assert suite.optimum.objective[number] == pytest.approx((bits[0] + bits[1:].mean(axis=0)).max() / 2, abs=1e-8)


def plain_rate(problem, chains):
    return plain.rates(problem.channel[:, chains], 100, "rzf").sum()


def plain_rate_and_bound(problem, chains):
    record = record_of(problem)
    angles, places = record.directions[0, 0], np.c_[chains]
    responses = np.exp(1j * np.pi * places * np.sin(angles))
    information = plain.angle_information(responses, np.pi * places * np.cos(angles) * responses)
    bounds = 1 / (2 * 100 * 64 * record.powers[0].sum(axis=0) * information)
    return plain_rate(problem, chains) - 5 * np.log10(bounds.mean())


@pytest.mark.parametrize(("name", "value"), [("users", plain_rate), ("crb", plain_rate_and_bound)])
def test_an_optimum_of_another_objective_equals_plain_enumeration(name, value):
    suite = load_suite(name)
    problem = suite.problems[499]
    best = max(value(problem, list(chains)) for chains in itertools.combinations(range(16), suite.k))
    assert suite.optimum.objective[499] == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize("number", [0, 1])
def test_rate_crb_has_the_best_set_that_plain_enumeration_finds_feasible_or_none(number):
    suite = load_suite("rate-crb")
    problem = suite.problems[number]
    feasible = []
    for chains in map(list, itertools.product(*np.arange(32).reshape(4, 8))):
        rate = plain_rate(problem, chains)
        if 2 * (plain_rate_and_bound(problem, chains) - rate) >= 78:
            feasible.append(rate)
    assert suite.optimum.feasible[number] == bool(feasible) == (number == 0)
    assert not feasible or suite.optimum.objective[number] == pytest.approx(max(feasible), abs=1e-8)


def test_a_least_power_is_that_of_plain_enumeration():
    suite = load_suite("least-power")
    channel = suite.problems.channel[499]
    sets = np.array(list(itertools.combinations(range(16), 8)))
    grams = 10 * np.einsum("usk,vsk->suv", channel[:, sets], channel[:, sets].conj())
    powers = np.zeros((len(sets), 8))
    best = 10 ** (-suite.optimum.objective[499] / 10)
    for _ in range(400):  # from zero the powers only rise, so a set that passes the stored power is out
        gains = np.linalg.solve(np.eye(8) + grams * powers[:, None], grams).diagonal(axis1=1, axis2=2).real
        powers = 10 * (1 / gains - powers)
        open_ = powers.sum(axis=1) <= best * (1 + 1e-9)
        sets, grams, powers = sets[open_], grams[open_], powers[open_]
    assert sets.tolist() == [suite.optimum.indices[499].tolist()]
    assert powers.sum() == pytest.approx(best, rel=1e-9)


def test_a_wideband_optimum_equals_plain_enumeration():
    suite = load_suite("wideband")
    problem, sets = suite.problems[7], np.array(list(itertools.combinations(range(32), 4)))
    assert problem.channel.shape == (32, 4, 32)
    grams = [*problem.channel.conj().swapaxes(1, 2) @ problem.channel, *64 * problem.trm_covariance]
    logs = [np.linalg.slogdet((np.eye(32) + 100 * gram)[sets[:, :, None], sets[:, None, :]])[1] for gram in grams]
    bits = (np.mean(logs[:32], axis=0) + np.mean(logs[32:], axis=0)) / 2 / np.log(2)
    assert suite.optimum.objective[7] == pytest.approx(bits.max(), abs=1e-8)
    assert repr(suite) == "<Suite 'wideband', version 1: 200 problems, 4 of 32 chains, proven optima>"


def test_the_large_suite_loads_from_factors_with_sets_that_no_exchange_improves(monkeypatch):
    monkeypatch.setattr(Problem, "trm_covariance", property(lambda self: pytest.fail("formed a covariance")))
    suite = load_suite("large")
    best = suite.optimum
    assert repr(suite) == "<Suite 'large', version 1: 100 problems, 8 of 256 chains, best known sets>"
    assert (best.upper_bound > best.objective).all()
    assert not best.optimal.any()
    for number in 0, 99:
        kept = set(best.indices[number])
        neighbours = [sorted(kept - {old} | {new}) for old in kept for new in set(range(256)) - kept]
        assert suite.problems[number].objective(neighbours).max() < best.objective[number] + 1e-9


def test_beating_a_best_known_set_gives_a_negative_gap_and_is_told(monkeypatch, tmp_path):
    content, problems = json.loads((suite_files.DATA / "large-v1.json").read_text()), load_suite("large").problems[:3]
    known, bound = np.array(content["indices"][:3]), np.array(content["upper_bound"][:3])
    weaker = baselines.fixed(problems, 8)
    content["indices"][1], content["objective"][1] = weaker.indices[1].tolist(), weaker.objective[1]
    (tmp_path / "large-v1.json").write_text(json.dumps(content))
    monkeypatch.setattr(suite_files, "DATA", tmp_path)
    report = evaluate({"mine": lambda p, k, seed, start: known[start]}, suite="large", n_problems=3)

    ours = problems.objective(known)
    gap = 100 * (1 - ours[1] / weaker.objective[1])
    assert report.gaps("mine")[0].tolist() == [0, pytest.approx(gap), 0]
    assert report["mine"].gap_percent == pytest.approx(gap / 3)
    assert report["mine"].gap_percent_to_bound == pytest.approx(np.mean(100 * (1 - ours / bound)))
    assert report.figure().axes[0].get_xlim()[0] < gap < 0
    text = " ".join(str(report).split())
    assert "Gaps are to the best known sets" in text
    assert "mine beat the best known set on 1 problem," in text
    report.save(tmp_path / "r.json")
    assert str(load_report(tmp_path / "r.json")) == str(report)


def test_every_preset_has_a_suite_that_no_other_stream_draws():
    assert set(SUITES) == set(PRESETS)
    suite = load_suite("paper")
    for stream, seed in itertools.product((Stream.USER, Stream.TRAINING, Stream.VALIDATION), range(6)):
        other = draw(suite.scenario, seed, np.arange(200), stream)
        assert not np.isin(other.channel[:, 0, 0], suite.problems.channel[:, 0, 0]).any()


def nudge(field, change):
    def alter(problems):
        array = np.array(getattr(problems, field))
        array[7] = change(array[7])
        return problems.replace(**{"channel_estimate": problems.channel_estimate, field: array})

    return alter


def drawing(monkeypatch, alter):
    original = sources.draw_keys
    monkeypatch.setattr(sources, "draw_keys", lambda *arguments: alter(original(*arguments)))


@pytest.mark.parametrize(
    "alter",
    [
        nudge("channel", np.conj),
        nudge("channel", np.flipud),
        nudge("channel", lambda h: h + 1e-6 * np.eye(8, 16, 15)),
        nudge("channel_estimate", lambda h: h * (1 + 1e-6)),
        nudge("trm_covariance", np.conj),
        nudge("trm_covariance", np.flipud),
        lambda problems: problems.replace(snr_db=20.0001),
        lambda problems: problems.replace(n_slots=65),
        lambda problems: problems.replace(comm_weight=0.5001),
    ],
)
def test_any_real_change_to_a_problem_is_refused(monkeypatch, alter):
    drawing(monkeypatch, alter)
    with pytest.raises(ValueError, match=r"problem [07] of suite 'noisy' differs"):
        load_suite("noisy")


def test_differences_in_the_last_bits_are_accepted(monkeypatch):
    expected, rng = load_suite("noisy").problems.channel, np.random.default_rng(0)

    def blur(p):
        return p.replace(channel=p.channel + rng.normal(0, 1e-13, p.channel.shape), channel_estimate=p.channel_estimate)

    drawing(monkeypatch, blur)
    assert 0 < np.abs(load_suite("noisy").problems.channel - expected).max() < 1e-11


def test_evaluation_verifies_the_suite_too(monkeypatch, tmp_path):
    content = json.loads((suite_files.DATA / "paper-v1.json").read_text())
    content["objective"][150] += 1e-4
    (tmp_path / "paper-v1.json").write_text(json.dumps(content))
    monkeypatch.setattr(suite_files, "DATA", tmp_path)
    with pytest.raises(ValueError, match="problem 150 of suite 'paper' differs"):
        evaluate({"gcs": baselines.gcs}, suite="paper")


def test_the_command_rebuilds_the_shipped_file(cli, tmp_path):
    assert cli("build-suites", "noisy", "--out", tmp_path).returncode == 0
    built, shipped = (json.loads((folder / "noisy-v1.json").read_text()) for folder in (tmp_path, suite_files.DATA))
    for key in "objective", "checksums":
        np.testing.assert_allclose(built.pop(key), shipped.pop(key), rtol=0, atol=1e-9)
    assert built == shipped


def test_rebuilding_never_changes_a_published_version(monkeypatch, tmp_path):
    path = shutil.copy(suite_files.DATA / "paper-v1.json", tmp_path)
    monkeypatch.setitem(suite_files.RECIPES, "paper", dataclasses.replace(suite_files.RECIPES["paper"], seed=9))
    with pytest.raises(ValueError, match="raise the suite's version"):
        build_suite("paper", tmp_path)
    assert (tmp_path / "paper-v1.json").read_bytes() == (suite_files.DATA / "paper-v1.json").read_bytes(), path


def test_an_unknown_suite_lists_the_known_ones():
    with pytest.raises(ValueError, match="'antenna-64'"):
        load_suite("antena")
