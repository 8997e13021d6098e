"""Distances for rows that list only some of their cells: sparse rows, and rows with gaps.

The centres are transposed, so that one listed value meets many centres at once, one in each lane.
All is float64. A lane's sum runs in the order of the list, so no vector width changes a bit.
"""

from typing import Any, NamedTuple

from kstable_cpu._kernels import simd
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._kernels.sums import two_sum
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import (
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

GROUP = 8
"""Centres are padded to a multiple of it."""
N_FACTS = 6
SQUARE, LOST, NONZERO, SCALE, DRIFT, PADDING = range(N_FACTS)  # the rows of Transposed.facts


class Entries(NamedTuple):
    """Compressed rows. A row lists its numbers, and then the codes of its categories."""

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
def value(entries: Entries, m: int) -> Any:
    return simd.item(entries.floats, m) if entries.floats.size else simd.item(entries.doubles, m)


@inline
def row_square(entries: Entries, row: int) -> float:
    squares, stop = simd.splat(0.0, 8), entries.starts[row + 1]
    for m in range(entries.starts[row], stop, 8):
        if entries.floats.size:
            x = simd.to_float64(simd.load_first(entries.floats, m, 8, stop - m))
        else:
            x = simd.load_first(entries.doubles, m, 8, stop - m)
        squares = squares + x * x
    return float(simd.total(squares))


@inline
def _lanes(
    entries: Entries, row: int, values: Buffer, j: int, out: Buffer, zeros: Any, more: Any
) -> None:
    """For two vectors of centres from j on: a sparse row's products, or another's distances."""
    first, split = simd.item(entries.starts, row), simd.item(entries.splits, row)
    left, right, later = zeros, more, j + simd.count_lanes(zeros)
    if entries.sparse:
        for m in range(first, split):
            c, x = simd.item(entries.columns, m), value(entries, m)
            left = simd.multiply_add(simd.load_as(values, (c, j), zeros), x, left)
            right = simd.multiply_add(simd.load_as(values, (c, later), more), x, right)
    else:
        for m in range(first, split):
            c, y = simd.item(entries.columns, m), simd.item(entries.doubles, m)
            step = simd.load_as(values, (c, j), zeros) - y
            other = simd.load_as(values, (c, later), more) - y
            left, right = (
                simd.multiply_add(step, step, left),
                simd.multiply_add(other, other, right),
            )
        some, others = zeros, more
        for m in range(split, simd.item(entries.starts, row + 1)):
            c, y = simd.item(entries.columns, m), simd.item(entries.doubles, m)
            some = some + simd.where(simd.load_as(values, (c, j), zeros) != y, 1.0, zeros)
            others = others + simd.where(simd.load_as(values, (c, later), more) != y, 1.0, more)
        left, right = left + some * entries.gamma, right + others * entries.gamma
    simd.store(out, j, left)
    simd.store(out, later, right)


@inline
def measure(entries: Entries, row: int, centers: Transposed, run: int, out: Buffer) -> float:
    """Put the row's distances in ``out``, and return a bound on their error; 0 if exact."""
    values, facts, width = centers.values[run], centers.facts, centers.values.shape[2]
    four, eight, sixteen = simd.splat(0.0, 4), simd.splat(0.0, 8), simd.splat(0.0, 16)
    for j in range(0, width, 24):
        if width - j >= 24:
            _lanes(entries, row, values, j, out, sixteen, eight)
        elif width - j == 16:
            _lanes(entries, row, values, j, out, eight, eight)
        else:
            _lanes(entries, row, values, j, out, four, four)
    square = row_square(entries, row) if entries.sparse else 0.0
    largest = simd.splat(0.0, GROUP)
    for j in range(0, width, GROUP):
        found = simd.load(out, j, GROUP)
        if entries.sparse:
            scale = simd.load(facts, (run, SCALE, j), GROUP)
            own = simd.load(facts, (run, SQUARE, j), GROUP) + simd.load(
                facts, (run, LOST, j), GROUP
            )
            sizes = own * scale * scale + square
            found, largest = sizes - found * scale * 2, simd.maximum(largest, sizes)
        simd.store(out, j, found + simd.load(facts, (run, PADDING, j), GROUP))
    if not entries.sparse:
        return 0.0
    count = entries.starts[row + 1] - entries.starts[row]
    return float((count + 16) * 2.0**-51 * simd.greatest(largest))


@inline
def _settle_group(
    entries: Entries, row: int, centers: Transposed, run: int, j: int, out: Buffer
) -> None:
    """A sparse row's distances from differences, to the group of centres from j on.

    The columns that it does not list add the rest of the centre's square. Both sums of squares
    carry their rounding errors, so the subtraction loses nothing that matters.
    """
    values, facts = centers.values, centers.facts
    first, stop = entries.starts[row], entries.starts[row + 1]
    scale = simd.load(facts, (run, SCALE, j), GROUP)
    near = covered = lost = count = zeros = simd.splat(0.0, GROUP)
    for m in range(first, stop):
        own = simd.load(values, (run, simd.item(entries.columns, m), j), GROUP)
        step = own * scale - value(entries, m)
        covered, missed = two_sum(covered, own * own)
        near, lost = near + step * step, lost + missed
        count = count + simd.where(own != 0.0, 1.0, zeros)
    whole = simd.load(facts, (run, SQUARE, j), GROUP)
    rest = (whole - covered) + (simd.load(facts, (run, LOST, j), GROUP) - lost)
    others = count < simd.load(facts, (run, NONZERO, j), GROUP)
    found = near + simd.where(others, rest * scale * scale, zeros)
    if simd.bits(others) & simd.bits(found < whole * scale * scale * 2.0**-40):
        rest, m = zeros, first  # the row all but lies on a centre: visit every column
        for c in range(values.shape[1]):
            if m < stop and simd.item(entries.columns, m) == c:
                m += 1
            else:
                own = simd.load(values, (run, c, j), GROUP) * scale
                rest = rest + own * own
        found = near + rest
    simd.store(out, j, found + simd.load(facts, (run, PADDING, j), GROUP))


@inline
def settle(
    entries: Entries, row: int, centers: Transposed, run: int, out: Buffer, limit: float
) -> None:
    """Make exact those of a sparse row's distances that are within ``limit``."""
    for j in range(0, centers.values.shape[2], GROUP):
        if simd.bits(simd.load(out, j, GROUP) <= limit):
            _settle_group(entries, row, centers, run, j, out)


@kernel
def list_values(
    queue: Queue, table: Doubles2, order: Ints1, numbers: int, chunk: int, entries: Entries
) -> None:
    """Fill in the entries, whose ``starts`` are known, of a table with NaN for its gaps.

    ``order`` has the columns, of which the first ``numbers`` are not categories.
    """
    for task in tasks(queue):
        for row in range(task * chunk, min((task + 1) * chunk, len(table))):
            m, stop = entries.starts[row], entries.starts[row + 1]
            entries.splits[row] = stop
            for place in range(order.size):
                if place == numbers:
                    entries.splits[row] = m
                if m == stop:
                    break
                x = simd.item(table, (row, simd.item(order, place)))
                simd.put(entries.columns, m, simd.item(order, place))
                simd.put(entries.doubles, m, x)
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
    (k, d), groups = new.shape[1:], centers.values.shape[2] // GROUP
    for task in tasks(queue):
        a, j = task // groups, task % groups * GROUP
        run = active[a]
        square = lost = count = drift = zeros = simd.splat(0.0, GROUP)
        for c in range(d):
            own = simd.column(new, (a, j, c), GROUP, min(GROUP, k - j))
            old = simd.load(centers.values, (run, c, j), GROUP)
            simd.store(centers.values, (run, c, j), own)
            if categorical.size and categorical[c]:
                drift = drift + simd.where(own != old, gamma, zeros)
            else:
                drift = drift + (own - old) * (own - old)
            square, missed = two_sum(square, own * own)
            lost, count = lost + missed, count + simd.where(own != 0.0, 1.0, zeros)
        simd.store(centers.facts, (run, SQUARE, j), square)
        simd.store(centers.facts, (run, LOST, j), lost)
        simd.store(centers.facts, (run, NONZERO, j), count)
        simd.store(centers.facts, (run, DRIFT, j), simd.sqrt(drift) * (1 + 2.0**-24))


@kernel
def distances(
    queue: Queue,
    found: Doubles1,
    entries: Entries,
    centers: Transposed,
    labels: Ints2,
    chunk: int,
    out: Doubles3,
) -> None:
    """``out`` (B, 1, n) gets the distances under ``labels``; with none, (B, k, n) gets all."""
    n = out.shape[2]
    chunks = -(-n // chunk)
    for task in tasks(queue):
        run, start = task // chunks, task % chunks * chunk
        for row in range(start, min(start + chunk, n)):
            own = simd.item(labels, (run, row)) if labels.size else 0
            if not labels.size:
                error = measure(entries, row, centers, run, found)
                if error:
                    settle(entries, row, centers, run, found, error * 2.0**40)
            elif entries.sparse:
                _settle_group(entries, row, centers, run, own & -GROUP, found)
            else:
                half = simd.splat(0.0, 4)
                _lanes(entries, row, centers.values[run], own & -GROUP, found, half, half)
            for j in range(out.shape[1]):
                simd.put(out, (run, j, row), simd.item(found, own + j))
