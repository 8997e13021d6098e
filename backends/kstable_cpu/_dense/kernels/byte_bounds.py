"""Elkan's bounds for many centres, renewed from rows in bytes: for Lloyd's passes and Hartigan's.

A centre is open while ``join * (its lower bound) <= leave * (the row's upper bound)``. For Lloyd's
passes both factors are 1. A row meets its few open centres one by one, or else all of them in
tiles. If bytes leave it undecided, the row itself is read.
"""

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, UNKNOWN, ZERO
from kstable_cpu._dense.kernels import short_bounds, tiles
from kstable_cpu._dense.kernels.byte_pass import (
    TOGETHER,
    Lists,
    Pass,
    conclude,
    keep_lower,
    keep_row,
    limit_of,
    list_open,
    root_below,
    tighten,
)
from kstable_cpu._dense.kernels.byte_rivals import conclude_held, hold, meet_own, meet_rivals
from kstable_cpu._dense.kernels.groups import Block, measure
from kstable_cpu._dense.kernels.hamerly import find_doubtful, record_moves
from kstable_cpu._dense.kernels.layout import LOW, Centers, Rows, Scratch, State
from kstable_cpu._dense.kernels.move_factors import MoveFactors
from kstable_cpu._dense.kernels.pairs import Points
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.rows import read_screened
from kstable_cpu._dense.kernels.short_bounds import ShortBounds
from kstable_cpu._dense.kernels.shortlist import settle
from kstable_cpu._dense.kernels.sweep import task_of
from kstable_cpu._dense.kernels.tiles import Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Longs1
from kstable_cpu._toolchain.target import LANES, TILE

_BEYOND = np.float32(2.0**63)  # any distance that can be screened


@kernel
def sweep(
    queue: Queue,
    spaces: tuple[Scratch, Block, Lists],
    rows: Rows,
    centers: Centers,
    state: State,
    bounds: ShortBounds,
    active: Longs1,
    quantized: Quantized,
    tiled: Tiles,
    points: Points,
    factors: MoveFactors,
    moving: bool,
) -> None:
    """Label the whole chunks that ``quantized`` has, or if ``moving`` list their candidates."""
    scratch, block, lists = spaces
    for number in tasks(queue):
        task = task_of(number, state, active, quantized)
        given = Pass(
            rows=rows,
            centers=centers,
            state=state,
            bounds=bounds,
            quantized=quantized,
            factors=factors,
            moving=moving,
            task=task,
            scratch=scratch,
            lists=lists,
        )
        run = task.run
        count = find_doubtful(centers, factors.limit, state, run, task.start, task.size, scratch)
        # Undecided rows gather at the start of `todo`, whose entries have been read by then.
        undecided = many = computed = 0
        if centers.fresh[run]:
            for i in range(count):
                scratch.full_scan[i] = i
                lists.uppers[i] = _BEYOND
            many = count
        for first in range(many, count, TOGETHER):
            last = min(first + TOGETHER, count)
            for m in range(first, last):
                meet_own(given, points, scratch.todo[m], scratch.todo[m + TOGETHER])
            held = 0
            for m in range(first, last):
                i = scratch.todo[m]
                n_open = hold(given, held, i, scratch.todo[m + TOGETHER])
                if state.upper[run, task.start + i] == UNKNOWN:  # it has been moved since
                    n_open = state.most_open + 1
                scratch.full_scan[many] = i
                many += n_open > state.most_open
                held += n_open <= state.most_open
            meet_rivals(given, points, held)
            computed += last - first + lists.starts[held]
            for p in range(held):
                scratch.todo[undecided] = lists.held[p]
                undecided += not conclude_held(given, p)
        for first in range(0, many, block.rows.size):
            last = min(first + block.rows.size, many)
            _meet_all(given, tiled, block, first, last)
            for m in range(first, last):
                scratch.todo[undecided] = scratch.full_scan[m]
                undecided += not conclude(given, scratch.full_scan[m])
        for m in range(undecided):
            _read_and_decide(given, block, scratch.todo[m], scratch.todo[min(m + 2, undecided - 1)])
        state.n_distances[run, task.chunk] += computed + many * centers.exact.shape[1]
        if moving:
            _list_candidates(given)
        else:
            record_moves(state, run, task.chunk, task.size, scratch.before)


@inline
def _meet_all(given: Pass, tiled: Tiles, block: Block, first: int, last: int) -> None:
    """Renew all the bounds of those rows of ``full_scan``."""
    task = given.task
    quantized = given.quantized
    width = given.bounds.lower.shape[2]
    meeting = block.meeting
    chosen = given.scratch.full_scan[first:last]
    for m in range(chosen.size):
        meeting.rows[m] = task.start - quantized.first + chosen[m]
        block.limits[m] = INFINITY
    n_tiles = block.near.shape[1] - 1
    for tile in range(n_tiles):
        t = task.a * n_tiles + tile
        tiles.meet(quantized, meeting, chosen.size, tiled, t)
        start = tile * TILE
        for m in range(chosen.size):
            i = simd.item(chosen, m)
            for j in range(start, min(start + TILE, width), LANES):
                squares = simd.maximum(simd.load(meeting.bounds, m * TILE + j - start, LANES), ZERO)
                lows = simd.sqrt(squares) * DOWN
                short_bounds.write(given.bounds, given.centers, task.run, task.start + i, j, lows)
            if not given.moving:
                low = simd.load(meeting.bounds, m * TILE, TILE)
                high = simd.least(tiles.highs(quantized, simd.item(meeting.rows, m), tiled, t, low))
                simd.put(block.limits, m, min(simd.item(block.limits, m), high))
    for m in range(chosen.size):
        i = chosen[m]
        tighten(given, i, block.limits[m])
        if given.moving:
            short_bounds.erase(given.bounds, task.run, task.start + i, given.scratch.before[i])


@inline
def _read_and_decide(given: Pass, block: Block, i: int, later: int) -> None:
    """Measure the open centres in float32, the row's own first. Float64 settles a near tie."""
    task = given.task
    run = task.run
    row = task.start + i
    state = given.state
    scratch = given.scratch
    listed = given.lists.rivals
    lows = given.lists.ranges[LOW]
    count, lowest = list_open(given, i, later, 0)
    label = int(scratch.before[i])
    read_screened(given.rows.source, given.rows, row, task.start + later, block.x, 0)
    for m in range(-1 if given.moving else 0, count):
        j = int(listed[m]) if m >= 0 else label
        if m >= 0:
            lows[m] = short_bounds.read_one(given.bounds, given.centers, run, row, j)
        if m < 0 or _is_open(given, i, j, lows[m]):
            after = listed[min(m + 1, count - 1)]
            low, high = measure(given.centers, given.quantized, run, row, j, after, block.x)
            if m >= 0:
                lows[m] = root_below(low)
                keep_lower(given, i, j, lows[m])
            if m < 0 or not given.moving:
                tighten(given, i, high)
    left = 0
    for m in range(count):
        scratch.shortlist[left] = listed[m]
        left += _is_open(given, i, listed[m], lows[m])
    if not given.moving:
        label = int(scratch.shortlist[0])
        if left > 1:
            label = settle(given.rows, given.centers, run, row, scratch, left)
        state.labels[run, row] = label
        short_bounds.erase(given.bounds, run, row, label)
    elif left:
        scratch.before[i] = -1  # which marks a candidate
    for m in range(count):
        lowest = min(lowest, INFINITY if listed[m] == label else lows[m])
    keep_row(given, i, label, lowest)


@inline
def _is_open(given: Pass, i: int, j: int, low: np.float32) -> bool:
    return bool(low * simd.item(given.factors.join, (given.task.run, j)) <= limit_of(given, i))


@inline
def _list_candidates(given: Pass) -> None:
    """In row order, where the chunk's moves will go."""
    task = given.task
    found = 0
    for i in range(task.size):
        simd.put(given.state.moves, (task.run, task.start + found, 0), i)
        found += simd.item(given.scratch.before, i) < 0
    given.state.n_moves[task.run, task.chunk] = found
