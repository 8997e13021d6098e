"""Assignment with a lower bound for each row and centre (Elkan's), for long rows and few centres.

A row whose key fails is first judged by its bounds alone. If few centres are left, only their
distances are computed; if many, it joins a panel.
"""

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, NUDGE, ONE, UP
from kstable_cpu._dense.kernels import panel, rivals
from kstable_cpu._dense.kernels.hamerly import find_doubtful, record_moves, relabel_panel
from kstable_cpu._dense.kernels.layout import (
    GROUP_ROWS,
    HIGH,
    LOW,
    UPPER,
    Centers,
    RowGroup,
    Rows,
    Scratch,
    State,
)
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Longs1
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, PANEL

_AHEAD = 16  # rows between asking for bounds and reading them


@kernel
def relabel(
    queue: Queue, scratch: Scratch, rows: Rows, centers: Centers, state: State, active: Longs1
) -> None:
    n = rows.values.shape[0]
    k = centers.exact.shape[1]
    chunks = state.n_moves.shape[1]
    for task in tasks(queue):
        run = active[task // chunks]
        chunk = task % chunks
        start = chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, centers.reach, state, run, start, size, scratch)
        few, many = _sort_out(centers, state, run, start, count, scratch)
        computed = many * k
        for first in range(0, many, PANEL):
            chosen = scratch.full_scan[first:]
            relabel_panel(rows, centers, state, run, start, chosen, many - first, scratch)
            keep_bounds(rows, centers, state, run, start, chosen, many - first, scratch)
        for first in range(0, few, GROUP_ROWS):
            chosen = scratch.todo[first:]
            left = min(GROUP_ROWS, few - first)
            computed += _relabel_row_group(rows, centers, state, run, start, chosen, left, scratch)
        record_moves(state, run, chunk, size, scratch.before)
        state.n_distances[run, chunk] += computed


@inline
def lower_now(state: State, centers: Centers, run: int, row: int, j: int) -> Vector:
    """A vector of the row's lower bounds as they stand now."""
    drift = simd.load(centers.group_drift, (run, j), LANES)
    return simd.load(state.lower, (run, row, j), LANES) - drift


@inline
def erase(state: State, run: int, row: int, j: int, mask: Vector) -> None:
    """Make those of a vector of bounds infinite. AMD's masked stores are slow, so it uses none."""
    floors = simd.where(mask, simd.splat(INFINITY, LANES), -INFINITY)
    kept = simd.maximum(simd.load(state.lower, (run, row, j), LANES), floors)
    simd.store(state.lower, (run, row, j), kept)


@inline
def stored_lower(lower: Vector, drift: np.float32) -> Vector:
    """Rounded down, so that subtracting a later drift still gives a lower bound."""
    return lower * DOWN + drift * (ONE - NUDGE)


@inline
def stored_upper(upper: np.float32, drift: np.float32) -> Vector:
    """Rounded up, so that adding a later drift still gives an upper bound."""
    return upper * UP - drift * (ONE - NUDGE)


@inline
def _sort_out(
    centers: Centers, state: State, run: int, start: int, count: int, scratch: Scratch
) -> tuple[int, int]:
    """Keep in ``todo`` the rows with few rival centres, and put the others in ``full_scan``."""
    if centers.fresh[run]:
        for m in range(count):
            scratch.full_scan[m] = m
        return 0, count
    width = state.lower.shape[2]
    few = many = 0
    for m in range(count):
        i = scratch.todo[m]
        row = start + i
        label = simd.item(scratch.before, i)
        upper = simd.item(state.upper, (run, row)) + simd.item(centers.drift, (run, label))
        lowest = simd.splat(INFINITY, LANES)
        left = 0
        for j in range(0, width, LANES):
            simd.prefetch(state.lower, (run, start + scratch.todo[m + _AHEAD], j))
            lower = lower_now(state, centers, run, row, j)
            lowest = simd.minimum(lowest, lower)
            left += simd.count_bits(simd.bits(lower <= upper))
        key = (simd.least(lowest) - upper + simd.item(centers.reach, (run, label))) * DOWN
        simd.put(state.keys, (run, row), key)  # set again below unless there is no rival
        simd.put(scratch.todo, few, i)
        simd.put(scratch.full_scan, many, i)
        few += (left > 0) & (left <= state.most_open)
        many += left > state.most_open
    if many % PANEL < PANEL // 4:  # too few to pay for a panel of their own
        for _ in range(many % PANEL):
            many -= 1
            scratch.todo[few] = scratch.full_scan[many]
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
    k = centers.exact.shape[1]
    width = state.lower.shape[2]
    scores = scratch.scores
    count = min(PANEL, left)
    for p in range(count):
        simd.put(scores, (simd.item(scratch.labels, p), p), INFINITY)
    for j in range(width):
        found = simd.load(scores, (j, 0), PANEL) if j < k else simd.splat(INFINITY, PANEL)
        lower = panel.lower_bounds(found, rows.gamma, scratch.lanes)
        simd.store(scores, (j, 0), stored_lower(lower, centers.group_drift[run, j]))
    for p in range(count):
        row = start + chosen[p]
        label = scratch.labels[p]
        for j in range(width):
            simd.put(state.lower, (run, row, j), simd.item(scores, (j, p)))
        state.upper[run, row] = stored_upper(scratch.lanes[UPPER, p], centers.drift[run, label])


@inline
def _relabel_row_group(
    rows: Rows,
    centers: Centers,
    state: State,
    run: int,
    start: int,
    chosen: Buffer,
    count: int,
    scratch: Scratch,
) -> int:
    """Label rows from the distances that their bounds leave open; return how many that took."""
    row_group = scratch.row_group
    for p in range(count):
        simd.put(row_group.centers, p, simd.item(scratch.before, simd.item(chosen, p)))
        row = start + simd.item(chosen, p)
        later = start + simd.item(chosen, p + GROUP_ROWS)
        rivals.read(rows, centers, run, row, later, p, row_group)
    rivals.bound(centers, run, 0, GROUP_ROWS, row_group)
    stop = GROUP_ROWS
    computed = count
    for p in range(count):
        row = start + simd.item(chosen, p)
        later = start + simd.item(chosen, p + GROUP_ROWS)
        end = _list_rivals(centers, state, run, row, later, p, stop, row_group)
        computed += end - stop
        simd.store(row_group.centers, end, simd.splat(simd.item(row_group.centers, p), 4))
        stop = end + 3 & -4
        simd.put(row_group.starts, p + 1, stop)
    rivals.multiply(centers, run, stop, row_group)
    rivals.bound(centers, run, GROUP_ROWS, stop, row_group)
    for p in range(count):
        row = start + simd.item(chosen, p)
        best, second = rivals.choose(rows, centers, run, row, p, scratch)
        _keep_row(centers, state, run, row, p, best, second, row_group)
    return computed


@inline
def _list_rivals(
    centers: Centers,
    state: State,
    run: int,
    row: int,
    later: int,
    p: int,
    end: int,
    row_group: RowGroup,
) -> int:
    """List from ``end`` on the centres whose bound is not above the row's own.

    Those bounds are erased, to be made anew. The least of the others is noted.
    """
    width = state.lower.shape[2]
    upper = simd.item(row_group.ranges, (HIGH, p))
    lowest = simd.splat(INFINITY, LANES)
    for first in range(0, width, 64):
        left = 0
        for j in range(first, min(first + 64, width), LANES):
            simd.prefetch(state.lower, (run, later, j))
            lower = lower_now(state, centers, run, row, j)
            close = lower <= upper
            left |= simd.bits(close) << j - first
            lowest = simd.minimum(lowest, simd.where(close, INFINITY, lower))
            erase(state, run, row, j, close)
        while left:
            simd.put(row_group.centers, end, first + simd.lowest_bit(left))
            simd.put(row_group.owners, end >> 2, p)
            left = left & left - 1
            end = end + 1
    simd.put(row_group.lowest, p, simd.least(lowest))
    return end


@inline
def _keep_row(
    centers: Centers,
    state: State,
    run: int,
    row: int,
    p: int,
    best: int,
    second: np.float32,
    row_group: RowGroup,
) -> None:
    """Give a row the centre that is listed at ``best``, and keep the bounds that were found."""
    listed = row_group.centers
    ranges = row_group.ranges
    label = simd.item(listed, best)
    upper = simd.item(ranges, (HIGH, best))
    simd.put(ranges, (LOW, best), INFINITY)
    for m in range(simd.item(row_group.starts, p), simd.item(row_group.starts, p + 1)):
        _lower(centers, state, run, row, simd.item(listed, m), simd.item(ranges, (LOW, m)))
    _lower(centers, state, run, row, simd.item(listed, p), simd.item(ranges, (LOW, p)))
    gap = min(second, simd.item(row_group.lowest, p)) - upper
    simd.put(state.labels, (run, row), label)
    simd.put(state.keys, (run, row), (gap + simd.item(centers.reach, (run, label))) * DOWN)
    simd.put(state.upper, (run, row), stored_upper(upper, simd.item(centers.drift, (run, label))))


@inline
def _lower(centers: Centers, state: State, run: int, row: int, j: int, low: np.float32) -> None:
    """Make centre j's bound no more than ``low``."""
    stored = stored_lower(low, simd.item(centers.group_drift, (run, j)))
    simd.put(state.lower, (run, row, j), min(stored, simd.item(state.lower, (run, row, j))))
