"""Assignment with a lower bound for each row and centre (Elkan's), for rows that are long.

A row whose key fails is first judged by its bounds alone. If a few centres are left, only their
distances are computed; if many, it joins a panel.
"""

import math
from typing import Any

import numpy as np

from kstable_cpu._kernels import panel, simd
from kstable_cpu._kernels.exact import settle
from kstable_cpu._kernels.hamerly import find_doubtful, record_moves, relabel_panel
from kstable_cpu._kernels.layout import (
    DOWN,
    INFINITY,
    NUDGE,
    UP,
    UPPER,
    ZERO,
    Buffer,
    Centers,
    Rows,
    Scratch,
    State,
)
from kstable_cpu._kernels.queue import tasks
from kstable_cpu._kernels.rows import screened
from kstable_cpu._kernels.target import LANES, PANEL, inline, kernel

_AHEAD = 3  # rows between asking for memory and reading it


@kernel
def relabel(
    queue: Buffer, scratch: Scratch, rows: Rows, centers: Centers, state: State, active: Buffer
) -> None:
    n, k, chunks = rows.values.shape[0], centers.exact.shape[1], state.n_moves.shape[1]
    for task in tasks(queue):
        run, chunk = active[task // chunks], task % chunks
        start = chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, centers.reach, state, run, start, size, scratch)
        few, many = _sort_out(centers, state, run, start, count, scratch)
        computed = many * k
        for first in range(0, many, PANEL):
            chosen = scratch.crowded[first:]
            relabel_panel(rows, centers, state, run, start, chosen, many - first, scratch)
            keep_bounds(rows, centers, state, run, start, chosen, many - first, scratch)
        for m in range(few):
            row, later = start + scratch.todo[m], start + scratch.todo[m + _AHEAD]
            computed += _relabel_row(rows, centers, state, run, row, later, scratch)
        record_moves(state, run, chunk, size, scratch.before)
        state.n_distances[run, chunk] += computed


@inline
def lower_now(state: State, centers: Centers, run: int, row: int, j: int) -> Any:
    """A vector of the row's lower bounds as they stand now."""
    return simd.load(state.lower, (run, row, j), LANES) - simd.load(centers.drift, (run, j), LANES)


@inline
def stored_lower(lower: Any, drift: np.float32) -> Any:
    """Rounded down, so that subtracting a later drift still gives a lower bound."""
    return lower * DOWN + drift * (panel.ONE - NUDGE)


@inline
def stored_upper(upper: np.float32, drift: np.float32) -> Any:
    """Rounded up, so that adding a later drift still gives an upper bound."""
    return upper * UP - drift * (panel.ONE - NUDGE)


@inline
def _sort_out(
    centers: Centers, state: State, run: int, start: int, count: int, scratch: Scratch
) -> tuple[int, int]:
    """Keep in ``todo`` the rows with few rival centres, and put those with many in ``crowded``."""
    if centers.fresh[run]:
        for m in range(count):
            scratch.crowded[m] = m
        return 0, count
    width = state.lower.shape[2]
    crowd = 2 + centers.exact.shape[1] // 4  # about where a panel becomes the cheaper way
    few = many = 0
    for m in range(count):
        i = scratch.todo[m]
        row, label = start + i, simd.item(scratch.before, i)
        upper = simd.item(state.upper, (run, row)) + simd.item(centers.drift, (run, label))
        lowest = simd.splat(INFINITY, LANES)
        rivals = 0
        for j in range(0, width, LANES):
            simd.prefetch(state.lower, (run, start + scratch.todo[m + 4 * _AHEAD], j))
            lower = lower_now(state, centers, run, row, j)
            lowest = simd.minimum(lowest, lower)
            rivals += simd.count_bits(simd.bits(lower <= upper))
        key = (simd.least(lowest) - upper + simd.item(centers.reach, (run, label))) * DOWN
        simd.put(state.keys, (run, row), key)  # set again below unless there is no rival
        simd.put(scratch.todo, few, i)
        simd.put(scratch.crowded, many, i)
        few += (rivals > 0) & (rivals <= crowd)
        many += rivals > crowd
    if many % PANEL < PANEL // 4:  # too few to pay for a panel of their own
        for _ in range(many % PANEL):
            many -= 1
            scratch.todo[few] = scratch.crowded[many]
            few += 1
    return few, many


@inline
def keep_bounds(
    rows: Rows,
    centers: Centers,
    state: State,
    run: int,
    start: int,
    chosen: Buffer,
    left: int,
    scratch: Scratch,
) -> None:
    """Turn the scores of the panel just labelled into its rows' bounds."""
    k, width = centers.exact.shape[1], state.lower.shape[2]
    for j in range(k):
        scores = simd.load(scratch.scores, (j, 0), PANEL)
        lower = panel.lower_bounds(scores, rows.gamma, scratch.lanes)
        simd.store(scratch.scores, (j, 0), stored_lower(lower, centers.drift[run, j]))
    for p in range(min(PANEL, left)):
        row, label = start + chosen[p], scratch.labels[p]
        for j in range(width):
            simd.put(state.lower, (run, row, j), scratch.scores[j, p] if j < k else INFINITY)
        state.lower[run, row, label] = INFINITY
        state.upper[run, row] = stored_upper(scratch.lanes[UPPER, p], centers.drift[run, label])


@inline
def _relabel_row(
    rows: Rows, centers: Centers, state: State, run: int, row: int, later: int, scratch: Scratch
) -> int:
    """Label one row from the distances that its bounds leave open; return how many that took."""
    drift, near = centers.drift, scratch.near
    gain = simd.item(rows.gain, row * rows.own_gain)
    for c in range(0, rows.values.shape[1], LANES):
        simd.prefetch(rows.source, (later, c))
        simd.store(scratch.row, c, screened(rows.source, row, c, gain, rows.offset))
    row_blur = np.float32(rows.blur * gain)
    # Each lane adds up d / LANES squares, and then the lanes are added.
    error = np.float32((scratch.row.size // LANES + 24) * 2.0**-24)

    label = near[0] = simd.item(state.labels, (run, row))
    upper = simd.item(state.upper, (run, row)) + simd.item(drift, (run, label))
    count = _list_rivals(state, centers, run, row, upper, near, 1)
    upper = INFINITY
    computed = m = 0
    while m < count:
        one = simd.item(near, m)
        m = _next_rival(state, drift, run, row, upper, near, m + 1, count)
        two = simd.item(near, m) if m < count else one
        squares = _two_distances(scratch.row, centers.screened, run, one, two)
        for j, square in ((one, squares[0]), (two, squares[1])):
            found = np.float32(math.sqrt(square))
            slack = found * error + row_blur + simd.item(centers.blur, (run, j))
            stored = stored_lower(found - slack, simd.item(drift, (run, j)))
            simd.put(state.lower, (run, row, j), stored)
            label = j if found + slack < upper else label
            upper = min(upper, found + slack)
        computed += 1 + (two != one)
        m = _next_rival(state, drift, run, row, upper, near, m + 1, count)

    own = simd.item(state.lower, (run, row, label))
    simd.put(state.lower, (run, row, label), INFINITY)
    lowest = simd.splat(INFINITY, LANES)
    for j in range(0, state.lower.shape[2], LANES):
        lowest = simd.minimum(lowest, lower_now(state, centers, run, row, j))
    gap = simd.least(lowest) - upper
    key = (gap + simd.item(centers.reach, (run, label))) * DOWN
    if gap <= 0:
        state.lower[run, row, label] = own
        count = _list_rivals(state, centers, run, row, upper, near, 0)
        label = np.int32(settle(rows.values, row, centers.exact, run, rows.tie, scratch, count))
        state.lower[run, row, label] = INFINITY
        key = -INFINITY
    simd.put(state.labels, (run, row), label)
    simd.put(state.keys, (run, row), key)
    simd.put(state.upper, (run, row), stored_upper(upper, simd.item(drift, (run, label))))
    return computed


@inline
def _list_rivals(
    state: State, centers: Centers, run: int, row: int, upper: Any, near: Buffer, count: int
) -> int:
    """Append to ``near[:count]`` the centres whose lower bound is not above ``upper``."""
    for j in range(0, state.lower.shape[2], LANES):
        rivals = simd.bits(lower_now(state, centers, run, row, j) <= upper)
        while rivals:
            simd.put(near, count, j + simd.lowest_bit(rivals))
            rivals &= rivals - 1
            count += 1
    return count


@inline
def _next_rival(
    state: State, drift: Buffer, run: int, row: int, upper: Any, near: Buffer, m: int, count: int
) -> int:
    """The first position from ``m`` on whose centre is still a rival under a tighter ``upper``."""
    while m < count:
        j = simd.item(near, m)
        if simd.item(state.lower, (run, row, j)) - simd.item(drift, (run, j)) <= upper:
            break
        m += 1
    return m


@inline
def _two_distances(x: Buffer, centers: Buffer, run: int, one: int, two: int) -> tuple[Any, Any]:
    first = second = simd.splat(ZERO, LANES)
    for c in range(0, x.size, LANES):
        part = simd.load(x, c, LANES)
        step = part - simd.load(centers, (run, one, c), LANES)
        first = simd.multiply_add(step, step, first)
        step = part - simd.load(centers, (run, two, c), LANES)
        second = simd.multiply_add(step, step, second)
    return simd.total(first), simd.total(second)
