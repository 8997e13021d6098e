"""The distances from rows to all centres, for ``transform``."""

import numpy as np

from kstable.backend import Array, HostArray, is_sparse
from kstable.backend._arrays import widest_float
from kstable.backend._storage import ArrayLocation
from kstable.engine._measure import loaded_with_centers
from kstable.engine._options import Options
from kstable.engine._used_columns import UsedColumns
from kstable.inputs._conversion import refuse_values
from kstable.metrics._definition import CodedTable

_BLOCK = 2**19  # elements in the largest temporary array


def all_distances(table: CodedTable, centers: HostArray, narrow: bool) -> Array:
    """(n, k): every distance, in float32 if ``narrow``."""
    location = ArrayLocation.of(table.values)
    X = table.values
    metric = table.coding.metric
    xp = location.xp
    n, d = X.shape
    wide = widest_float(xp, location.device)
    refuse_values(table, "X", (float(xp.finfo(wide).max) / (16 * d)) ** 0.5, metric.allows_gaps)
    if used := UsedColumns.of(X, centers):
        X = used.narrowed(X)
        centers = centers[:, used.places]
    placed = location.move_here(centers.astype(np.float64))

    def part(rows: Array) -> Array:
        if is_sparse(rows):
            squares = _of_sparse(rows.astype(np.float64), placed)
        elif metric.allows_gaps:
            each = (
                metric.distance(xp, xp.astype(rows, wide), center) for center in xp.unstack(placed)
            )
            squares = xp.stack([*each], axis=1)
        else:
            squares = _squared_distances(xp, xp.astype(rows, wide), placed)
        lengths = (
            squares / 2 if metric.divisor(d) == 2 else xp.sqrt(squares) * (table.coding.scale or 1)
        )
        return xp.astype(lengths, xp.float32) if narrow else lengths

    step = n if is_sparse(X) else max(1, _BLOCK // max(d, len(centers)))
    return xp.concat([part(X[i : min(i + step, n), :]) for i in range(0, n, step)])


def _of_sparse(rows: Array, centers: HostArray) -> HostArray:
    """By a product, and from differences for a pair where that lost digits."""
    sizes = rows.multiply(rows).sum(axis=1)[:, None] + (centers**2).sum(axis=1)
    squares = sizes - 2 * (rows @ centers.T)
    for i, j in np.argwhere(squares < sizes * 2.0**-16):
        span = slice(*rows.indptr[i : i + 2])
        steps = centers[j].copy()
        steps[rows.indices[span]] -= rows.data[span]
        squares[i, j] = steps @ steps
    return np.asarray(squares)


def _squared_distances(xp: Array, rows: Array, centers: Array) -> Array:
    """By a matrix product, and from differences for a centre where that lost digits."""
    origin = xp.mean(centers, axis=0)
    x = rows - origin
    c = centers - origin
    sizes = xp.sum(x * x, axis=1)[:, None] + xp.sum(c * c, axis=1)
    squares = sizes - 2 * (x @ c.T)
    cancelled = xp.any(squares < sizes * (2.0**-16 if rows.dtype == xp.float64 else 2), axis=0)
    if not xp.any(cancelled):
        return squares
    columns = [
        xp.sum((rows - centers[j, :]) ** 2, axis=1) if cancelled[j] else squares[:, j]
        for j in range(centers.shape[0])
    ]
    return xp.stack(columns, axis=1)


def category_distances(table: CodedTable, centers: HostArray, options: Options) -> Array:
    """(n, k): the metric's own distances, which the inertia adds up."""
    with loaded_with_centers(table, "X", centers, options) as (data, placed):
        xp = data.xp
        first = xp.zeros((1, data.n), dtype=xp.int32, device=data.device)
        columns = [
            data.distances(placed[:, j : j + 1, ...], first)[0, :] for j in range(len(centers))
        ]
        found = xp.astype(xp.stack(columns, axis=1), data.dtype) / data.metric.divisor(data.d)
        return ArrayLocation.of(table.values).move_here(found)
