"""k-means++ in a fused run, as `kstable.backend.Seeding` defines it."""

import math

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._fused.kernels.blocks import BLOCK, N_SLOTS, FusedTable, Work
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer
from kstable_cpu._toolchain.simd import Vector

RUNNING, CLOSEST, TRIED = range(3)  # the rows of Work.seeding
_SUM_TOLERANCE = 1e-12  # as in `kstable.backend.Seeding.choose`


@inline
def _distances(table: FusedTable, work: Work, block: int, seed: int) -> Vector:
    squares = simd.splat(0.0, BLOCK)
    if not table.gram.size:
        for c in range(work.wide.shape[1]):
            step = simd.load(work.wide, (block, c, 0), BLOCK) - simd.item(table.values, (seed, c))
            squares = simd.multiply_add(step, step, squares)
        return squares
    first = block * BLOCK
    sizes = simd.load(table.squares, first, BLOCK) + simd.item(table.squares, seed)
    squares = simd.multiply_add(simd.load(table.gram, (seed, first), BLOCK), -2, sizes)
    close = simd.bits(squares <= sizes * (1 / 64))  # too few digits are left
    unit = 1 / table.scale
    if not close:
        return squares * unit * unit
    found = work.seeding[RUNNING]
    simd.store(found, first, squares * unit * unit)
    while close:
        slot = first + simd.lowest_bit(close)
        found[slot] = distance(table.values, work.rows[slot], table.values[None], 0, seed)
        close &= close - 1
    return simd.load(found, first, BLOCK)


@inline
def _gains(work: Work, slot: int, squares: Vector, trial: int) -> Vector:
    """A block's, from its distances to a candidate. Those that it would leave are kept."""
    old = simd.load(work.seeding, (CLOSEST, slot), BLOCK)
    new = simd.minimum(squares, old)
    simd.store(work.seeding, (TRIED + trial, slot), new)
    return simd.load(work.weights, slot, BLOCK) * (old - new)


@inline
def _try(table: FusedTable, work: Work, seed: int, trial: int) -> None:
    """Leave what that seed would gain in ``costs``."""
    gains = simd.splat(0.0, BLOCK)
    for slot in range(0, work.packed[N_SLOTS], BLOCK):
        gains = gains + _gains(work, slot, _distances(table, work, slot >> 4, seed), trial)
    work.costs[trial] = simd.total(gains)


@inline
def _try_two(table: FusedTable, work: Work, seed: int, other: int, trial: int) -> None:
    """As `_try` for that trial and the next. One alone would wait for its own additions."""
    gains = other_gains = simd.splat(0.0, BLOCK)
    for slot in range(0, work.packed[N_SLOTS], BLOCK):
        squares = other_squares = simd.splat(0.0, BLOCK)
        for c in range(work.wide.shape[1]):
            x = simd.load(work.wide, (slot >> 4, c, 0), BLOCK)
            step = x - simd.item(table.values, (seed, c))
            other_step = x - simd.item(table.values, (other, c))
            squares = simd.multiply_add(step, step, squares)
            other_squares = simd.multiply_add(other_step, other_step, other_squares)
        gains = gains + _gains(work, slot, squares, trial)
        other_gains = other_gains + _gains(work, slot, other_squares, trial + 1)
    work.costs[trial] = simd.total(gains)
    work.costs[trial + 1] = simd.total(other_gains)


@inline
def _draw(work: Work, n: int, uniforms: Buffer, out: Buffer) -> None:
    running = work.seeding[RUNNING]
    total = 0.0
    for row in range(n):
        slot = simd.item(work.slots, row)
        cost = simd.item(work.weights, max(slot, 0)) * simd.item(
            work.seeding, (CLOSEST, max(slot, 0))
        )
        total += cost if slot >= 0 else 0.0
        simd.put(running, row, total)
    for t in range(uniforms.size):
        low = 0
        high = n - 1
        while low < high:
            middle = low + high >> 1
            passed = running[middle] > uniforms[t] * total or running[middle] == total
            low, high = (low, middle) if passed else (middle + 1, high)
        out[t] = low


@inline
def seed(
    table: FusedTable,
    work: Work,
    k: int,
    first: int,
    uniforms: Buffer,
    trials: int,
    centers: Buffer,
) -> None:
    """Write the seeds to ``centers``, and their rows to ``work.seeds``."""
    (n, d) = table.values.shape
    candidates = work.labels  # which no run needs yet
    for slot in range(work.packed[N_SLOTS]):
        work.seeding[CLOSEST, slot] = math.inf
    for j in range(k):
        count = trials if j else 1
        chosen = 0
        best = 0.0
        candidates[0] = first
        if j:
            _draw(work, n, uniforms[(j - 1) * trials : j * trials], candidates)
        paired = 0 if table.gram.size else count & -2
        for t in range(0, paired, 2):
            _try_two(table, work, candidates[t], candidates[t + 1], t)
        for t in range(paired, count):
            _try(table, work, candidates[t], t)
        for t in range(count):
            best = max(best, work.costs[t])
        while j and work.costs[chosen] < best * (1 - _SUM_TOLERANCE):
            chosen += 1
        for slot in range(0, work.packed[N_SLOTS], BLOCK):
            simd.store(
                work.seeding,
                (CLOSEST, slot),
                simd.load(work.seeding, (TRIED + chosen, slot), BLOCK),
            )
        row = candidates[chosen] if j and best > 0 else first
        work.seeds[j] = row
        for c in range(d):
            centers[j, c] = table.values[row, c]
