"""Assignment for CSR rows, under Hamerly's two bounds, and Hartigan's moves for sparse ones.

The root of a row's distance is a norm of some columns, so the triangle inequality holds for it.
"""

import math
from typing import NamedTuple

from kstable_cpu._common.kernels.hartigan_rule import (
    STAYS,
    decide,
    joining_factor,
    leaving_factor,
    may_leave,
    saving,
)
from kstable_cpu._common.kernels.sums import two_sum
from kstable_cpu._sparse.kernels import csr
from kstable_cpu._sparse.kernels.csr import (
    DRIFT,
    GROUP,
    LOST,
    NONZERO,
    SCALE,
    SQUARE,
    Csr,
    Transposed,
)
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import (
    Buffer,
    Doubles1,
    Doubles2,
    Doubles3,
    Flags2,
    Ints2,
    Longs1,
)

_SPARE = 2.0**-24  # of a bound: far more than rounding and a tie span
UPPER, LOWER = range(2)


class Labels(NamedTuple):
    labels: Ints2  # (B, n)
    bounds: Doubles3  # (B, n, 2): to the row's own centre, and to the others
    chunk: int  # rows in a task


class Moves(NamedTuple):
    weights: Doubles2  # (B, n) or (1, n); (1, 0) for all ones
    sizes: Doubles2  # (A, k)
    gaining: Flags2  # (A, n)


@inline
def _least(found: Buffer) -> float:
    least = simd.load(found, 0, GROUP)
    for j in range(GROUP, found.size, GROUP):
        least = simd.minimum(least, simd.load(found, j, GROUP))
    return float(simd.least(least))


@inline
def _first_within(found: Buffer, limit: float) -> tuple[int, int]:
    """The first centre within ``limit``, and how many there are."""
    first = count = 0
    for j in range(found.size - GROUP, -1, -GROUP):
        close = simd.bits(simd.load(found, j, GROUP) <= limit)
        first = j + simd.lowest_bit(close | 256) if close else first
        count += simd.count_bits(close)
    return first, count


@inline
def _longest_steps(centers: Transposed, run: int) -> tuple[float, float]:
    longest = runner_up = 0.0
    for step in centers.facts[run, DRIFT]:
        runner_up = max(runner_up, min(longest, step))
        longest = max(longest, step)
    return longest, runner_up


@inline
def _drifted(
    state: Labels, centers: Transposed, run: int, row: int, steps: tuple[float, float]
) -> tuple[float, float]:
    """The row's bounds after the centres' last steps. Without a label they are void."""
    step = simd.item(centers.facts, (run, DRIFT, max(simd.item(state.labels, (run, row)), 0)))
    upper = simd.item(state.bounds, (run, row, UPPER)) + step
    lower = simd.item(state.bounds, (run, row, LOWER)) - (
        steps[1] if step == steps[0] else steps[0]
    )
    simd.put(state.bounds, (run, row, UPPER), upper)
    simd.put(state.bounds, (run, row, LOWER), lower)
    return upper, lower


@inline
def _keep(state: Labels, run: int, row: int, label: int, found: Buffer, error: float) -> None:
    to_home = simd.item(found, label)
    simd.put(found, label, math.inf)
    second = max(_least(found) - error, 0.0)
    simd.put(found, label, to_home)
    simd.put(state.labels, (run, row), label)
    simd.put(state.bounds, (run, row, UPPER), math.sqrt(to_home + error) * (1 + _SPARE))
    simd.put(state.bounds, (run, row, LOWER), math.sqrt(second) * (1 - _SPARE))


@kernel
def relabel(
    queue: Queue,
    found: Doubles1,
    matrix: Csr,
    centers: Transposed,
    state: Labels,
    active: Longs1,
) -> None:
    n = state.labels.shape[1]
    chunks = -(-n // state.chunk)
    for task in tasks(queue):
        run = active[task // chunks]
        start = task % chunks * state.chunk
        steps = _longest_steps(centers, run)
        for row in range(start, min(start + state.chunk, n)):
            upper, lower = _drifted(state, centers, run, row, steps)
            if upper < lower:
                continue
            error = csr.measure(matrix, row, centers, run, found)
            limit = (_least(found) + error) * (1 + matrix.tie) + error
            label, count = _first_within(found, limit)
            if error and count > 1:
                csr.settle(matrix, row, centers, run, found, limit)
                label, _ = _first_within(found, _least(found) * (1 + matrix.tie))
            _keep(state, run, row, label, found, error)


@inline
def _goal(
    matrix: Csr,
    row: int,
    weight: float,
    home: int,
    centers: Transposed,
    run: int,
    sizes: Buffer,
    found: Buffer,
    error: float,
) -> int:
    """As `kstable.backend.Hartigan` defines it, from the distances that `csr.measure` left."""
    factor = leaving_factor(sizes[home], weight)
    least = math.inf
    for j in range(sizes.size):
        if j != home:
            least = min(least, (found[j] - error) * joining_factor(sizes[j], weight))
    if least > factor * (found[home] + error):
        return STAYS
    csr.settle(matrix, row, centers, run, found, math.inf)
    staying = found[home]
    for j in range(sizes.size):
        found[j] = math.inf if j == home else found[j] * joining_factor(sizes[j], weight)
    saved = saving(staying, factor, csr.row_square(matrix, row), matrix.tie)
    return decide(found, _least(found), saved, matrix.tie)


@kernel
def find(
    queue: Queue,
    found: Doubles1,
    matrix: Csr,
    centers: Transposed,
    state: Labels,
    active: Longs1,
    moves: Moves,
) -> None:
    """Mark the rows that would gain by a move."""
    n = state.labels.shape[1]
    chunks = -(-n // state.chunk)
    for task in tasks(queue):
        a = task // chunks
        start = task % chunks * state.chunk
        run = active[a]
        sizes = moves.sizes[a]
        lightest = math.inf
        steps = _longest_steps(centers, run)
        given = moves.weights[run % len(moves.weights)]
        for size in sizes:
            lightest = min(lightest, size)
        for row in range(start, min(start + state.chunk, n)):
            upper, lower = _drifted(state, centers, run, row, steps)
            home = state.labels[run, row]
            weight = given[row] if given.size else 1.0
            if not may_leave(sizes[home], weight):
                continue
            joining = lower * abs(lower) * joining_factor(lightest, weight)
            if not joining > upper * upper * leaving_factor(sizes[home], weight):
                error = csr.measure(matrix, row, centers, run, found)
                _keep(state, run, row, home, found, error)
                goal = _goal(matrix, row, weight, home, centers, run, sizes, found, error)
                moves.gaining[a, row] = goal != STAYS


@kernel
def retry(
    queue: Queue,
    found: Doubles1,
    matrix: Csr,
    centers: Transposed,
    state: Labels,
    active: Longs1,
    moves: Moves,
) -> None:
    """Move, in order, the marked rows that still gain. ``centers`` are a copy, for the active runs.

    A move changes only the listed columns of two centres; their SCALE takes care of the others.
    """
    for a in tasks(queue):
        run = active[a]
        sizes = moves.sizes[a]
        facts = centers.facts[a]
        given = moves.weights[run % len(moves.weights)]
        for row in range(state.labels.shape[1]):
            home = state.labels[run, row]
            weight = given[row] if given.size else 1.0
            if cancelled(queue) or not (moves.gaining[a, row] and may_leave(sizes[home], weight)):
                continue
            error = csr.measure(matrix, row, centers, a, found)
            goal = _goal(matrix, row, weight, home, centers, a, sizes, found, error)
            if goal == STAYS:
                continue
            for j, change in ((home + 0, -weight), (goal, weight)):
                unit = facts[SCALE, j] * sizes[j] if sizes[j] > 0 else weight
                for m in range(matrix.starts[row], matrix.starts[row + 1]):
                    old = simd.item(centers.values, (a, matrix.columns[m], j))
                    new = old + change * csr.value(matrix, m) / unit
                    simd.put(centers.values, (a, matrix.columns[m], j), new)
                    for term in (new * new, -old * old):
                        facts[SQUARE, j], missed = two_sum(facts[SQUARE, j], term)
                        facts[LOST, j] += missed
                    facts[NONZERO, j] += int(new != 0) - int(old != 0)
                sizes[j] += change
                facts[SCALE, j] = unit / sizes[j]
            state.labels[run, row] = goal
            state.bounds[run, row, UPPER] = math.inf
            state.bounds[run, row, LOWER] = 0
