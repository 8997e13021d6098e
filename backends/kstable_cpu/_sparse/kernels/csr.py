"""Distances for CSR rows, which store only some of their cells: sparse rows, and rows with gaps.

The centres are transposed, so that one listed value meets many centres at once, one in each lane.
All is float64. A lane's sum runs in the order of the list, so no vector width changes a bit.
"""

from typing import NamedTuple

from kstable_cpu._common.kernels.sums import two_sum
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import (
    Buffer,
    Doubles1,
    Doubles2,
    Doubles3,
    Flags1,
    Floats1,
    Ints1,
    Ints2,
    Longs1,
)
from kstable_cpu._toolchain.simd import Vector

GROUP = 8
"""Centres are padded to a multiple of it."""
N_FACTS = 6
SQUARE, LOST, NONZERO, SCALE, DRIFT, PADDING = range(N_FACTS)  # the rows of Transposed.facts


class Csr(NamedTuple):
    """CSR rows. A row lists its numbers, and then the codes of its categories."""

    starts: Longs1  # (n + 1,)
    splits: Longs1  # (n,): where each row's categories begin
    columns: Ints1
    doubles: Doubles1  # the values, unless they are in
    floats: Floats1
    sparse: bool  # what is not listed is 0, and not a gap
    gamma: float  # the cost of a category that differs
    tie: float  # the tie tolerance


class Transposed(NamedTuple):
    """Centre j is ``values[run, :, j]``, times its SCALE if the rows are sparse.

    SQUARE + LOST is the sum of the values' squares, and NONZERO their count. DRIFT is the length of
    the last step. PADDING is infinite from k on, and 0 before.
    """

    values: Doubles3  # (B, d, k padded)
    facts: Doubles3  # (B, N_FACTS, k padded)


@inline
def value(matrix: Csr, m: int) -> Vector:
    return simd.item(matrix.floats, m) if matrix.floats.size else simd.item(matrix.doubles, m)


@inline
def row_square(matrix: Csr, row: int) -> float:
    squares = simd.splat(0.0, 8)
    stop = matrix.starts[row + 1]
    for m in range(matrix.starts[row], stop, 8):
        if matrix.floats.size:
            x = simd.to_float64(simd.load_first(matrix.floats, m, 8, stop - m))
        else:
            x = simd.load_first(matrix.doubles, m, 8, stop - m)
        squares = squares + x * x
    return float(simd.total(squares))


@inline
def _lanes(
    matrix: Csr, row: int, values: Buffer, j: int, out: Buffer, zeros: Vector, more: Vector
) -> None:
    """For two vectors of centres from j on: a sparse row's products, or another's distances."""
    first = simd.item(matrix.starts, row)
    split = simd.item(matrix.splits, row)
    left = zeros
    right = more
    later = j + simd.count_lanes(zeros)
    if matrix.sparse:
        for m in range(first, split):
            c = simd.item(matrix.columns, m)
            x = value(matrix, m)
            left = simd.multiply_add(simd.load_as(values, (c, j), zeros), x, left)
            right = simd.multiply_add(simd.load_as(values, (c, later), more), x, right)
    else:
        for m in range(first, split):
            c = simd.item(matrix.columns, m)
            y = simd.item(matrix.doubles, m)
            step = simd.load_as(values, (c, j), zeros) - y
            other = simd.load_as(values, (c, later), more) - y
            left = simd.multiply_add(step, step, left)
            right = simd.multiply_add(other, other, right)
        some = zeros
        others = more
        for m in range(split, simd.item(matrix.starts, row + 1)):
            c = simd.item(matrix.columns, m)
            y = simd.item(matrix.doubles, m)
            some = some + simd.where(simd.load_as(values, (c, j), zeros) != y, 1.0, zeros)
            others = others + simd.where(simd.load_as(values, (c, later), more) != y, 1.0, more)
        left = left + some * matrix.gamma
        right = right + others * matrix.gamma
    simd.store(out, j, left)
    simd.store(out, later, right)


@inline
def measure(matrix: Csr, row: int, centers: Transposed, run: int, out: Buffer) -> float:
    """Put the row's distances in ``out``, and return a bound on their error; 0 if exact."""
    values = centers.values[run]
    facts = centers.facts
    width = centers.values.shape[2]
    four = simd.splat(0.0, 4)
    eight = simd.splat(0.0, 8)
    sixteen = simd.splat(0.0, 16)
    for j in range(0, width, 24):
        if width - j >= 24:
            _lanes(matrix, row, values, j, out, sixteen, eight)
        elif width - j == 16:
            _lanes(matrix, row, values, j, out, eight, eight)
        else:
            _lanes(matrix, row, values, j, out, four, four)
    square = row_square(matrix, row) if matrix.sparse else 0.0
    largest = simd.splat(0.0, GROUP)
    for j in range(0, width, GROUP):
        found = simd.load(out, j, GROUP)
        if matrix.sparse:
            scale = simd.load(facts, (run, SCALE, j), GROUP)
            center_squares = simd.load(facts, (run, SQUARE, j), GROUP) + simd.load(
                facts, (run, LOST, j), GROUP
            )
            sizes = center_squares * scale * scale + square
            found = sizes - found * scale * 2
            largest = simd.maximum(largest, sizes)
        simd.store(out, j, found + simd.load(facts, (run, PADDING, j), GROUP))
    if not matrix.sparse:
        return 0.0
    count = matrix.starts[row + 1] - matrix.starts[row]
    return float((count + 16) * 2.0**-51 * simd.greatest(largest))


@inline
def _settle_group(
    matrix: Csr, row: int, centers: Transposed, run: int, j: int, out: Buffer
) -> None:
    """A sparse row's distances from differences, to the group of centres from j on.

    The columns that it does not list add the rest of the centre's square. Both sums of squares
    carry their rounding errors, so the subtraction loses nothing that matters.
    """
    values = centers.values
    facts = centers.facts
    first = matrix.starts[row]
    stop = matrix.starts[row + 1]
    scale = simd.load(facts, (run, SCALE, j), GROUP)
    near = covered = lost = count = zeros = simd.splat(0.0, GROUP)
    for m in range(first, stop):
        cells = simd.load(values, (run, simd.item(matrix.columns, m), j), GROUP)
        step = cells * scale - value(matrix, m)
        covered, missed = two_sum(covered, cells * cells)
        near = near + step * step
        lost = lost + missed
        count = count + simd.where(cells != 0.0, 1.0, zeros)
    whole = simd.load(facts, (run, SQUARE, j), GROUP)
    rest = (whole - covered) + (simd.load(facts, (run, LOST, j), GROUP) - lost)
    others = count < simd.load(facts, (run, NONZERO, j), GROUP)
    found = near + simd.where(others, rest * scale * scale, zeros)
    if simd.bits(others) & simd.bits(found < whole * scale * scale * 2.0**-40):
        rest = zeros
        m = first  # the row all but lies on a centre: visit every column
        for c in range(values.shape[1]):
            if m < stop and simd.item(matrix.columns, m) == c:
                m += 1
            else:
                cells = simd.load(values, (run, c, j), GROUP) * scale
                rest = rest + cells * cells
        found = near + rest
    simd.store(out, j, found + simd.load(facts, (run, PADDING, j), GROUP))


@inline
def settle(matrix: Csr, row: int, centers: Transposed, run: int, out: Buffer, limit: float) -> None:
    """Make exact those of a sparse row's distances that are within ``limit``."""
    for j in range(0, centers.values.shape[2], GROUP):
        if simd.bits(simd.load(out, j, GROUP) <= limit):
            _settle_group(matrix, row, centers, run, j, out)


@kernel
def list_values(
    queue: Queue, table: Doubles2, order: Ints1, numbers: int, chunk: int, matrix: Csr
) -> None:
    """Fill in the matrix, whose ``starts`` are known, of a table with NaN for its gaps.

    ``order`` has the columns, of which the first ``numbers`` are not categories.
    """
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, len(table))):
            m = matrix.starts[row]
            stop = matrix.starts[row + 1]
            matrix.splits[row] = stop
            for place in range(order.size):
                if place == numbers:
                    matrix.splits[row] = m
                if m == stop:
                    break
                x = simd.item(table, (row, simd.item(order, place)))
                simd.put(matrix.columns, m, simd.item(order, place))
                simd.put(matrix.doubles, m, x)
                m += x == x


@kernel
def transpose(
    queue: Queue,
    new: Doubles3,
    categorical: Flags1,
    gamma: float,
    active: Longs1,
    centers: Transposed,
) -> None:
    """Make ``new[a]`` the centres of run ``active[a]``. A task is a group of one run's."""
    (k, d) = new.shape[1:]
    groups = centers.values.shape[2] // GROUP
    for task in tasks(queue):
        a = task // groups
        j = task % groups * GROUP
        run = active[a]
        square = lost = count = drift = zeros = simd.splat(0.0, GROUP)
        for c in range(d):
            cells = simd.column(new, (a, j, c), GROUP, min(GROUP, k - j))
            old = simd.load(centers.values, (run, c, j), GROUP)
            simd.store(centers.values, (run, c, j), cells)
            if categorical.size and categorical[c]:
                drift = drift + simd.where(cells != old, gamma, zeros)
            else:
                drift = drift + (cells - old) * (cells - old)
            square, missed = two_sum(square, cells * cells)
            lost = lost + missed
            count = count + simd.where(cells != 0.0, 1.0, zeros)
        simd.store(centers.facts, (run, SQUARE, j), square)
        simd.store(centers.facts, (run, LOST, j), lost)
        simd.store(centers.facts, (run, NONZERO, j), count)
        simd.store(centers.facts, (run, DRIFT, j), simd.sqrt(drift) * (1 + 2.0**-24))


@kernel
def distances(
    queue: Queue,
    found: Doubles1,
    matrix: Csr,
    centers: Transposed,
    labels: Ints2,
    chunk: int,
    out: Doubles3,
) -> None:
    """``out`` (B, 1, n) gets the distances under ``labels``; with none, (B, k, n) gets all."""
    n = out.shape[2]
    chunks = -(-n // chunk)
    for task in tasks(queue):
        run = task // chunks
        start = task % chunks * chunk
        for row in range(start, min(start + chunk, n)):
            home = simd.item(labels, (run, row)) if labels.size else 0
            if not labels.size:
                error = measure(matrix, row, centers, run, found)
                if error:
                    settle(matrix, row, centers, run, found, error * 2.0**40)
            elif matrix.sparse:
                _settle_group(matrix, row, centers, run, home & -GROUP, found)
            else:
                half = simd.splat(0.0, 4)
                _lanes(matrix, row, centers.values[run], home & -GROUP, found, half, half)
            for j in range(out.shape[1]):
                simd.put(out, (run, j, row), simd.item(found, home + j))
