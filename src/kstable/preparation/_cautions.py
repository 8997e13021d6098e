"""Warnings about values that would decide the clusters for the wrong reason."""

import re
import warnings

import numpy as np

from kstable.backend import HostArray, is_sparse, to_host
from kstable.backend._sparse import dense
from kstable.inputs._table import FEATURE_ROWS, Table
from kstable.preparation._matrix import variances

_BLOCK = 2**22  # values that are looked at
_ENDS = 50  # columns at each end of a wide table, where anything but features would stand
_ID = re.compile(r"(\b|_)id$|^id(\b|_)", re.IGNORECASE)
_RUNNING = re.compile(r"(^|[ _.])(number|num|no|nr|index|serial)\.?$", re.IGNORECASE)
_YEAR = re.compile(r"year|(\b|_)(yr|yob|born)(\b|_)|jahr", re.IGNORECASE)
_DATE = re.compile(r"dat(e|um)|day|time|visit|(\b|_)dob(\b|_)", re.IGNORECASE)


def _sampled(X: HostArray) -> HostArray:
    return to_host(dense(X[:: max(1, X.shape[0] * X.shape[1] // _BLOCK)]))


def warn_of_columns(table: Table) -> None:
    """Of those that count or date the rows."""
    names = table._titles()
    if len(names) < 2 or is_sparse(table.values):
        return
    places = [c for c in range(len(names)) if min(c, len(names) - 1 - c) < _ENDS]
    for c, column in zip(
        places, to_host(table.values[:1000][:, places].astype(np.float64)).T, strict=True
    ):
        if kind := _kind(names[c], column[np.isfinite(column)]):
            warnings.warn(
                f"column {names[c]} looks like {kind}; --drop it if it is one", stacklevel=4
            )


def _kind(name: str, values: HostArray) -> str | None:
    if not values.size or not (span := np.ptp(values)):
        return None
    whole, many = (values == np.rint(values)).all(), values.size > 9

    def within(low: float, high: float) -> bool:
        return bool(low <= values.min() and values.max() <= high)

    if whole and ((_YEAR.search(name) and within(1500, 2200)) or (many and within(1940, 2040))):
        return "a year"
    # A spreadsheet's days since 1900, digits such as 20240131, and seconds since 1970.
    dates = within(10_000, 60_000) or within(19000101, 21001231) or within(3e8, 4e9)
    if (_DATE.search(name) and dates) or (
        whole and many and within(36_526, 50_000) and span < 4000
    ):
        return "a date"
    if not (whole and many):
        return None
    steps, distinct = np.diff(values), np.unique(values).size == values.size
    if (steps > 0).all() or (distinct and (_ID.search(name) or span == values.size - 1)):
        return "an id"
    counting = np.mean(steps == 1) > (0.3 if _RUNNING.search(name) else 0.7) and span > 8
    return "a running number" if counting else None


def warn_of_counts(table: Table) -> None:
    """Counts are never negative, and a few features hold most of them."""
    if table.values.shape[1] < 20:
        return
    X = np.nan_to_num(_sampled(table.values).astype(np.float64))
    if X.min() < 0 or X.max() < 2 or not np.isfinite(X.sum()):
        return
    means, totals = X.mean(axis=0), X.sum(axis=1)
    whole = np.mean(np.mod(X[X > 0], 1) == 0) > 0.3  # estimated counts have some fractions
    low, high = np.quantile(totals[totals > 0], [0.05, 0.95])
    if whole and means.max() > 4 * means.mean() and high > 1.2 * low:
        warnings.warn(
            f"the values look like raw counts, and the rows' totals differ {high / low:.1f}-fold, "
            "so clusters would follow depth; --normalize total --log1p, or a --preset, mends that",
            stacklevel=4,
        )


def warn_of_features(table: Table) -> None:
    """A preset is for rows that are samples."""
    if FEATURE_ROWS in table.notes:
        warnings.warn(FEATURE_ROWS, stacklevel=4)


def warn_of_spread(table: Table) -> None:
    spread = variances(_sampled(table.values))
    if spread.size > 1 and spread.max() > 0.9 * spread.sum():
        warnings.warn(
            f"column {table._titles()[spread.argmax()]} has {spread.max() / spread.sum():.0%} of "
            "the variance, so its scale swamps the rest; --scale zscore weighs all columns alike",
            stacklevel=4,
        )
