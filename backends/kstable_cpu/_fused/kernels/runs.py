"""Fused runs: seeds, Lloyd's iterations, Hartigan's moves and the costs, in one call.

Moves are recorded in the order of the rows, so the centres have the bytes of the stepwise kernels'.
A run that meets an empty cluster or a far centre is handed back, with its start.
"""

import math
from typing import NamedTuple

from kstable_cpu._common.kernels import sums
from kstable_cpu._common.kernels.exact import distance
from kstable_cpu._common.kernels.margins import UP
from kstable_cpu._fused.kernels import blocks, gram, hartigan, seeding
from kstable_cpu._fused.kernels.blocks import GAP, N_SLOTS, FusedTable, Work
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel, subroutine
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles1, Doubles2, Doubles3, Ints2, Longs2

K, WEIGHTS, FIRST, TRIALS, MAX_ITER, HARTIGAN = range(6)  # the columns of Orders.settings
N_ITER, CONVERGED = range(2)  # of Ends.figures
_FAR = 2.0**100  # a centre's square, from which the float32 screen might overflow
_EMPTY = 2.0**-60  # of the heaviest row: less weight than this may be only rounding
_LEAST_SHIFT = 5e-324  # a centre that has moved at all counts so, also if its square underflows
_HANDED_BACK = 0  # in place of a count of iterations


class Orders(NamedTuple):
    settings: Longs2  # (B, 6). FIRST is the first seed's row, or -1 if the centres are given
    tol: Doubles1  # (B,)
    uniforms: Doubles2  # (B, at least (k - 1) trials)
    weights: Doubles2  # (groups, n); (1, 0) for all ones


class _Order(NamedTuple):
    """One run's."""

    k: int
    max_iter: int
    tol: float
    hartigan: bool
    weights: Doubles1  # (n,), or empty for all ones


class Ends(NamedTuple):
    centers: Doubles3  # (B, largest k, d): the starts, and then the ends
    labels: Ints2  # (B, n), of the rows that have weight
    costs: Doubles2  # (B, n): weight times distance
    figures: Longs2  # (B, 2). N_ITER stays 0 for a run that is handed back


@inline
def _begin(table: FusedTable, work: Work, k: int, starts: Buffer) -> bool:
    """Returns whether the screen can hold the centres."""
    near = True
    d = table.values.shape[1]
    for j in range(k):
        work.sizes[0, j] = 1
        for i in range(2):
            work.ledger.weights[0, j, i] = work.ledger.peaks[0, j, i] = 0
            for c in range(work.ledger.sums.shape[3]):
                simd.put(work.ledger.sums, (0, j, i, c), 0)
        for c in range(d):
            work.centers[0, j, c] = starts[j, c]
        near &= blocks.screen_center(table, work, j) < _FAR
    for slot in range(work.packed[N_SLOTS]):
        simd.put(work.slot_labels, slot, -1)
        simd.put(work.bounds, (GAP, slot >> 4), -math.inf)
    for row in range(work.labels.size):
        simd.put(work.labels, row, -1)
    work.travelled[0] = 0
    blocks.outdate_scores(work, blocks.every_cluster(k))
    return near


@inline
def _record_moves(table: FusedTable, work: Work, with_products: bool) -> int:
    """Enter the marked rows' moves, and clear the marks. Returns a bit for each cluster touched."""
    touched = 0
    for word in range(work.marks.size):
        marks = work.marks[word]
        work.marks[word] = 0
        while marks:
            row = 64 * word + simd.lowest_bit(marks)
            marks &= marks - 1
            slot = simd.item(work.slots, row)
            old = simd.item(work.labels, row)
            new = simd.item(work.slot_labels, slot)
            weight = simd.item(work.weights, slot)
            simd.put(work.labels, row, new)
            for j, change in ((old, -weight), (new, weight)):
                if j >= 0 and weight:
                    sums.add(work.ledger, 0, j, table.values, row, row, change)
                    touched |= 1 << j
                    if with_products:
                        gram.add_products(table, work, j, row, change)
    return touched


@subroutine
def _update(table: FusedTable, work: Work, touched: int, weights: Buffer) -> float:
    """Move the touched centres to their means. Returns the squared shift; NaN if one is empty."""
    ledger = work.ledger
    d = table.values.shape[1]
    shift = longest = runner_up = 0.0
    blocks.outdate_scores(work, touched)
    while touched:
        j = simd.lowest_bit(touched)
        touched &= touched - 1
        if sums.has_collapsed(ledger, 0, j):
            sums.add_up_again(ledger, 0, j, table.values, work.labels[None], weights)
        size = work.sizes[0, j] = ledger.weights[0, j, 0] + ledger.weights[0, j, 1]
        if not size > 0:
            return math.nan
        squares = simd.splat(0.0, 4)
        changed = 0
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
        shift += max(square / table.scale / table.scale, _LEAST_SHIFT) if changed else 0.0
        runner_up = max(runner_up, min(longest, square))
        longest = max(longest, square)
        blocks.screen_center(table, work, j)
    work.travelled[0] += (math.sqrt(longest) + math.sqrt(runner_up)) * UP
    return shift


@inline
def _record_first_labels(table: FusedTable, work: Work, k: int) -> None:
    """As `_record_moves` for all rows, none of which has a cluster to leave."""
    has_gram = table.gram.size > 0
    if has_gram:  # from products with the starts to those with the clusters' sums
        gram.clear_products(work, k)
    for row in range(table.values.shape[0]):
        slot = simd.item(work.slots, row)
        if slot < 0:
            continue
        j = simd.item(work.slot_labels, slot)
        weight = simd.item(work.weights, slot)
        simd.put(work.labels, row, j)
        if weight:
            sums.add(work.ledger, 0, j, table.values, row, row, weight)
            if has_gram:
                gram.add_products(table, work, j, row, weight)


@subroutine
def _assign(table: FusedTable, work: Work, k: int, is_first: bool) -> int:
    """Give each row to its nearest centre. Returns a bit for each cluster that has changed."""
    blocks.relabel(table, work, k, not is_first)
    if is_first:
        _record_first_labels(table, work, k)
        return blocks.every_cluster(k)
    return _record_moves(table, work, table.gram.size > 0)


@inline
def _lloyd(queue: Queue, table: FusedTable, work: Work, order: _Order) -> tuple[int, float]:
    """Iterate until the centres stand still. Returns the count, and the last squared shift."""
    n_iter = 0
    shift = math.inf
    while n_iter == 0 or (shift > order.tol and n_iter < order.max_iter):
        if cancelled(queue):
            return n_iter, math.nan
        touched = _assign(table, work, order.k, n_iter == 0)
        shift = _update(table, work, touched, order.weights)
        n_iter += 1
    return n_iter, shift


@inline
def _hartigan(queue: Queue, table: FusedTable, work: Work, order: _Order, heaviest: float) -> int:
    """Make rounds of moves until one moves no row. Returns how many did, or -1 to give up."""
    for n_rounds in range(order.max_iter):
        hartigan.find(table, work, order.k, heaviest)
        if not hartigan.move(table, work, order.k):
            return n_rounds
        touched = _record_moves(table, work, False)  # the round has kept up the products
        if math.isnan(_update(table, work, touched, order.weights)) or cancelled(queue):
            return -1
    return order.max_iter


@inline
def _fit(queue: Queue, table: FusedTable, work: Work, order: _Order) -> tuple[int, bool]:
    """One run from its starts. Returns its iterations, and whether it converged."""
    n_iter, shift = _lloyd(queue, table, work, order)
    if math.isnan(shift):
        return _HANDED_BACK, False
    converged = shift <= order.tol
    if shift == 0 and not order.hartigan:
        return n_iter, converged

    heaviest = blocks.heaviest(work)
    if order.hartigan:
        if shift > 0:  # the centres are a step ahead of the labels
            touched = _assign(table, work, order.k, False)
            if math.isnan(_update(table, work, touched, order.weights)):
                return _HANDED_BACK, False
        n_rounds = _hartigan(queue, table, work, order, heaviest)
        if n_rounds < 0:
            return _HANDED_BACK, False
        converged &= n_rounds < order.max_iter

    touched = _assign(table, work, order.k, False)  # the labels of the last centres
    for j in range(order.k):
        size = work.ledger.weights[0, j, 0] + work.ledger.weights[0, j, 1]
        if touched >> j & 1 and not size > heaviest * _EMPTY:
            return _HANDED_BACK, False
    return n_iter, converged


@kernel
def run(queue: Queue, work: Work, table: FusedTable, orders: Orders, ends: Ends) -> None:
    n, d = table.values.shape
    for a in tasks(queue):
        settings = orders.settings[a]
        centers = ends.centers[a]
        k = settings[K]
        weights = orders.weights[settings[WEIGHTS]]
        blocks.pack(table, work, orders.weights, settings[WEIGHTS])
        if settings[FIRST] >= 0:
            seeding.seed(
                table, work, k, settings[FIRST], orders.uniforms[a], settings[TRIALS], centers
            )
        if not _begin(table, work, k, centers):
            continue
        if table.gram.size:
            if settings[FIRST] < 0 and not gram.find_seeds(table, work, k):
                continue
            gram.first_products(table, work, k)
        order = _Order(
            k=k,
            max_iter=settings[MAX_ITER],
            tol=orders.tol[a],
            hartigan=settings[HARTIGAN] > 0 and k > 1,
            weights=weights,
        )
        n_iter, converged = _fit(queue, table, work, order)
        if n_iter == _HANDED_BACK:
            continue
        ends.figures[a, N_ITER] = n_iter
        ends.figures[a, CONVERGED] = converged
        for j in range(k):
            for c in range(d):
                centers[j, c] = work.centers[0, j, c]
        for row in range(n):
            label = simd.item(work.labels, row)
            weight = weights[row] if weights.size else 1.0
            cost = weight * distance(table.values, row, work.centers, 0, label) if weight else 0.0
            simd.put(ends.labels, (a, row), label)
            simd.put(ends.costs, (a, row), cost)
