"""k-means++: candidates are screened, and the distances that are kept are exact."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.margins import ONE, TINY, ZERO
from kstable_cpu._dense.kernels import panel, tiles
from kstable_cpu._dense.kernels.layout import BLUR, NORM, Centers, Rows, Scratch
from kstable_cpu._dense.kernels.quantization import Quantized
from kstable_cpu._dense.kernels.tiles import Meeting, Tiles
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import (
    AnyTable,
    Buffer,
    Doubles2,
    Doubles3,
    Doubles4,
    Floats3,
    Longs2,
    Longs3,
    Values,
)
from kstable_cpu._toolchain.target import LANES, PANEL, TILE

SPAN = 256
"""Rows in one partial sum. It is fixed, so that no sum depends on how tasks are cut."""

_SUMMED_ROWS = 32 * PANEL  # whose gains are added up in float32
_AHEAD = 128  # rows between asking for their distances and reading them
_SHARE = np.float32(2.0**-13)


class Costs(NamedTuple):
    """Each run's rows against its seeds so far. Rows are padded to whole spans, with weight 0."""

    closest: Doubles2  # (B, n): the squared distance to the nearest seed
    weights: Doubles2  # (B, n) or (1, n)
    spans: Doubles2  # (B, n / SPAN): the sum of weight times distance
    chunk: int  # rows in a task


@inline
def renew_span(costs: Costs, run: int, span: int) -> None:
    """Add up its rows' costs again."""
    weighted = run if len(costs.weights) > 1 else 0
    cost = simd.splat(0.0, 16)
    for row in range(span * SPAN, (span + 1) * SPAN, 16):
        weights = simd.load(costs.weights, (weighted, row), 16)
        cost = cost + weights * simd.load(costs.closest, (run, row), 16)
    simd.put(costs.spans, (run, span), simd.total(cost))


@kernel
def draw(queue: Queue, costs: Costs, uniforms: Doubles2, out: Longs2) -> None:
    """The rows at which the running cost passes each share of the total; 0 if that is 0."""
    for run in tasks(queue):
        spans = costs.spans[run]
        weights = costs.weights[run % costs.weights.shape[0]]
        total = 0.0
        for cost in spans:
            total += cost
        for t in range(uniforms.shape[1]):
            target = uniforms[run, t] * total
            # Both searches stop at the last positive cost if rounding carries them past it.
            span = row = 0
            running = before = 0.0
            for s in range(spans.size):
                if spans[s] > 0:
                    span = s
                    before = running
                    running += spans[s]
                    if running > target:
                        break
            for i in range(span * SPAN, (span + 1) * SPAN):
                cost = weights[i] * costs.closest[run, i]
                if cost > 0:
                    row = i
                    before += cost
                    if before > target:
                        break
            out[run, t] = row


@kernel
def screen(
    queue: Queue,
    spaces: tuple[Scratch, Floats3],
    rows: Rows,
    candidates: Centers,
    costs: Costs,
    nearer: Longs3,
    gains: Doubles4,
) -> None:
    """Bound each candidate's gain, and mark the rows that it may be nearer to.

    All the runs' candidates are the centres of one, so that they share each panel. ``nearer``
    (B, T, panels) gets a bit for each row. ``gains`` (chunks, B, T, 2) gets a lower and an upper
    bound, in the screen's units. The second space, (B T, 2, LANES), has zeros between calls.
    """
    scratch, sums = spaces
    n = rows.values.shape[0]
    n_runs, trials = gains.shape[1:3]
    for i in range(scratch.todo.size):
        scratch.todo[i] = i
    for chunk in tasks(queue):
        stop = min((chunk + 1) * costs.chunk, n)
        for first in range(chunk * costs.chunk, stop, _SUMMED_ROWS):
            for start in range(first, min(first + _SUMMED_ROWS, stop), PANEL):
                count = min(PANEL, n - start)
                panel.score(rows, candidates, 0, start, scratch.todo, count, scratch)
                for run in range(n_runs):
                    _add_gains(rows, candidates, costs, run, start, scratch, nearer, sums)
            for j in range(n_runs * trials):
                for side in range(2):
                    total = simd.total(simd.load(sums, (j, side, 0), LANES))
                    gains[chunk, j // trials, j % trials, side] += total
                    simd.store(sums, (j, side, 0), simd.splat(ZERO, LANES))


@inline
def _add_gains(
    rows: Rows,
    candidates: Centers,
    costs: Costs,
    run: int,
    start: int,
    scratch: Scratch,
    nearer: Buffer,
    sums: Buffer,
) -> None:
    """Mark a scored panel's rows for one run's candidates, and add to the bounds on their gains."""
    trials = nearer.shape[1]
    square_scale = candidates.scale * candidates.scale
    norms = simd.load(scratch.lanes, (NORM, 0), PANEL)
    blur = simd.load(scratch.lanes, (BLUR, 0), PANEL)
    closest = simd.to_float32(simd.load(costs.closest, (run, start), PANEL) * square_scale)
    weighted = run if len(costs.weights) > 1 else 0
    for i in range(0, PANEL, 8):  # the processor does not follow so many arrays by itself
        simd.prefetch(costs.closest, (run, start + _AHEAD + i))
        simd.prefetch(costs.weights, (weighted, start + _AHEAD + i))
    weights = simd.to_float32(simd.load(costs.weights, (weighted, start), PANEL))
    # A blur b moves D by at most 2b sqrt(D) + b² <= s D + b² (1 + 1 / s), for any s.
    # That matters only where D is below closest, or near it; doubling covers the rest.
    slack = (closest * _SHARE + blur * blur * (ONE / _SHARE)) * 2 + TINY
    most = closest + slack - norms * (ONE - rows.gamma)
    least = closest - slack - norms * (ONE + rows.gamma)
    for t in range(trials):
        j = run * trials + t
        scores = simd.load(scratch.scores, (j, 0), PANEL)
        high = most - scores
        low = least - scores - simd.item(candidates.margin, (0, j))
        simd.put(nearer, (run, t, start // PANEL), simd.bits(high > ZERO))
        for side, gains in enumerate((low, high)):
            more = simd.folded(simd.maximum(gains, ZERO) * weights, LANES)
            simd.store(sums, (j, side, 0), simd.load(sums, (j, side, 0), LANES) + more)


@kernel
def screen_quantized(
    queue: Queue,
    meeting: Meeting,
    values: AnyTable,
    quantized: Quantized,
    tiled: Tiles,
    candidates: Doubles3,
    square_scale: float,
    costs: Costs,
    nearer: Longs3,
    gains: Doubles3,
) -> None:
    """As `screen`, for the rows that ``quantized`` has, and tiles of all the runs' candidates.

    Quantised rows are too coarse to bound a gain, so ``gains`` (spans, B, T) gets the exact ones.
    """
    n = quantized.facts.shape[0]
    n_runs, trials = gains.shape[1:]
    for chunk in tasks(queue):
        for first in range(chunk * costs.chunk, min((chunk + 1) * costs.chunk, n), SPAN):
            count = min(SPAN, n - first)
            start = quantized.first + first
            for tile in range(len(tiled.facts)):
                for m in range(count):
                    simd.put(meeting.rows, m, first + m)
                tiles.meet(quantized, meeting, count, tiled, tile)
                # A lane's limit is the row's distance to the seeds of the lane's run.
                first_run = tile * TILE // trials
                last_run = min((tile * TILE + TILE - 1) // trials, n_runs - 1)
                for m in range(count):
                    simd.put(meeting.sums, m, 0)
                for run in range(first_run, last_run + 1):
                    offset = run * trials - tile * TILE
                    lanes = (1 << trials) - 1
                    lanes = lanes << offset if offset >= 0 else lanes >> -offset
                    for m in range(count):
                        limit = np.float32(
                            simd.item(costs.closest, (run, start + m)) * square_scale
                        )
                        close = simd.bits(simd.load(meeting.bounds, m * TILE, TILE) <= limit)
                        simd.put(meeting.sums, m, simd.item(meeting.sums, m) | close & lanes)
                hits = 0
                for m in range(count):
                    marks = simd.item(meeting.sums, m)
                    simd.put(meeting.rows, hits, start + m)
                    simd.put(meeting.sums, hits, marks)
                    hits += marks != 0
                for h in range(hits):
                    row = simd.item(meeting.rows, h)
                    if h + 1 < hits:
                        for c in range(0, values.shape[1], 16):
                            simd.prefetch(values, (simd.item(meeting.rows, h + 1), c))
                    marked = np.int64(simd.item(meeting.sums, h)) & (1 << TILE) - 1
                    while marked:
                        run, t = divmod(tile * TILE + simd.lowest_bit(marked), trials)
                        marked &= marked - 1
                        closest = costs.closest[run, row]
                        saved = closest and closest - distance(values, row, candidates, run, t)
                        if saved > 0:
                            weight = costs.weights[run % costs.weights.shape[0], row]
                            gains[start // SPAN, run, t] += weight * saved
                            nearer[run, t, row // PANEL] |= 1 << row % PANEL


@kernel
def measure(
    queue: Queue,
    values: Values,
    candidates: Doubles3,
    costs: Costs,
    nearer: Longs3,
    pairs: Longs2,
    keep: bool,
    gains: Doubles2,
) -> None:
    """The exact gain, by span, of each (run, candidate) in ``pairs``. ``keep`` makes it a seed."""
    n = values.shape[0]
    for task in tasks(queue):
        # The pairs take a chunk in turn, while its rows are still in the cache.
        pair = task % len(pairs)
        first = task // len(pairs) * costs.chunk
        run = pairs[pair, 0]
        t = pairs[pair, 1]
        closest = costs.closest[run]
        weights = costs.weights[run % costs.weights.shape[0]]
        for span in range(first, min(first + costs.chunk, n), SPAN):
            gain = 0.0
            is_marked = False
            for start in range(span, min(span + SPAN, n), PANEL):
                marked = nearer[run, t, start // PANEL]
                is_marked |= marked != 0
                while marked:
                    row = start + simd.lowest_bit(marked)
                    marked &= marked - 1
                    if row >= n:
                        break
                    old = simd.item(closest, row)
                    new = min(old, distance(values, row, candidates, run, t))
                    gain += simd.item(weights, row) * (old - new)
                    if keep:
                        simd.put(closest, row, new)
            gains[pair, span // SPAN] = gain
            if keep and is_marked:
                renew_span(costs, run, span // SPAN)
