"""Benchmarks on measured traces: unequal lengths, the measures by power, their plot, and tuning on some."""

import itertools
import json

import numpy as np
import pytest

from isac_gym import Problem
from isac_gym.baselines import Tracker
from isac_gym.benchmark import evaluate, load_report
from isac_gym.envs.track.play import play

LENGTHS = 5, 30, 2, 9
AMPLITUDES = [np.random.default_rng(length).random((length, 1, 6)) ** 2 for length in LENGTHS]
TRACES = [Problem(each) for each in AMPLITUDES]
ROWS = {"sweep": Tracker("sweep"), "hold": Tracker("hold")}


def alone(tracker, trace):
    """The regret and the loss in dB of each step, and whether it switched."""
    played = play(tracker, trace, 2, 0.5)
    optimum = np.max([trace.objective(chains) for chains in itertools.combinations(range(6), 2)], axis=0)
    powers = np.abs(trace.channel[:, 0]) ** 2
    losses = 10 * np.log10(powers.max(axis=1) / np.take_along_axis(powers, played.selected[0], axis=1).max(axis=1))
    return np.array([optimum[1:] - played.rewards[0], losses[1:], played.switched[0]])


@pytest.fixture(scope="module")
def report():
    return evaluate(ROWS, trajectories=TRACES, k=2, numbers=[3, 7, 7, 8])


@pytest.mark.parametrize("name", ROWS)
def test_means_are_over_every_slot_of_every_trace(report, name):
    regrets, losses, switches = np.concatenate([alone(ROWS[name], trace) for trace in TRACES], axis=1)
    rival = np.concatenate([alone(Tracker("ucb"), trace)[0] for trace in TRACES]).mean()
    row = report[name]
    assert (row.regret, row.switches, row.loss_db) == pytest.approx((regrets.mean(), switches.mean(), losses.mean()))
    assert (row.strongest_share, row.within_1db_share) == pytest.approx(((losses == 0).mean(), (losses <= 1).mean()))
    assert (row.regret_ratio, row.margin) == pytest.approx((regrets.mean() / rival, rival - regrets.mean()))
    assert np.isfinite(report.regrets(name)[0]).sum(axis=1).tolist() == [length - 1 for length in LENGTHS]
    assert report.compare("sweep", "hold").margin == pytest.approx(report["hold"].regret - report["sweep"].regret)


def test_the_optimum_holds_the_strongest_chain_of_one_antenna(report):
    optimum = report.limits["each slot's optimum"]
    assert (optimum.strongest_share, optimum.loss_db) == (1, 0)


def test_intervals_resample_traces_and_weigh_them_by_their_steps(report):
    regrets = [alone(ROWS["hold"], trace)[0] for trace in TRACES]
    means = [np.concatenate(drawn).mean() for drawn in itertools.product(regrets, repeat=4)]
    low, high = report["hold"].regret_interval
    assert np.quantile(means, 0.01) <= low <= np.quantile(means, 0.04)
    assert np.quantile(means, 0.96) <= high <= np.quantile(means, 0.99)


def test_a_saved_report_of_unequal_traces_opens_whole(report, tmp_path):
    report.save(tmp_path / "r.json")
    loaded = load_report(tmp_path / "r.json")
    assert (str(loaded), loaded["sweep"]) == (str(report), report["sweep"])
    assert "4 trajectories of 2 to 30 slots" in str(loaded)
    _, regrets = loaded.figure().axes[0].lines[0].get_data()
    np.testing.assert_allclose(regrets, np.nanmean(report.regrets("sweep")[0], axis=0))
    with pytest.raises(ValueError, match="holds no channels"):
        loaded.power_figure()
    with pytest.raises(ValueError, match="lengths differ"):
        loaded.power_figure(trajectories=TRACES[::-1])
    assert loaded.power_figure(8, TRACES).axes[0].images[0].get_array().shape == (6, 9)


def test_the_power_figure_draws_each_trackers_chains_on_the_true_powers(report):
    sweep, hold, _ = report.power_figure(7).axes
    np.testing.assert_allclose(sweep.images[0].get_array(), 20 * np.log10(10 * np.concatenate(AMPLITUDES[1:3])[:, 0].T))
    marked = {
        (slot, int(start[1]))
        for start, stop in hold.collections[0].get_segments()
        for slot in range(round(start[0] + 0.5), round(stop[0] + 0.5))
    }
    sets = np.concatenate([play(ROWS["hold"], trace, 2, 0.5).selected[0] for trace in TRACES[1:3]])
    assert marked == {(slot, chain) for slot, chains in enumerate(sets.tolist()) for chain in chains}


def test_blocked_slots_and_lone_ones_are_reported():
    amplitudes = np.array([[2, 1, 0], [0, 0, 0], [0, 1, 0], [1, 0, 0]])[:, None]
    report = evaluate({"hold": Tracker("hold")}, trajectories=[Problem(amplitudes), Problem(amplitudes[:1])], k=1)
    assert (report["hold"].strongest_share, report["hold"].loss_db) == pytest.approx((2 / 3, 100 / 3))
    text = " ".join(str(report).split())
    assert "In 1 slot, all chains are blocked" in text
    assert "1 trajectory of that length" in text


def test_a_checkpoint_joins_chunks_of_other_lengths_and_knows_where_traces_end(tmp_path):
    slots = Problem(np.random.default_rng(0).random((110, 1, 4)))
    traces = [slots[start : start + 2] for start in range(0, 102, 2)] + [slots[102:]]
    first, again = (evaluate(ROWS, trajectories=traces, k=1, checkpoint=tmp_path) for _ in range(2))
    assert first["sweep"] == again["sweep"]
    assert first.reference.n_steps.tolist() == [1] * 51 + [7]
    with pytest.raises(ValueError, match="items was"):
        evaluate(ROWS, trajectories=[*traces[:-2], slots[100:103], slots[103:]], k=1, checkpoint=tmp_path)


@pytest.fixture
def on_file(cli, tmp_path):
    channel = np.random.default_rng(0).normal(size=(4, 8, 5, 2)) @ [1, 1j]
    channel[1, 3] = np.nan
    np.save(tmp_path / "h.npy", channel)
    return lambda *flags: cli(
        "benchmark", tmp_path / "h.npy", "--axes=batch,time,tx", "--skip-invalid", "--k=2", *flags
    )


def test_the_command_plays_every_valid_slot_and_names_better_choices_than_untuned_ucb(on_file, tmp_path):
    done = on_file("--baseline", "ucb", "--plot-powers", tmp_path / "p.svg", "--plot-trace", 1)
    assert "5 trajectories of 3 to 8 slots" in done.stdout
    assert all(choice in done.stderr for choice in ("adaptive", "--tune", "--agent general-tracker"))
    assert "h.npy, trajectory 1" in (tmp_path / "p.svg").read_text("utf-8")


def test_every_tunable_tracker_is_tuned_on_some_traces_and_scored_on_the_others(on_file, monkeypatch):
    seen = {}

    def tuned(self, trajectories, **_):
        seen[self.name] = trajectories.lengths.tolist()
        return self

    monkeypatch.setattr(Tracker, "tuned", tuned)
    done = on_file("--tune-share", 0.5, "--json")
    content = json.loads(done.stdout)
    assert seen == {name: [8, 3, 4] for name in ("greedy", "ucb", "rescan", "neighbours", "thompson")}
    assert content["reference"]["numbers"] == [2, 3]
    assert content["settings"]["rival"]["tuning"] == "as tuned on traces 0 to 1, left out here"
    assert "Better choices" not in done.stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--tune-share", 1], "between 0 and 1"),
        (["--plot-trace", 1], "add --plot-powers"),
        (["--plot-powers", "p.csv"], "end it in one of .png"),
    ],
)
def test_bad_flags_name_their_cause(on_file, flags, cause):
    assert cause in on_file(*flags).stderr
