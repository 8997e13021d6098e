"""Cluster totals of listed rows, changed only for the rows that moved, as in `sums`."""

from typing import NamedTuple

from kstable_cpu._kernels import listed, simd
from kstable_cpu._kernels.listed import Entries
from kstable_cpu._kernels.queue import Queue, tasks
from kstable_cpu._kernels.sums import two_sum
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import Buffer, Doubles2, Doubles3, Doubles4, Ints2, Longs1

ROUNDED, LOST, TERMS = range(3)


class Ledger(NamedTuple):
    """The slots are those of the metric's `Totals.sums`, and then one for the cluster's weight."""

    slots: Doubles4  # (B, k, slots, 3): a sum, its rounding errors, and how many terms it has
    peaks: Doubles3  # (B, k, 2): the largest sum and weight since the cluster was last added up
    booked: Ints2  # (B, n): the labels that the slots stand for
    weights: Doubles2  # (B, n) or (1, n); (1, 0) for all ones
    votes: Longs1  # (d,): each column's first slot of votes; empty for sparse rows


@inline
def _book(slots: Buffer, slot: int, term: float, sign: float) -> None:
    rounded, lost = two_sum(simd.item(slots, (slot, ROUNDED)), sign * term)
    terms = simd.item(slots, (slot, TERMS)) + sign
    simd.put(slots, (slot, ROUNDED), rounded if terms else 0.0)
    simd.put(slots, (slot, LOST), simd.item(slots, (slot, LOST)) + lost if terms else 0.0)
    simd.put(slots, (slot, TERMS), terms)


@inline
def _add(ledger: Ledger, run: int, j: int, entries: Entries, row: int, sign: float) -> None:
    given, slots = ledger.weights[run % len(ledger.weights)], ledger.slots[run, j]
    if not (weight := given[row] if given.size else 1.0):
        return
    for m in range(entries.starts[row], entries.splits[row]):
        column = simd.item(entries.columns, m)
        _book(slots, column, weight * listed.value(entries, m), sign)
        if given.size and not entries.sparse:
            _book(slots, ledger.votes.size + column, weight, sign)
    for m in range(entries.splits[row], entries.starts[row + 1]):
        _book(slots, ledger.votes[entries.columns[m]] + int(entries.doubles[m]), weight, sign)
    _book(slots, len(slots) - 1, weight, sign)


@inline
def _write(ledger: Ledger, run: int, j: int, sums: Buffer) -> bool:
    """Round a cluster's sums. Says if they have fallen so far that errors of errors could show."""
    slots, peaks, largest = ledger.slots[run, j], ledger.peaks[run, j], 0.0
    for slot in range(sums.size):
        total = simd.item(slots, (slot, ROUNDED)) + simd.item(slots, (slot, LOST))
        simd.put(sums, slot, total)
        largest = max(largest, abs(total))
    for column in range(0 if ledger.weights.size else ledger.votes.size):
        sums[ledger.votes.size + column] = slots[column, TERMS]  # the weight, where all are 1
    weight = slots[-1, ROUNDED] + slots[-1, LOST]
    peaks[0], peaks[1] = max(peaks[0], largest), max(peaks[1], weight)
    return bool(largest < peaks[0] * 2.0**-26 or weight < peaks[1] * 2.0**-26)


@kernel
def tally(
    queue: Queue,
    entries: Entries,
    labels: Ints2,
    ledger: Ledger,
    active: Longs1,
    parts: int,
    sums: Doubles3,
) -> None:
    """Book the labels that differ from those booked. A task is one part of a run's clusters."""
    k = sums.shape[1]
    for task in tasks(queue):
        a, part = task // parts, task % parts
        run, low, high = active[a], part * k // parts, (part + 1) * k // parts
        for row in range(labels.shape[1]):
            old, new = simd.item(ledger.booked, (run, row)), simd.item(labels, (run, row))
            for j, sign in ((old, -1.0), (new, 1.0)):
                if old != new and low <= j < high:
                    _add(ledger, run, j, entries, row, sign)
        for j in range(low, high):
            while _write(ledger, run, j, sums[a, j]):
                ledger.peaks[run, j, 0] = ledger.peaks[run, j, 1] = 0
                for slot in range(ledger.slots.shape[2]):
                    for i in range(3):
                        ledger.slots[run, j, slot, i] = 0
                for row in range(labels.shape[1]):
                    if labels[run, row] == j:
                        _add(ledger, run, j, entries, row, 1.0)
