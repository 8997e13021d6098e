"""A round of Hartigan's moves in a fused run, as `kstable.backend.Hartigan` defines it."""

import math

from kstable_cpu._common.kernels.hartigan_rule import (
    STAYS,
    dense_goal,
    screen_factors,
)
from kstable_cpu._common.kernels.margins import DOWN, INFINITY, ONE, ZERO
from kstable_cpu._fused.kernels import blocks, gram
from kstable_cpu._fused.kernels.blocks import (
    BLOCK,
    FARTHEST,
    GAP,
    JOIN,
    LEAVE,
    N_SLOTS,
    FusedTable,
    Work,
)
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline


@inline
def find(table: FusedTable, work: Work, k: int, heaviest: float) -> None:
    """Mark the rows that may gain. The factors are those of `candidates.MoveFactors`."""
    travelled = work.travelled[0]
    least_join = most_leave = 1.0
    for j in range(k):
        join, leave = screen_factors(work.sizes[0, j], heaviest)
        work.factors[JOIN, j] = join * join
        work.factors[LEAVE, j] = leave
        least_join = min(least_join, join)
        most_leave = max(most_leave, leave)
    for block in range(work.packed[N_SLOTS] >> 4):
        farthest = simd.item(work.bounds, (FARTHEST, block)) + travelled
        if (
            simd.item(work.bounds, (GAP, block)) - travelled
            > (most_leave / least_join - 1) * farthest
        ):
            continue
        place = blocks.score(table, work, block, k)
        labels = simd.load(work.slot_labels, block * BLOCK, BLOCK)
        norms = simd.load(work.norms, block * BLOCK, BLOCK) * (ONE - table.gamma) - table.slack
        to_home = second = cheapest = simd.splat(INFINITY, BLOCK)
        for j in range(k):
            scores = simd.load(work.scores, (place, j, 0), BLOCK)
            other = labels != j
            to_home = simd.where(other, to_home, scores)
            others = simd.where(other, scores, INFINITY)
            second = simd.minimum(second, others)
            cheapest = simd.minimum((others + norms) * simd.item(work.factors, (JOIN, j)), cheapest)
        upper, _ = blocks.bound(table, work, block, labels, to_home, second)
        saving = upper * simd.look_up(work.factors, (LEAVE, 0), labels)
        cleared = simd.bits(simd.sqrt(simd.maximum(cheapest, ZERO)) * DOWN > saving)
        blocks.mark(work, block, cleared ^ 0xFFFF)


@inline
def _goal(table: FusedTable, work: Work, k: int, row: int, outdated: int) -> tuple[int, int]:
    """As things stand. Centres are divided out only at need: ``outdated`` has a bit for each."""
    weight = work.weights[work.slots[row]]
    home = work.labels[row]
    goal = gram.goal(table, work, k, row, weight, home) if table.gram.size else gram.UNSURE
    if goal != gram.UNSURE:
        return goal, outdated
    while outdated:
        j = simd.lowest_bit(outdated)
        for c in range(table.values.shape[1]):
            simd.put(work.centers, (1, j, c), simd.item(work.sums, (j, c)) / work.sizes[1, j])
        outdated &= outdated - 1
    clusters = work.centers, work.sizes, 1
    return dense_goal(table.values, row, weight, home, clusters, table.tie, work.costs[:k], None), 0


@inline
def _shift(table: FusedTable, work: Work, j: int, row: int, change: float) -> None:
    d = table.values.shape[1]
    work.sizes[1, j] += change
    for c in range(0, d, 4):
        terms = simd.load_first(table.values, (row, c), 4, d - c) * change
        simd.store(work.sums, (j, c), simd.load(work.sums, (j, c), 4) + terms)
    if table.gram.size:
        gram.shift(table, work, j, row, change)


@inline
def move(table: FusedTable, work: Work, k: int) -> int:
    """Move the marked rows that gain both now and at their turn. Only those stay marked."""
    for j in range(k):
        work.sizes[1, j] = work.sizes[0, j]
        for c in range(0, work.sums.shape[1], 4):
            both = simd.load(work.ledger.sums, (0, j, 0, c), 4) + simd.load(
                work.ledger.sums, (0, j, 1, c), 4
            )
            simd.store(work.sums, (j, c), both)
    moved = 0
    outdated = blocks.every_cluster(k)
    for moving in range(2):
        for word in range(work.marks.size):
            marks = work.marks[word]
            while marks:
                row = 64 * word + simd.lowest_bit(marks)
                marks &= marks - 1
                goal, outdated = _goal(table, work, k, row, outdated)
                if goal == STAYS:
                    work.marks[word] ^= 1 << (row & 63)
                elif moving:
                    slot = work.slots[row]
                    home = work.labels[row] + 0
                    for j, change in ((home, -work.weights[slot]), (goal, work.weights[slot])):
                        _shift(table, work, j, row, change)
                        outdated |= 1 << j
                    for twin in range(slot, (slot | 15) + 1):  # the padding repeats the last row
                        work.slot_labels[twin] = (
                            goal if work.rows[twin] == row else work.slot_labels[twin]
                        )
                    work.bounds[GAP, slot >> 4] = -math.inf
                    moved += 1
    return moved
