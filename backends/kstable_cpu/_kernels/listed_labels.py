"""Assignment for listed rows, under Hamerly's two bounds, and Hartigan's moves for sparse ones.

The root of a row's distance is a norm of some columns, so the triangle inequality holds for it.
"""

import math
from typing import NamedTuple

from kstable_cpu._kernels import listed, simd
from kstable_cpu._kernels.listed import (
    DRIFT,
    GROUP,
    LOST,
    NONZERO,
    SCALE,
    SQUARE,
    Entries,
    Transposed,
)
from kstable_cpu._kernels.queue import Queue, cancelled, tasks
from kstable_cpu._kernels.sums import two_sum
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import (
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
        longest, runner_up = max(longest, step), max(runner_up, min(longest, step))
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
    own = simd.item(found, label)
    simd.put(found, label, math.inf)
    second = max(_least(found) - error, 0.0)
    simd.put(found, label, own)
    simd.put(state.labels, (run, row), label)
    simd.put(state.bounds, (run, row, UPPER), math.sqrt(own + error) * (1 + _SPARE))
    simd.put(state.bounds, (run, row, LOWER), math.sqrt(second) * (1 - _SPARE))


@kernel
def relabel(
    queue: Queue,
    found: Doubles1,
    entries: Entries,
    centers: Transposed,
    state: Labels,
    active: Longs1,
) -> None:
    n = state.labels.shape[1]
    chunks = -(-n // state.chunk)
    for task in tasks(queue):
        run, start = active[task // chunks], task % chunks * state.chunk
        steps = _longest_steps(centers, run)
        for row in range(start, min(start + state.chunk, n)):
            upper, lower = _drifted(state, centers, run, row, steps)
            if upper < lower:
                continue
            error = listed.measure(entries, row, centers, run, found)
            limit = (_least(found) + error) * (1 + entries.tie) + error
            label, count = _first_within(found, limit)
            if error and count > 1:
                listed.settle(entries, row, centers, run, found, limit)
                label, _ = _first_within(found, _least(found) * (1 + entries.tie))
            _keep(state, run, row, label, found, error)


@inline
def _goal(
    entries: Entries,
    row: int,
    weight: float,
    own: int,
    centers: Transposed,
    run: int,
    sizes: Buffer,
    found: Buffer,
    error: float,
) -> int:
    """As `kstable.backend.Hartigan` defines it, from the distances that `listed.measure` left."""
    factor, tie, least = sizes[own] / (sizes[own] - weight), entries.tie, math.inf
    for j in range(sizes.size):
        cost = (found[j] - error) * (sizes[j] / (sizes[j] + weight))
        least = least if j == own else min(least, cost)
    if least > factor * (found[own] + error):
        return -1
    listed.settle(entries, row, centers, run, found, math.inf)
    staying, noise = found[own], 2.0**-49 * math.sqrt(listed.row_square(entries, row))
    for j in range(sizes.size):
        found[j] = math.inf if j == own else found[j] * (sizes[j] / (sizes[j] + weight))
    cheapest = _least(found)
    goal, _ = _first_within(found, cheapest * (1 + tie))
    saving = factor * (staying * (1 - tie * factor) - noise * math.sqrt(staying))
    return goal if cheapest < saving else -1


@inline
def _may_leave(held: float, weight: float) -> bool:
    return weight > 0 and held - weight > held * 2.0**-40


@kernel
def find(
    queue: Queue,
    found: Doubles1,
    entries: Entries,
    centers: Transposed,
    state: Labels,
    active: Longs1,
    moves: Moves,
) -> None:
    """Mark the rows that would gain by a move."""
    n = state.labels.shape[1]
    chunks = -(-n // state.chunk)
    for task in tasks(queue):
        a, start = task // chunks, task % chunks * state.chunk
        run, sizes, lightest = active[a], moves.sizes[a], math.inf
        steps, given = _longest_steps(centers, run), moves.weights[run % len(moves.weights)]
        for size in sizes:
            lightest = min(lightest, size)
        for row in range(start, min(start + state.chunk, n)):
            upper, lower = _drifted(state, centers, run, row, steps)
            own, weight = state.labels[run, row], given[row] if given.size else 1.0
            if not _may_leave(sizes[own], weight):
                continue
            joining = lower * abs(lower) * lightest / (lightest + weight)
            if not joining > upper * upper * sizes[own] / (sizes[own] - weight):
                error = listed.measure(entries, row, centers, run, found)
                _keep(state, run, row, own, found, error)
                goal = _goal(entries, row, weight, own, centers, run, sizes, found, error)
                moves.gaining[a, row] = goal >= 0


@kernel
def retry(
    queue: Queue,
    found: Doubles1,
    entries: Entries,
    centers: Transposed,
    state: Labels,
    active: Longs1,
    moves: Moves,
) -> None:
    """Move, in order, the marked rows that still gain. ``centers`` are a copy, for the active runs.

    A move changes only the listed columns of two centres; their SCALE takes care of the others.
    """
    for a in tasks(queue):
        run, sizes, facts = active[a], moves.sizes[a], centers.facts[a]
        given = moves.weights[run % len(moves.weights)]
        for row in range(state.labels.shape[1]):
            own, weight = state.labels[run, row], given[row] if given.size else 1.0
            if cancelled(queue) or not (moves.gaining[a, row] and _may_leave(sizes[own], weight)):
                continue
            error = listed.measure(entries, row, centers, a, found)
            goal = _goal(entries, row, weight, own, centers, a, sizes, found, error)
            if goal < 0:
                continue
            for j, change in ((own + 0, -weight), (goal, weight)):
                unit = facts[SCALE, j] * sizes[j] if sizes[j] > 0 else weight
                for m in range(entries.starts[row], entries.starts[row + 1]):
                    old = simd.item(centers.values, (a, entries.columns[m], j))
                    new = old + change * listed.value(entries, m) / unit
                    simd.put(centers.values, (a, entries.columns[m], j), new)
                    for term in (new * new, -old * old):
                        facts[SQUARE, j], missed = two_sum(facts[SQUARE, j], term)
                        facts[LOST, j] += missed
                    facts[NONZERO, j] += int(new != 0) - int(old != 0)
                sizes[j] += change
                facts[SCALE, j] = unit / sizes[j]
            state.labels[run, row] = goal
            state.bounds[run, row, UPPER], state.bounds[run, row, LOWER] = math.inf, 0
