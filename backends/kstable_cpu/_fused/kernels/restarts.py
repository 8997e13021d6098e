"""Restarts on the Gram matrix alone, to learn which of them cannot win.

No centre is made, so after the seeds a run never reads the table. It takes the steps of `runs`,
and gives up at the first decision that the matrix's rounding could turn.
"""

import math
from typing import NamedTuple

import numpy as np

from kstable_cpu._common.kernels.hartigan_rule import STAYS, screen_factors
from kstable_cpu._fused.kernels import blocks, gram, seeding
from kstable_cpu._fused.kernels.blocks import BLOCK, FusedTable, Work
from kstable_cpu._fused.kernels.runs import FIRST, HARTIGAN, MAX_ITER, TRIALS, WEIGHTS, K, Orders
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel, subroutine
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import Buffer, Doubles1, Doubles3, Ints2
from kstable_cpu._toolchain.simd import Vector

_SLOPE, _OFFSET, _JOIN, _LEAVE = range(4)  # the rows of Work.terms
_IN_DOUBT = -1  # in place of a count of moves


class Estimates(NamedTuple):
    inertia: Doubles1  # (B,), in the screen's units. It stays NaN for a run that gave up
    partitions: Ints2  # (B, n): that of the last centres, with each cluster named by its first row


@inline
def _from_seeds(work: Work, k: int) -> None:
    """The terms of the distances to the starts, whose rows of the matrix are the products."""
    for j in range(k):
        work.terms[_SLOPE, j] = -2
        work.terms[_OFFSET, j] = work.squares[j]
        work.sizes[1, j] = 0
    for row in range(work.labels.size):
        simd.put(work.labels, row, -1)


@inline
def _from_sums(work: Work, k: int) -> bool:
    """Likewise, to the clusters' means. Returns whether they all have rows."""
    for j in range(k):
        size = work.sizes[1, j]
        if not size > 0:
            return False
        squares = simd.splat(0.0, BLOCK)
        for slot in range(0, work.products.shape[1], BLOCK):
            other = simd.load(work.labels, slot, BLOCK) != j
            weights = simd.where(other, 0.0, simd.load(work.weights, slot, BLOCK))
            products = simd.load(work.products, (j, slot), BLOCK)
            squares = simd.multiply_add(weights, products, squares)
        work.squares[j] = simd.total(squares)
        work.terms[_SLOPE, j] = -2 / size
        work.terms[_OFFSET, j] = work.squares[j] / (size * size)
    return True


@inline
def _scores(work: Work, j: int, slot: int) -> Vector:
    """A block's squared distances to centre j, less the rows' own squares."""
    products = simd.load(work.products, (j, slot), BLOCK)
    slope = simd.item(work.terms, (_SLOPE, j))
    return simd.multiply_add(products, slope, simd.item(work.terms, (_OFFSET, j)))


@inline
def _relabel(table: FusedTable, work: Work, k: int, is_first: bool) -> bool:
    """Leave each row's nearest centre in ``slot_labels``. Returns whether they are all sure."""
    for slot in range(0, work.products.shape[1], BLOCK):
        best = second = simd.splat(math.inf, BLOCK)
        labels = simd.splat(np.int32(0), BLOCK)
        for j in range(k):
            scores = _scores(work, j, slot)
            labels = simd.where(scores < best, j, labels)
            second = simd.minimum(second, simd.maximum(scores, best))
            best = simd.minimum(scores, best)
        has_weight = simd.load(work.weights, slot, BLOCK) > 0.0
        simd.store(work.slot_labels, slot, simd.where(has_weight, labels, -1))
        unsure = simd.bits(has_weight) & ~simd.bits(second - best > 4.0 * table.slack)
        if unsure and not is_first:
            return False
        while unsure:  # whole numbers often tie between two seeds, and those can be measured
            row = slot + simd.lowest_bit(unsure)
            work.slot_labels[row] = blocks.nearest(table, work, row, k)
            unsure &= unsure - 1
    return True


@subroutine
def _iterate(table: FusedTable, work: Work, k: int, is_first: bool) -> int:
    """One of Lloyd's iterations. Returns how many rows moved."""
    if not _relabel(table, work, k, is_first):
        return _IN_DOUBT
    if is_first:
        gram.clear_products(work, k)
    moved = 0
    for slot in range(0, work.products.shape[1], BLOCK):
        before = simd.load(work.labels, slot, BLOCK)
        changed = simd.bits(simd.load(work.slot_labels, slot, BLOCK) != before)
        while changed:
            row = slot + simd.lowest_bit(changed)
            changed &= changed - 1
            weight = work.weights[row]
            for j, change in ((work.labels[row], -weight), (work.slot_labels[row], weight)):
                if j >= 0:
                    work.sizes[1, j] += change
                    gram.add_products(table, work, j, row, change)
            work.labels[row] = work.slot_labels[row]
            moved += 1
    return moved if not moved or _from_sums(work, k) else _IN_DOUBT


@inline
def _candidates(table: FusedTable, work: Work, k: int, slot: int) -> int:
    """A bit for each row of the block that may gain by a move."""
    labels = simd.load(work.labels, slot, BLOCK)
    squares = simd.load(table.squares, slot, BLOCK)
    slack = 2.0 * table.slack
    saving = simd.splat(-math.inf, BLOCK)
    cheapest = simd.splat(math.inf, BLOCK)
    for j in range(k):
        distances = _scores(work, j, slot) + squares
        leaving = (distances + slack) * simd.item(work.terms, (_LEAVE, j))
        joining = (distances - slack) * simd.item(work.terms, (_JOIN, j))
        saving = simd.where(labels != j, saving, leaving)
        cheapest = simd.where(labels != j, simd.minimum(joining, cheapest), cheapest)
    return int(simd.bits(cheapest <= saving))


@inline
def _round(table: FusedTable, work: Work, k: int, heaviest: float) -> int:
    """One of Hartigan's rounds, as `hartigan.move` makes it. Returns how many rows moved."""
    for j in range(k):
        join, leave = screen_factors(work.sizes[1, j], heaviest)
        work.terms[_JOIN, j] = join * join
        work.terms[_LEAVE, j] = leave * leave
    gainers = work.slot_labels
    count = 0
    for slot in range(0, work.products.shape[1], BLOCK):
        lanes = _candidates(table, work, k, slot)
        while lanes:
            row = slot + simd.lowest_bit(lanes)
            lanes &= lanes - 1
            goal = gram.goal(table, work, k, row, work.weights[row], work.labels[row])
            if goal == gram.UNSURE:
                return _IN_DOUBT
            gainers[count] = row
            count += goal != STAYS
    moved = 0
    for row in gainers[:count]:
        weight = work.weights[row]
        home = work.labels[row] + 0
        goal = gram.goal(table, work, k, row, weight, home)
        if goal == gram.UNSURE:
            return _IN_DOUBT
        if goal != STAYS:
            for j, change in ((home, -weight), (goal, weight)):
                work.sizes[1, j] += change
                gram.shift(table, work, j, row, change)
            work.labels[row] = goal
            moved += 1
    return moved if not moved or _from_sums(work, k) else _IN_DOUBT


@inline
def _fit(queue: Queue, table: FusedTable, work: Work, settings: Buffer) -> bool:
    """One run, to the labels of its last centres. Returns whether every step was sure."""
    k = settings[K]
    with_moves = settings[HARTIGAN] > 0 and k > 1
    _from_seeds(work, k)
    for n_iter in range(settings[MAX_ITER] + with_moves):  # moves begin with an iteration
        moved = _iterate(table, work, k, n_iter == 0)
        if moved <= 0 or cancelled(queue):
            break
    heaviest = blocks.heaviest(work)
    for _ in range(settings[MAX_ITER] if with_moves and moved != _IN_DOUBT else 0):
        moved = _round(table, work, k, heaviest)
        if moved <= 0 or cancelled(queue):
            break
    return moved != _IN_DOUBT and _relabel(table, work, k, False)


@inline
def _inertia(table: FusedTable, work: Work, k: int) -> float:
    """NaN if the last labels leave a cluster empty."""
    inertia = 0.0
    filled = 0
    for row in range(table.values.shape[0]):
        j = work.slot_labels[row]
        if j >= 0:
            score = work.products[j, row] * work.terms[_SLOPE, j] + work.terms[_OFFSET, j]
            inertia += work.weights[row] * (score + table.squares[row])
            filled |= 1 << j
    return inertia if filled == blocks.every_cluster(k) else math.nan


@inline
def _name_clusters(work: Work, k: int, partition: Buffer) -> None:
    first_rows = work.seeds
    first_rows[:k] = -1
    for row in range(partition.size):
        j = work.labels[row]
        if j >= 0 and first_rows[j] < 0:
            first_rows[j] = row
        partition[row] = first_rows[j] if j >= 0 else -1


@kernel
def estimate(
    queue: Queue, work: Work, table: FusedTable, orders: Orders, starts: Doubles3, found: Estimates
) -> None:
    """``starts`` (B, k, d) are for the runs that have no seeds to find."""
    for a in tasks(queue):
        settings = orders.settings[a]
        k = settings[K]
        blocks.pack(table, work, orders.weights, settings[WEIGHTS])
        centers = work.centers[0]
        if settings[FIRST] >= 0:
            seeding.seed(
                table, work, k, settings[FIRST], orders.uniforms[a], settings[TRIALS], centers
            )
        else:
            for j in range(k):
                for c in range(centers.shape[1]):
                    centers[j, c] = starts[a, j, c]
            if not gram.find_seeds(table, work, k):
                continue
        gram.first_products(table, work, k)
        if _fit(queue, table, work, settings):
            found.inertia[a] = _inertia(table, work, k)
            _name_clusters(work, k, found.partitions[a])
