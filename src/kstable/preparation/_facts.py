"""Figures of each row that can make clusters for no good reason: its depth, and its gaps."""

from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse
from kstable.backend._arrays import namespace
from kstable.backend._in_place import scan, stored_values
from kstable.inputs._conversion import as_cells, as_table, is_missing
from kstable.inputs._table import Table
from kstable.metrics._codes import is_gap
from kstable.preparation._matrix import row_totals

TOTAL = "the rows' total counts"
MISSING = "the rows' shares of missing values"
_FEWEST_COLUMNS = 10  # below which a total is a measurement like any other


def row_facts(table: Table, fit: Any = None) -> dict[str, HostArray]:
    """Those of the table as it was before any preparation, where they vary."""
    if table._facts is not None:
        return dict(table._facts)
    missing = table.missing if fit is None or table.missing is not None else fit._coding.missing
    X = (as_table if is_sparse(table.values) else as_cells)(Table(table.values), "data").values
    coded = bool(table.metric in ("asd", "matching") or (fit and fit._coding.metric.categorical))

    def look(first: int, rows: Any) -> tuple[HostArray, HostArray, bool]:
        def is_a_gap(cells: Array) -> Array:
            if isinstance(cells, np.ndarray) and cells.dtype.kind == "O":
                gaps = np.vectorize(is_missing)(cells)
                return gaps if missing is None else gaps | (cells == missing)
            return is_gap(cells, missing)

        def known(cells: Array) -> Array:
            return namespace(cells).where(is_a_gap(cells), 0, cells)

        shares = row_totals(rows, is_a_gap) / rows.shape[1]
        cells = stored_values(rows)
        numbers = getattr(cells.dtype, "kind", "f") in "iuf" and not coded
        if not numbers or not _could_be_counts(known(cells) if shares.any() else cells):
            return np.zeros(rows.shape[0]), shares, False
        return row_totals(rows, known), shares, True

    totals, shares, counts = zip(*scan(X, look), strict=True)
    found = {MISSING: np.concatenate(shares)}
    if all(counts) and X.shape[1] >= _FEWEST_COLUMNS:
        found[TOTAL] = np.concatenate(totals)
    return {name: fact for name, fact in found.items() if fact.min() < fact.max()}


def _could_be_counts(cells: Array) -> bool:
    """Estimated counts have fractions, but many whole values too."""
    xp = namespace(cells)
    if xp.any(cells < 0):
        return False
    flat = xp.reshape(cells, (-1,))
    some = flat[: min(flat.shape[0], 10_000)]
    whole = xp.count_nonzero((some > 0) & (some == xp.round(some)))
    return bool(3 * whole >= xp.count_nonzero(some > 0))
