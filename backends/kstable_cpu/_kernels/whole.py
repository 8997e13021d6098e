"""Whole runs on a resident table: seeds, Lloyd's iterations, Hartigan's moves and the costs.

Moves are booked in the order of the rows, so the centres have the bytes of the stepwise kernels'.
A run that meets an empty cluster or a far centre is handed back, with its start.
"""

import math
from typing import Any, NamedTuple

from kstable_cpu._kernels import resident, resident_moves, resident_seeds, simd, sums
from kstable_cpu._kernels.exact import distance
from kstable_cpu._kernels.queue import Queue, cancelled, tasks
from kstable_cpu._kernels.resident import GAP, LISTED, OWNER, Resident, Work
from kstable_cpu._native.declare import inline, kernel
from kstable_cpu._native.signatures import Doubles1, Doubles2, Doubles3, Ints2, Longs2

K, WEIGHTS, FIRST, TRIALS, MAX_ITER, HARTIGAN = range(6)  # the columns of Orders.settings
N_ITER, CONVERGED = range(2)  # of Ends.figures
_FAR = 2.0**100  # a centre's square


class Orders(NamedTuple):
    settings: Longs2  # (B, 6). FIRST is the first seed's row, or -1 if the centres are given
    tol: Doubles1  # (B,)
    uniforms: Doubles2  # (B, at least (k - 1) trials)
    weights: Doubles2  # (groups, n); (1, 0) for all ones


class Ends(NamedTuple):
    centers: Doubles3  # (B, largest k, d): the starts, and then the ends
    labels: Ints2  # (B, n), of the rows that have weight
    costs: Doubles2  # (B, n): weight times distance
    figures: Longs2  # (B, 2). N_ITER stays 0 for a run that is handed back


@inline
def _begin(table: Resident, work: Work, k: int, starts: Any) -> bool:
    """Returns whether the screen can hold the centres."""
    near, d = True, table.values.shape[1]
    for j in range(k):
        work.sizes[0, j] = 1
        for i in range(2):
            work.ledger.weights[0, j, i] = work.ledger.peaks[0, j, i] = 0
            for c in range(work.ledger.sums.shape[3]):
                simd.put(work.ledger.sums, (0, j, i, c), 0)
        for c in range(d):
            work.centers[0, j, c] = starts[j, c]
        near &= resident.screen_center(table, work, j) < _FAR
    for slot in range(work.packed[LISTED]):
        simd.put(work.own, slot, -1)
        simd.put(work.bounds, (GAP, slot >> 4), -math.inf)
    for row in range(work.labels.size):
        simd.put(work.labels, row, -1)
    return near


@inline
def _first_products(table: Resident, work: Work, k: int) -> bool:
    """Those with the starts, which must be rows. Returns whether they are."""
    n, d = table.values.shape
    for j in range(k):
        row = c = 0
        while row < n and c < d:
            row, c = (row, c + 1) if table.values[row, c] == work.centers[0, j, c] else (row + 1, 0)
        if row == n:
            return False
        for slot in range(table.gram.shape[1]):
            simd.put(work.products, (j, slot), simd.item(table.gram, (row, slot)))
    return True


@inline
def _book(table: Resident, work: Work, with_products: bool) -> int:
    """Enter the marked rows' moves, and clear the marks. Returns a bit for each cluster touched."""
    touched = 0
    for word in range(work.marks.size):
        marks, work.marks[word] = work.marks[word], 0
        while marks:
            row = 64 * word + simd.lowest_bit(marks)
            marks &= marks - 1
            slot = simd.item(work.slots, row)
            old, new = simd.item(work.labels, row), simd.item(work.own, slot)
            weight = simd.item(work.weights, slot)
            simd.put(work.labels, row, new)
            for j, change in ((old, -weight), (new, weight)):
                if j >= 0 and weight:
                    sums.add(work.ledger, 0, j, table.values, row, row, change)
                    touched |= 1 << j
                    if with_products:
                        resident.add_products(table, work, j, row, change)
    return touched


@inline
def _update(table: Resident, work: Work, touched: int, weights: Any) -> tuple[float, float]:
    """Move the centres. Returns the squared shift (NaN if one is empty), and the two top steps."""
    ledger, d = work.ledger, table.values.shape[1]
    shift = longest = runner_up = 0.0
    while touched:
        j = simd.lowest_bit(touched)
        touched &= touched - 1
        if sums.has_collapsed(ledger, 0, j):
            sums.add_up_again(ledger, 0, j, table.values, work.labels[None], weights)
        size = work.sizes[0, j] = ledger.weights[0, j, 0] + ledger.weights[0, j, 1]
        if not size > 0:
            return math.nan, 0.0
        squares, changed = simd.splat(0.0, 4), 0
        for c in range(0, d, 4):
            total = simd.load(ledger.sums, (0, j, 0, c), 4) + simd.load(
                ledger.sums, (0, j, 1, c), 4
            )
            new = simd.divide(total, size)
            step = new - simd.load_first(work.centers, (0, j, c), 4, d - c)
            simd.store_first(work.centers, (0, j, c), new, d - c)
            changed |= simd.bits(step != 0.0)
            squares = simd.multiply_add(step * table.scale, step * table.scale, squares)
        square = simd.total(squares)
        shift += max(square / table.scale / table.scale, 5e-324) if changed else 0.0
        longest, runner_up = max(longest, square), max(runner_up, min(longest, square))
        resident.screen_center(table, work, j)
    return shift, (math.sqrt(longest) + math.sqrt(runner_up)) * (1 + 2.0**-20)


@inline
def _run(
    queue: Queue, table: Resident, work: Work, settings: Any, tol: float, weights: Any
) -> tuple[int, bool]:
    """The iterations, or 0 to hand the run back, and whether it converged.

    One loop makes every pass: Lloyd's, the labelling after those, the rounds, and the last one.
    """
    k, limit, gram = settings[K], settings[MAX_ITER], table.gram.size > 0
    every, heaviest = -1 if k == 64 else (1 << k) - 1, 0.0
    for slot in range(work.packed[LISTED]):
        heaviest = max(heaviest, simd.item(work.weights, slot))
    n_iter, rounds_left, travelled = 0, limit if settings[HARTIGAN] and k > 1 else 0, 0.0
    iterating, moving, converged = True, False, False
    while not cancelled(queue):
        moved = 0
        if moving:
            resident_moves.find(table, work, k, travelled, heaviest)
            moved, rounds_left = resident_moves.move(table, work, k), rounds_left - 1
            if not moved:
                moving, rounds_left = False, 0
                continue
        else:
            resident.relabel(table, work, k, travelled)
        for j in range(
            k if gram and n_iter == 0 else 0
        ):  # from products with rows to those with sums
            for slot in range(work.products.shape[1]):
                simd.put(work.products, (j, slot), 0)
        touched = _book(table, work, gram and not moving) | (0 if n_iter else every)
        if not (iterating or moving or rounds_left):
            for j in range(k):
                if (
                    touched >> j & 1
                    and not work.ledger.weights[0, j, 0] + work.ledger.weights[0, j, 1]
                    > heaviest * 2.0**-60
                ):
                    return 0, False
            return n_iter, converged
        shift, steps = _update(table, work, touched, weights)
        if shift != shift:
            break
        travelled += steps
        if iterating:
            n_iter, converged = n_iter + 1, shift <= tol
            iterating = not converged and n_iter < limit
            if shift == 0 and not rounds_left:
                return n_iter, True
            moving = shift == 0
        else:
            converged &= rounds_left > 0
            moving = rounds_left > 0
    return 0, False


@kernel
def run(queue: Queue, work: Work, table: Resident, orders: Orders, ends: Ends) -> None:
    n, d = table.values.shape
    for a in tasks(queue):
        settings, centers = orders.settings[a], ends.centers[a]
        k, weights = settings[K], orders.weights[settings[WEIGHTS]]
        if work.packed[OWNER] != settings[WEIGHTS]:
            resident.pack(table, work, weights)
            work.packed[OWNER] = settings[WEIGHTS]
        if settings[FIRST] >= 0:
            resident_seeds.seed(
                table, work, k, settings[FIRST], orders.uniforms[a], settings[TRIALS], centers
            )
        if not _begin(table, work, k, centers) or (
            table.gram.size and not _first_products(table, work, k)
        ):
            continue
        n_iter, converged = _run(queue, table, work, settings, orders.tol[a], weights)
        if not n_iter:
            continue
        ends.figures[a, N_ITER], ends.figures[a, CONVERGED] = n_iter, converged
        for j in range(k):
            for c in range(d):
                centers[j, c] = work.centers[0, j, c]
        for row in range(n):
            label, weight = simd.item(work.labels, row), weights[row] if weights.size else 1.0
            cost = weight * distance(table.values, row, work.centers, 0, label) if weight else 0.0
            simd.put(ends.labels, (a, row), label)
            simd.put(ends.costs, (a, row), cost)
