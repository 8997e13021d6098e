"""Bringing the clusters' totals up with the rows that moved."""

from kstable_cpu._common.kernels.sums import DOUBLES, Ledger, add, add_up_again, has_collapsed
from kstable_cpu._dense.kernels.layout import State
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import kernel
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import Doubles2, Doubles3, Longs1, Values

WEIGHT_SLOTS = 8
"""In this ledger each cluster's weight has a cache line to itself, since tasks own clusters."""
_CHANGED = 2  # the slot that marks a cluster which rows have come to or left
_IN_USE = 3  # and the one that marks its sums as set
_AHEAD = 8  # moves between asking for a row and reading it


@kernel
def tally(
    queue: Queue,
    values: Values,
    state: State,
    ledger: Ledger,
    active: Longs1,
    parts: int,
    sums: Doubles3,
    weights: Doubles2,
) -> None:
    """Record the listed moves, and write out the totals. A task is one part of a run's clusters."""
    k, d = sums.shape[1:]
    for task in tasks(queue):
        a = task // parts
        part = task % parts
        run = active[a]
        low = part * k // parts
        high = (part + 1) * k // parts
        given = ledger.row_weights[run % ledger.row_weights.shape[0]]
        for j in range(low, high):
            if not ledger.weights[run, j, _IN_USE]:
                # A new page that is read before it is written faults twice, and stops all cores.
                for c in range(2 * ledger.sums.shape[3]):
                    simd.put(ledger.sums, (run, j, 0, c), 0.0)
                ledger.weights[run, j, _IN_USE] = 1
        for chunk in range(state.n_moves.shape[1]):
            if cancelled(queue):
                return
            start = chunk * state.chunk
            stop = start + state.n_moves[run, chunk]
            for m in range(start, stop):
                later = start + simd.item(state.moves, (run, min(m + _AHEAD, stop - 1), 0))
                row = start + simd.item(state.moves, (run, m, 0))
                old = simd.item(state.moves, (run, m, 1))
                new = simd.item(state.labels, (run, row))
                weight = simd.item(given, row) if given.size else 1.0
                simd.prefetch(values, (later, 0))
                if low <= old < high:
                    add(ledger, run, old, values, row, later, -weight)
                    simd.put(ledger.weights, (run, old, _CHANGED), 1)
                if low <= new < high:
                    add(ledger, run, new, values, row, later, weight)
                    simd.put(ledger.weights, (run, new, _CHANGED), 1)
        for j in range(low, high):
            if ledger.weights[run, j, _CHANGED] and has_collapsed(ledger, run, j):
                add_up_again(ledger, run, j, values, state.labels, given)
            ledger.weights[run, j, _CHANGED] = 0
            weights[a, j] = ledger.weights[run, j, 0] + ledger.weights[run, j, 1]
            for c in range(0, d, DOUBLES):
                rounded = simd.load(ledger.sums, (run, j, 0, c), DOUBLES)
                errors = simd.load(ledger.sums, (run, j, 1, c), DOUBLES)
                simd.store_first(sums, (a, j, c), rounded + errors, d - c)
