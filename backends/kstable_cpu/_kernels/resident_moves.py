"""A round of Hartigan's moves on a resident table, as `kstable.backend.Hartigan` defines it."""

import math

from kstable_cpu._kernels import resident, retry, simd
from kstable_cpu._kernels.layout import DOWN, INFINITY, ZERO
from kstable_cpu._kernels.resident import (
    BLOCK,
    FARTHEST,
    GAP,
    JOIN,
    LEAVE,
    LISTED,
    ONE,
    Resident,
    Work,
)
from kstable_cpu._native.declare import inline

_UNSURE = -2


@inline
def find(table: Resident, work: Work, k: int, travelled: float, heaviest: float) -> None:
    """Mark the rows that may gain. The factors are those of `candidates.MoveFactors`."""
    least_join, most_leave = 1.0, 1.0
    for j in range(k):
        size = work.sizes[0, j]
        join = math.sqrt(size / (size + heaviest)) * (1 - 2.0**-19)
        leave = math.sqrt(size / max(size - heaviest, size * 2.0**-41)) * (1 + 2.0**-19)
        work.factors[JOIN, j], work.factors[LEAVE, j] = join * join, leave
        least_join, most_leave = min(least_join, join), max(most_leave, leave)
    for block in range(work.packed[LISTED] >> 4):
        farthest = simd.item(work.bounds, (FARTHEST, block)) + travelled
        if (
            simd.item(work.bounds, (GAP, block)) - travelled
            > (most_leave / least_join - 1) * farthest
        ):
            continue
        resident.score(table, work, block, k)
        labels = simd.load(work.own, block * BLOCK, BLOCK)
        norms = simd.load(work.norms, block * BLOCK, BLOCK) * (ONE - table.gamma) - table.slack
        own = second = cheapest = simd.splat(INFINITY, BLOCK)
        for j in range(k):
            scores, other = simd.load(work.scores, (j, 0), BLOCK), labels != j
            own, others = simd.where(other, own, scores), simd.where(other, scores, INFINITY)
            second = simd.minimum(second, others)
            cheapest = simd.minimum((others + norms) * simd.item(work.factors, (JOIN, j)), cheapest)
        upper, _ = resident.bound(table, work, block, labels, own, second, travelled)
        saving = upper * simd.look_up(work.factors, (LEAVE, 0), labels)
        cleared = simd.bits(simd.sqrt(simd.maximum(cheapest, ZERO)) * DOWN > saving)
        resident.mark(work, block, cleared ^ 0xFFFF)


@inline
def _goal_by_products(
    table: Resident, work: Work, k: int, row: int, weight: float, own: int
) -> int:
    """The goal, or -1, where the Gram matrix leaves no doubt."""
    sizes, slack = work.sizes[1], 2.0 * table.slack
    if not weight > 0 or sizes[own] - weight <= sizes[own] * 2.0**-40:
        return -1
    goal, least, second, saving = 0, math.inf, math.inf, 0.0
    for j in range(k):
        inverse = 1 / sizes[j]
        square = (work.squares[j] * inverse - 2 * work.products[j, row]) * inverse + table.gram[
            row, row
        ]
        cost = square * sizes[j] / (sizes[j] + (-weight if j == own else weight))
        if j == own:
            saving = cost
        else:
            goal, least, second = (
                j if cost < least else goal,
                min(least, cost),
                min(second, max(least, cost)),
            )
    error = slack * sizes[own] / (sizes[own] - weight)
    if least > saving + error:
        return -1
    return goal if least < saving - error and second > least + slack else _UNSURE


@inline
def _goal(table: Resident, work: Work, k: int, row: int, outdated: int) -> tuple[int, int]:
    """As things stand. Centres are divided out only at need: ``outdated`` has a bit for each."""
    weight, own = work.weights[work.slots[row]], work.labels[row]
    goal = _goal_by_products(table, work, k, row, weight, own) if table.gram.size else _UNSURE
    if goal != _UNSURE:
        return goal, outdated
    while outdated:
        j = simd.lowest_bit(outdated)
        for c in range(table.values.shape[1]):
            simd.put(work.centers, (1, j, c), simd.item(work.sums, (j, c)) / work.sizes[1, j])
        outdated &= outdated - 1
    costs = work.costs[:k]
    return retry.goal(
        table.values, row, weight, own, work.centers, work.sizes, 1, table.tie, costs, None
    ), 0


@inline
def _shift(table: Resident, work: Work, j: int, row: int, change: float) -> None:
    d = table.values.shape[1]
    work.sizes[1, j] += change
    for c in range(0, d, 4):
        terms = simd.load_first(table.values, (row, c), 4, d - c) * change
        simd.store(work.sums, (j, c), simd.load(work.sums, (j, c), 4) + terms)
    if table.gram.size:
        work.squares[j] += change * (2 * work.products[j, row] + change * table.gram[row, row])
        resident.add_products(table, work, j, row, change)


@inline
def move(table: Resident, work: Work, k: int) -> int:
    """Move the marked rows that gain both now and at their turn. Only those stay marked."""
    for j in range(k):
        work.sizes[1, j] = work.sizes[0, j]
        for c in range(0, work.sums.shape[1], 4):
            both = simd.load(work.ledger.sums, (0, j, 0, c), 4) + simd.load(
                work.ledger.sums, (0, j, 1, c), 4
            )
            simd.store(work.sums, (j, c), both)
    moved, outdated = 0, -1 if k == 64 else (1 << k) - 1
    for moving in range(2):
        for word in range(work.marks.size):
            marks = work.marks[word]
            while marks:
                row = 64 * word + simd.lowest_bit(marks)
                marks &= marks - 1
                goal, outdated = _goal(table, work, k, row, outdated)
                if goal < 0:
                    work.marks[word] ^= 1 << (row & 63)
                elif moving:
                    slot, own = work.slots[row], work.labels[row] + 0
                    for j, change in ((own, -work.weights[slot]), (goal, work.weights[slot])):
                        _shift(table, work, j, row, change)
                        outdated |= 1 << j
                    for twin in range(slot, (slot | 15) + 1):  # the padding repeats the last row
                        work.own[twin] = goal if work.rows[twin] == row else work.own[twin]
                    work.bounds[GAP, slot >> 4] = -math.inf
                    moved += 1
    return moved
