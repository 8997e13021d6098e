"""Rows that belong to no cluster: those that are cut off, or that hold a code for missing."""

import re
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import Array, HostArray, is_sparse
from kstable.backend._sparse import dense
from kstable.backend._storage import storage_of
from kstable.engine._batch import Batch
from kstable.engine._engine import Engine
from kstable.engine._helpers import Helpers, helpers_of
from kstable.metrics._definition import MetricDefinition
from kstable.metrics._imputation import imputed
from kstable.selection._thresholds import SMALLEST_CLUSTER
from kstable.selection.choice.auto._sample import FIXED, distinct_rows, rows_of, sampled_rows
from kstable.selection.stability._points import squares_between

_FEWEST = 10  # different rows, below which nothing can be called unusual
_LANDMARKS = 32
_CANDIDATES = 500
_MOST_PASSES = 20
_MOST_CODES = 3
_NINES = re.compile(r"-9|-?9+[789](\.9+)?")


class Code(NamedTuple):
    value: float
    columns: HostArray
    """Whether the value is far from all others, in each column."""


class Outliers(NamedTuple):
    rows: HostArray
    codes: dict[float, int]
    """Values that look like codes for missing, and how many rows hold each."""


def find_outliers(engine: Engine) -> Outliers:
    with helpers_of(engine) as helpers:
        return _find(engine, helpers)


def _find(engine: Engine, helpers: Helpers) -> Outliers:
    n = engine.data.n
    metric = engine.table.coding.metric
    out = np.zeros(0, np.int64)
    counts = dict[float, int]()
    X = rows_of(engine, sample := sampled_rows(engine, out))
    if len(distinct_rows(X)) < _FEWEST:
        return Outliers(out, counts)
    if not (metric.categorical or is_sparse(X)):
        rows = _with_rows(X, engine, _candidates(engine, sample, out))
        codes = _codes(imputed(rows.astype(np.float64)), metric, helpers)
        holding = _rows_holding(engine, codes)
        counts = {code.value: rows.size for code, rows in zip(codes, holding, strict=True)}
        if codes and n - (coded := np.unique(np.concatenate(holding))).size >= max(
            _FEWEST, n // 10
        ):
            X = rows_of(engine, sample := sampled_rows(engine, out := coded))
    among_sample = squares_between(X, metric, helpers.by_rows)
    limit = _reach(X, among_sample, helpers)
    in_sample = np.count_nonzero(among_sample <= limit**2, axis=1)
    for _ in range(_MOST_PASSES if limit else 0):
        candidates = _candidates(engine, np.setdiff1d(sample, out), out)
        numbers = np.r_[sample, candidates]
        neighbors = in_sample
        if candidates.size:
            both = _with_rows(X, engine, candidates)
            near = squares_between(both, metric, helpers.by_rows, first=sample.size) <= limit**2
            neighbors = np.r_[in_sample + near[:, : sample.size].sum(axis=0), near.sum(axis=1)]
        out = np.union1d(out, numbers[neighbors < SMALLEST_CLUSTER])
        if np.isin(candidates, out).sum() < _CANDIDATES / 2:
            break
    return Outliers(out, counts)


def _with_rows(X: Array, engine: Engine, numbers: HostArray) -> Any:
    if not numbers.size or not is_sparse(X):
        return np.vstack([X, rows_of(engine, numbers)]) if numbers.size else X
    from scipy.sparse import vstack

    return vstack([X, engine.rows(numbers)], format="csr")


def _reach(X: HostArray, squares: HostArray, helpers: Helpers) -> float:
    """A row is cut off if fewer than two others lie within this distance. 0 if none can be told.

    It is Tukey's outer fence for the radius that holds a twentieth of the rows. In few columns the
    tail of a Gaussian passes that, so it is raised, up to threefold, to the median distance.
    ``squares`` has the squared distances between the rows.
    """
    distinct = distinct_rows(X)
    if distinct.size < _FEWEST:
        return 0.0
    if distinct.size < len(squares):
        squares = squares[np.ix_(distinct, distinct)]
    rank = max(2, len(squares) // 20)
    radii = helpers.by_rows(
        lambda rows: np.partition(squares[rows], rank, axis=1)[:, rank].copy(), len(squares)
    )
    low, high = np.sqrt(np.quantile(np.concatenate(radii), [0.25, 0.75]))
    fence = max(high + 3 * (high - low), 1.2 * high)
    return float(np.clip(np.sqrt(np.median(squares[::5])), fence, 3 * fence))


def _candidates(engine: Engine, sample: HostArray, out: HostArray) -> HostArray:
    """Of the rows that are neither ``out`` nor in ``sample``, the farthest from landmarks in it."""
    if sample.size + out.size == engine.data.n:
        return sample[:0]
    weights = engine.weights_without(np.r_[sample, out])
    landmarks = FIXED(1).permutation(sample)[:_LANDMARKS]
    batch = Batch(data := engine.work, 1, landmarks.size, weights)
    batch.runs.assign(centers := data.take(landmarks)[None, ...], np.array([0]))
    return np.sort(data.farthest(batch.runs, 0, centers, batch.weights, _CANDIDATES)[0])


def _codes(X: HostArray, metric: MetricDefinition, helpers: Helpers) -> list[Code]:
    """Repeated extreme values that are further from the rest of their column than a row's reach."""
    extreme = _beyond_a_gap(X) | _beyond_a_gap(-X)
    values = [value for value, count in Counter(X[extreme].tolist()).most_common() if count > 1]
    if not values:
        return []
    cleaned = np.where(extreme, np.median(X, axis=0), X)
    if not (reach := _reach(cleaned, squares_between(cleaned, metric, helpers.by_rows), helpers)):
        return []
    low = cleaned.min(axis=0) - reach
    high = cleaned.max(axis=0) + reach
    found = []
    for value in values[: 10 * _MOST_CODES]:
        columns = (value < low) | (value > high)
        if _is_a_code(value, X, holding=X[:, columns] == value):
            found.append(Code(value, columns))
    return found[:_MOST_CODES]


def _is_a_code(value: float, X: HostArray, holding: HostArray) -> bool:
    """``holding`` marks the value in the columns where it is far from all others."""
    if np.count_nonzero(holding) < 2:
        return False
    if _NINES.fullmatch(f"{value:.7g}"):
        return True
    if (
        holding.sum(axis=0).max() > len(X) / 20
    ):  # a cluster's value, rounded or at a detection limit
        return False
    if value in (1, 100) and X.min() >= 0 and X.max() == value and (X % 1).any():  # a whole share
        return False
    # One measurement can stand in several columns of a row, as a taxon's share does at each rank.
    n_rows = len(distinct_rows(X[holding.any(axis=1)]))
    return n_rows >= (2 if value == round(value) else 3)


def _beyond_a_gap(X: HostArray) -> HostArray:
    """The cells of each column's one or two highest values, if a wide gap lies below them."""
    top = np.sort(X, axis=0)[len(X) // 2 :]
    columns = np.arange(X.shape[1])
    place = np.diff(top, axis=0).argmax(axis=0)
    below = top[place, columns]
    above = top[place + 1, columns]
    few = ((top <= above) | (top == top[-1])).all(axis=0)
    return np.asarray((above <= X) & few & (above - below > below - top[0]))


def _rows_holding(engine: Engine, codes: list[Code]) -> list[HostArray]:
    X = engine.table.values
    found = storage_of(X).scan(X, partial(_holding, codes)) if codes else ()
    return [*map(np.concatenate, zip(*found, strict=True))]


def _holding(codes: list[Code], first: int, rows: HostArray) -> list[HostArray]:
    each = ((dense(rows[:, code.columns]) == code.value).any(axis=1) for code in codes)
    return [first + np.flatnonzero(mask) for mask in each]
