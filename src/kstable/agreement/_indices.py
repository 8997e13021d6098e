"""MCA, Cramér's V and ARI, from contingency tables. Labels that do not occur do not count."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray

_MOST_DENSE_CELLS = 2**22


class Tables(NamedTuple):
    """T contingency tables, as floats, so that products of counts cannot overflow."""

    cells: HostArray  # (T, P, Q); or (1, m, 1), the cells that are not 0 of one large table
    row: HostArray  # each cell's row, and its column, to be broadcast against one table
    column: HostArray
    row_totals: HostArray  # (T, P)
    column_totals: HostArray  # (T, Q)

    @classmethod
    def of_counts(cls, counts: HostArray) -> "Tables":
        cells = counts.astype(np.float64)
        row = np.arange(cells.shape[1])[:, None]
        column = np.arange(cells.shape[2])[None]
        return cls(cells, row, column, cells.sum(axis=2), cells.sum(axis=1))

    @classmethod
    def of_codes(cls, a: HostArray, b: HostArray) -> "Tables":
        p = int(a.max()) + 1
        q = int(b.max()) + 1
        places = a.astype(np.int64) * q + b
        if p * q <= _MOST_DENSE_CELLS:
            return cls.of_counts(np.bincount(places, minlength=p * q).reshape(1, p, q))
        places, counts = np.unique(places, return_counts=True)
        margins = (np.bincount(codes)[None].astype(np.float64) for codes in (a, b))
        row, column = np.divmod(places[:, None], q)
        return cls(counts[None, :, None].astype(np.float64), row, column, *margins)

    @property
    def dense(self) -> bool:
        return self.cells.shape[1:] == (self.row_totals.shape[1], self.column_totals.shape[1])


def matching(tables: Tables, t: int = 0) -> tuple[HostArray, HostArray]:
    """The rows and columns of the one-to-one matching with the largest total."""
    from scipy import optimize, sparse

    if tables.dense:
        rows, columns = optimize.linear_sum_assignment(tables.cells[t], maximize=True)
        return rows, columns
    # Each row also gets a column of its own, so that all rows can be matched.
    p = tables.row_totals.shape[1]
    q = tables.column_totals.shape[1]
    places = np.append(tables.row, np.arange(p)), np.append(tables.column, q + np.arange(p))
    graph = sparse.csr_array((np.append(tables.cells + 1, np.ones(p)), np.array(places, np.int32)))
    rows, columns = sparse.csgraph.min_weight_full_bipartite_matching(graph, maximize=True)
    return rows[columns < q], columns[columns < q]


def mca(tables: Tables) -> HostArray:
    cells = tables.cells
    n = tables.row_totals.sum(axis=1)
    if not tables.dense:
        partner = np.full(tables.row_totals.shape[1], -1)
        np.put(partner, *matching(tables))
        return np.asarray(cells[:, partner[tables.row] == tables.column].sum(axis=1) / n)
    # Where every row's largest cell lies in a column of its own, those cells are the matching.
    matched = cells.max(axis=2).sum(axis=1)
    favourites = np.sort(cells.argmax(axis=2), axis=1)
    contested = np.flatnonzero((np.diff(favourites, axis=1) == 0).any(axis=1))
    if contested.size:
        from scipy.optimize import linear_sum_assignment

        found = np.array([linear_sum_assignment(costs) for costs in -cells[contested]])
        matched[contested] = cells[contested[:, None], found[:, 0], found[:, 1]].sum(axis=1)
    return np.asarray(matched / n)


def cramers_v(tables: Tables) -> HostArray:
    cells = tables.cells
    n = tables.row_totals.sum(axis=1)
    margins = tables.row_totals[:, tables.row] * tables.column_totals[:, tables.column]
    held = cells > 0
    margins = np.where(held, margins, 1)
    size = n[:, None, None]
    # Two forms of χ² / n. The first is exact at full agreement, and the second at independence.
    strong = (cells * cells / margins).sum(axis=(1, 2)) - 1
    departures = ((cells * size - margins) ** 2 / margins).sum(axis=(1, 2), where=held)
    weak = (departures + (n * n - margins.sum(axis=(1, 2), where=held))) / (n * n)
    p, q = (np.count_nonzero(totals, axis=1) for totals in tables[3:])
    freedom = np.minimum(p, q) - 1
    squared = np.where(strong > 0.01, strong, weak) / np.maximum(freedom, 1)
    return np.asarray(np.where(freedom > 0, np.sqrt(np.clip(squared, 0, 1)), p == q))


def ari(tables: Tables) -> HostArray:
    # Ordered pairs of rows, by which of the two labelings put them together.
    n = tables.row_totals.sum(axis=1)
    squares = (tables.cells**2).sum(axis=(1, 2))
    first, second = ((totals**2).sum(axis=1) - squares for totals in tables[3:])
    both = squares - n
    neither = n * n - squares - first - second
    spread = (both + first) * (first + neither) + (both + second) * (second + neither)
    excess = 2 * (both * neither - first * second)
    differ = first + second > 0
    return np.asarray(np.divide(excess, spread, out=np.ones_like(n), where=differ))


INDICES: dict[str, Callable[[Tables], HostArray]] = {"mca": mca, "cramers_v": cramers_v, "ari": ari}
