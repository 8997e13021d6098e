"""The one-to-one matching of a table's rows and columns that has the largest total.

It is the Hungarian method, by shortest augmenting paths. A cell costs the negative of its count.
"""

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import inline, kernel
from kstable_cpu._toolchain.queue import Queue, cancelled, tasks
from kstable_cpu._toolchain.signatures import Buffer, Longs1, Longs2, Longs3

# The rows of the working space, with an entry for each row or for each column of a table.
ROW_PRICES, COLUMN_PRICES, OWNERS, LENGTHS, PREVIOUS, IS_REACHED = range(N_LISTS := 6)
_NONE = -1
_ENDLESS = 2**61


@kernel
def largest_totals(queue: Queue, space: Longs2, tables: Longs3, step: int, out: Longs1) -> None:
    """A task is ``step`` of the ``tables`` (T, k, k)."""
    k = tables.shape[1]
    for task in tasks(queue):
        for t in range(task * step, min((task + 1) * step, len(tables))):
            for j in range(k):
                space[ROW_PRICES, j] = space[COLUMN_PRICES, j] = 0
                space[OWNERS, j] = _NONE
            for row in range(k):
                if cancelled(queue):
                    return
                end = _shortest_path(tables[t], row, space)
                _reprice(row, end, space)
                _augment(row, end, space)
            total = 0
            for j in range(k):
                total += tables[t, space[OWNERS, j], j]
            out[t] = total


@inline
def _shortest_path(table: Buffer, row: int, space: Buffer) -> int:
    """Dijkstra's search from an unmatched row. Returns the free column at which it ends."""
    k = len(table)
    for j in range(k):
        space[LENGTHS, j] = _ENDLESS
        space[IS_REACHED, j] = 0
    column = _NONE
    so_far = 0
    while row != _NONE:
        start = so_far - simd.item(space, (ROW_PRICES, row))
        least = _ENDLESS
        nearest = 0
        for j in range(k):
            length = simd.item(space, (LENGTHS, j))
            through = start - simd.item(table, (row, j)) - simd.item(space, (COLUMN_PRICES, j))
            previous = column if through < length else simd.item(space, (PREVIOUS, j))
            length = min(length, through)  # which is never less for a column that is reached
            simd.put(space, (PREVIOUS, j), previous)
            simd.put(space, (LENGTHS, j), length)
            # Among equally near columns a free one is taken, which ends the search.
            rank = 2 * length + (simd.item(space, (OWNERS, j)) != _NONE)
            rank += simd.item(space, (IS_REACHED, j)) * _ENDLESS
            nearest = j if rank < least else nearest
            least = min(least, rank)
        column = nearest
        space[IS_REACHED, column] = 1
        so_far = space[LENGTHS, column]
        row = space[OWNERS, column]
    return column


@inline
def _reprice(row: int, end: int, space: Buffer) -> None:
    """So that no cell costs less than its two prices, and those on the path cost just that."""
    whole = space[LENGTHS, end]
    space[ROW_PRICES, row] += whole
    for j in range(space.shape[1]):
        if space[IS_REACHED, j] and j != end:
            rest = whole - space[LENGTHS, j]
            space[ROW_PRICES, space[OWNERS, j]] += rest
            space[COLUMN_PRICES, j] -= rest


@inline
def _augment(row: int, end: int, space: Buffer) -> None:
    """Each column on the path takes the row of the one before it."""
    column = end
    while column != _NONE:
        before = space[PREVIOUS, column]
        space[OWNERS, column] = row if before == _NONE else space[OWNERS, before]
        column = before
