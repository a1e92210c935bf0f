"""A batch of episodes in lock-step: the dynamics behind every environment."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from isac_gym._kernels.base.compiler import with_fixed_types
from isac_gym._kernels.base.layout import VALUE_BYTES, Batch, aligned, packed_size, scratch_for
from isac_gym._kernels.base.weighing import weighted
from isac_gym._kernels.dense import episode
from isac_gym._kernels.low_rank import episode as factored_episode
from isac_gym._kernels.low_rank.factors import ranks_of, workspace_for
from isac_gym._support.checks import check_bytes
from isac_gym._support.threads import run_chunks
from isac_gym._support.types import Array
from isac_gym.model.factors import episode_costs, prefers_factors
from isac_gym.model.problem import Problem, batch_of, record_of


class _Kernels(NamedTuple):
    module: ModuleType
    begin_one: Callable[..., Any]
    advance_one: Callable[..., Any]
    scratch: Callable[[Batch], Any]


_KERNELS = {
    factored: _Kernels(module, with_fixed_types(module.begin), with_fixed_types(module.advance), scratch)
    for factored, module, scratch in ((False, episode, scratch_for), (True, factored_episode, workspace_for))
}


def _layout(batch: Batch, with_pairs: bool) -> tuple[bool, int]:
    """Whether episodes take the low-rank form, and the SIMD values in the state of each. Pairs need the dense one."""
    n = batch.channel.shape[3]
    if with_pairs or not prefers_factors(batch, *episode_costs(batch)):
        return False, batch.stack.n_tiles * packed_size(n)
    ranks = ranks_of(batch)
    return True, n * ranks.vector_size + ranks.root_size


def bytes_each(problem: Problem, with_pairs: bool) -> int:
    """The state of one episode on such problems."""
    n_channels = 1 if record_of(problem).estimate is None else 2
    pairs = 8 * packed_size(problem.n_chains) if with_pairs else 0
    return n_channels * VALUE_BYTES * _layout(batch_of(problem), with_pairs)[1] + pairs


class Removals:
    """Removes one chain a step from each of B problems. It checks nothing: the environments do.

    Attributes:
        problem: the problems being played, on one batch axis.
        n_remaining: the chains left in each episode.
    """

    def __init__(self, problem: Problem, k: int, with_pairs: bool = False) -> None:
        self.k = k
        self._with_pairs = with_pairs
        self._shape: tuple[object, bool] | None = None
        self._one = np.empty(1, np.int64), np.empty(1)
        self.restart(problem)

    def restart(self, problem: Problem) -> None:
        """Begin again on a flat batch, in the same memory if it fits."""
        truth = batch_of(problem)
        count, _, _, n = truth.channel.shape
        noisy = record_of(problem).estimate is not None
        sizes = truth.channel.shape, truth.factors.shape, truth.covariance.shape, truth.stack, noisy
        # The sizes decide the form, unless the factors stand in for the user's covariances: then the SNR counts too.
        if self._shape is None or sizes != self._shape[0] or (len(truth.covariance) and len(truth.factors)):
            self._factored, self._size = _layout(truth, self._with_pairs)
        shape = sizes, self._factored
        if shape != self._shape:
            size = self._size
            check_bytes(f"{count:,} episodes of {n} RF chains", count * bytes_each(problem, self._with_pairs))
            self.state = episode.State(
                seen=aligned(count, size),
                truth=aligned(count * noisy, size),
                chains=np.empty((count, n), np.int64),
                remaining=np.empty((count, n), bool),
                contributions=np.empty((count, 2, n)),
                gains=np.empty((count, 2, n)),
                overlaps=np.empty((count * self._with_pairs, 2, packed_size(n)), np.float32),
                informations=np.empty((2, count)),
                tolerances=np.empty(count),
                stack=truth.stack,
            )
            self._shape = shape
            self._numbers = np.arange(count)
            self._scratch = _KERNELS[self._factored].scratch(truth)
        self.problem = problem
        self.n_remaining = n
        seen = batch_of(problem.observed) if noisy else truth
        state = self.state
        kernels = _KERNELS[self._factored]
        begin = kernels.begin_one if count == 1 else kernels.module.begin
        self.run(
            4 if self._factored else n, lambda start, stop, scratch: begin(seen, truth, start, stop, scratch, state)
        )

    def run(self, passes: int, work: Callable[[int, int, Any], Any]) -> None:
        """Run a kernel that makes about so many passes over each episode's state."""
        if len(self._numbers) == 1:
            work(0, 1, self._scratch)
        else:
            scratch = _KERNELS[self._factored].scratch
            batch = batch_of(self.problem)
            size = 3 * self._size if self._factored else self.state.stack.n_tiles * packed_size(self.n_remaining)
            run_chunks(len(self._numbers), passes * size, work, lambda: scratch(batch))

    @property
    def remaining(self) -> Array:
        """The masks (B, N), which the next step changes in place."""
        return self.state.remaining

    @property
    def removable(self) -> Array:
        """The valid actions, (B, N)."""
        return self.state.remaining

    @property
    def done(self) -> bool:
        return self.n_remaining <= self.k

    def step(self, actions: Array) -> tuple[Array, Array]:
        """Take actions (B,), each from 0 to N - 1. Returns the rewards, and the chains that really went."""
        removed = actions.astype(np.int64)
        rewards = np.empty(len(actions))
        state = self.state
        m = self.n_remaining
        advance = _KERNELS[self._factored].module.advance
        self.run(2, lambda start, stop, scratch: advance(state, m, start, stop, scratch, removed, rewards))
        self.n_remaining -= 1
        return rewards, removed

    def step_one(self, action: int) -> tuple[float, int]:
        """`step` for a batch of one, with less overhead."""
        removed, reward = self._one
        removed[0] = action
        _KERNELS[self._factored].advance_one(self.state, self.n_remaining, 0, 1, self._scratch, removed, reward)
        self.n_remaining -= 1
        return reward.item(), removed.item()

    def chains(self) -> Array:
        """The remaining chains, (B, m), ascending."""
        return self.state.chains[:, : self.n_remaining].copy()

    def values(self) -> Array:
        """The objective of those on the true channel, (B,)."""
        return self._weighted(*self.state.informations)

    def value(self, i: int, comm: float, sense: float) -> float:
        """Episode i's, given its two MIs. Plain floats are quicker than `values`, and this runs at every step."""
        return weighted(self.state.stack.weight, comm, sense)

    def contributions(self) -> Array:
        """What removing each of those would cost on the channel that the agent sees."""
        return self._weighted(*np.moveaxis(self.state.contributions[..., : self.n_remaining], 1, 0))

    def _weighted(self, comm: Array, sense: Array) -> Array:
        return weighted(self.state.stack.weight, comm, sense)

    def greedy_ending(self) -> Array:
        """The chains (B, k) that GCS would keep from here."""
        state = self.state
        m = self.n_remaining
        batch = batch_of(self.problem.observed)
        removed = np.empty((len(self._numbers), m - self.k), np.int64)
        kept = self.remaining.copy()
        roll_out = _KERNELS[self._factored].module.roll_out
        self.run(m // 2, lambda start, stop, scratch: roll_out(state, m, batch, start, stop, scratch, removed))
        kept[self._numbers[:, None], removed] = False
        return np.nonzero(kept)[1].reshape(-1, self.k)

    def __setstate__(self, fields: dict[str, Any]) -> None:
        # Kernels write to these arrays, and unpickled ones can be read-only.
        vars(self).update(fields)
        self.state = episode.State._make(np.array(x) if isinstance(x, np.ndarray) else x for x in self.state)
        self._scratch = _KERNELS[self._factored].scratch(batch_of(self.problem))
        self._one = np.empty(1, np.int64), np.empty(1)
