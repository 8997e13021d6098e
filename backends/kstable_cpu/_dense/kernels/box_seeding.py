"""k-means++ on short rows, whose exact distances cost less than a screen of them does.

Consecutive rows lie in a box. A candidate skips a box if it is no nearer to the box than the
farthest of those rows is to its seed. That needs no margin: rounding is monotonic, and the
distances to a box and to a row are made by the same operations.
"""

from typing import NamedTuple

from kstable_cpu._dense.kernels.seeding import SPAN, Costs, renew_span
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Doubles3

BOX = 32
"""Rows in a box."""
BOXES_IN_A_SPAN = SPAN // BOX
_PART = 16  # rows of a box that AVX2 has registers for
_TOGETHER = 8  # spans that the runs take in turn, while they are in the cache


class Boxes(NamedTuple):
    """The rows, padded to whole spans with the last one."""

    columns: Doubles3  # (boxes, d, BOX)
    lows: Doubles3  # (spans, d, BOXES_IN_A_SPAN): each box's least value in each column
    highs: Doubles3  # and its greatest
    peaks: Doubles2  # (B, boxes): the greatest of its rows' distances to their nearest seed


@kernel
def measure(
    queue: Queue, boxes: Boxes, candidates: Doubles3, costs: Costs, keep: bool, gains: Doubles3
) -> None:
    """``gains`` (spans, B, T) gets each candidate's. ``keep`` makes the candidates seeds."""
    n_spans, n_runs, trials = gains.shape
    in_a_task = costs.chunk // SPAN
    for task in tasks(queue):
        stop = min((task + 1) * in_a_task, n_spans)
        for first in range(task * in_a_task, stop, _TOGETHER):
            for run in range(n_runs):
                for span in range(first, min(first + _TOGETHER, stop)):
                    for t in range(trials):
                        gain = _measure_span(boxes, candidates, costs, keep, span, run, t)
                        simd.put(gains, (span, run, t), gain)


@inline
def _open_boxes(boxes: Boxes, candidates: Buffer, span: int, run: int, t: int) -> int:
    """A bit for each box of the span that may hold a row which the candidate is nearer to."""
    squares = simd.splat(0.0, BOXES_IN_A_SPAN)
    for c in range(candidates.shape[2]):
        value = simd.item(candidates, (run, t, c))
        lows = simd.load(boxes.lows, (span, c, 0), BOXES_IN_A_SPAN)
        highs = simd.load(boxes.highs, (span, c, 0), BOXES_IN_A_SPAN)
        step = simd.minimum(simd.maximum(lows, value), highs) - value
        squares = simd.multiply_add(step, step, squares)
    peaks = simd.load(boxes.peaks, (run, span * BOXES_IN_A_SPAN), BOXES_IN_A_SPAN)
    return int(simd.bits(squares < peaks))


@inline
def _measure_span(
    boxes: Boxes, candidates: Buffer, costs: Costs, keep: bool, span: int, run: int, t: int
) -> float:
    left = _open_boxes(boxes, candidates, span, run, t)
    if not left:
        return 0.0
    weighted = run if len(costs.weights) > 1 else 0
    gains = simd.splat(0.0, _PART)
    while left:
        box = span * BOXES_IN_A_SPAN + simd.lowest_bit(left)
        left &= left - 1
        peak = 0.0
        for first in range(0, BOX, _PART):
            row = box * BOX + first
            squares = simd.splat(0.0, _PART)
            for c in range(candidates.shape[2]):
                column = simd.load(boxes.columns, (box, c, first), _PART)
                step = column - simd.item(candidates, (run, t, c))
                squares = simd.multiply_add(step, step, squares)
            old = simd.load(costs.closest, (run, row), _PART)
            new = simd.minimum(squares, old)
            weights = simd.load(costs.weights, (weighted, row), _PART)
            gains = simd.multiply_add(old - new, weights, gains)
            if t == 0:
                simd.prefetch(costs.closest, (run, row + SPAN))
                simd.prefetch(costs.closest, (run, row + SPAN + 8))
            if keep:
                simd.store(costs.closest, (run, row), new)
                peak = max(peak, simd.greatest(new))
        if keep:
            simd.put(boxes.peaks, (run, box), peak)
    if keep:
        renew_span(costs, run, span)
    return float(simd.total(gains))
