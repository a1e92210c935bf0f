"""The concave relaxation, and the upper bounds on the optimum that it gives.

Write a block as I + GᴴG. With a share x_j in [0, 1] of each chain, Σ w ln det(I + G diag(x) Gᴴ) is concave, and it is
the objective where x marks a set. `newton_steps` maximizes it.

For a set S of k chains, X = G_S G_Sᴴ has at most k eigenvalues λ_i above zero. For 0 < θ ≤ 1,
ln(1 + λ) ≤ θλ + θ - 1 - ln θ. So by von Neumann's trace inequality, any Θ with eigenvalues in (0, 1] gives

    ln det(I + X) ≤ Σ_{j in S} g_jᴴ Θ g_j + Σ (θ_i - 1 - ln θ_i) over the k smallest θ_i.

The right side is a sum over chains, so the k largest terms bound every set. Shares serve only to find a good Θ: the
bound is valid wherever the search for them stops. Its least value is the relaxed optimum, or past rank k, less.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isac_gym._kernels.dense.blocks import EPSILON
from isac_gym._kernels.dense.covariances import NOISE
from isac_gym._support.types import Array
from isac_gym.constraints.rules import Rules, rules_for
from isac_gym.model.factors import block_factors
from isac_gym.model.problem import Problem, record_of
from isac_gym.model.record import as_batch, restricted

_NEWTON_STEPS = 60  # about 15 reach the precision, unless rounding forbids it
_PRECISION = 1e-9  # relative to the largest slope
_CENTRING = 0.15  # each step aims for this share of the present duality gap
_REACH = 0.99  # of the way to the nearest constraint
_FRANK_WOLFE_STEPS = 60
_LEAST_MARGIN = 1e-9  # bits
_PACE = 1e8  # tiles × N³ that factoring and a first bound get through in a second, at full rank


def _whiten(factors: Array, shares: Array) -> tuple[Array, Array]:
    """L⁻¹G and ln det LLᴴ, for LLᴴ = I + G diag(x) Gᴴ. QR finds L without forming that sum, which would lose the I."""
    rank = factors.shape[2]
    identity = np.broadcast_to(np.eye(rank), (*factors.shape[:2], rank, rank))
    stacked = np.concatenate([factors * np.sqrt(shares)[:, None, None], identity], axis=3)
    root = np.asarray(np.linalg.qr(stacked.conj().swapaxes(2, 3), mode="r")).conj().swapaxes(2, 3)
    return np.linalg.inv(root) @ factors, 2 * np.log(np.abs(np.diagonal(root, axis1=2, axis2=3))).sum(axis=2)


def relaxed_objective(factors: Array, weights: Array, shares: Array) -> Array:
    """In bits, for factors (B, blocks, r, N) and shares (B, N)."""
    return _whiten(factors, shares)[1] @ weights / math.log(2)


def _derivatives(factors: Array, weights: Array, shares: Array) -> tuple[Array, Array]:
    """The gradient Σ w diag P, and minus the Hessian, Σ w |P|², where P = Gᴴ(I + G diag(x) Gᴴ)⁻¹G."""
    whitened = _whiten(factors, shares)[0]
    curvature = np.zeros((*shares.shape, shares.shape[1]))
    for weight, block in zip(weights, whitened.swapaxes(0, 1), strict=True):
        products = block.conj().swapaxes(1, 2) @ block
        curvature += weight * (products.real**2 + products.imag**2)
    return weights @ (np.abs(whitened) ** 2).sum(axis=2), curvature


def newton_steps(factors: Array, weights: Array, k: int) -> Iterator[Array]:
    """Shares (B, N) that sum to k and converge to the relaxed optimum, by a primal-dual interior-point method.

    By concavity, the optimum is at most the k largest slopes less slopes · x above the value at x. A problem stops when
    that is negligible, whatever the others in its batch do.
    """
    count = len(factors)
    n = factors.shape[3]
    slacks = np.full((count, 2, n), [[k / n], [1 - k / n]])  # x and 1 - x, each to its own precision
    prices = np.ones_like(slacks)
    active = np.arange(count)
    signs = np.array([[1], [-1]])
    for step in range(_NEWTON_STEPS):
        yield slacks[:, 0].copy()
        slopes, curvature = _derivatives(factors[active], weights, slacks[active, 0])
        gap = np.sort(slopes)[:, -k:].sum(axis=1) - (slopes * slacks[active, 0]).sum(axis=1)
        going = (gap > _PRECISION * slopes.max(axis=1)) & (k < n)
        if step == 0:
            prices[going] = gap[going, None, None] / n / slacks[going]
        active = active[going]
        slopes = slopes[going]
        curvature = curvature[going]
        if not len(active):
            return
        slack, price = slacks[active], prices[active]
        target = _CENTRING * (slack * price).mean(axis=(1, 2), keepdims=True)
        target = np.maximum(target, _CENTRING * _PRECISION / n * slopes.max(axis=1)[:, None, None])
        curvature[:, range(n), range(n)] += (price / slack).sum(axis=1)
        pull = slopes + (signs * target / slack).sum(axis=1)
        pull -= np.sort(slopes)[:, -k, None]  # the price of Σx = k, nearly: without it the move is a small difference
        free, even = np.moveaxis(np.linalg.solve(curvature, np.stack([pull, np.ones_like(pull)], axis=2)), 2, 0)
        move = signs * (free - even * (free.sum(axis=1) / even.sum(axis=1))[:, None])[:, None]
        change = (target - price * move) / slack - price
        length = _REACH / np.maximum(-np.minimum(move / slack, change / price).min(axis=(1, 2), keepdims=True), _REACH)
        slacks[active], prices[active] = slack + length * move, price + length * change
    yield slacks[:, 0]


def _block_terms(factors: Array, shares: Array, k: int) -> tuple[Array, Array]:
    """Each block's terms for the chains, and its constant, from the Θ that is best for these shares of the chains."""
    values, vectors = np.linalg.eigh((factors * shares) @ factors.conj().swapaxes(1, 2))
    values = np.maximum(values[:, ::-1], 0)
    if values.shape[1] > k:  # a set has rank k, so the tail is poured onto the first k eigenvalues, like water
        tails = np.cumsum(values[:, ::-1], axis=1)[:, ::-1]
        values = np.maximum(values, (tails[:, :k] / np.arange(k, 0, -1)).min(axis=1, keepdims=True))
    theta = 1 / (1 + values)
    projections = np.abs(vectors[:, :, ::-1].conj().swapaxes(1, 2) @ factors) ** 2
    return (theta[:, :, None] * projections).sum(axis=1), (theta - 1 - np.log(theta))[:, :k].sum(axis=1)


class LinearBound(NamedTuple):
    """No set of k chains exceeds the constant plus its chains' terms, in bits; and so no allowed one exceeds `best`."""

    terms: Array
    constant: float
    best: float


def linear_bound(
    problem: Problem, k: int, chains: Array, seconds: float = math.inf, rules: Rules | None = None
) -> LinearBound:
    """The tightest bound found in the time, for these chains of one problem's true channel.

    Each chain's own objective is the first. Frank-Wolfe steps follow, since they are cheap and heed the rank of a set.
    Newton's converge further. Under structural rules, the chains must be all N.
    """
    allowed = rules_for(None, problem, k) if rules is None else rules

    def bound_of(terms: Array, constant: float) -> LinearBound:
        return LinearBound(terms, constant, float(allowed.highest_sum(terms) + constant))

    deadline = time.monotonic() + seconds
    batch = as_batch(restricted(record_of(problem), chains[None]))
    best = bound_of(problem.objective(chains[:, None]), _LEAST_MARGIN)
    if len(batch.covariance) > len(batch.factors) and batch.stack.n_tiles * len(chains) ** 3 > _PACE * seconds:
        return best
    (factors,), weights = block_factors(batch)
    bits = weights / math.log(2)
    error = 16 * EPSILON + NOISE * bool(len(batch.covariance))  # of an eigenvalue, relative to the trace
    margin = k * error * bits @ (np.abs(factors) ** 2).sum(axis=(1, 2)) + _LEAST_MARGIN

    def tighten(shares: Array) -> Array:
        nonlocal best
        terms, constants = _block_terms(factors, shares, k)
        bound = bound_of(bits @ terms, bits @ constants + margin)
        best = min(best, bound, key=lambda candidate: candidate.best)
        return bound.terms

    shares = np.full(len(chains), k / len(chains))
    for step in range(_FRANK_WOLFE_STEPS):
        terms = tighten(shares)
        top = allowed.pick(terms[None])[0] if allowed else np.argsort(terms)[-k:]
        if time.monotonic() >= deadline:
            return best
        shares *= 1 - 2 / (step + 4)
        shares[top] += 2 / (step + 4)
    for (shares,) in newton_steps(factors[None], weights, k):
        tighten(shares)
        if time.monotonic() >= deadline:
            break
    return best


def relaxed_bound(
    problem: Problem, k: int, chains: Array, seconds: float = math.inf, rules: Rules | None = None
) -> float:
    """Bits that no k of these chains exceed on one problem's true channel."""
    return linear_bound(problem, k, chains, seconds, rules).best
