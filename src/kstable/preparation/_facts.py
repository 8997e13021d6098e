"""Figures of each row that can make clusters for no good reason: its depth, and its gaps."""

from typing import Any

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._storage import storage_of
from kstable.inputs._conversion import as_cells, as_table, is_missing
from kstable.inputs._table import Table

TOTAL, MISSING = "the rows' total counts", "the rows' shares of missing values"
_FEWEST_COLUMNS = 10  # below which a total is a measurement like any other


def row_facts(table: Table, fit: Any = None) -> dict[str, HostArray]:
    """Those of the table as it was before any preparation, where they vary."""
    if table._facts is not None:
        return dict(table._facts)
    missing = table.missing if fit is None or table.missing is not None else fit._coding.missing
    X = (as_table if is_sparse(table.values) else as_cells)(Table(table.values), "data").values
    coded = bool(table.metric in ("asd", "matching") or (fit and fit._coding.metric.categorical))

    def look(first: int, rows: Any) -> tuple[HostArray, HostArray, bool]:
        cells = rows.data if is_sparse(rows) else to_host(rows)
        gaps = np.vectorize(is_missing)(cells) if cells.dtype.kind == "O" else cells != cells
        gaps = gaps if missing is None else gaps | (cells == missing)
        numbers = cells.dtype.kind in "iuf" and not coded
        cells = np.where(gaps, 0, cells) if numbers and gaps.any() else cells
        some = cells.ravel()[:10_000]  # estimated counts have fractions, but many whole values too
        counts = (
            numbers
            and cells.min(initial=0) >= 0
            and 3 * (some[some > 0] == np.rint(some[some > 0])).sum() >= (some > 0).sum()
        )
        if is_sparse(rows):
            cells, gaps = (
                type(rows)((own, rows.indices, rows.indptr), rows.shape) for own in (cells, gaps)
            )
        totals = cells.sum(axis=1, dtype=np.float64) if counts else np.zeros(rows.shape[0])
        return totals, gaps.sum(axis=1) / rows.shape[1], bool(counts)

    totals, shares, counts = zip(*storage_of(X).scan(X, look), strict=True)
    found = {MISSING: np.concatenate(shares)}
    if all(counts) and X.shape[1] >= _FEWEST_COLUMNS:
        found[TOTAL] = np.concatenate(totals)
    return {name: own for name, own in found.items() if own.min() < own.max()}
