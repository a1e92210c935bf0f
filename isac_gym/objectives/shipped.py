"""The objectives that papers on selection use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from isac_gym._kernels.base.lanes import WIDTH
from isac_gym._kernels.base.layout import VALUE_BYTES, aligned
from isac_gym._kernels.objectives.angles import angle_bounds, bound_work_size
from isac_gym._kernels.objectives.power import least_powers, power_work_size
from isac_gym._kernels.objectives.rates import EACH, LEAST, MRT, RZF, SUM, ZF, rate_work_size, rates
from isac_gym._kernels.objectives.zero_forcing import removal_work_size, shrink_by_updates
from isac_gym._support.checks import check_bytes, check_choice, check_float
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.running import Guarding, direct_with_guard
from isac_gym.model.targets import aperture_of, own_targets
from isac_gym.objectives.base import DB_FLOOR, TIE, Objective, broadcast, short

_PRECODERS = {"mrt": MRT, "zf": ZF, "rzf": RZF}
_NO_ESTIMATE = np.empty((0, 0, 0, 0), complex)
_MAX_SINR_DB = 60.0  # further from 0 dB, rounding shows in the power


@dataclass(frozen=True)
class _Rate(Objective):
    precoder: str = "rzf"
    csi: str = "true"

    kind: ClassVar[str]
    _least: ClassVar[bool]
    unit = "bit/s/Hz"
    floor = 0.0

    def __post_init__(self) -> None:
        name = f"{self.kind}:{check_choice('precoder', self.precoder, _PRECODERS)}"
        is_true = check_choice("csi", self.csi, ("true", "estimate")) == "true"
        vars(self)["name"] = name if is_true else f"{name}:estimate"

    def rates(self, problem: Problem, sets: ArrayLike) -> Array:
        """Each user's rate in bit/s/Hz, (..., U), as a mean over subcarriers. The arguments are those of `score`.

        Where zero forcing does not exist, all are 0.
        """
        return broadcast(lambda problems, rows: self._rates(problems, rows, EACH), problem, sets, by_user=True)

    def values(self, problems: Problem, sets: Array) -> Array:
        return self._rates(problems, sets, LEAST if self._least else SUM)[:, :, 0]

    def _rates(self, problems: Problem, sets: Array, result: int) -> Array:
        n_users = problems.n_comm
        k = sets.shape[2]
        nats = np.zeros((*sets.shape[:2], n_users if result == EACH else 1))
        if k == 0 or (self.precoder == "zf" and k < n_users):
            return nats
        record = record_of(problems)
        settings = self._estimate(problems), _PRECODERS[self.precoder], result
        _run(rates, record.channel, np.sqrt(record.snr / n_users), sets, settings, rate_work_size(n_users, k), nats)
        if result == EACH:
            nats[np.isnan(nats[:, :, 0])] = 0
        return np.fmax(nats / (problems.n_subcarriers * math.log(2)), 0.0)

    def _estimate(self, problems: Problem) -> Array:
        """What the precoder is built from; empty for the channel itself."""
        estimate = record_of(problems).estimate
        return _NO_ESTIMATE if estimate is None or self.csi == "true" else estimate

    def shrink(self, problems: Problem, kept: Array, k: int) -> Array:
        goal = min(max(k, problems.n_comm), kept.shape[1])
        left = self.shrink_by_kernel(problems, kept, k, None)
        done = left.sum(axis=1) == goal
        sets = np.empty((len(kept), goal), np.int64)
        sets[done] = kept[left & done[:, None]].reshape(-1, goal)
        if not done.all():
            sets[~done] = super().shrink(problems[~done] if done.any() else problems, kept[~done], goal)
        return super().shrink(problems, sets, k)

    def shrink_by_kernel(self, problems: Problem, kept: Array, k: int, guarding: Guarding) -> Array:
        n_users = problems.n_comm
        m = kept.shape[1]
        goal = max(k, n_users)
        left = np.ones(kept.shape, bool)
        if self.precoder != "zf" or m <= goal or len(self._estimate(problems)):
            return left
        record = record_of(problems)
        arguments = record.channel, np.sqrt(record.snr / n_users), _plain(kept), goal, self._least, TIE
        size = removal_work_size(problems.n_subcarriers, n_users, m)

        def work(start: int, stop: int, memory: Array) -> None:
            if guarding is None:
                shrink_by_updates(*arguments, start, stop, memory, left, None)
            else:
                with guarding() as guard:
                    direct_with_guard(shrink_by_updates)(*arguments, start, stop, memory, left, guard)

        run_chunks(len(kept), size * (m - goal + n_users), work, lambda: _work(size))
        return left


class SumRate(_Rate):
    """Σ_u log2(1 + SINR_u) in bit/s/Hz, as a mean over subcarriers. The channel's U rows are users with one antenna.

    Each column of the precoder is scaled to unit norm, and sent with power γ/U in unit noise. Zero forcing does not
    exist on fewer than U chains, or where the users' channels are dependent; such a set gets the floor, 0.

    Args:
        precoder: on the set's columns of H: "mrt" for Hᴴ, "zf" for Hᴴ(HHᴴ)⁻¹, or "rzf" for Hᴴ(HHᴴ + U/γ I)⁻¹.
        csi: which H that is, where a problem has an estimate. "true" is as if the kept chains were measured anew,
            without error. With "estimate", the precoder is built from the estimate, and meets the true channel.
    """

    kind = "sum-rate"
    _least = False


class MinRate(_Rate):
    """min_u log2(1 + SINR_u) on each subcarrier, as a mean over them. All else is as for `SumRate`."""

    kind = "min-rate"
    _least = True


@dataclass(frozen=True)
class LeastPower(Objective):
    """-10 log10 of the least total power with which the best precoder gives every user an SINR, in noise of 1/γ.

    The channel's U rows are users with one antenna. With subcarriers, each has to give that SINR, and the power is
    their mean. A set that cannot reach it gets the floor, -300 dB: an SINR of Γ takes more than U Γ / (1 + Γ) chains.
    Gaps are in percent of the optimum's power.

    Args:
        sinr_db: Γ in dB, from -60 to 60.
    """

    sinr_db: float = 10.0

    kind: ClassVar[str] = "least-power"
    unit = "dB"
    floor = DB_FLOOR

    def __post_init__(self) -> None:
        sinr_db = check_float("sinr_db", self.sinr_db, -_MAX_SINR_DB, _MAX_SINR_DB)
        vars(self).update(sinr_db=sinr_db, name=f"{self.kind}:{short(sinr_db)}")

    def values(self, problems: Problem, sets: Array) -> Array:
        return self.values_above(problems, sets, np.full(len(sets), DB_FLOOR))

    def values_above(self, problems: Problem, sets: Array, cutoffs: Array) -> Array:
        n_users = problems.n_comm
        k = sets.shape[2]
        target = 10 ** (self.sinr_db / 10)
        if n_users * target >= k * (1 + target):
            return np.full(sets.shape[:2], DB_FLOOR)
        record = record_of(problems)
        limits = problems.n_subcarriers * 10 ** (-np.maximum(cutoffs, DB_FLOOR) / 10)
        powers = _run(
            least_powers, record.channel, np.sqrt(record.snr), sets, (target, limits), power_work_size(n_users, k)
        )
        return _minus_db(powers / problems.n_subcarriers)

    @property
    def gap_unit(self) -> str:
        return "% power"

    def gaps(self, best: ArrayLike, values: ArrayLike) -> Array:
        return 100 * np.expm1(np.subtract(best, values) * math.log(10) / 10)


@dataclass(frozen=True, init=False)
class AngleCRB(Objective):
    """-10 log10 of the mean, over L targets, of the Cramér-Rao bound on the angle, 1 / (2γT p_l ‖Π⊥ d_l‖²) in rad².

    d_l is the derivative of target l's response on the set, Π⊥ projects away from all targets' responses, and p_l is
    the target's power, summed over the sensing antennas. On a panel the angle is the azimuth, the elevation counts as
    known, and two polarizations add their information. A set of L chains or fewer, or one on which the responses are
    dependent, gets the floor, -300 dB. So does any set, for a target at endfire.

    Args:
        angles: of targets at elevation 0, in radians from broadside. They are seen by the array and beams of the
            problem's `Scenario` or of `read_problems`; a plain `Problem(channel)` has a half-wavelength line. By
            default the targets are the problem's own: its `target_angles` and `target_powers`.
        powers: p_l for those angles, as linear gains; by default 1 each.
    """

    angles: tuple[float, ...] | None
    powers: tuple[float, ...] | None

    kind: ClassVar[str] = "crb"
    unit = "dB"
    floor = DB_FLOOR

    def __init__(self, angles: ArrayLike | None = None, powers: ArrayLike | None = None) -> None:
        if angles is None:
            if powers is not None:
                raise ValueError("powers describe the targets at the given angles; give angles too")
            vars(self).update(angles=None, powers=None, name=self.kind)
            return
        radians = _numbers("angles", angles)
        if max(map(abs, radians)) > math.pi / 2:
            raise ValueError(f"angles has {max(radians, key=abs):g}; angles are radians from broadside, up to ±π/2")
        gains = (1.0,) * len(radians) if powers is None else _numbers("powers", powers)
        if len(gains) != len(radians):
            raise ValueError(f"there are {len(radians)} angles but {len(gains)} powers; give one for each")
        if min(gains) <= 0:
            raise ValueError(f"powers has {min(gains):g}; powers are linear gains above 0, not dB")
        name = f"{self.kind}:{','.join(f'{angle:.3g}' for angle in radians)}"
        vars(self).update(angles=radians, powers=gains, name=name)

    def check(self, problems: Problem) -> None:
        if self.angles is None and record_of(problems).directions is None:
            raise ValueError(
                "AngleCRB needs the targets' angles, which these problems do not have; draw them from a Scenario with "
                "sensing, read them with --target-angles, or give AngleCRB(angles, powers)"
            )

    def values(self, problems: Problem, sets: Array) -> Array:
        self.check(problems)
        record = record_of(problems)
        if self.angles is None:
            vectors, powers = own_targets(record)
        else:
            directions = np.array([[self.angles, np.zeros(len(self.angles))]])
            vectors = aperture_of(record).responses(directions)
            powers = np.array([self.powers])
        n_targets = powers.shape[1]
        k = sets.shape[2]
        if k <= n_targets:
            return np.full(sets.shape[:2], DB_FLOOR)
        norms = np.linalg.norm(vectors, axis=3, keepdims=True)
        weights = 2 * record.n_slots * record.snr[:, None] * powers * norms[:, 0, n_targets:, 0] ** 2
        units = np.broadcast_to(vectors / np.where(norms > 0, norms, 1), (len(sets), *vectors.shape[1:]))
        size = bound_work_size(n_targets, k)
        return _minus_db(_run(angle_bounds, _plain(units), np.ones(len(sets)), sets, (weights,), size))


def _numbers(name: str, value: ArrayLike) -> tuple[float, ...]:
    array = np.atleast_1d(np.asarray(value, object))
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}; give one number for each target")
    return tuple(check_float(name, number) for number in array)


def _minus_db(values: Array) -> Array:
    """NaN and infinity become the floor."""
    return np.fmax(-10 * np.log10(values), DB_FLOOR)


def _plain(array: Array) -> Array:
    """Contiguous and writable, since a kernel would be compiled anew for any other kind."""
    return array if array.flags.carray else array.copy()


def _work(size: int) -> Array:
    check_bytes("the objective's matrices", VALUE_BYTES * size)
    return aligned(size)


def _run(
    kernel: Callable[..., None],
    matrices: Array,
    scales: Array,
    sets: Array,
    settings: tuple[object, ...],
    size: int,
    out: Array | None = None,
) -> Array:
    """What a kernel makes of the sets' columns of matrices (B, blocks, rows, N), with `size` SIMD values to work in."""
    sets = _plain(sets)
    out = np.zeros(sets.shape[:2]) if out is None else out
    _, n_blocks, n_rows, _ = matrices.shape
    run_chunks(
        -(-sets.shape[0] * sets.shape[1] // WIDTH),
        n_blocks * n_rows * size,
        lambda start, stop, work: kernel(matrices, scales, sets, *settings, start, stop, work, out),
        lambda: _work(size),
    )
    return out
