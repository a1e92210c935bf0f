import itertools

import numpy as np
import plain_objectives as plain
import pytest
from scipy.optimize import minimize

import isac_gym
from isac_gym import Problem, Scenario
from isac_gym.model.arrays import Panel, steering
from isac_gym.model.problem import record_of
from isac_gym.objectives import AngleCRB, LeastPower, MinRate, MutualInformation, Objective, SumRate

RNG = np.random.default_rng


def gaussian(seed, *shape):
    return RNG(seed).normal(0, np.sqrt(0.5), (*shape, 2)) @ [1, 1j]


def some_sets(n, k, m=7):
    return np.sort(RNG(k).random((m, n)).argsort(axis=1)[:, :k])


@pytest.mark.parametrize("precoder", ["mrt", "zf", "rzf"])
@pytest.mark.parametrize(("n_users", "k"), [(1, 1), (3, 3), (4, 7), (5, 3)])
@pytest.mark.parametrize("snr_db", [-20, 15, 60])
def test_rates_follow_their_definition(precoder, n_users, k, snr_db):
    channel, sets = gaussian(0, 2, n_users, 9), some_sets(9, k)
    problem = Problem(channel, wideband=True, snr_db=snr_db)
    each = np.array([[plain.rates(h[:, s], 10 ** (snr_db / 10), precoder) for h in channel] for s in sets])
    exists = precoder != "zf" or k >= n_users
    assert SumRate(precoder)(problem, sets) == pytest.approx(exists * each.sum(axis=2).mean(axis=1), rel=1e-7)
    assert MinRate(precoder)(problem, sets) == pytest.approx(exists * each.min(axis=2).mean(axis=1), rel=1e-7)
    assert SumRate(precoder).rates(problem, sets) == pytest.approx(exists * each.mean(axis=1), rel=1e-7)
    assert SumRate(precoder).floored(problem, sets).tolist() == [not exists] * len(sets)


def test_the_rzf_precoder_is_sionnas():
    torch = pytest.importorskip("torch")
    mimo = pytest.importorskip("sionna.phy.mimo")
    channel = gaussian(1, 4, 6)
    for precoder, alpha in ("rzf", 4 / 10), ("zf", 0.0):
        columns = mimo.rzf_precoding_matrix(torch.tensor(channel), alpha=alpha, precision="double").numpy()
        expected = plain.rates_of(channel, 10, columns).sum()
        assert SumRate(precoder)(Problem(channel, snr_db=10), range(6)) == pytest.approx(expected, rel=1e-7)


def test_dependent_and_silent_users_give_finite_values():
    channel = gaussian(2, 3, 6)
    twins = Problem(channel[[0, 1, 0]])
    silent = Problem(channel * [[1], [0], [1]])
    for problem in twins, silent:
        assert SumRate("zf")(problem, range(6)) == 0
        assert LeastPower(3)(problem, range(6)) == LeastPower.floor
    assert LeastPower(0)(twins, range(6)) == LeastPower.floor  # the very edge: twins can come close to 0 dB
    assert LeastPower(-1)(twins, range(6)) == pytest.approx(
        -10 * np.log10(plain.least_power(twins.channel, 100, 10**-0.1))
    )
    assert MinRate("rzf")(silent, range(6)) == 0
    assert SumRate("mrt")(silent, range(6)) == pytest.approx(plain.rates(channel[[0, 2]], 200 / 3, "mrt").sum())


@pytest.mark.parametrize(("n_users", "k", "sinr_db"), [(1, 2, 10), (4, 4, 10), (3, 7, 20), (5, 3, 0), (6, 2, -20)])
def test_least_power_is_the_fixed_point(n_users, k, sinr_db):
    channel, sets = gaussian(3, 2, n_users, 9), some_sets(9, k, 3)
    powers = [[plain.least_power(h[:, s], 10, 10 ** (sinr_db / 10), 10**4) for h in channel] for s in sets]
    values = LeastPower(sinr_db)(Problem(channel, wideband=True, snr_db=10), sets)
    assert values == pytest.approx(-10 * np.log10(np.mean(powers, axis=1)), abs=1e-8)


@pytest.mark.parametrize(("n_users", "k", "sinr_db"), [(3, 3, 10), (3, 5, 5), (4, 3, 0)])
def test_least_power_is_the_optimum_of_the_downlink_cone_program(n_users, k, sinr_db):
    channel, target, noise = gaussian(4, n_users, k), 10 ** (sinr_db / 10), 0.1

    def cones(x):
        received = channel @ x.view(complex).reshape(k, n_users)
        signal = np.diag(received)
        others = (abs(received - np.diag(signal)) ** 2).sum(axis=1)
        return signal.real - np.sqrt(target * (others + noise))

    start = np.ascontiguousarray(np.linalg.pinv(channel)).view(float).ravel()
    options = {"ftol": 1e-12, "maxiter": 500}
    best = minimize(
        lambda x: x @ x, start, jac=lambda x: 2 * x, constraints={"type": "ineq", "fun": cones}, options=options
    )
    assert cones(best.x).min() > -1e-8
    assert LeastPower(sinr_db)(Problem(channel, snr_db=10), range(k)) == pytest.approx(
        -10 * np.log10(best.fun), abs=1e-5
    )


def test_an_sinr_out_of_reach_gets_the_floor():
    problem = Problem(gaussian(5, 4, 8))
    edge = 10 * np.log10(3)  # 4 Γ / (1 + Γ) = 3
    assert LeastPower(edge + 0.01).floored(problem, [0, 1, 2])
    assert not LeastPower(edge - 0.01).floored(problem, [0, 1, 2])
    low_rank = Problem(gaussian(5, 4, 3) @ gaussian(6, 3, 8))
    assert LeastPower(edge + 0.01).floored(low_rank, range(8))
    assert not LeastPower(edge - 0.01).floored(low_rank, range(8))


def test_gaps_of_least_power_are_in_percent_of_power():
    assert LeastPower(10).gaps(-3.0, -3.0 - 10 * np.log10(1.25)) == pytest.approx(25)
    assert SumRate("zf").gaps(-3.0, -4.5) == 1.5


def test_the_angle_bound_is_doatools_for_uncorrelated_sources():
    angles = np.linspace(-np.pi / 3, np.pi / 4, 3)
    responses = np.exp(1j * np.pi * np.arange(10)[:, None] * np.sin(angles))
    slopes = 1j * np.pi * np.arange(10)[:, None] * np.cos(angles) * responses
    away = slopes.conj().T @ (np.eye(10) - responses @ np.linalg.pinv(responses)) @ slopes

    def bounds(sources):
        return np.diag(np.linalg.inv((away * sources.T).real)) / 200

    upper = np.array([[0, 1 + 0.3j, 0.5 - 0.1j], [0, 0, 0.9 - 0.2j], [0, 0, 0]])
    powers = np.diag([10, 11, 9])
    assert bounds(powers + upper + upper.conj().T) == pytest.approx([2.636339e-6, 5.868361e-7, 1.495266e-6], rel=1e-6)
    problem = Problem(np.ones((1, 10)), snr_db=0, n_slots=100)
    assert AngleCRB(angles, [10, 11, 9])(problem, range(10)) == pytest.approx(-10 * np.log10(bounds(powers).mean()))


def bound_by_differences(problem, panel, beams, directions, powers, chains):
    codebook = np.eye(panel.n_antennas) if beams is None else panel.codebook(beams)

    def factors(shift):
        return (codebook.conj().T @ panel.target_factors(directions[0] + shift, directions[1]))[chains]

    information = plain.angle_information(factors(0), (factors(1e-6) - factors(-1e-6)) / 2e-6)
    information = information.reshape(panel.polarizations, -1).sum(axis=0)
    return -10 * np.log10(np.mean(1 / (2 * 10 ** (problem.snr_db / 10) * problem.n_slots * powers * information)))


@pytest.mark.parametrize(
    ("fields", "panel", "beams"),
    [
        ({"domain": "antenna"}, Panel(1, 16), None),
        ({"n_chains": 24, "csi_error_db": -10}, Panel(1, 16), (1, 24)),
        ({"domain": "antenna", "array": (3, 4), "spacing": (0.7, 0.4)}, Panel(3, 4, spacing=(0.7, 0.4)), None),
        ({"array": (2, 4), "beams": (2, 6), "polarizations": 2}, Panel(2, 4, 2), (2, 6)),
    ],
)
def test_generated_problems_keep_their_targets(fields, panel, beams, tmp_path):
    problems = Scenario(n_targets=2, n_sense=3, **fields).sample(3, seed=0)
    record, sets = record_of(problems), some_sets(problems.n_chains, 7, 3)
    expected = [
        bound_by_differences(problems, panel, beams, record.angles[b, :2, 8:], record.powers[b, :, :2].sum(0), sets[b])
        for b in range(3)
    ]
    isac_gym.save_problems(tmp_path / "set.npz", problems)
    same = (
        problems,
        problems.observed,
        Problem.stack(problems),
        problems[::-1][::-1],
        problems.replace(channel=problems.channel[:, :1], channel_estimate=None),
        isac_gym.load_problems(tmp_path / "set.npz"),
    )
    for form in same:
        assert AngleCRB()(form, sets) == pytest.approx(expected, abs=1e-5)


def test_a_polarization_without_chains_adds_no_information():
    both = Scenario(array=(1, 6), polarizations=2, domain="antenna", n_targets=2).sample(seed=1)
    one = Scenario(array=(1, 6), domain="antenna", n_targets=2).sample(seed=1)
    assert AngleCRB()(both, [6, 7, 9, 11]) == pytest.approx(AngleCRB()(one, [0, 1, 3, 5]))


@pytest.mark.parametrize(
    ("options", "panel", "beams"),
    [
        ({}, Panel(1, 8), None),
        ({"beams": 12}, Panel(1, 8), (1, 12)),
        ({"array": (2, 4), "layout": "matlab", "axes": "batch,rx,tx"}, Panel(2, 4, order="matlab"), None),
    ],
)
def test_files_keep_their_target_angles(options, panel, beams, tmp_path):
    channel = gaussian(7, 3, 2, 8)
    channel[1, 0, 0] = np.nan
    np.save(tmp_path / "h.npy", channel)
    angles, elevations, powers = np.array([[-30, 10], [0, 5], [50, 20]]), np.array([5, -10]), np.array([0.5, 2])
    options = {"axes": "batch,rx,tx", "skip_invalid": True, "target_elevations": elevations} | options
    problems = isac_gym.read_problems(
        tmp_path / "h.npy", target_angles=angles, target_powers=powers, **options
    ).problems
    isac_gym.save_problems(tmp_path / "set.npz", problems)
    chains = [0, 2, 3, 5, 7]
    expected = [
        bound_by_differences(problems, panel, beams, np.radians([angles[b], elevations]), powers, chains)
        for b in (0, 2)
    ]
    for form in problems, isac_gym.load_problems(tmp_path / "set.npz"):
        assert AngleCRB()(form, chains) == pytest.approx(expected, abs=1e-5)


def test_a_bound_that_does_not_exist_gets_the_floor():
    problem = Problem(np.ones((1, 8)))
    assert AngleCRB([0.1, 0.5]).floored(problem, [0, 7])
    assert AngleCRB([0.3, 0.3]).floored(problem, range(8))
    aliased = AngleCRB(np.arcsin([-0.5, 0.5]))  # the same response on every other antenna
    assert aliased.floored(problem, [[0, 2, 4, 6], [0, 2, 4, 7]]).tolist() == [True, False]


def test_the_bound_refuses_problems_without_angles():
    problems = Scenario(n_targets=2).sample(2, seed=0)
    others = Scenario(n_targets=2, domain="antenna").sample(seed=0)
    given = Problem(np.ones((1, 4)), trm_factors=steering(4, [0.2]).T[None])
    for lost in given, problems.replace(trm_factors=problems.trm_factors), Problem.stack([problems[0], others]):
        with pytest.raises(ValueError, match="needs the targets' angles"):
            AngleCRB()(lost, [0, 1, 2])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: SumRate("mmse"), "precoder='mmse' is unknown"),
        (lambda: LeastPower(float("nan")), "not a finite number"),
        (lambda: AngleCRB([-30, 10]), "radians"),
        (lambda: AngleCRB([0.1], [1, 2]), "1 angles but 2 powers"),
        (lambda: AngleCRB([0.1], [-3]), "not dB"),
        (lambda: AngleCRB(powers=[1]), "give angles too"),
        (lambda: AngleCRB([]), "one number for each target"),
        (lambda: float("inf") * AngleCRB(), "not a finite number"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("objective", [SumRate("rzf"), MinRate("zf"), LeastPower(5), AngleCRB(), MutualInformation()])
def test_a_value_does_not_depend_on_what_is_scored_with_it(objective):
    problems = Scenario(n_tx=7, n_comm=3, n_targets=2, snr_db=(0, 20)).sample(3, seed=2)
    sets = np.array(list(itertools.combinations(range(7), 4)))[:5]
    alone = [[objective(problem, chains) for problem in problems] for chains in sets]
    assert objective(problems, sets[:, None]).tolist() == alone


@pytest.mark.parametrize("objective", [SumRate("zf"), MinRate("zf")])
@pytest.mark.parametrize(
    ("fields", "k"),
    [
        ({"n_tx": 33, "n_comm": 5, "channel_model": "rayleigh"}, 5),
        ({"n_tx": 24, "n_comm": 18, "channel_model": "rayleigh", "snr_db": 90}, 19),
        ({"n_comm": 4, "channel_model": "users", "n_subcarriers": 3}, 2),
        ({"n_comm": 4, "channel_model": "users", "snr_db": -70}, 6),
        ({"n_comm": 6, "n_paths": 7}, 6),
        ({"n_comm": 4, "n_paths": 2}, 6),
    ],
)
def test_rank_one_updates_remove_what_the_generic_path_removes(objective, fields, k):
    problems = Scenario(n_sense=0, **fields).sample(12, seed=3)
    kept = np.tile(np.arange(1, problems.n_chains), (12, 1))
    assert np.array_equal(objective.shrink(problems, kept, k), Objective.shrink(objective, problems, kept, k))


@pytest.mark.parametrize(
    "change",
    [
        {"target_directions": np.zeros((2, 2, 3))},
        {"target_directions": np.full((2, 2, 2), np.nan)},
        {"panel": [1, 8, 1, 7]},
        {"panel": [1, 8]},
        {"beams": [1, 5]},
        {"spacing": [0, 0]},
    ],
)
def test_a_set_whose_targets_do_not_fit_is_refused(tmp_path, change):
    isac_gym.save_problems(path := tmp_path / "set.npz", Scenario(n_tx=8, n_targets=2).sample(2, seed=0))
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | change)
    with pytest.raises(ValueError, match="the problem set is damaged"):
        isac_gym.load_problems(path)
