"""One selection problem, or a batch of them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.base.sampling import ADDED_ERROR, draw_uniforms
from isac_gym._support.checks import check_float, check_seed
from isac_gym._support.keys import Stream, make_keys
from isac_gym._support.types import Array, ArrayLike
from isac_gym.model.covariance import dense_covariance
from isac_gym.model.problem_input import read_indices, read_record, replaced_record
from isac_gym.model.record import Record, as_batch, stack, take, thawed
from isac_gym.model.scoring import informations, objective_of
from isac_gym.model.targets import own_targets

__all__ = ["Problem"]


class Problem:
    """Keep some of N RF chains, S, so as to maximize, in bits,

        f(S) = w / F Σ_f log2 det(I + γ H_fᴴH_f)[S,S] + (1 - w) / N_s Σ_n log2 det(I + γT R_n)[S,S].

    A problem is immutable: it copies its input, and never rescales it. Leading axes make a batch, which has a length
    and can be indexed like an array.

    Giving `trm_factors` in place of covariances avoids N × N matrices, which saves time and memory from a few dozen
    chains on. A covariance may miss being Hermitian and positive semidefinite by 1e-5 of its size, which admits single
    precision; its negative eigenvalues are set to zero. Overriding `objective` in a subclass is an error: pass
    `objective=` to the selector instead.

    Args:
        channel: H, (..., N_c, N); or with `wideband`, one for each of F subcarriers, (..., F, N_c, N).
        trm_covariance: R_n, (..., N_s, N, N), or one (1, N_s, N, N) for the whole batch. Without it or its factors the
            problem is communication-only, and its weight is 1.
        trm_factors: in place of the covariances, G_n with R_n = G_n G_nᴴ, (..., N_s, N, r).
        wideband: whether the channel has an axis of subcarriers, which one set of chains serves together.
        snr_db: γ in dB; one number, or one for each problem.
        n_slots: T.
        comm_weight: w.
        channel_estimate: what selectors and agents see in place of H. Scores still use H.
        csi_error_db: the variance of each entry's error in that estimate, in dB, if it is known.
    """

    _record: Record

    def __init__(
        self,
        channel: ArrayLike,
        trm_covariance: ArrayLike | None = None,
        *,
        trm_factors: ArrayLike | None = None,
        wideband: bool = False,
        snr_db: ArrayLike = 20.0,
        n_slots: int = 64,
        comm_weight: float = 0.5,
        channel_estimate: ArrayLike | None = None,
        csi_error_db: float | None = None,
    ) -> None:
        settings = snr_db, n_slots, comm_weight, channel_estimate, csi_error_db
        object.__setattr__(self, "_record", read_record(channel, trm_covariance, trm_factors, wideband, *settings))

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.objective is not Problem.objective:
            raise TypeError(
                f"{cls.__name__} overrides Problem.objective, which selectors, environments and the benchmark do not "
                "call: they would go on maximizing mutual information. To bring your own objective, write a function "
                "objective(problem, sets), which gives m values for integer sets (m, k), and pass it as objective= to "
                "a selector, to ISACRFSelect-v0, to benchmark.evaluate or to agents.train"
            )

    def _shown(self, array: Array) -> Array:
        """A view with the user's batch shape, which cannot be made writable."""
        shape = self.batch_shape + array.shape[1:]
        frozen = np.frombuffer(array.data.toreadonly(), array.dtype)
        if len(array) == len(self._record.channel):
            return frozen.reshape(shape)
        return np.broadcast_to(frozen.reshape(array.shape[1:]), shape)

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self._record.batch_shape

    @property
    def n_chains(self) -> int:
        return self._record.channel.shape[3]

    @property
    def n_comm(self) -> int:
        return self._record.channel.shape[2]

    @property
    def n_subcarriers(self) -> int:
        """F, which is 1 for a narrowband problem."""
        return self._record.channel.shape[1]

    @property
    def wideband(self) -> bool:
        return self._record.wideband

    @property
    def n_sense(self) -> int:
        return self._record.n_sense

    @property
    def n_slots(self) -> int:
        return self._record.n_slots

    @property
    def comm_weight(self) -> float:
        return self._record.comm_weight

    @property
    def csi_error_db(self) -> float | None:
        return self._record.csi_error_db

    @property
    def channel(self) -> Array:
        """The true H, (..., N_c, N) or if wideband (..., F, N_c, N), read-only."""
        return self._shown(self._record.channel if self.wideband else self._record.channel[:, 0])

    @property
    def channel_estimate(self) -> Array | None:
        return None if self._record.estimate is None else self.observed.channel

    @property
    def trm_covariance(self) -> Any:
        """R_n, (..., N_s, N, N), or None. Only triangles or factors are stored, so each access builds it anew."""
        return self._shown(dense_covariance(as_batch(self._record))) if self.n_sense else None

    @property
    def trm_factors(self) -> Any:
        """G_n, (..., N_s, N, r); or None if the problem was given covariances, or has no sensing."""
        record = self._record
        if record.factors is None or record.powers is None or record.covariance is not None:
            return None
        return self._shown(record.factors * np.sqrt(record.powers)[:, :, None])

    @property
    def target_angles(self) -> Array | None:
        """The azimuths (..., L) of the targets that `AngleCRB()` uses, in radians from broadside; None if unknown."""
        directions = self._record.directions
        return None if directions is None else self._shown(directions[:, 0].copy())

    @property
    def target_elevations(self) -> Array | None:
        """Their elevations (..., L), in radians."""
        directions = self._record.directions
        return None if directions is None else self._shown(directions[:, 1].copy())

    @property
    def target_powers(self) -> Array | None:
        """Their linear powers p_l, (..., L), summed over the sensing antennas."""
        return None if self._record.directions is None else self._shown(own_targets(self._record)[1])

    @property
    def snr_db(self) -> Any:
        """One float if all problems share it, or else an array of the batch's shape."""
        snr_db = self._record.snr_db
        return float(snr_db[0]) if (snr_db == snr_db[0]).all() else self._shown(snr_db)

    @property
    def observed(self) -> Problem:
        """The problem as a selector may see it: its channel is the estimate, and nothing in it holds the truth."""
        record = self._record
        if record.estimate is None:
            return self
        return from_record(record._replace(channel=record.estimate, estimate=None, angles=None))

    def comm_mi(self, indices: ArrayLike | None = None) -> Any:
        """The mean of log2 det D_f[S,S]: the communication MI in bits per slot. Arguments as for `objective`."""
        return informations(self._record, self._sets(indices))[0]

    def sense_mi(self, indices: ArrayLike | None = None) -> Any:
        """The mean of log2 det E_n[S,S]: the sensing MI in bits per sensing antenna."""
        return informations(self._record, self._sets(indices))[1]

    def objective(self, indices: ArrayLike | None = None) -> Any:
        """f(S) in bits, for 0-based indices (..., k) that broadcast against the batch; by default, for all chains."""
        return objective_of(self._record, self._sets(indices))

    def _sets(self, indices: ArrayLike | None) -> Array:
        return np.arange(self.n_chains) if indices is None else read_indices(indices, self.n_chains)

    def replace(self, **fields: Any) -> Problem:
        """A problem with some of the constructor's arguments changed. Either form of sensing replaces the other."""
        return from_record(replaced_record(self._record, fields))

    def with_csi_error(self, csi_error_db: float, *, seed: int = 0) -> Problem:
        """The same problems, seen through an estimate: H plus CN(0, 10^(csi_error_db / 10)) noise in each entry."""
        deviation = 10 ** (check_float("csi_error_db", csi_error_db, -1000, 1000) / 20)
        flat = self._record.channel
        # A problem's errors depend only on the seed and on its place in the batch.
        draws = np.empty((len(flat), 2 * flat[0].size))
        draw_uniforms(make_keys(check_seed(seed), Stream.USER, np.arange(len(flat))), ADDED_ERROR, draws)
        errors = (np.sqrt(-np.log(draws[:, ::2])) * np.exp(2j * np.pi * draws[:, 1::2])).reshape(self.channel.shape)
        return self.replace(channel_estimate=self.channel + deviation * errors, csi_error_db=csi_error_db)

    def flatten(self) -> Problem:
        """The same problems on one batch axis, in C order. One problem becomes a batch of one."""
        return from_record(self._record._replace(batch_shape=(len(self._record.channel),)))

    @classmethod
    def stack(cls, problems: Iterable[Problem]) -> Problem:
        """One batch from problems that agree in all but their arrays and SNR, along a new first axis."""
        items = list(problems)
        if not items or not all(isinstance(item, Problem) for item in items):
            raise ValueError("stack needs one or more Problem objects")
        return from_record(stack([item._record for item in items]))

    def __getitem__(self, index: Any) -> Problem:
        if not self.batch_shape:
            raise TypeError("this is one problem, not a batch; flatten() makes it a batch of one")
        if len(self.batch_shape) == 1 and isinstance(index, int | np.integer) and not isinstance(index, bool):
            if not -len(self) <= index < len(self):
                raise IndexError(f"problem {index} is out of range for a batch of {len(self)}")
            return from_record(take(self._record, np.array(index)))
        numbers = np.asarray(np.arange(len(self._record.channel)).reshape(self.batch_shape)[index])
        if numbers.size == 0:
            raise ValueError("the index selects no problem, and a batch cannot be empty")
        return from_record(take(self._record, numbers))

    def __len__(self) -> int:
        if not self.batch_shape:
            raise TypeError("this is one problem, not a batch, so it has no len(); flatten() makes it a batch of one")
        return self.batch_shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Problem]:
        return (self[i] for i in range(len(self)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Problem is immutable; use problem.replace({name}=...)")

    def __deepcopy__(self, memo: dict[int, Any]) -> Problem:
        return self  # immutable, and Gymnasium deep-copies an environment's arguments

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_record" not in state:
            raise ValueError("this Problem was pickled by another release; store problems with save_problems")
        object.__setattr__(self, "_record", thawed(state["_record"]))

    def __repr__(self) -> str:
        names = ["batch_shape", "n_chains", "n_comm"]
        if self.wideband:
            names.append("n_subcarriers")
        fields = ", ".join(f"{name}={getattr(self, name)}" for name in (*names, "n_sense", "n_slots", "comm_weight"))
        low, high = self._record.snr_db.min(), self._record.snr_db.max()
        return f"Problem({fields}, snr_db={low:g}{f'..{high:g}' if high > low else ''})"


# The only ways in, for the rest of the package.


def record_of(problem: Problem) -> Record:
    return problem._record


def from_record(record: Record) -> Problem:
    problem = object.__new__(Problem)
    object.__setattr__(problem, "_record", record)
    return problem


def batch_of(problem: Problem) -> Batch:
    """What kernels take, with the true channel."""
    return as_batch(problem._record)
