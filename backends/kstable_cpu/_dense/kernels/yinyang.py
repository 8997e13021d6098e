"""Assignment for long rows and many centres, with a lower bound for each group (Ding et al. 2015).

A block of rows takes three steps. Each row opens the groups that its bounds cannot rule out. Each
group then meets the rows that opened it, as they are quantised. Last, a row that still has several
centres is read itself: in float32 from differences, and in float64 if that is a near tie.
"""

import math

import numpy as np

from kstable_cpu._common.kernels.margins import INFINITY, TINY, UP
from kstable_cpu._dense.kernels.elkan import erase, keep, lower_now
from kstable_cpu._dense.kernels.groups import (
    Block,
    enlist,
    lift,
    measure,
    renew,
    screen,
    start_row,
)
from kstable_cpu._dense.kernels.hamerly import find_doubtful, record_moves
from kstable_cpu._dense.kernels.layout import Centers, Rows, Scratch, State
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._dense.kernels.shortlist import settle
from kstable_cpu._dense.kernels.sweep import Task, task_of
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Longs1
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, TILE

_BEYOND = np.float32(2.0**126)  # any squared distance that can be screened
_AHEAD = 8  # rows between asking for bounds and reading them


@kernel
def relabel(
    queue: Queue,
    spaces: tuple[Scratch, Block],
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    quantized: Quantized,
    tiled: Tiles,
) -> None:
    """Label the whole chunks that ``quantized`` has. A state without bounds gets only labels."""
    scratch, block = spaces
    for number in tasks(queue):
        task = task_of(number, state, active, quantized)
        count = find_doubtful(
            centers, centers.reach, state, task.run, task.start, task.size, scratch
        )
        given = rows, centers, state, quantized, task
        done = 0
        while done < count:
            for group in range(block.n_openers.size):
                block.n_openers[group] = 0
            held = 0
            while done < count and held < block.rows.size:
                block.rows[held] = scratch.todo[done]
                held += _open(*given, held, scratch.todo[done + _AHEAD], block)
                done += 1
            screened = screen(quantized, tiled, task.a, task.start - quantized.first, block)
            measured = _decide(*given, held, block, scratch)
            state.n_distances[task.run, task.chunk] += measured + screened * (state.upper.size > 0)
        record_moves(state, task.run, task.chunk, task.size, scratch.before)


@inline
def _open(
    rows: Rows,
    centers: Centers,
    state: State,
    quantized: Quantized,
    task: Task,
    p: int,
    ahead: int,
    block: Block,
) -> bool:
    """List row p with its open groups, and erase their bounds. False if it has none."""
    run = task.run
    row = task.start + block.rows[p]
    later = task.start + ahead
    width = state.lower.shape[2]
    if centers.fresh[run]:
        block.limits[p] = _BEYOND
        for group in range(block.n_openers.size):
            enlist(block, group, p)
        for group in range(0, width, LANES):
            simd.store(state.lower, (run, row, group), simd.splat(INFINITY, LANES))
    else:
        label = simd.item(state.labels, (run, row))
        drift = simd.item(centers.drift, (run, label))
        upper = simd.item(state.upper, (run, row)) + drift
        lowest = simd.splat(INFINITY, LANES)
        left = 0
        for j in range(0, width, LANES):
            simd.prefetch(state.lower, (run, later, j))
            lower = lower_now(state, centers, run, row, j)
            lowest = simd.minimum(lowest, lower)
            left += simd.count_bits(simd.bits(lower <= upper))
        if left > state.most_open:  # then its own distance costs less than it saves
            read_screened(rows.source, rows, row, later, block.x, 0)
            high = measure(centers, quantized, run, row, label, label, block.x)[1]
            upper = min(upper, np.float32(math.sqrt(high)) * UP)
        if simd.least(lowest) > upper:
            keep(centers, state, run, row, label, upper, simd.least(lowest))
            return False
        block.limits[p] = min(upper * upper * UP + TINY, _BEYOND)
        home = simd.item(centers.groups, (run, label))
        for j in range(0, width, LANES):
            close = lower_now(state, centers, run, row, j) <= upper
            erase(state, run, row, j, close)
            groups = simd.bits(close) | (1 << home - j if j <= home < j + LANES else 0)
            while groups:
                enlist(block, j + simd.lowest_bit(groups), p)
                groups &= groups - 1
        simd.put(state.lower, (run, row, home), INFINITY)
    start_row(block, p)
    return True


@inline
def _decide(
    rows: Rows,
    centers: Centers,
    state: State,
    quantized: Quantized,
    task: Task,
    held: int,
    block: Block,
    scratch: Scratch,
) -> int:
    """Label the block's rows. Returns how many distances were measured.

    A row with several centres goes to the back of the queue, where it can be fetched in time.
    """
    run = task.run
    start = task.start
    h = 0
    stop = held
    measured = 0
    while h < stop:
        p = h if h < held else simd.item(block.hits, h - held)
        count = _list_lanes(centers, run, p, block)
        h = h + 1
        if count > 1 and h <= held:
            block.hits[stop - held] = p
            stop = stop + 1
            continue
        row = start + block.rows[p]
        best = 0
        if count > 1:
            later = start + block.rows[block.hits[min(h, stop - 1) - held]]
            read_screened(rows.source, rows, row, later, block.x, 0)
            best, more = _nearest_lane(rows, centers, quantized, run, row, p, count, block, scratch)
            measured += more
        state.labels[run, row] = block.lanes[1, best]
        if state.upper.size:
            lift(block, p, best, count)
            upper = np.float32(math.sqrt(block.limits[p])) * UP
            lowest = renew(centers, state, run, row, p, block)
            keep(centers, state, run, row, block.lanes[1, best], upper, lowest)
    return measured


@inline
def _nearest_lane(
    rows: Rows,
    centers: Centers,
    quantized: Quantized,
    run: int,
    row: int,
    p: int,
    count: int,
    block: Block,
    scratch: Scratch,
) -> tuple[Vector, int]:
    """Measure the listed centres, the likeliest first. Returns the nearest's place, and a count."""
    limit = block.limits[p]
    places = block.lanes[0]
    listed = block.lanes[1]
    lows = block.lows[p]
    for m in range(1, count):
        if simd.item(lows, places[m]) < simd.item(lows, places[0]):
            places[0], places[m], listed[0], listed[m] = places[m], places[0], listed[m], listed[0]
    best = measured = left = 0
    for m in range(count):
        if simd.item(lows, places[m]) <= limit:
            later = listed[min(m + 1, count - 1)]
            lows[places[m]], high = measure(centers, quantized, run, row, listed[m], later, block.x)
            limit = min(limit, high)
            measured = measured + 1
    block.limits[p] = limit
    for m in range(count):
        if simd.item(lows, places[m]) <= limit:
            best = m
            scratch.shortlist[left] = listed[m]
            left = left + 1
    if left > 1:
        label = settle(rows, centers, run, row, scratch, left)
        for m in range(count):
            best = m if listed[m] == label else best
    return best, measured


@inline
def _list_lanes(centers: Centers, run: int, p: int, block: Block) -> int:
    """List the centres whose bound is within the row's limit. The nearest is among them."""
    limit = block.limits[p]
    count = 0
    for turn in range(simd.item(block.near, (p, 0))):
        close = simd.bits(simd.load(block.lows, (p, turn * TILE), TILE) <= limit)
        while close:
            lane = simd.lowest_bit(close)
            first = simd.item(block.near, (p, turn + 1)) * TILE
            simd.put(block.lanes, (0, count), turn * TILE + lane)
            simd.put(block.lanes, (1, count), simd.item(centers.members, (run, first + lane)))
            close = close & close - 1
            count = count + 1
    return count
