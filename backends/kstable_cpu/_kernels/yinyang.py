"""Assignment for long rows and many centres, with a lower bound for each group (Ding et al. 2015).

A block of rows takes three steps. Each row opens the groups that its bounds cannot rule out. Each
group then meets the rows that opened it, by their codes. Last, a row that still has several
centres is read itself: in float32 from differences, and in float64 if that is a near tie.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kstable_cpu._kernels import simd, tiles
from kstable_cpu._kernels.codes import LENGTH, Codes
from kstable_cpu._kernels.elkan import erase, lower_now, stored_lower, stored_upper
from kstable_cpu._kernels.exact import settle
from kstable_cpu._kernels.hamerly import find_doubtful, record_moves
from kstable_cpu._kernels.layout import (
    DOWN,
    INFINITY,
    TINY,
    UP,
    ZERO,
    Centers,
    Rows,
    Scratch,
    State,
)
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._kernels.rows import read_screened
from kstable_cpu._kernels.tiles import Meeting, Tiles
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import Buffer, Floats1, Floats2, Floats3, Ints1, Ints2, Longs1
from kstable_cpu._native.target import LANES, TILE

_BEYOND = np.float32(2.0**126)  # any squared distance that can be screened
_AHEAD = 8  # rows between asking for bounds and reading them


class Block(NamedTuple):
    """One thread's space for up to m rows. Its bounds are on squared distances."""

    rows: Ints1  # (m,): numbered from the start of their chunk
    limits: Floats1  # (m,): above each row's distance to its nearest centre
    openers: Ints2  # (groups, m): the places of the rows that opened each group
    n_openers: Ints1  # (groups,)
    least: Floats3  # (m, tiles of a group, groups padded): of a tile's lows; infinite if closed
    lows: Floats2  # (m, lanes of all tiles): of the tiles that came within a row's limit, in turn
    near: Ints2  # (m, 1 + tiles): how many those are, and which
    meeting: Meeting
    hits: Ints1  # (m,): a list of rows that need more work
    x: Floats2  # (1, d padded): a screened row
    lanes: Ints2  # (2, k): the centres that a row has left: their places in `lows`, their numbers


@kernel
def relabel(
    queue: Queue,
    spaces: tuple[Scratch, Block],
    rows: Rows,
    centers: Centers,
    state: State,
    active: Longs1,
    codes: Codes,
    coded: Tiles,
) -> None:
    """Label the whole chunks that ``codes`` has. A state without bounds gets only labels."""
    (scratch, block), n = spaces, codes.first + codes.facts.shape[0]
    chunks = -(-codes.facts.shape[0] // state.chunk)
    for task in tasks(queue):
        a, chunk = task // chunks, codes.first // state.chunk + task % chunks
        run, start = active[a], chunk * state.chunk
        size = min(state.chunk, n - start)
        count = find_doubtful(centers, centers.reach, state, run, start, size, scratch)
        m = 0
        while m < count:
            held = 0
            for group in range(block.n_openers.size):
                block.n_openers[group] = 0
            while m < count and held < block.rows.size:
                block.rows[held], later = scratch.todo[m], start + scratch.todo[m + _AHEAD]
                held += _open(rows, centers, state, codes, run, start, held, later, block)
                m += 1
            screened = _screen(codes, coded, a, start - codes.first, block)
            measured = _decide(rows, centers, state, codes, run, start, held, block, scratch)
            state.n_distances[run, chunk] += measured + screened * (state.upper.size > 0)
        record_moves(state, run, chunk, size, scratch.before)


@inline
def _open(
    rows: Rows,
    centers: Centers,
    state: State,
    codes: Codes,
    run: int,
    start: int,
    p: int,
    later: int,
    block: Block,
) -> bool:
    """List row p with its open groups, and erase their bounds. False if it has none."""
    row, width = start + block.rows[p], state.lower.shape[2]
    if centers.fresh[run]:
        block.limits[p] = _BEYOND
        for group in range(block.n_openers.size):
            _enlist(block, group, p)
        for group in range(0, width, LANES):
            simd.store(state.lower, (run, row, group), simd.splat(INFINITY, LANES))
    else:
        label = simd.item(state.labels, (run, row))
        drift = simd.item(centers.drift, (run, label))
        upper = simd.item(state.upper, (run, row)) + drift
        lowest, left = simd.splat(INFINITY, LANES), 0
        for j in range(0, width, LANES):
            simd.prefetch(state.lower, (run, later, j))
            lower = lower_now(state, centers, run, row, j)
            lowest = simd.minimum(lowest, lower)
            left += simd.count_bits(simd.bits(lower <= upper))
        if left > state.most_open:  # then its own distance costs less than it saves
            read_screened(rows.source, rows, row, later, block.x, 0)
            high = _measure(centers, codes, run, row, label, label, block.x)[1]
            upper = min(upper, np.float32(math.sqrt(high)) * UP)
        if simd.least(lowest) > upper:
            _keep(centers, state, run, row, label, upper, simd.least(lowest))
            return False
        block.limits[p] = min(upper * upper * UP + TINY, _BEYOND)
        own = simd.item(centers.groups, (run, label))
        for j in range(0, width, LANES):
            close = lower_now(state, centers, run, row, j) <= upper
            erase(state, run, row, j, close)
            groups = simd.bits(close) | (1 << own - j if j <= own < j + LANES else 0)
            while groups:
                _enlist(block, j + simd.lowest_bit(groups), p)
                groups &= groups - 1
        simd.put(state.lower, (run, row, own), INFINITY)
    for c in range(0, block.least.shape[1] * block.least.shape[2], LANES):
        simd.store(block.least, (p, 0, c), simd.splat(INFINITY, LANES))
    simd.put(block.near, (p, 0), 0)
    return True


@inline
def _enlist(block: Block, group: int, p: int) -> None:
    count = simd.item(block.n_openers, group)
    simd.put(block.openers, (group, count), p)
    simd.put(block.n_openers, group, count + 1)


@inline
def _screen(codes: Codes, coded: Tiles, a: int, offset: int, block: Block) -> int:
    """Bound the open groups' distances, and lower the limits. Returns how many there were."""
    n_groups, span, meeting, total = block.n_openers.size, block.least.shape[1], block.meeting, 0
    for group in range(n_groups):
        count, places = block.n_openers[group], block.openers[group]
        total += count * span * TILE
        for m in range(count):
            simd.put(meeting.rows, m, offset + simd.item(block.rows, simd.item(places, m)))
        for part in range(span if count else 0):
            tile, hits = group * span + part, 0
            t = a * n_groups * span + tile
            tiles.meet(codes, meeting, count, coded, t)
            for m in range(count):
                p, least = (
                    simd.item(places, m),
                    simd.least(simd.load(meeting.bounds, m * TILE, TILE)),
                )
                simd.put(block.least, (p, part, group), least)
                simd.put(block.hits, hits, m)
                hits += least <= simd.item(block.limits, p)
            for h in range(hits):
                m = simd.item(block.hits, h)
                p, low = simd.item(places, m), simd.load(meeting.bounds, m * TILE, TILE)
                turn = simd.item(block.near, (p, 0))
                simd.store(block.lows, (p, turn * TILE), low)
                simd.put(block.near, (p, turn + 1), tile)
                simd.put(block.near, (p, 0), turn + 1)
                high = simd.least(tiles.highs(codes, simd.item(meeting.rows, m), coded, t, low))
                simd.put(block.limits, p, min(simd.item(block.limits, p), high))
    return total


@inline
def _decide(
    rows: Rows,
    centers: Centers,
    state: State,
    codes: Codes,
    run: int,
    start: int,
    held: int,
    block: Block,
    scratch: Scratch,
) -> int:
    """Label the block's rows. Returns how many distances were measured.

    A row with several centres goes to the back of the queue, where it can be fetched in time.
    """
    h, stop, measured = 0, held, 0
    while h < stop:
        p = h if h < held else simd.item(block.hits, h - held)
        count, h = _list_lanes(centers, run, p, block), h + 1
        if count > 1 and h <= held:
            block.hits[stop - held], stop = p, stop + 1
            continue
        row, best = start + block.rows[p], 0
        if count > 1:
            later = start + block.rows[block.hits[min(h, stop - 1) - held]]
            read_screened(rows.source, rows, row, later, block.x, 0)
            best, more = _nearest_lane(rows, centers, codes, run, row, p, count, block, scratch)
            measured += more
        state.labels[run, row] = block.lanes[1, best]
        if state.upper.size:
            _renew(centers, state, run, row, p, best, count, block)
    return measured


@inline
def _nearest_lane(
    rows: Rows,
    centers: Centers,
    codes: Codes,
    run: int,
    row: int,
    p: int,
    count: int,
    block: Block,
    scratch: Scratch,
) -> tuple[Any, int]:
    """Measure the listed centres, the likeliest first. Returns the nearest's place, and a count."""
    limit, places, listed, lows = block.limits[p], block.lanes[0], block.lanes[1], block.lows[p]
    for m in range(1, count):
        if simd.item(lows, places[m]) < simd.item(lows, places[0]):
            places[0], places[m], listed[0], listed[m] = places[m], places[0], listed[m], listed[0]
    best = measured = left = 0
    for m in range(count):
        if simd.item(lows, places[m]) <= limit:
            later = listed[min(m + 1, count - 1)]
            lows[places[m]], high = _measure(centers, codes, run, row, listed[m], later, block.x)
            limit, measured = min(limit, high), measured + 1
    block.limits[p] = limit
    for m in range(count):
        if simd.item(lows, places[m]) <= limit:
            best, scratch.shortlist[left], left = m, listed[m], left + 1
    if left > 1:
        label = settle(rows.values, row, centers.exact, run, rows.tie, scratch, left)
        for m in range(count):
            best = m if listed[m] == label else best
    return best, measured


@inline
def _renew(
    centers: Centers, state: State, run: int, row: int, p: int, best: int, count: int, block: Block
) -> None:
    """Keep the bounds that were found for a row, whose centre is listed at ``best``."""
    places, span, width = block.lanes[0], block.least.shape[1], state.lower.shape[2]
    simd.put(block.lows, (p, places[best]), INFINITY)
    for m in range(count):
        turn = places[m] // TILE
        tile = np.uint32(simd.item(block.near, (p, turn + 1)))
        least = simd.least(simd.load(block.lows, (p, turn * TILE), TILE))
        simd.put(block.least, (p, tile % np.uint32(span), tile // np.uint32(span)), least)
    lowest = simd.splat(INFINITY, LANES)
    for j in range(0, width, LANES):
        squares = simd.load(block.least, (p, 0, j), LANES)
        for part in range(1, span):
            squares = simd.minimum(squares, simd.load(block.least, (p, part, j), LANES))
        drift = simd.load(centers.group_drift, (run, j), LANES)
        found = stored_lower(simd.sqrt(simd.maximum(squares, ZERO)) * DOWN, drift)
        lower = simd.minimum(found, simd.load(state.lower, (run, row, j), LANES))
        simd.store(state.lower, (run, row, j), lower)
        lowest = simd.minimum(lowest, lower - drift)
    upper = np.float32(math.sqrt(block.limits[p])) * UP
    _keep(centers, state, run, row, block.lanes[1, best], upper, simd.least(lowest))


@inline
def _list_lanes(centers: Centers, run: int, p: int, block: Block) -> int:
    """List the centres whose bound is within the row's limit. The nearest is among them."""
    limit, count = block.limits[p], 0
    for turn in range(simd.item(block.near, (p, 0))):
        close = simd.bits(simd.load(block.lows, (p, turn * TILE), TILE) <= limit)
        while close:
            lane, first = simd.lowest_bit(close), simd.item(block.near, (p, turn + 1)) * TILE
            simd.put(block.lanes, (0, count), turn * TILE + lane)
            simd.put(block.lanes, (1, count), simd.item(centers.members, (run, first + lane)))
            close, count = close & close - 1, count + 1
    return count


@inline
def _measure(
    centers: Centers, codes: Codes, run: int, row: int, j: int, later: int, x: Buffer
) -> tuple[Any, Any]:
    """Bounds below and above the squared distance from the screened row ``x`` to centre j."""
    if simd.item(centers.margin, (run, j)) == INFINITY:
        return simd.item(centers.floor, (run, j)), INFINITY
    squares, width = simd.splat(ZERO, 32), centers.screened.shape[2]
    for c in range(0, width, 32):
        simd.prefetch(centers.screened, (run, later, c))
        simd.prefetch(centers.screened, (run, later, c + 16))
        steps = simd.load(x, (0, c), 32) - simd.load(centers.screened, (run, j, c), 32)
        squares = simd.multiply_add(steps, steps, squares)
    square = simd.total(squares)
    # Screening moved the two points by u (|x| + |c|) <= u (2 |x| + the distance).
    moved = simd.item(codes.facts, (row - codes.first, LENGTH)) * np.float32(2.0**-22)
    error = square * codes.gamma + moved * (np.float32(2 * math.sqrt(square)) + moved) + TINY
    return square - error, square + error


@inline
def _keep(
    centers: Centers, state: State, run: int, row: int, label: int, upper: Any, lowest: Any
) -> None:
    key = (lowest - upper + simd.item(centers.reach, (run, label))) * DOWN
    simd.put(state.keys, (run, row), key)
    simd.put(state.upper, (run, row), stored_upper(upper, simd.item(centers.drift, (run, label))))
