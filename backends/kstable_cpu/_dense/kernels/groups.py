"""A block of rows against the groups of centres that they have opened."""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.margins import DOWN, INFINITY, TINY, ZERO
from kstable_cpu._dense.kernels import tiles
from kstable_cpu._dense.kernels.elkan import stored_lower
from kstable_cpu._dense.kernels.layout import Centers, State
from kstable_cpu._dense.kernels.quantization import LENGTH, Quantized
from kstable_cpu._dense.kernels.tiles import Meeting, Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer, Floats1, Floats2, Floats3, Ints1, Ints2
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES, TILE


class Block(NamedTuple):
    """One thread's space for up to m rows. Its bounds are on squared distances."""

    rows: Ints1  # (m,): numbered from the start of their chunk
    limits: Floats1  # (m,): above each row's distance to its nearest centre
    home: Ints1  # (m,): for Hartigan's moves, the lane of the row's centre
    openers: Ints2  # (groups, m): the places of the rows that opened each group
    n_openers: Ints1  # (groups,)
    least: Floats3  # (m, tiles of a group, groups padded): of a tile's lows; infinite if closed
    lows: Floats2  # (m, lanes of all tiles): of the tiles that came within a row's limit, in turn
    near: Ints2  # (m, 1 + tiles): how many those are, and which
    meeting: Meeting
    hits: Ints1  # (m,): a list of rows that need more work
    x: Floats2  # (1, d padded): a screened row
    lanes: Ints2  # (2, k): the centres that a row has left: their places in `lows`, their numbers


@inline
def start_row(block: Block, p: int) -> None:
    for c in range(0, block.least.shape[1] * block.least.shape[2], LANES):
        simd.store(block.least, (p, 0, c), simd.splat(INFINITY, LANES))
    simd.put(block.near, (p, 0), 0)


@inline
def enlist(block: Block, group: int, p: int) -> None:
    count = simd.item(block.n_openers, group)
    simd.put(block.openers, (group, count), p)
    simd.put(block.n_openers, group, count + 1)


@inline
def screen(quantized: Quantized, tiled: Tiles, a: int, offset: int, block: Block) -> int:
    """Bound the open groups' distances, and lower the limits. Returns how many there were."""
    n_groups = block.n_openers.size
    span = block.least.shape[1]
    meeting = block.meeting
    total = 0
    for group in range(n_groups):
        count = block.n_openers[group]
        places = block.openers[group]
        total += count * span * TILE
        for m in range(count):
            simd.put(meeting.rows, m, offset + simd.item(block.rows, simd.item(places, m)))
        for part in range(span if count else 0):
            tile = group * span + part
            hits = 0
            t = a * n_groups * span + tile
            tiles.meet(quantized, meeting, count, tiled, t)
            for m in range(count):
                p = simd.item(places, m)
                least = simd.least(simd.load(meeting.bounds, m * TILE, TILE))
                simd.put(block.least, (p, part, group), least)
                simd.put(block.hits, hits, m)
                hits += least <= simd.item(block.limits, p)
            for h in range(hits):
                m = simd.item(block.hits, h)
                p = simd.item(places, m)
                low = simd.load(meeting.bounds, m * TILE, TILE)
                turn = simd.item(block.near, (p, 0))
                simd.store(block.lows, (p, turn * TILE), low)
                simd.put(block.near, (p, turn + 1), tile)
                simd.put(block.near, (p, 0), turn + 1)
                high = simd.least(tiles.highs(quantized, simd.item(meeting.rows, m), tiled, t, low))
                simd.put(block.limits, p, min(simd.item(block.limits, p), high))
    return total


@inline
def lift(block: Block, p: int, best: int, count: int) -> None:
    """Take in what was measured for the listed centres, and leave out the one at ``best``."""
    places = block.lanes[0]
    span = block.least.shape[1]
    simd.put(block.lows, (p, places[best]), INFINITY)
    for m in range(count):
        turn = places[m] // TILE
        tile = np.uint32(simd.item(block.near, (p, turn + 1)))
        least = simd.least(simd.load(block.lows, (p, turn * TILE), TILE))
        simd.put(block.least, (p, tile % np.uint32(span), tile // np.uint32(span)), least)


@inline
def renew(centers: Centers, state: State, run: int, row: int, p: int, block: Block) -> Vector:
    """Keep the bounds that were found for a row's open groups. Returns the least of all."""
    span = block.least.shape[1]
    width = state.lower.shape[2]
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
    return simd.least(lowest)


@inline
def measure(
    centers: Centers, quantized: Quantized, run: int, row: int, j: int, later: int, x: Buffer
) -> tuple[Vector, Vector]:
    """Bounds below and above the squared distance from the screened row ``x`` to centre j."""
    if simd.item(centers.margin, (run, j)) == INFINITY:
        return simd.item(centers.floor, (run, j)), INFINITY
    squares = simd.splat(ZERO, 32)
    width = centers.screened.shape[2]
    for c in range(0, width, 32):
        simd.prefetch(centers.screened, (run, later, c))
        simd.prefetch(centers.screened, (run, later, c + 16))
        steps = simd.load(x, (0, c), 32) - simd.load(centers.screened, (run, j, c), 32)
        squares = simd.multiply_add(steps, steps, squares)
    square = simd.total(squares)
    # Screening moved the two points by u (|x| + |c|) <= u (2 |x| + the distance).
    moved = simd.item(quantized.facts, (row - quantized.first, LENGTH)) * np.float32(2.0**-22)
    error = square * quantized.gamma + moved * (np.float32(2 * math.sqrt(square)) + moved) + TINY
    return square - error, square + error
