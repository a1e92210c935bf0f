"""The constraints that depend only on the array: quotas on groups of chains, and spacing."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from isac_gym._support.checks import MAX_CHAINS, check_float, check_int
from isac_gym._support.types import Array, ArrayLike
from isac_gym.constraints.base import Constraint
from isac_gym.model.arrays import Aperture
from isac_gym.model.problem import Problem, record_of
from isac_gym.objectives.base import short

_ROUNDING = 1e-9  # of a distance: antennas that lie exactly so far apart are allowed


class Quotas(NamedTuple):
    groups: Array  # (N,): each chain's, from 0
    least: Array  # (groups,)
    most: Array


class QuotaConstraint(Constraint):
    """One that divides the chains into groups, and bounds how many are kept from each."""

    is_structural = True

    @abstractmethod
    def quotas(self, n_chains: int, k: int) -> Quotas:
        """Refuses a number of chains that the constraint does not fit."""

    @abstractmethod
    def obstacle(self, n_chains: int, k: int) -> str | None:
        """Why this constraint alone allows no set of k chains, if it does not."""

    def violations(self, problems: Problem, sets: Array) -> Array:
        count, m, k = sets.shape
        groups, least, most = self.quotas(problems.n_chains, k)
        bins = groups[sets] + len(least) * np.arange(count * m).reshape(count, m, 1)
        counts = np.bincount(bins.ravel(), minlength=count * m * len(least)).reshape(count, m, len(least))
        return np.abs(counts - np.clip(counts, least, most)).sum(axis=2, dtype=float)


@dataclass(frozen=True)
class SubArrays(QuotaConstraint):
    """k / n chains from each of n equal blocks of consecutive chains; as text, `sub-arrays:4`."""

    n: int

    kind: ClassVar[str] = "sub-arrays"

    def __post_init__(self) -> None:
        n = check_int("the number of sub-arrays", self.n, 1, MAX_CHAINS)
        vars(self).update(n=n, name=f"{self.kind}:{n}")

    def quotas(self, n_chains: int, k: int) -> Quotas:
        if n_chains % self.n:
            raise ValueError(
                f"{self.name}: {n_chains} RF chains do not divide into {self.n} equal sub-arrays; "
                "for unequal ones, use Groups(labels)"
            )
        each = np.full(self.n, k / self.n)
        return Quotas(np.arange(n_chains) // (n_chains // self.n), each, each)

    def obstacle(self, n_chains: int, k: int) -> str | None:
        if k % self.n:
            return f"they do not divide equally among {self.n} sub-arrays; choose a multiple of {self.n} as k"
        return None


@dataclass(frozen=True, init=False)
class Groups(QuotaConstraint):
    """From `least` to `most` chains of each group.

    Args:
        labels: for each chain, its group's number or name.
        least, most: one number for all groups, or one for each in the order of the sorted labels. A `most` of None
            sets no limit.
    """

    labels: tuple[Any, ...]
    least: int | tuple[int, ...]
    most: int | tuple[int, ...] | None

    kind: ClassVar[str] = "groups"

    def __init__(self, labels: ArrayLike, least: ArrayLike = 0, most: ArrayLike | None = 1) -> None:
        array = np.asarray(labels)
        is_whole = array.dtype.kind == "f" and np.isfinite(array).all() and (array == array.round()).all()
        if array.ndim != 1 or not array.size or not (array.dtype.kind in "biuU" or is_whole):
            raise ValueError(
                f"labels must be one integer or name for each chain, not {array.dtype} of shape {array.shape}"
            )
        n_groups = len(np.unique(array))
        low = _counts("least", least, n_groups)
        high = None if most is None else _counts("most", most, n_groups)
        if high is not None and np.greater(low, high).any():
            raise ValueError(f"least={low} is more than most={high}; give both, as in Groups(labels, 2, 2)")
        bounds = f"at least {low}" if high is None else str(low) if low == high else f"{low} to {high}"
        name = f"{bounds} from each of {n_groups} groups"
        vars(self).update(labels=tuple(array.tolist()), least=low, most=high, name=name)

    def quotas(self, n_chains: int, k: int) -> Quotas:
        if len(self.labels) != n_chains:
            raise ValueError(f"Groups has {len(self.labels)} labels, but the problem has {n_chains} RF chains")
        names, groups = np.unique(self.labels, return_inverse=True)
        most = n_chains if self.most is None else self.most
        return Quotas(groups, np.broadcast_to(self.least, len(names)), np.broadcast_to(most, len(names)))

    def obstacle(self, n_chains: int, k: int) -> str | None:
        groups, least, most = self.quotas(n_chains, k)
        sizes = np.bincount(groups)
        if (sizes < least).any():
            small = (sizes < least).argmax()
            return f"group {sorted(set(self.labels))[small]!r} has only {sizes[small]} chain(s)"
        low, high = least.sum(), np.minimum(sizes, most).sum()
        return None if low <= k <= high else f"the groups give from {low} to {high} chains"


@dataclass(frozen=True, init=False)
class _Listed(QuotaConstraint):
    chains: tuple[int, ...]

    kind: ClassVar[str]

    def __init__(self, chains: int | Iterable[int]) -> None:
        given = list(chains) if isinstance(chains, Iterable) and not isinstance(chains, str) else [chains]
        numbers = sorted({check_int(f"a chain to {self.kind}", chain, 0) for chain in given})
        vars(self).update(chains=tuple(numbers), name=f"{self.kind}:{','.join(map(str, numbers))}")

    def _groups(self, n_chains: int) -> Array:
        """1 for the listed chains, and 0 for the others."""
        if self.chains and self.chains[-1] >= n_chains:
            raise ValueError(
                f"{self.name}: chain {self.chains[-1]} is out of range; "
                f"the {n_chains} RF chains are numbered from 0 to {n_chains - 1}"
            )
        return np.isin(np.arange(n_chains), self.chains).astype(np.int64)


class Keep(_Listed):
    """Sets with all of these chains, which are numbered from 0; as text, `keep:0,5`."""

    kind = "keep"

    def quotas(self, n_chains: int, k: int) -> Quotas:
        return Quotas(self._groups(n_chains), np.array([0, len(self.chains)]), np.array([n_chains, n_chains]))

    def obstacle(self, n_chains: int, k: int) -> str | None:
        return f"{len(self.chains)} chains must be kept" if len(self.chains) > k else None


class Avoid(_Listed):
    """Sets with none of these chains, which are numbered from 0; as text, `avoid:3`."""

    kind = "avoid"

    def quotas(self, n_chains: int, k: int) -> Quotas:
        return Quotas(self._groups(n_chains), np.array([0, 0]), np.array([n_chains, 0]))

    def obstacle(self, n_chains: int, k: int) -> str | None:
        left = n_chains - len(self.chains)
        return f"only {left} chain(s) are not avoided" if left < k else None


@dataclass(frozen=True, init=False)
class Apart(Constraint):
    """Antennas that lie at least so far from each other; as text, `apart:0.5`.

    Args:
        wavelengths: the least distance. The two polarizations of one place are 0 apart.
        positions: of the chains in wavelengths, (N,) on a line, (N, 2) or (N, 3). By default they are those of the
            problem's line or panel, which for `Problem(channel)` is a line at half-wavelength spacing.
    """

    wavelengths: float
    positions: tuple[tuple[float, ...], ...] | None

    kind: ClassVar[str] = "apart"
    is_structural = True

    def __init__(self, wavelengths: float, positions: ArrayLike | None = None) -> None:
        wavelengths = check_float("wavelengths", wavelengths, 0)
        name = f"{self.kind}:{short(wavelengths)}"
        if positions is not None:
            array = np.asarray(positions)
            is_shaped = array.size and (array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= 3))
            if not is_shaped or array.dtype.kind not in "iuf" or not np.isfinite(array).all():
                raise ValueError(
                    f"positions must be finite real numbers of shape (N,), (N, 2) or (N, 3), "
                    f"not {array.dtype} of shape {array.shape}"
                )
            positions = tuple(map(tuple, array.reshape(len(array), -1).astype(float).tolist()))
            name += " at given positions"
        vars(self).update(wavelengths=wavelengths, positions=positions, name=name)

    def places(self, n_chains: int, aperture: Aperture | None) -> Array:
        """The chains' positions, (N, dimensions)."""
        if self.positions is not None:
            if len(self.positions) != n_chains:
                raise ValueError(f"Apart has {len(self.positions)} positions, but the problem has {n_chains} RF chains")
            return np.array(self.positions)
        if aperture is None:
            raise ValueError(f"{self.name}: these problems have no one array; give Apart(wavelengths, positions=...)")
        if aperture.beams is not None:
            raise ValueError(
                f"{self.name} is a distance between antennas, but these chains drive beams; "
                'use domain="antenna", or give Apart(wavelengths, positions=...)'
            )
        return aperture.panel.positions()

    def too_close(self, places: Array) -> Array:
        """For each pair of places, (N, N)."""
        return np.linalg.norm(places[:, None] - places, axis=2) < self.wavelengths * (1 - _ROUNDING)

    def violations(self, problems: Problem, sets: Array) -> Array:
        too_close = self.too_close(self.places(problems.n_chains, record_of(problems).aperture))
        pairs = (too_close[sets[..., i, None], sets[..., :i]].sum(axis=2) for i in range(sets.shape[2]))
        return sum(pairs, np.zeros(sets.shape[:2]))


def _counts(name: str, value: Any, n_groups: int) -> int | tuple[int, ...]:
    if np.ndim(value) == 0:
        return check_int(name, value, 0, MAX_CHAINS)
    if len(value) != n_groups:
        raise ValueError(f"{name} has {len(value)} numbers, but there are {n_groups} groups; give one, or one for each")
    return tuple(check_int(name, count, 0, MAX_CHAINS) for count in value)
