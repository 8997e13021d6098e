"""Cluster totals, changed only for the rows that moved.

A total is a float64 and the sum of the rounding errors made in it (Knuth's two-sum), so rows can
come and go without leaving a trace. One task owns a cluster and takes its rows in order.
"""

from typing import NamedTuple

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Doubles3, Doubles4
from kstable_cpu._toolchain.simd import Vector
from kstable_cpu._toolchain.target import LANES

DOUBLES = LANES // 2
_STRIDE = 16  # columns that are added at once
COLLAPSE = 2.0**-26
"""A total below this share of its peak may show old errors of errors, which are 2**-106 of it."""


class Ledger(NamedTuple):
    sums: Doubles4  # (B, k, 2, d padded): the rounded sums, then their errors
    weights: Doubles3  # (B, k, 2): likewise
    peaks: Doubles3  # (B, k, 2): the largest sum and weight since the cluster was last added up
    row_weights: Doubles2  # (B, n) or (1, n); (1, 0) for all ones
    exact: bool  # values and weights are small whole numbers, so no sum is ever rounded


@inline
def two_sum(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """``a + b`` rounded, and exactly what the rounding lost."""
    rounded = a + b
    b_part = rounded - a
    return rounded, (a - (rounded - b_part)) + (b - b_part)


@inline
def add(
    ledger: Ledger, run: int, j: int, values: Buffer, row: int, later: int, weight: float
) -> None:
    d = values.shape[1]
    whole = d & -_STRIDE
    for c in range(0, whole, _STRIDE):
        simd.prefetch(values, (later, c))
        simd.prefetch(values, (later, c + _STRIDE // 2))
        _add_part(ledger, run, j, c, simd.to_float64(simd.load(values, (row, c), _STRIDE)) * weight)
    for c in range(whole, d, DOUBLES):
        simd.prefetch(values, (later, c))
        part = simd.load_first(values, (row, c), DOUBLES, d - c)
        _add_part(ledger, run, j, c, simd.to_float64(part) * weight)
    held, missed = two_sum(simd.item(ledger.weights, (run, j, 0)), weight)
    simd.put(ledger.weights, (run, j, 0), held)
    simd.put(ledger.weights, (run, j, 1), simd.item(ledger.weights, (run, j, 1)) + missed)


@inline
def _add_part(ledger: Ledger, run: int, j: int, c: int, terms: Vector) -> None:
    sums = ledger.sums
    so_far = simd.load_as(sums, (run, j, 0, c), terms)
    if ledger.exact:
        simd.store(sums, (run, j, 0, c), so_far + terms)
        return
    rounded, lost = two_sum(so_far, terms)
    simd.store(sums, (run, j, 0, c), rounded)
    simd.store(sums, (run, j, 1, c), simd.load_as(sums, (run, j, 1, c), terms) + lost)


@inline
def has_collapsed(ledger: Ledger, run: int, j: int) -> bool:
    """Whether a total is now so far below its peak that old errors of errors could show.

    That happens when a huge outlier leaves, and when the last row of positive weight does.
    """
    sums = ledger.sums
    sizes = simd.splat(0.0, DOUBLES)
    for c in range(0, sums.shape[3], DOUBLES):
        both = simd.load(sums, (run, j, 0, c), DOUBLES) + simd.load(sums, (run, j, 1, c), DOUBLES)
        sizes = simd.maximum(sizes, simd.absolute(both))
    collapsed = False
    weight = ledger.weights[run, j, 0] + ledger.weights[run, j, 1]
    for i, size in enumerate((simd.greatest(sizes), weight)):
        peak = ledger.peaks[run, j, i]
        collapsed |= size < peak * COLLAPSE
        ledger.peaks[run, j, i] = max(peak, size)
    return collapsed


@inline
def add_up_again(
    ledger: Ledger, run: int, j: int, values: Buffer, labels: Buffer, given: Buffer
) -> None:
    for i in range(2):
        ledger.weights[run, j, i] = ledger.peaks[run, j, i] = 0
        for c in range(ledger.sums.shape[3]):
            ledger.sums[run, j, i, c] = 0
    for row in range(values.shape[0]):
        if labels[run, row] == j:
            add(ledger, run, j, values, row, row, given[row] if given.size else 1.0)
    has_collapsed(ledger, run, j)  # sets the peaks
