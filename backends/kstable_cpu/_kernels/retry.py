"""The second half of a round of Hartigan's moves, as `kstable.backend.Hartigan` defines it."""

import math
from typing import Any

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.exact import distance
from kstable_cpu._kernels.layout import INFINITY, State
from kstable_cpu._kernels.queue import Queue, cancelled, tasks
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import (
    Buffer,
    Doubles1,
    Doubles2,
    Doubles3,
    Ints2,
    Longs1,
    Values,
)


@kernel
def retry(
    queue: Queue,
    costs: Doubles1,
    values: Values,
    state: State,
    active: Longs1,
    row_weights: Doubles2,
    sums: Doubles3,
    sizes: Doubles2,
    centers: Doubles3,
    tie: float,
    groups: Ints2,
    shared: bool,
) -> None:
    """Turn each run's list of candidates into its list of moves.

    ``sizes`` and ``centers`` have two entries a run: at the round's start, and as rows move.
    """
    for a in tasks(queue):
        run = active[a]
        given = row_weights[run % row_weights.shape[0]]
        for chunk in range(state.n_moves.shape[1]):
            start, count = chunk * state.chunk, 0
            for m in range(state.n_moves[run, chunk]):
                if cancelled(queue):
                    return
                row = start + state.moves[run, start + m, 0]
                own, target = state.labels[run, row], 0
                weight = given[row] if given.size else 1.0
                for when in range(2 * a, 2 * a + 2):
                    if target >= 0:
                        target = goal(
                            values, row, weight, own, centers, sizes, when, tie, costs, None
                        )
                if target >= 0:
                    transfer(values, row, weight, own, target, sums, sizes, centers, a)
                    record(state, run, start, count, row, target, groups[run, own], shared)
                    count += 1
            state.n_moves[run, chunk] = count


@inline
def transfer(
    values: Buffer,
    row: int,
    weight: float,
    own: int,
    target: int,
    sums: Buffer,
    sizes: Buffer,
    centers: Buffer,
    a: int,
) -> None:
    now, d = 2 * a + 1, values.shape[1]
    for j, change in ((own + 0, -weight), (target + 0, weight)):
        size = sizes[now, j] = sizes[now, j] + change
        for c in range(0, d, 8):
            x = simd.to_float64(simd.load_first(values, (row, c), 8, d - c))
            total = simd.load_first(sums, (a, j, c), 8, d - c) + x * change
            simd.store_first(sums, (a, j, c), total, d - c)
            simd.store_first(centers, (now, j, c), simd.divide(total, size), d - c)


@inline
def record(
    state: State, run: int, start: int, count: int, row: int, target: int, group: int, shared: bool
) -> None:
    """List a move out of a centre in that ``group``, and void the row's bounds."""
    state.moves[run, start + count, 0] = row - start
    state.moves[run, start + count, 1] = state.labels[run, row]
    state.labels[run, row], state.keys[run, row] = target, -INFINITY
    if state.upper.size:
        state.lower[run, row, group] = 0
        if not shared:  # a group's bound still holds for its other centres
            state.lower[run, row, target] = INFINITY
        state.upper[run, row] = 2.0**100


@inline
def goal(
    values: Buffer,
    row: int,
    weight: float,
    own: int,
    centers: Buffer,
    sizes: Buffer,
    when: int,
    tie: float,
    costs: Buffer,
    floors: Any,
) -> int:
    """The cluster that the row gains most by joining, or -1.

    ``floors``, unless it is None, has a bound below each squared distance.
    """
    held, d = sizes[when, own], values.shape[1]
    if not weight > 0 or held - weight <= held * 2.0**-40:
        return -1
    least, staying = math.inf, distance(values, row, centers, when, own)
    bar = staying * held / (held - weight)
    for j in range(costs.size):
        size, costs[j] = sizes[when, j], math.inf
        if floors is not None:  # noqa: SIM102  (numba drops the branch only if it stands alone)
            if floors[j] * size > min(bar, least) * (size + weight) * (1 + 2.0**-24):
                continue
        if j != own:
            costs[j] = distance(values, row, centers, when, j) * (size / (size + weight))
            least = min(least, costs[j])
    squares = simd.splat(0.0, 8)
    for c in range(0, d, 8):
        x = simd.to_float64(simd.load_first(values, (row, c), 8, d - c))
        squares = squares + x * x
    factor, noise = held / (held - weight), 2.0**-49 * math.sqrt(simd.total(squares))
    if not least < factor * (staying * (1 - tie * factor) - noise * math.sqrt(staying)):
        return -1
    j = 0
    while costs[j] > least * (1 + tie):
        j += 1
    return j
