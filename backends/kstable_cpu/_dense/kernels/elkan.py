"""Assignment with a lower bound for each row and centre (Elkan's), for long rows and few centres.

A row whose key fails is first judged by its bounds alone. If few centres are left, only their
distances are computed; if many, it meets them all.
"""

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, NUDGE, ONE, UP
from kstable_cpu._dense.kernels import all_rivals, rivals
from kstable_cpu._dense.kernels.hamerly import find_doubtful, record_moves
from kstable_cpu._dense.kernels.layout import (
    GROUP_ROWS,
    HIGH,
    LOW,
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
from kstable_cpu._toolchain.target import LANES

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
        for first in range(0, many, GROUP_ROWS):
            chosen = scratch.full_scan[first:]
            left = min(GROUP_ROWS, many - first)
            _relabel_by_all(rows, centers, state, run, start, chosen, left, scratch)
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
def keep(
    centers: Centers,
    state: State,
    run: int,
    row: int,
    label: int,
    upper: np.float32,
    lowest: np.float32,
) -> None:
    key = (lowest - upper + simd.item(centers.reach, (run, label))) * DOWN
    simd.put(state.keys, (run, row), key)
    simd.put(state.upper, (run, row), stored_upper(upper, simd.item(centers.drift, (run, label))))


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
    return few, many


@inline
def _read_group(
    rows: Rows,
    centers: Centers,
    run: int,
    start: int,
    chosen: Buffer,
    count: int,
    ahead: int,
    scratch: Scratch,
) -> None:
    """Fill the row group, and ask for the rows that are listed so far ``ahead``."""
    for p in range(count):
        label = simd.item(scratch.before, simd.item(chosen, p))
        simd.put(scratch.row_group.centers, p, max(label, 0))
        row = start + simd.item(chosen, p)
        later = start + simd.item(chosen, p + ahead)
        rivals.read(rows, centers, run, row, later, p, scratch.row_group)


@inline
def _relabel_by_all(
    rows: Rows,
    centers: Centers,
    state: State,
    run: int,
    start: int,
    chosen: Buffer,
    count: int,
    scratch: Scratch,
) -> None:
    """Label rows from all their distances, and renew all their bounds."""
    width = state.lower.shape[2]
    uppers = scratch.row_group.lowest
    _read_group(rows, centers, run, start, chosen, count, 0, scratch)
    all_rivals.multiply(rows, centers, run, start, chosen, count, scratch)
    for p in range(count):
        simd.put(uppers, p, all_rivals.bound(centers, run, p, scratch))
    for p in range(count):
        row = start + simd.item(chosen, p)
        upper = simd.item(uppers, p)
        label, second = all_rivals.choose(rows, centers, run, row, p, upper, scratch)
        for j in range(0, width, LANES):
            low = simd.load(scratch.scores, (0, p * width + j), LANES)
            drift = simd.load(centers.group_drift, (run, j), LANES)
            simd.store(state.lower, (run, row, j), stored_lower(low, drift))
        simd.put(state.lower, (run, row, label), INFINITY)
        simd.put(state.labels, (run, row), label)
        keep(centers, state, run, row, label, upper, second)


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
    _read_group(rows, centers, run, start, chosen, count, GROUP_ROWS, scratch)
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
    simd.put(state.labels, (run, row), label)
    keep(centers, state, run, row, label, upper, min(second, simd.item(row_group.lowest, p)))


@inline
def _lower(centers: Centers, state: State, run: int, row: int, j: int, low: np.float32) -> None:
    """Make centre j's bound no more than ``low``."""
    stored = stored_lower(low, simd.item(centers.group_drift, (run, j)))
    simd.put(state.lower, (run, row, j), min(stored, simd.item(state.lower, (run, row, j))))
