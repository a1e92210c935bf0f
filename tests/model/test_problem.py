import pickle

import numpy as np
import pytest
import reference

from isac_gym import Problem, Scenario, baselines
from isac_gym.model.problem import record_of

ONE = Scenario(n_tx=6, n_comm=3, n_sense=2).sample(seed=0)
H, R = ONE.channel, ONE.trm_covariance


def with_entry(array, index, value):
    array = array.copy()
    array[index] = value
    return array


@pytest.mark.parametrize("seed", range(40))
def test_objective_equals_plain_log_determinants(seed):
    problem, k = reference.awkward_problem(seed)
    indices = np.random.default_rng(seed).permutation(problem.n_chains)[:k]
    assert problem.objective(indices) == pytest.approx(reference.objective(problem, indices), abs=1e-10)
    assert problem.objective() == pytest.approx(reference.objective(problem, range(problem.n_chains)), abs=1e-10)
    assert problem.objective([]) == 0


def test_problem_keeps_its_input_unscaled():
    rng = np.random.default_rng(0)
    channel, factors = reference.gaussian(rng, 3, 2, 5), reference.gaussian(rng, 3, 6, 4, 5)
    covariance = factors.conj().swapaxes(-1, -2) @ factors
    problem = Problem(channel, covariance)
    np.testing.assert_array_equal(problem.channel, channel)
    np.testing.assert_allclose(problem.trm_covariance, covariance, atol=1e-14)


def test_the_two_informations_are_the_papers():
    comm = np.linalg.slogdet(np.eye(3) + 100 * H[:, :4] @ H[:, :4].conj().T)[1] / np.log(2)
    sense = np.linalg.slogdet(np.eye(4) + 6400 * R[:, :4, :4])[1].mean() / np.log(2)
    assert (ONE.comm_mi(range(4)), ONE.sense_mi(range(4))) == pytest.approx((comm, sense))
    assert ONE.replace(comm_weight=0.2).objective(range(4)) == pytest.approx(0.2 * comm + 0.8 * sense)
    alone = Problem(H, comm_weight=0.2)
    assert (alone.comm_weight, alone.trm_covariance, alone.objective(range(4))) == (1, None, pytest.approx(comm))


def test_many_sensing_antennas_do_not_overflow():
    problem = Scenario(n_tx=5, n_sense=150, snr_db=80).sample(seed=0)
    assert baselines.greedy.removal_order(problem, 2).tolist() == reference.removal_order(problem, 2)


def test_a_batch_indexes_like_an_array():
    flat = Scenario(n_tx=5, snr_db=(0, 30)).sample(6, seed=1)
    grid = Problem(
        flat.channel.reshape(2, 3, 8, 5), flat.trm_covariance.reshape(2, 3, 8, 5, 5), snr_db=flat.snr_db.reshape(2, 3)
    )
    values = flat.objective([0, 2])
    np.testing.assert_allclose(grid.objective([0, 2]), values.reshape(2, 3))
    assert grid[1, 0].objective([0, 2]) == pytest.approx(values[3])
    assert [problem.objective([0, 2]) for problem in flat] == values.tolist()
    np.testing.assert_array_equal(Problem.stack([flat[-1], flat[0]]).objective([0, 2]), values[[5, 0]])
    assert (len(grid), len(grid.flatten()), baselines.gcs(grid, 2).indices.shape) == (2, 6, (2, 3, 2))
    np.testing.assert_array_equal(flat[0].objective([[0, 2], [2, 0]]), [values[0]] * 2)
    with pytest.raises(IndexError, match="batch of 6"):
        flat[6]


def test_one_covariance_can_serve_a_batch():
    channels = np.stack([H, 2 * H, 3 * H])
    shared, repeated = Problem(channels, R), Problem(channels, np.stack([R] * 3))
    for name in "ges", "gcs", "exact":
        first, second = (baselines.SELECTORS[name](problem[1:], 3) for problem in (shared, repeated))
        np.testing.assert_array_equal(first.objective, second.objective)
    np.testing.assert_array_equal(shared.replace(channel=channels).trm_covariance, repeated.trm_covariance)


def test_a_problem_cannot_be_changed():
    channel = H.copy()
    problem = Problem(channel, R)
    channel[:] = 0
    assert problem.objective() == pytest.approx(ONE.objective())
    with pytest.raises(ValueError, match="WRITEABLE"):
        problem.channel.flags.writeable = True
    with pytest.raises(AttributeError, match="replace"):
        problem.snr_db = 0


def test_replace_keeps_what_was_asked_and_drops_what_is_stale():
    assert Problem(H, comm_weight=0.3).replace(trm_covariance=R).objective() == ONE.replace(comm_weight=0.3).objective()
    noisy = ONE.with_csi_error(-10)
    with pytest.raises(ValueError, match="replace channel_estimate too"):
        noisy.replace(channel=2 * H)
    assert noisy.replace(channel_estimate=None).csi_error_db is None
    assert noisy.replace(snr_db=0).csi_error_db == noisy.observed.replace(channel=H).csi_error_db == -10


def test_csi_error_can_be_added_to_any_problem():
    problems = Problem(np.ones((500, 4, 8)))
    noisy, again, other = (problems.with_csi_error(-10, seed=seed) for seed in (1, 1, 2))
    errors = noisy.channel_estimate - noisy.channel
    assert (np.mean(np.abs(errors) ** 2), abs(np.mean(errors**2))) == pytest.approx((0.1, 0), abs=0.004)
    assert (noisy.channel_estimate == again.channel_estimate).all()
    assert (noisy.channel_estimate != other.channel_estimate).all()


def test_a_covariance_that_could_be_read_in_two_ways_warns():
    with pytest.warns(UserWarning, match="all 2 problems share"):
        assert Problem([H, H], R).n_sense == Problem([H, H], R[None]).n_sense == 2


def test_the_observed_problem_holds_no_true_channel():
    problem = Scenario(csi_error_db=-10).sample(seed=0)
    seen = pickle.dumps(problem.observed)
    assert problem.channel[0].tobytes() in pickle.dumps(problem)
    assert problem.channel[0].tobytes() not in seen
    assert record_of(problem).angles[0, 0, :2].tobytes() not in seen
    np.testing.assert_array_equal(pickle.loads(seen).channel, problem.channel_estimate)


@pytest.mark.parametrize(
    ("channel", "covariance"),
    [
        (H.real, R.real),
        (np.arange(18).reshape(3, 6), np.eye(6, dtype=int)[None]),
        (H.astype(np.complex64), R.astype(np.complex64)),
        (np.asfortranarray(H)[:, ::-1], R[:, ::-1, ::-1]),
        (H.astype(">c16"), R.astype(">c16")),
        (H.tolist(), R.tolist()),
        (0 * H, 0 * R),
    ],
)
def test_any_kind_of_array_works(channel, covariance):
    plain = Problem(np.array(channel, complex), np.array(covariance, complex))
    np.testing.assert_allclose(plain.trm_covariance, covariance, atol=1e-6)
    selection = baselines.exact(Problem(channel, covariance), 3)
    assert selection.objective == pytest.approx(reference.optimum(plain, 3)[1], abs=1e-9)


def test_single_precision_rank_deficiency_survives_high_snr():
    exact = Scenario(n_targets=2, snr_db=80).sample(seed=0)
    rounded = exact.trm_covariance.astype(np.complex64)
    assert np.linalg.eigvalsh(rounded.astype(complex)).min() * 64e8 < -1
    problem = Problem(exact.channel, rounded, snr_db=80)
    assert problem.objective() == pytest.approx(reference.objective(problem, range(16)), abs=1e-3)
    assert problem.objective([0, 8]) == pytest.approx(exact.objective([0, 8]), abs=1e-2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"channel": with_entry(H, (1, 2), np.nan)}, r"channel\[1, 2\] is NaN or infinity"),
        ({"channel": H[0]}, "shape"),
        ({"channel": H[:0]}, "empty"),
        ({"channel": [["a"]]}, "not an array of numbers"),
        ({"channel": np.broadcast_to(1.0, (10**6, 10**3, 10**3))}, "past the limit"),
        ({"channel": np.ones((2, 2000))}, "limit is 1024"),
        ({"channel": 1e200 * H}, "effective SNR"),
        ({"trm_covariance": with_entry(R, (1, 0, 3), np.inf)}, r"trm_covariance\[1\] holds NaN or infinity"),
        ({"trm_covariance": with_entry(R, (1, 0, 3), 5)}, r"\[1\] is not Hermitian"),
        ({"trm_covariance": R + 1e-3j * np.eye(6)}, "not Hermitian"),
        ({"trm_covariance": with_entry(R, (1, 2, 2), -1e-3)}, r"\[1\] is not positive semidefinite"),
        ({"trm_covariance": -R}, "not positive semidefinite"),
        ({"trm_covariance": 1e-30 * np.diag([1, 1, 1, 1, 1, -0.1])[None]}, "not positive semidefinite"),
        ({"trm_covariance": R[:, :5, :5]}, r"calls for \(N_s, 6, 6\)"),
        ({"trm_covariance": R[0]}, "shape"),
        ({"comm_weight": 1.5}, "comm_weight=1.5 is out of range"),
        ({"snr_db": np.nan}, "snr_db"),
        ({"snr_db": [1, 2]}, "snr_db has shape"),
        ({"snr_db": 130}, "effective SNR.*past the 130 dB"),
        ({"csi_error_db": -10}, "with_csi_error"),
        ({"n_slots": 0}, "n_slots"),
        ({"channel_estimate": H[:2]}, "channel_estimate has shape"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Problem(**{"channel": H, "trm_covariance": R} | arguments)


@pytest.mark.parametrize(
    ("indices", "cause"),
    [([1, 1], "duplicate"), ([6], "out of range"), ([-1], "out of range"), ([0.5], "integers"), ([True], "mask")],
)
def test_bad_indices_name_their_cause(indices, cause):
    with pytest.raises(ValueError, match=cause):
        ONE.objective(indices)


def test_overriding_the_objective_is_refused_with_the_way_to_bring_one():
    with pytest.raises(TypeError, match=r"Mine overrides Problem.objective.*objective\(problem, sets\).*objective="):

        class Mine(Problem):
            def objective(self, indices=None):
                return 0.0

    class Labelled(Problem):
        label = "roof"

    assert Labelled([[1.0]], snr_db=0).objective() == 1.0
