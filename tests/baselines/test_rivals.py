import numpy as np
import pytest
from scipy.stats import multivariate_t

from isac_gym import Mobility, Problem, Scenario
from isac_gym.baselines import Tracker
from isac_gym.baselines.tracking import motion_bank, thompson
from isac_gym.baselines.tracking.motion_bank import HYPOTHESES
from isac_gym.envs.track.feeds import Stored
from isac_gym.envs.track.play import play
from isac_gym.envs.track.tracks import Tracks

RIVALS = "rescan", "neighbours", "thompson", "adaptive"
NEVER = {"drop": 100, "threshold": 100, "forgetting": 0}  # no early round, and no exchange between rounds


def from_powers(powers, snr_db=20):
    return Problem(np.sqrt(powers)[..., None, :], snr_db=snr_db)


def passing(speed, slots=40, n=64):
    """A beam that crosses the chains from the middle of one half, 10 dB over a floor."""
    centres = n / 2 + speed * (np.arange(slots)[:, None] - slots / 2)
    return 0.1 + np.exp(-((np.arange(n) - centres) ** 2) / 8)


def last_memory(tracker, trajectories, k):
    tracks, state = Tracks(Stored(trajectories), k, 0.1), None
    while not tracks.done:
        actions, state = tracker.predict(tracks.observe("compact"), state)
        tracks.step(actions)
    return state


def brought_in(played):
    sets = played.selected[0].tolist()
    return [min(set(sets[t]) - set(sets[t - 1]), default=None) for t in range(1, len(sets))]


def test_rescan_holds_then_scans_every_idle_chain_and_keeps_the_best():
    still = np.tile([1, 2, 9, 3, 8, 4.0], (15, 1))
    played = play(Tracker("rescan", period=3, share=1, favour=0, **NEVER), from_powers(still), 2, 0.5)
    assert brought_in(played) == [None] * 3 + [0, 1, 3, 5] + [None] * 3 + [4, 0, 1, 3]
    assert (played.selected[0] == 2).any(axis=1).all()


def test_a_beam_failure_starts_a_scan_early():
    powers = np.tile([1, 9, 2.0], (8, 1))
    powers[4:, 1] = 0.9

    def first_probe(drop):
        tracker = Tracker("rescan", **NEVER | {"period": 50, "drop": drop})
        return np.flatnonzero(play(tracker, from_powers(powers), 1, 0.5).switched[0])[:1].tolist()

    assert (first_probe(9.5), first_probe(10.5)) == ([4], [])


def test_neighbours_probes_both_sides_of_the_best_and_wraps_round():
    still = np.tile([9, 0.01, 0.01, 0.01, 0.1, 0.01, 0.01, 0.01], (9, 1))
    tracker = Tracker("neighbours", period=1, probes=1, reach=0.1, patience=5, **NEVER)
    assert brought_in(play(tracker, from_powers(still), 2, 0.5)) == [None, 1, None, 7] * 2


def test_thompson_discounts_its_measurements_and_draws_normal_numbers():
    powers = np.array([[3, 0.1], [7, 0.1], [15, 0.1], [1, 0.1]])
    tracker = Tracker("thompson", forgetting=np.log(2), exploration=0)
    posterior = last_memory(tracker, from_powers(powers, snr_db=0), 1)
    assert posterior.counts[0] == pytest.approx([1 + 1 / 2 + 1 / 4, 1 / 4])
    assert posterior.sums[0, 0] == pytest.approx(4 + 3 / 2 + 2 / 4, rel=1e-5)
    draws = thompson._normals(posterior.keys, 20_000)
    assert np.quantile(draws, [0.025, 0.5, 0.841]) == pytest.approx([-1.96, 0, 1], abs=0.05)


def test_a_correction_is_gaussian_conditioning_and_bayes_rule():
    profile = np.sin(np.arange(9) / 2)
    bank = motion_bank.begin_bank(profile[None])
    chains, levels = np.array([2, 3, 7]), np.array([0.2, 1.5, -1.0])
    after = motion_bank._correct(bank, chains[None], levels[None])
    densities = []
    for j, hypothesis in enumerate(HYPOTHESES):
        mean, deviation = bank.mean[0, j], np.sqrt(bank.variance[0, j])
        correlation = bank.correlation[0] * hypothesis.slides
        prior = np.outer(deviation, deviation) * correlation ** np.abs(np.subtract.outer(range(9), range(9)))
        seen = prior[np.ix_(chains, chains)] + hypothesis.common + hypothesis.noise * np.eye(3)
        gain = np.linalg.solve(seen, prior[chains]).T
        assert after.mean[0, j] == pytest.approx(mean + gain @ (levels - mean[chains]))
        assert after.variance[0, j] == pytest.approx(np.diag(prior - gain @ prior[chains]))
        densities.append(multivariate_t(mean[chains], seen, df=motion_bank._TAILS).pdf(levels))
    posterior = bank.weights[0] * densities
    assert after.weights[0] == pytest.approx(posterior / posterior.sum())


@pytest.mark.parametrize("speed", [-1.2, -0.4, 0.8])
def test_adaptive_finds_the_speed_of_a_passing_beam_and_stays_on_it(speed):
    powers = passing(speed)
    weights = last_memory(Tracker("adaptive"), from_powers(powers), 4).bank.weights[0]
    assert weights @ [each.speed for each in HYPOTHESES] == pytest.approx(speed, rel=0.4)
    best = np.log2(1 + 100 * np.sort(powers)[:, -4:].sum(axis=1))
    assert (best - play(Tracker("adaptive"), from_powers(powers), 4, 0.1).objective[0]).mean() < 0.3  # hold: 3 bits


def test_adaptive_stops_looking_around_where_nothing_moves():
    random = np.random.default_rng(0)
    powers = random.exponential(size=(8, 1, 32)) * random.uniform(0.98, 1.02, (8, 60, 32))
    assert play(Tracker("adaptive"), from_powers(powers), 2, 0.5).switched[:, 20:].mean() < 0.02


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_adaptive_measures_how_fast_columns_turn_through_the_noise(share):
    random = np.random.default_rng(1)
    channel = random.normal(size=(60, 32, 4, 2)) @ [1, 1j] / np.sqrt(2)
    for t in range(1, 60):
        channel[t] = np.sqrt(1 - share) * channel[t - 1] + np.sqrt(share) * channel[t]
    noisy = Problem(channel).with_csi_error(-10, seed=0)
    assert last_memory(Tracker("adaptive"), noisy, 3).fading.item() == pytest.approx(share, rel=0.3)


@pytest.mark.parametrize("name", RIVALS)
def test_a_chain_that_was_dead_at_initial_access_is_found(name):
    powers = np.tile([1, 0.5, 0, 0.5], (150, 1))
    powers[5:] = 1e-3, 1e-3, 1, 1e-3
    assert (play(Tracker(name), from_powers(powers), 2, 0).selected[0, -30:] == 2).any(axis=1).mean() > 0.9


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize(
    ("fields", "k"),
    [
        ({"n_tx": 2, "n_comm": 1, "n_sense": 0, "snr_db": -60}, 1),
        ({"n_tx": 9, "n_comm": 2, "n_sense": 0, "n_subcarriers": 3, "snr_db": 90}, 8),
        ({"n_tx": 6, "n_comm": 3, "n_sense": 2, "comm_weight": 0, "csi_error_db": 10}, 2),
    ],
)
def test_odd_sizes_and_levels_raise_no_numerical_fault(name, fields, k):
    trajectories = Scenario(**fields).sample_trajectories(2, seed=0, mobility=Mobility(slots=12, drift_deg=5))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert np.isfinite(play(Tracker(name), trajectories, k, 0).rewards).all()


@pytest.mark.parametrize(
    "start",
    [
        Tracker("rescan", period=1, share=1),
        Tracker("neighbours", period=30, drop=30),
        Tracker("thompson", exploration=5, prior=0.2),
    ],
    ids=lambda tracker: tracker.name,
)
def test_tuning_mends_each_rival(start):
    speeds = np.linspace(-0.5, 0.5, 32)
    traces = from_powers(np.array([passing(speed, slots=20, n=16) for speed in speeds]))
    own, others = traces[::2], traces[1::2]
    tuned = start.tuned(trajectories=own, k=3, switch_cost=0.5, generations=6)
    before, after = (play(tracker, others, 3, 0.5).rewards.mean() for tracker in (start, tuned))
    assert after > before + 0.1
    assert eval(repr(tuned)) == tuned


@pytest.mark.parametrize("name", ["rescan", "neighbours"])
def test_a_timetable_tuned_on_few_traces_is_no_worse_on_them_than_holding(name):
    """The chains fade about steady means, so no scan pays. The default period falls in a trace's second half."""
    fading = np.random.default_rng(0).lognormal(0, 0.5, (3, 40, 8))
    traces = from_powers(fading * 0.5 ** np.arange(8))
    tuned = Tracker(name).tuned(trajectories=traces, k=2, switch_cost=0.5, generations=2)
    default, found, held = (play(t, traces, 2, 0.5).rewards.mean() for t in (Tracker(name), tuned, Tracker("hold")))
    assert default < held - 0.02
    assert found >= held - 1e-9
