"""Checks on a tracking task's settings and sizes."""

from isac_gym._support.checks import check_bytes, check_float, check_k
from isac_gym.envs.select.removals import bytes_each
from isac_gym.envs.track.observation import MAX_SWITCH_COST, Sizes, observation_sizes
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.record import size_in_bytes

_BYTES_A_NUMBER = 10 + 2 * 4  # a batched Box's bounds and flags, and two observations


def sizes_of(problem: Problem) -> Sizes:
    return Sizes(problem.n_chains, problem.n_comm, problem.n_sense, problem.n_subcarriers)


def check_settings(k: object, switch_cost: object, n_chains: int) -> tuple[int, float]:
    k = check_k(k, n_chains)
    if k == n_chains:
        raise ValueError(f"k={k} keeps all {k} RF chains active, which leaves nothing to track; choose a smaller k")
    return k, check_float("switch_cost", switch_cost, 0, MAX_SWITCH_COST)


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
