"""Cluster totals of CSR rows, changed only for the rows that moved, as in `sums`."""

from typing import NamedTuple

from kstable_cpu._common.kernels.sums import COLLAPSE, two_sum
from kstable_cpu._sparse.kernels import csr
from kstable_cpu._sparse.kernels.csr import Csr
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles2, Doubles3, Doubles4, Ints2, Longs1

ROUNDED, LOST, TERMS = range(3)


class Ledger(NamedTuple):
    """The slots are those of the metric's `Totals.sums`, and then one for the cluster's weight."""

    slots: Doubles4  # (B, k, slots, 3): a sum, its rounding errors, and how many terms it has
    peaks: Doubles3  # (B, k, 2): the largest sum and weight since the cluster was last added up
    recorded: Ints2  # (B, n): the labels that the slots stand for
    weights: Doubles2  # (B, n) or (1, n); (1, 0) for all ones
    votes: Longs1  # (d,): each column's first slot of votes; empty for sparse rows


@inline
def _record(slots: Buffer, slot: int, term: float, sign: float) -> None:
    rounded, lost = two_sum(simd.item(slots, (slot, ROUNDED)), sign * term)
    terms = simd.item(slots, (slot, TERMS)) + sign
    simd.put(slots, (slot, ROUNDED), rounded if terms else 0.0)
    simd.put(slots, (slot, LOST), simd.item(slots, (slot, LOST)) + lost if terms else 0.0)
    simd.put(slots, (slot, TERMS), terms)


@inline
def _add(ledger: Ledger, run: int, j: int, matrix: Csr, row: int, sign: float) -> None:
    given = ledger.weights[run % len(ledger.weights)]
    slots = ledger.slots[run, j]
    if not (weight := given[row] if given.size else 1.0):
        return
    for m in range(matrix.starts[row], matrix.splits[row]):
        column = simd.item(matrix.columns, m)
        _record(slots, column, weight * csr.value(matrix, m), sign)
        if given.size and not matrix.sparse:
            _record(slots, ledger.votes.size + column, weight, sign)
    for m in range(matrix.splits[row], matrix.starts[row + 1]):
        _record(slots, ledger.votes[matrix.columns[m]] + int(matrix.doubles[m]), weight, sign)
    _record(slots, len(slots) - 1, weight, sign)


@inline
def _write(ledger: Ledger, run: int, j: int, sums: Buffer) -> bool:
    """Round a cluster's sums. Says if they have fallen so far that errors of errors could show."""
    slots = ledger.slots[run, j]
    peaks = ledger.peaks[run, j]
    largest = 0.0
    for slot in range(sums.size):
        total = simd.item(slots, (slot, ROUNDED)) + simd.item(slots, (slot, LOST))
        simd.put(sums, slot, total)
        largest = max(largest, abs(total))
    if not ledger.weights.size:
        for column in range(ledger.votes.size):
            sums[ledger.votes.size + column] = slots[column, TERMS]  # the weight, where all are 1
    weight = slots[-1, ROUNDED] + slots[-1, LOST]
    peaks[0], peaks[1] = max(peaks[0], largest), max(peaks[1], weight)
    return bool(largest < peaks[0] * COLLAPSE or weight < peaks[1] * COLLAPSE)


@kernel
def tally(
    queue: Queue,
    matrix: Csr,
    labels: Ints2,
    ledger: Ledger,
    active: Longs1,
    parts: int,
    sums: Doubles3,
) -> None:
    """Record the labels that differ from those recorded. A task is one part of a run's clusters."""
    k = sums.shape[1]
    for task in tasks(queue):
        a = task // parts
        part = task % parts
        run = active[a]
        low = part * k // parts
        high = (part + 1) * k // parts
        for row in range(labels.shape[1]):
            old = simd.item(ledger.recorded, (run, row))
            new = simd.item(labels, (run, row))
            for j, sign in ((old, -1.0), (new, 1.0)):
                if old != new and low <= j < high:
                    _add(ledger, run, j, matrix, row, sign)
        for j in range(low, high):
            while _write(ledger, run, j, sums[a, j]):
                ledger.peaks[run, j, 0] = ledger.peaks[run, j, 1] = 0
                for slot in range(ledger.slots.shape[2]):
                    for i in range(3):
                        ledger.slots[run, j, slot, i] = 0
                for row in range(labels.shape[1]):
                    if labels[run, row] == j:
                        _add(ledger, run, j, matrix, row, 1.0)
