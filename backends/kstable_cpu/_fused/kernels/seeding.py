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
    found = work.seeding[RUNNING]
    for slot in range(first, first + BLOCK):
        row = simd.item(work.rows, slot)
        sizes = simd.item(table.gram, (row, row)) + simd.item(table.gram, (seed, seed))
        square = sizes - 2 * simd.item(table.gram, (seed, row))
        found[slot] = square / table.scale / table.scale
        if square <= sizes / 64:  # too few digits are left
            found[slot] = distance(table.values, row, table.values[None], 0, seed)
    return simd.load(found, first, BLOCK)


@inline
def _try(table: FusedTable, work: Work, seed: int, into: int) -> float:
    """What that seed would gain. The distances that it would leave go to a row of ``seeding``."""
    gains = simd.splat(0.0, BLOCK)
    for slot in range(0, work.packed[N_SLOTS], BLOCK):
        old = simd.load(work.seeding, (CLOSEST, slot), BLOCK)
        new = simd.minimum(_distances(table, work, slot >> 4, seed), old)
        simd.store(work.seeding, (into, slot), new)
        gains = gains + simd.load(work.weights, slot, BLOCK) * (old - new)
    return float(simd.total(gains))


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
    """Write the seeds to ``centers``."""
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
        for t in range(count):
            work.costs[t] = _try(table, work, candidates[t], TRIED + t)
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
        for c in range(d):
            centers[j, c] = table.values[row, c]
