"""The memory of branch and bound, which `search` explains."""

from typing import NamedTuple

import numpy as np

from isac_gym._kernels.base.layout import aligned, packed_size
from isac_gym._kernels.exact.spectral import work_size
from isac_gym._kernels.exchanges.kept_set import kept_set_size
from isac_gym._support.types import Array

SLICE = 1_000_000  # of work, in SIMD multiply-adds: about a millisecond

_LEVEL = np.dtype(
    [
        ("value", float),  # f(F)
        ("base", float),  # what the terms are added to
        ("whole", float),  # f(F ∪ the rows of the inverses)
        ("bound", float),
        ("n_live", int),
        ("n_rows", int),
        ("n_inverse", int),  # 0 until the inverses are formed
        ("offset", int),  # of the conditioned blocks in their stack
        ("inverse_offset", int),
        ("kept", int),  # the chain that the next level keeps
        ("next_try", int),  # the number of candidates at which the spectral bound is due
        ("spectral", bool),  # whether the terms are the spectral bound's
        ("under_spectral", bool),  # whether they are here or at a level above
    ],
    align=True,
)
_STATUS = np.dtype(
    [
        ("problem", int),
        ("assembled", int),  # the problem whose blocks the root holds
        ("depth", int),  # -1 between searches
        ("n_given", int),  # 0 to search whole problems
        ("n_given_kept", int),
        ("work", int),  # done in this search
        ("wasted", int),  # by tries of the spectral bound, less what its successes have earned
        ("work_limit", int),
        ("overtime", int),  # added to that limit for each open level but the first
        ("exhausted", bool),
        ("most_for_gcs", int),  # with more chains, the first set comes from greedy addition
        ("rank", int),
        ("best", float),
        ("tolerance", float),  # values this close are ties
        ("rounding", float),  # the error of a score
        ("damping", float),
    ],
    align=True,
)


class Search(NamedTuple):
    """The solver's memory. Chains are numbered by their place among those that the search started with."""

    status: Array
    levels: Array
    conditioned: Array
    inverses: Array
    work: Array
    terms: Array  # (level, chain): the gains, or the spectral bound's terms
    values: Array  # a score for each row
    live: Array  # (level, place): the candidates, by falling term
    row: Array  # (level, chain): where the chain is in the conditioned blocks
    inverse_rows: Array  # (level, row): the chains of the inverses, a superset of the candidates
    names: Array  # each chain's index in the problem
    given: Array  # the one branch to search: its kept chains, and then its candidates
    best: Array  # mask of the best set so far
    marks: Array
    chains: Array
    rows: Array


class Answers(NamedTuple):
    indices: Array  # (B, k)
    bounds: Array  # (B,); -1 once the optimum is proven


def stack_size(n: int, k: int, n_tiles: int) -> int:
    return n_tiles * sum(packed_size(n - depth) for depth in range(k))


def new_search(n: int, k: int, n_tiles: int) -> Search:
    size = stack_size(n, k, n_tiles)
    status = np.zeros(1, _STATUS)
    levels = np.zeros(k + 1, _LEVEL)
    status["assembled"] = -1
    return Search(
        status=status,
        levels=levels,
        conditioned=aligned(size),
        inverses=aligned(size),
        work=aligned(max(work_size(n), kept_set_size(n, k, n_tiles))),
        terms=np.zeros((k + 1, n)),
        values=np.zeros(n),
        live=np.zeros((k + 1, n), np.int64),
        row=np.zeros((k + 1, n), np.int64),
        inverse_rows=np.zeros((k + 1, n), np.int64),
        names=np.zeros(n, np.int64),
        given=np.zeros(n, np.int64),
        best=np.zeros(n, np.int64),
        marks=np.zeros(n, np.int64),
        chains=np.zeros(n, np.int64),
        rows=np.zeros(n, np.int64),
    )
