"""Structural constraints as arrays, and the memory for searching under them."""

from typing import NamedTuple

import numpy as np

from isac_gym._support.types import Array

# A chain's role during removal. The witness is one allowed set among the remaining chains.
GONE = 0
SPARE = 1  # outside the witness, so it can go
WITNESS = 2
ESSENTIAL = 3  # in every allowed set that remains; it stays so as others go


class Structure(NamedTuple):
    """Quotas on the groups of some partitions of the chains, and pairs that exclude each other."""

    k: int
    groups: Array  # (partition, chain): its group; all partitions' groups are numbered in one run
    n_stated: int  # partitions; a further one only restates conflicts
    starts: Array  # (partitions + 1,): the first group of each
    least: Array  # (group,)
    most: Array
    spaced: bool  # whether any two chains are in conflict
    conflicts: Array  # (chain, chain), true on the diagonal
    order: Array  # the chains, with neighbours close together


class Guard(NamedTuple):
    """One thread's memory. Level d of a search has chosen d chains."""

    structure: Structure
    first_roles: Array  # (B or 1, chain): what each problem's removals start from
    roles: Array
    names: Array  # the chain of each row of a kernel that sees only the remaining ones
    chosen: Array  # (level,)
    live: Array  # (level, place): the chains that may still join
    n_live: Array
    cursors: Array  # (level,): the next place to list
    lack: Array  # (level, group): how many more it must take
    room: Array  # (level, group): how many more it may take
    held: Array  # (k,): the set whose exchanges are tested
    counts: Array  # (group,): of that set
    tally: Array  # (group,)
    last: Array  # (group,): the term of the last chain that a bound took from it
    terms: Array  # (chain,)
    clique: Array
    marks: Array
    allowed: Array  # masks of chains
    required: Array
    patience: Array  # (1,): the dead ends that a search may still meet; negative once one has given up


def new_guard(structure: Structure, first_roles: Array) -> Guard:
    n = len(structure.order)
    k = structure.k
    n_groups = len(structure.least)
    return Guard(
        structure=structure,
        first_roles=first_roles,
        roles=np.zeros(n, np.int8),
        names=np.arange(n),
        chosen=np.zeros(k, np.int64),
        live=np.zeros((k + 1, n), np.int16),
        n_live=np.zeros(k + 1, np.int64),
        cursors=np.zeros(k + 1, np.int64),
        lack=np.zeros((k + 1, n_groups), np.int16),
        room=np.zeros((k + 1, n_groups), np.int16),
        held=np.zeros(k, np.int64),
        counts=np.zeros(n_groups, np.int64),
        tally=np.zeros(n_groups, np.int64),
        last=np.zeros(n_groups),
        terms=np.zeros(n),
        clique=np.zeros(n, np.int64),
        marks=np.zeros(n, bool),
        allowed=np.zeros(n, bool),
        required=np.zeros(n, bool),
        patience=np.zeros(1, np.int64),
    )
