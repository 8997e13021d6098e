"""A small table that stays in the cache for whole runs, and its screen.

Rows lie in blocks of 16, transposed once. A block has one bound against the centres' accumulated
steps, so neighbours in space should share a block. A short, wide table is screened from
its Gram matrix instead (`gram`), and then each row's slot is its number.
"""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.exact import distance, first_within
from kstable_cpu._common.kernels.margins import DOWN, INFINITY, ONE, UP, ZERO
from kstable_cpu._common.kernels.sums import Ledger
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import (
    Buffer,
    Doubles1,
    Doubles2,
    Doubles3,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Longs1,
)
from kstable_cpu._toolchain.simd import Vector

BLOCK = 16
_SUM_DOWN = 1 - 2.0**-50  # covers the float64 roundings of a bound's sum
FLOOR, MARGIN, JOIN, LEAVE = range(4)  # the rows of Work.factors
GAP, FARTHEST = range(2)  # of Work.bounds
OWNER, N_SLOTS = range(2)  # of Work.packed


class FusedTable(NamedTuple):
    """The screen's units and margins are those of `margins` and `panel.score`."""

    values: Doubles2  # (n, d)
    order: Ints1  # (n,): the rows as they fill the blocks
    gram: Doubles2  # (n, n padded) in the screen's units, or empty
    squares: Doubles1  # its diagonal, padded alike
    origin: Doubles1
    scale: float
    gamma: np.float32
    slack: np.float32  # covers underflow, and all the errors of a distance from the Gram matrix
    tie: float  # the tie tolerance


class Work(NamedTuple):
    """One thread's state. A slot is a place in the blocks; the last block repeats its last row."""

    packed: Longs1  # whose weights the blocks were filled for, and how many slots they have
    rows: Ints1  # by slot
    slots: Ints1  # by row; -1 for a row that is left out, having no weight
    weights: Doubles1  # by slot
    narrow: Floats3  # (blocks, d, BLOCK), in the screen's units
    wide: Doubles3  # the same, exact
    norms: Floats1  # by slot
    slot_labels: Ints1
    labels: Ints1  # by row: those that the ledger stands for
    marks: Longs1  # a bit for each row
    bounds: Doubles2  # (2, blocks): the least gap plus, and the farthest row less, the steps so far
    travelled: Doubles1  # (1,): those steps, the two longest of each update
    ledger: Ledger
    centers: Doubles3  # (2, k, d): as the blocks know them, and as rows move within a round
    sizes: Doubles2  # (2, k), likewise
    sums: Doubles2  # (k, d padded), within a round
    screened: Floats2  # (k padded, d padded)
    factors: Floats2  # (4, k padded)
    squares: Doubles1  # (k,): of each cluster's sum, in the screen's units
    products: Doubles2  # (k, n padded): with that sum, if there is a Gram matrix
    terms: Doubles2  # (4, k), of the distances that `restarts` takes from those
    scores: Floats3  # (blocks, k padded, BLOCK); or (1, ...), for the block at hand alone
    stale: Longs1  # (blocks,): a bit for each centre that has moved since its score; or empty
    costs: Doubles1  # (k,)
    seeds: Longs1  # (k,): the rows that a run starts from
    seeding: Doubles2  # (2 + trials, slots): running sums, and distances to the nearest seed


@inline
def every_cluster(k: int) -> int:
    """A bit for each."""
    return -1 if k == 64 else (1 << k) - 1


@inline
def pack(table: FusedTable, work: Work, all_weights: Buffer, owner: int) -> None:
    """Fill the blocks with the rows that have weight for that owner, unless they hold them."""
    if work.packed[OWNER] == owner:
        return
    work.packed[OWNER] = owner
    weights = all_weights[owner]
    count = 0
    d = table.values.shape[1]
    for row in table.order:
        weight = weights[row] if weights.size else 1.0
        work.slots[row] = count
        work.rows[count] = row
        work.weights[count] = weight
        if weight > 0 or table.gram.size:
            count += 1
        else:
            work.slots[row] = -1
    work.packed[N_SLOTS] = count + BLOCK - 1 & -BLOCK
    for slot in range(work.packed[N_SLOTS]):
        if slot >= count:
            work.rows[slot] = work.rows[count - 1]
            work.weights[slot] = 0
        source = work.rows[slot]
        if table.gram.size:
            work.norms[slot] = table.squares[source]
            continue
        square = 0.0
        for c in range(d):
            x = simd.item(table.values, (source, c))
            shifted = (x - simd.item(table.origin, c)) * table.scale
            simd.put(work.wide, (slot >> 4, c, slot & 15), x)
            simd.put(work.narrow, (slot >> 4, c, slot & 15), shifted)
            square += shifted * shifted
        work.norms[slot] = square


@inline
def heaviest(work: Work) -> float:
    weights = simd.splat(0.0, BLOCK)
    for slot in range(0, work.packed[N_SLOTS], BLOCK):
        weights = simd.maximum(simd.load(work.weights, slot, BLOCK), weights)
    return float(simd.greatest(weights))


@inline
def screen_center(table: FusedTable, work: Work, j: int) -> float:
    """Bring the screen up to centre j, and return its square."""
    d = table.values.shape[1]
    squares = simd.splat(0.0, 4)
    for c in range(0, d, 4):
        exact = simd.load_first(work.centers, (0, j, c), 4, d - c)
        shifted = (exact - simd.load_first(table.origin, c, 4, d - c)) * table.scale
        simd.store(work.screened, (j, c), simd.to_float32(shifted))
        squares = simd.multiply_add(shifted, shifted, squares)
    square = simd.total(squares)
    work.factors[FLOOR, j] = (1 - table.gamma) * square
    work.factors[MARGIN, j] = 2 * table.gamma * square
    work.squares[j] = square * work.sizes[0, j] * work.sizes[0, j]
    return float(square)


@inline
def outdate_scores(work: Work, clusters: int) -> None:
    """``clusters`` has a bit for each centre that has moved."""
    for block in range(work.stale.size):
        simd.put(work.stale, block, simd.item(work.stale, block) | clusters)


@inline
def score(table: FusedTable, work: Work, block: int, k: int) -> int:
    """Leave ``scores[place, j] = (1 - gamma) |c|² - 2 x·c``, and return the place."""
    if table.gram.size:
        for j in range(k):
            dots = simd.load(work.products, (j, block * BLOCK), BLOCK) * (-2 / work.sizes[0, j])
            simd.store(work.scores, (0, j, 0), simd.to_float32(dots) + work.factors[FLOOR, j])
        return 0
    if not work.stale.size:
        for j in range(0, k, 4):
            _score_four(work, block, 0, (j, j + 1, j + 2, j + 3))
        return 0
    stale = simd.item(work.stale, block) & every_cluster(k)
    simd.put(work.stale, block, 0)
    while stale:
        j0, stale = _next_bit(stale, 0)
        j1, stale = _next_bit(stale, j0)
        j2, stale = _next_bit(stale, j0)
        j3, stale = _next_bit(stale, j0)
        _score_four(work, block, block, (j0, j1, j2, j3))
    return block


@inline
def _next_bit(bits: int, otherwise: int) -> tuple[int, int]:
    """The lowest one's place, and the others."""
    return simd.lowest_bit(bits) if bits else otherwise, bits & (bits - 1)


@inline
def _score_four(work: Work, block: int, place: int, clusters: tuple[int, int, int, int]) -> None:
    j0, j1, j2, j3 = clusters
    screened = work.screened
    dot0 = dot1 = dot2 = dot3 = simd.splat(ZERO, BLOCK)
    for c in range(work.narrow.shape[1]):
        x = simd.load(work.narrow, (block, c, 0), BLOCK)
        dot0 = simd.multiply_add(x, simd.item(screened, (j0, c)), dot0)
        dot1 = simd.multiply_add(x, simd.item(screened, (j1, c)), dot1)
        dot2 = simd.multiply_add(x, simd.item(screened, (j2, c)), dot2)
        dot3 = simd.multiply_add(x, simd.item(screened, (j3, c)), dot3)
    _keep_score(work, place, j0, dot0)
    _keep_score(work, place, j1, dot1)
    _keep_score(work, place, j2, dot2)
    _keep_score(work, place, j3, dot3)


@inline
def _keep_score(work: Work, place: int, j: int, dots: Vector) -> None:
    floor = simd.item(work.factors, (FLOOR, j))
    simd.store(work.scores, (place, j, 0), simd.multiply_add(dots, -2, floor))


@inline
def bound(
    table: FusedTable, work: Work, block: int, labels: Vector, to_home: Vector, second: Vector
) -> tuple[Vector, Vector]:
    """Keep the block's bounds, from its own and its best other scores. Returns uppers and gaps."""
    norms = simd.load(work.norms, block * BLOCK, BLOCK)
    spare = norms * (ONE + table.gamma) + simd.look_up(work.factors, (MARGIN, 0), labels)
    upper = simd.sqrt(to_home + spare + table.slack) * UP
    lower = simd.sqrt(simd.maximum(second + (norms * (ONE - table.gamma) - table.slack), ZERO))
    gap = lower * DOWN - upper
    travelled = work.travelled[0] * _SUM_DOWN
    simd.put(work.bounds, (GAP, block), simd.least(gap) * DOWN + travelled)
    simd.put(work.bounds, (FARTHEST, block), simd.greatest(upper) - travelled)
    return upper, gap


@inline
def mark(work: Work, block: int, lanes: int) -> None:
    while lanes:
        row = simd.item(work.rows, block * BLOCK + simd.lowest_bit(lanes))
        simd.put(work.marks, row >> 6, simd.item(work.marks, row >> 6) | 1 << (row & 63))
        lanes &= lanes - 1


@inline
def nearest(table: FusedTable, work: Work, row: int, k: int) -> int:
    least = 1e308
    for j in range(k):
        work.costs[j] = distance(table.values, row, work.centers, 0, j)
        least = min(least, work.costs[j])
    return first_within(work.costs, least * (1 + table.tie))


@inline
def relabel(table: FusedTable, work: Work, k: int, marking: bool) -> None:
    """Give each slot its nearest centre. If ``marking``, mark the rows whose label changes."""
    travelled = work.travelled[0]
    for block in range(work.packed[N_SLOTS] >> 4):
        if simd.item(work.bounds, (GAP, block)) > travelled:
            continue
        place = score(table, work, block, k)
        best = second = simd.splat(INFINITY, BLOCK)
        labels = simd.splat(np.int32(0), BLOCK)
        for j in range(k):
            scores = simd.load(work.scores, (place, j, 0), BLOCK)
            labels = simd.where(scores < best, j, labels)
            second = simd.minimum(second, simd.maximum(scores, best))
            best = simd.minimum(scores, best)
        _, gap = bound(table, work, block, labels, best, second)
        before = simd.load(work.slot_labels, block * BLOCK, BLOCK)
        first = block * BLOCK
        simd.store(work.slot_labels, first, labels)
        unsure = simd.bits(gap > ZERO) ^ 0xFFFF
        while unsure:
            slot = first + simd.lowest_bit(unsure)
            work.slot_labels[slot] = nearest(table, work, work.rows[slot], k)
            work.bounds[GAP, block] = -np.inf
            unsure &= unsure - 1
        if marking:
            mark(work, block, simd.bits(simd.load(work.slot_labels, first, BLOCK) != before))
