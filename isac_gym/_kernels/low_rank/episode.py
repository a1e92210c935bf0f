"""The kernels of an episode in the low-rank form. Its memory holds every chain's vectors, and then the roots."""

from isac_gym._kernels.base.compiler import inlined, kernel, routine
from isac_gym._kernels.base.lanes import WIDTH, lanes
from isac_gym._kernels.base.layout import Batch
from isac_gym._kernels.base.weighing import mix, split
from isac_gym._kernels.dense.episode import State, claim_row
from isac_gym._kernels.low_rank.factors import Form, Workspace, build, changes, drop, log_determinants
from isac_gym._kernels.low_rank.greedy import choose_greedily, gain_alone, load_all
from isac_gym._support.types import Array


@inlined
def _form(memory: Array, s: State, space: Workspace) -> Form:
    roots = lanes(memory) + s.chains.shape[1] * space.ranks.vector_size
    return Form(lanes(memory), roots, lanes(space.work), space.ranks, s.stack)


@routine
def _contributions(out: Array, form: Form, chains: Array, m: int) -> None:
    for first in range(0, m, WIDTH):
        sums = changes(form, -1.0, chains, first, m)
        for i in range(min(WIDTH, m - first)):
            comm, sense = split(sums[i], form.stack)
            out[0, first + i], out[1, first + i] = max(-comm, 0.0), max(-sense, 0.0)


@kernel
def begin(seen: Batch, truth: Batch, start: int, stop: int, space: Workspace, s: State) -> None:
    n = s.chains.shape[1]
    for b in range(start, stop):
        form = _form(s.seen[b], s, space)
        s.tolerances[b] = load_all(form, seen, b, space)
        build(form, space.rows, n)
        for j in range(n):
            s.chains[b, j] = j
            s.remaining[b, j] = True
            s.gains[b, 0, j], s.gains[b, 1, j] = split(gain_alone(form, j), s.stack)
        _contributions(s.contributions[b], form, s.chains[b], n)
        if len(s.truth):
            form = _form(s.truth[b], s, space)
            load_all(form, truth, b, space)
            build(form, space.rows, n)
        s.informations[0, b], s.informations[1, b] = log_determinants(form)


@kernel
def advance(s: State, m: int, start: int, stop: int, space: Workspace, actions: Array, rewards: Array) -> None:
    """A reward is the change in the roots' determinants, which is more accurate than a contribution at high SNR."""
    weight = s.stack.weight
    for b in range(start, stop):
        chains = s.chains[b]
        form = _form(s.seen[b], s, space)
        for i in range(claim_row(s, b, m, actions, space.values), m - 1):
            chains[i] = chains[i + 1]
        drop(form, actions[b], chains, m - 1)
        _contributions(s.contributions[b], form, chains, m - 1)
        if len(s.truth):
            form = _form(s.truth[b], s, space)
            drop(form, actions[b], chains, m - 1)
        comm, sense = log_determinants(form)
        comm, sense = min(comm, s.informations[0, b]), min(sense, s.informations[1, b])
        rewards[b] = mix(weight, comm - s.informations[0, b], sense - s.informations[1, b])
        s.informations[0, b], s.informations[1, b] = comm, sense


@kernel
def roll_out(s: State, m: int, batch: Batch, start: int, stop: int, space: Workspace, out: Array) -> None:
    """The chains that GCS would go on to remove, leaving the state as it is."""
    for b in range(start, stop):
        form = Form(lanes(s.seen[b]), lanes(space.roots), lanes(space.work), space.ranks, batch.stack)
        for i in range(m):
            space.rows[i] = s.chains[b, i]
        choose_greedily(form, True, m, s.tolerances[b], space, out[b])
