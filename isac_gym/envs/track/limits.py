"""The sizes of a tracking task, and the memory that they need."""

from isac_gym._support.checks import check_bytes
from isac_gym.envs.select.removals import bytes_each
from isac_gym.envs.track.observation import Sizes, observation_sizes
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.record import size_in_bytes

_BYTES_A_NUMBER = 10 + 2 * 4  # a batched Box's bounds and flags, and two observations


def sizes_of(problem: Problem) -> Sizes:
    return Sizes(problem.n_chains, problem.n_comm, problem.n_sense, problem.n_subcarriers)


def check_memory(count: int, example: Problem, mode: str, k: int) -> None:
    """Refuse the total for `count` trajectories whose slots are like this batch of one.

    Three slots are held during a step, beside the measurements, and initial access needs the state of GCS.
    """
    sizes = sizes_of(example)
    shown = sum(observation_sizes(mode, sizes, k).values())
    each = 4 * size_in_bytes(record_of(example)) + bytes_each(example.observed, False) + _BYTES_A_NUMBER * shown
    remedy = "use fewer or smaller ones" if mode == "minimal" else "use fewer or smaller ones, or a lighter observation"
    check_bytes(
        f'tracking {count:,} trajectories of {sizes.n_chains} RF chains with observation="{mode}"',
        (count + 1) * each,
        remedy,
    )
