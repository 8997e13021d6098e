"""Distances from the Gram matrix, by each row's product with each cluster's sum.

The products are kept up as rows move, so a move costs O(n) however many columns there are.
"""

import math

from kstable_cpu._common.kernels.hartigan_rule import (
    STAYS,
    joining_factor,
    leaving_factor,
    may_leave,
)
from kstable_cpu._fused.kernels.blocks import BLOCK, FusedTable, Work
from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline

UNSURE = -2


@inline
def find_seeds(table: FusedTable, work: Work, k: int) -> bool:
    """The rows that given starts are equal to. Returns whether there is one for each."""
    n, d = table.values.shape
    for j in range(k):
        row = c = 0
        while row < n and c < d:
            row, c = (row, c + 1) if table.values[row, c] == work.centers[0, j, c] else (row + 1, 0)
        if row == n:
            return False
        work.seeds[j] = row
    return True


@inline
def first_products(table: FusedTable, work: Work, k: int) -> None:
    """Those with the seeds."""
    for j in range(k):
        row = work.seeds[j]
        work.squares[j] = table.squares[row]
        for slot in range(0, table.gram.shape[1], BLOCK):
            simd.store(work.products, (j, slot), simd.load(table.gram, (row, slot), BLOCK))


@inline
def clear_products(work: Work, k: int) -> None:
    for j in range(k):
        for slot in range(0, work.products.shape[1], BLOCK):
            simd.store(work.products, (j, slot), simd.splat(0.0, BLOCK))


@inline
def add_products(table: FusedTable, work: Work, j: int, row: int, weight: float) -> None:
    for slot in range(0, table.gram.shape[1], BLOCK):
        so_far = simd.load(work.products, (j, slot), BLOCK)
        terms = simd.load(table.gram, (row, slot), BLOCK)
        simd.store(work.products, (j, slot), simd.multiply_add(terms, weight, so_far))


@inline
def shift(table: FusedTable, work: Work, j: int, row: int, change: float) -> None:
    """As `add_products`, and with the square of the cluster's sum."""
    work.squares[j] += change * (2 * work.products[j, row] + change * table.squares[row])
    add_products(table, work, j, row, change)


@inline
def goal(table: FusedTable, work: Work, k: int, row: int, weight: float, home: int) -> int:
    """Hartigan's goal or `STAYS`, where the matrix leaves no doubt, and otherwise `UNSURE`."""
    sizes = work.sizes[1]
    if not may_leave(sizes[home], weight):
        return STAYS
    cheapest = 0
    least = second = math.inf
    staying = 0.0
    for j in range(k):
        inverse = 1 / sizes[j]
        to_center = (work.squares[j] * inverse - 2 * work.products[j, row]) * inverse
        square = to_center + table.squares[row]
        if j == home:
            staying = square
            continue
        cost = square * joining_factor(sizes[j], weight)
        cheapest = j if cost < least else cheapest
        second = min(second, max(least, cost))
        least = min(least, cost)
    slack = 2.0 * table.slack
    factor = leaving_factor(sizes[home], weight)
    if least > (staying + slack) * factor:
        return STAYS
    return cheapest if least < (staying - slack) * factor and second > least + slack else UNSURE
