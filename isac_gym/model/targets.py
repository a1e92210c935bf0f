"""How chains respond to targets' directions, which a bound on their angles needs."""

import numpy as np

from isac_gym._support.types import Array
from isac_gym.model.arrays import Aperture
from isac_gym.model.record import Record


def aperture_of(record: Record) -> Aperture:
    if record.aperture is None:
        raise ValueError("these problems are a part of an array, or a stack of different arrays; give those of one")
    return record.aperture


def with_aperture(record: Record, aperture: Aperture) -> Record:
    n_chains = record.channel.shape[3]
    if aperture.n_chains != n_chains:
        raise ValueError(f"the panel has {aperture.n_chains} RF chains, but the channel has {n_chains}")
    return record._replace(aperture=aperture)


def with_targets(record: Record, directions: Array) -> Record:
    """Problems that know that their factors are their aperture's responses to the directions (B or 1, 2, L)."""
    if record.factors is None or record.covariance is not None:
        raise ValueError("targets' directions need trm_factors")
    n_targets = record.factors.shape[3] / aperture_of(record).panel.polarizations
    if directions.shape not in ((1, 2, n_targets), (len(record.factors), 2, n_targets)):
        raise ValueError(f"the targets' directions {directions.shape} do not fit trm_factors {record.factors.shape}")
    if directions.dtype.kind != "f" or not np.isfinite(directions).all():
        raise ValueError("the targets' directions must be real and finite")
    return record._replace(directions=np.array(directions, np.float64, order="C"))


def own_targets(record: Record) -> tuple[Array, Array]:
    """`Aperture.responses` of a problem's targets, and their powers (B or 1, L), summed over the sensing antennas."""
    assert record.directions is not None
    assert record.factors is not None
    assert record.powers is not None
    vectors = aperture_of(record).responses(record.directions)
    n_targets = record.directions.shape[2]
    # A factor is a response times an amplitude, and a problem may hold a target's power in either place.
    stored = _energies(record.factors[..., :n_targets], axis=2) * record.powers[..., :n_targets]
    unit = _energies(vectors[:, 0, :n_targets], axis=2)
    return vectors, stored.sum(axis=1) / np.where(unit > 0, unit, 1)


def _energies(array: Array, axis: int) -> Array:
    return (array.real**2 + array.imag**2).sum(axis=axis)
