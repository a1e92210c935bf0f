"""An objective's number means what its name says: on the problem's array, from the stated channel, with its floor."""

import itertools
import warnings

import numpy as np
import plain_objectives as plain
import pytest

from isac_gym import Problem, Scenario, baselines, load_problems, read_problems, save_problems
from isac_gym.arrays import Panel
from isac_gym.objectives import AngleCRB, MinRate, SumRate, as_objective
from isac_gym.objectives.stored import objective_from_json, objective_to_json

ANGLES = np.radians([-30, 10])
CHANNEL = np.random.default_rng(0).normal(size=(2, 8, 2)) @ [1, 1j]
TRIPLES = np.array(list(itertools.combinations(range(8), 3)))


def plain_bound(response, angles, powers, chains):
    """In dB at an SNR of 20 dB and 64 slots, with derivatives by central differences."""
    steering = response(angles)[:, chains].T
    slopes = (response(angles + 1e-6) - response(angles - 1e-6))[:, chains].T / 2e-6
    rest = slopes - steering @ np.linalg.pinv(steering) @ slopes
    return -10 * np.log10(np.mean(1 / (2 * 100 * 64 * powers * np.linalg.norm(rest, axis=0) ** 2)))


@pytest.mark.parametrize("n_sense", [0, 2])
@pytest.mark.parametrize("domain", ["antenna", "beam"])
@pytest.mark.parametrize("panel", [Panel(1, 8), Panel(1, 8, spacing=0.25), Panel(2, 4, spacing=(0.7, 0.4))])
def test_given_angles_are_seen_by_the_problems_own_array(panel, domain, n_sense, tmp_path):
    array = {"array": (2, 4)} if panel.rows > 1 else {"n_tx": 8}
    drawn = Scenario(**array, spacing=panel.spacing, domain=domain, n_sense=n_sense).sample(seed=0)
    codebook = panel.codebook().conj() if domain == "beam" else np.eye(8)
    expected = plain_bound(lambda angles: panel.steering(angles) @ codebook, ANGLES, 1, [0, 1, 2, 6, 7])
    save_problems(tmp_path / "set.npz", drawn)
    stored = load_problems(tmp_path / "set.npz")
    for problem in drawn, stored, drawn.with_csi_error(0).observed, drawn.replace(trm_covariance=None):
        assert AngleCRB(ANGLES)(problem, [0, 1, 2, 6, 7]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("geometry", [{"spacing": 0.25}, {"beams": 8}, {"array": (2, 2), "polarizations": 2}])
def test_given_angles_score_as_those_that_a_file_was_read_with(geometry, tmp_path):
    np.save(tmp_path / "h.npy", CHANNEL)
    bare = read_problems(tmp_path / "h.npy", axes="rx,tx", **geometry).problems[0]
    aimed = read_problems(tmp_path / "h.npy", axes="rx,tx", target_angles=[-30, 10], **geometry).problems[0]
    assert bare.target_angles is bare.target_powers is None
    assert aimed.target_angles == pytest.approx(ANGLES)
    assert AngleCRB(ANGLES, aimed.target_powers)(bare, TRIPLES) == pytest.approx(AngleCRB()(aimed, TRIPLES))


def test_a_stack_of_different_arrays_lends_none():
    mixed = Problem.stack([Scenario(domain=domain).sample(seed=0) for domain in ("beam", "antenna")])
    with pytest.raises(ValueError, match="different arrays"):
        AngleCRB(ANGLES)(mixed, range(5))


def test_a_problems_angles_and_powers_reproduce_its_bound():
    problems = Scenario(domain="antenna", n_targets=2).sample(3, seed=0)
    assert problems.target_angles.shape == problems.target_powers.shape == problems.target_elevations.shape == (3, 2)
    for one in problems:
        expected = plain_bound(Panel(1, 16).steering, one.target_angles, one.target_powers, [0, 5, 6, 15])
        assert AngleCRB()(one, [0, 5, 6, 15]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("angles", [[np.pi / 2], [0.1, -np.pi / 2]])
def test_a_target_at_endfire_has_no_bound(angles):
    assert (AngleCRB(angles)(Problem(CHANNEL), TRIPLES) == -300).all()
    assert AngleCRB([np.radians(89.99)])(Problem(CHANNEL), [0, 3, 7]) > -30


@pytest.mark.parametrize("precoder", ["mrt", "zf", "rzf"])
def test_a_precoder_from_the_estimate_meets_the_true_channel(precoder):
    problems = Scenario(n_tx=8, n_comm=3, channel_model="users", csi_error_db=-10, n_subcarriers=2).sample(3, seed=0)

    def plain_rates(true, seen):
        inverted = {"mrt": np.eye(3), "zf": seen @ seen.conj().T, "rzf": seen @ seen.conj().T + 0.03 * np.eye(3)}
        columns = seen.conj().T @ np.linalg.inv(inverted[precoder])
        return plain.rates_of(true, 100, columns / np.linalg.norm(columns, axis=0))

    chains = [0, 2, 3, 7]
    pairs = zip(*(h[..., chains].reshape(6, 3, 4) for h in (problems.channel, problems.channel_estimate)), strict=True)
    each = np.reshape([plain_rates(*pair) for pair in pairs], (3, 2, 3))
    objective = as_objective(f"sum-rate:{precoder}:estimate")
    assert objective == SumRate(precoder, csi="estimate") == objective_from_json(objective_to_json(objective))
    assert objective.rates(problems, chains) == pytest.approx(each.mean(axis=1))
    assert objective(problems, chains) == pytest.approx(each.sum(axis=2).mean(axis=1))
    assert MinRate(precoder, "estimate")(problems, chains) == pytest.approx(each.min(axis=2).mean(axis=1))
    assert objective(problems.observed, chains) == pytest.approx(SumRate(precoder)(problems.observed, chains))


def test_the_default_rate_is_stored_as_it_always_was():
    assert objective_to_json(SumRate("zf"))["arguments"] == {"precoder": "zf"}


def test_no_user_has_a_rate_where_zero_forcing_does_not_exist():
    assert not SumRate("zf").rates(Problem(CHANNEL[[0, 1, 0]]), TRIPLES).any()


@pytest.mark.parametrize("weight", [1e-4, 0.5, 100])
def test_a_set_without_a_value_never_wins_by_subtraction(weight):
    problem, bound = Problem(CHANNEL), AngleCRB(np.radians([-30, 30]))
    has_value = ~bound.floored(problem, TRIPLES)
    values = SumRate()(problem, TRIPLES) - weight * bound(problem, TRIPLES)
    objective = SumRate() - weight * bound
    assert not has_value.all()
    assert baselines.exhaustive(problem, 3, objective=objective).objective == pytest.approx(values[has_value].max())
    assert (objective(problem, TRIPLES[~has_value]) == objective.floor).all()
    assert objective.floor < values[has_value].min()


def test_a_subtracted_function_that_outgrows_the_floor_is_named():
    def cost(problem, sets):
        return 1e4 * sets[:, 0]

    cost.floor = 0
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="falls below its floor"):
        (SumRate() - cost)(Problem(CHANNEL), TRIPLES)
