"""Turning structural constraints into the kernels' arrays, and saying why they allow no set."""

import warnings
from collections.abc import Sequence

import numpy as np

from isac_gym._kernels.constraints.guard import Guard, Structure, new_guard
from isac_gym._kernels.constraints.sets import find_sets
from isac_gym._support.types import Array
from isac_gym.constraints.base import Constraint
from isac_gym.constraints.structural import Apart, Avoid, Keep, QuotaConstraint, Quotas
from isac_gym.model.arrays import Aperture


def structure_of(parts: Sequence[Constraint], n_chains: int, k: int, aperture: Aperture | None) -> Structure:
    partitions = [part.quotas(n_chains, k) for part in parts if isinstance(part, QuotaConstraint)]
    n_stated = len(partitions)
    is_planar = False
    conflicts = np.eye(n_chains, dtype=bool)
    order = np.arange(n_chains)
    for part in parts:
        if isinstance(part, Apart):
            places = part.places(n_chains, aperture)
            conflicts |= part.too_close(places)
            order = np.lexsort(places.T[::-1])
            is_planar |= bool(np.count_nonzero(np.ptp(places, axis=0)) > 1)
    if is_planar:
        partitions.append(_tiles(conflicts, order))
    starts = np.cumsum([0, *(len(quotas.least) for quotas in partitions)])
    return Structure(
        k=k,
        groups=np.array([quotas.groups for quotas in partitions], np.int64).reshape(-1, n_chains) + starts[:-1, None],
        n_stated=n_stated,
        starts=starts,
        least=np.array([count for quotas in partitions for count in quotas.least], np.int64),
        most=np.array([count for quotas in partitions for count in quotas.most], np.int64),
        spaced=bool(conflicts.sum() > n_chains),
        conflicts=conflicts,
        order=order,
    )


def _tiles(conflicts: Array, order: Array) -> Quotas:
    """Cliques of conflicting chains, of which a set has one chain at most. They cut the search on a crowded panel."""
    tiles = np.full(len(order), -1)
    while (is_open := tiles < 0).any():
        tile = tiles.max() + 1
        while is_open.any():
            chain = order[is_open[order].argmax()]
            tiles[chain] = tile
            is_open &= conflicts[chain] & (tiles < 0)
    return Quotas(tiles, np.zeros(tile + 1), np.ones(tile + 1))


def check_decided(guard: Guard) -> None:
    """Refuse to go on from a search that gave up, since its answer may be wrong."""
    if guard.patience[0] < 0:
        guard.patience[0] = 0
        raise ValueError(
            f"these constraints leave so little room for {guard.structure.k} chains that a long search could not tell "
            "whether an allowed set exists; choose a smaller k, or loosen them"
        )


def first_set(parts: Sequence[Constraint], n_chains: int, k: int, aperture: Aperture | None) -> Array:
    """The mask (1, N) of an allowed set. If there is none, the error gives the reason."""

    def search(parts: Sequence[Constraint], k: int) -> Array:
        found = np.zeros((1, n_chains), bool)
        guard = new_guard(structure_of(parts, n_chains, k, aperture), found.astype(np.int8))
        find_sets(guard, ~found, found.copy(), found)
        check_decided(guard)
        return found

    def refusal(culprits: Sequence[Constraint], reason: str) -> ValueError:
        names = " & ".join(part.name for part in culprits)
        return ValueError(f"no set of {k} of the {n_chains} RF chains meets the constraint {names}: {reason}")

    structure = structure_of(parts, n_chains, k, aperture)
    for part in parts:
        if isinstance(part, QuotaConstraint) and (reason := part.obstacle(n_chains, k)):
            raise refusal([part], reason)
        if isinstance(part, Apart) and part.positions is None and part.wavelengths and not structure.spaced:
            advice = "if yours lie closer, give the array's spacing, or Apart(wavelengths, positions=...)"
            warnings.warn(f"{part.name} forbids nothing on this array, whose antennas are all as far apart; {advice}")  # noqa: B028
    if (found := search(parts, k)).any():
        return found
    culprits = list(parts)
    for part in parts:
        if not search(others := [other for other in culprits if other is not part], k).any():
            culprits = others
    if len(culprits) == 1:
        most = next(fewer for fewer in range(k - 1, 0, -1) if search(culprits, fewer).any())
        raise refusal(culprits, f"at most {most} antenna(s) lie so far apart")
    kept, avoided = ({c for part in culprits if isinstance(part, kind) for c in part.chains} for kind in (Keep, Avoid))
    if kept & avoided:
        raise refusal(culprits, f"chain {min(kept & avoided)} is both kept and avoided")
    raise refusal(culprits, "each of these can be met, but not all together")
