"""New rows against given centres."""

import numpy as np

from kstable.backend import Backend, Data
from kstable.backend._arrays import Array, Home, HostArray, ordered_sum, widest_float
from kstable.backend._registry import resolve
from kstable.cluster._batch import per_column
from kstable.cluster._loading import as_centers, loaded, refuse_values
from kstable.table import Table

_BLOCK = 2**19  # elements in the largest temporary array


def _on_backend(centers: HostArray, data: Data) -> Array:
    return data.pack(as_centers(centers, len(centers), data, "the array of centres")[None])


def nearest(
    table: Table, name: str, centers: HostArray, backend: str | Backend, n_threads: int | None
) -> Array:
    """(n,): each row's label, in the table's own library."""
    with loaded(table, name, resolve(backend, table.values), n_threads) as data:
        return Home.of(table.values).receive(data.nearest(_on_backend(centers, data))[0, :])


def inertia(
    table: Table, centers: HostArray, weights: HostArray | None, backend: str | Backend
) -> float:
    """The weighted sum of the distances to the nearest centres."""
    with loaded(table, "X", resolve(backend, table.values), None) as data:
        placed = _on_backend(centers, data)
        costs = data.distances(placed, data.nearest(placed))[0, :]
        total = ordered_sum(costs if weights is None else costs * data.asarray(weights))
        return float(total) / per_column(data)


def all_distances(table: Table, centers: HostArray, narrow: bool) -> Array:
    """(n, k): every distance, in float32 if ``narrow``."""
    home = Home.of(table.values)
    xp, (n, d) = home.xp, table.values.shape
    wide = widest_float(xp, home.device)
    refuse_values(table, "X", (float(xp.finfo(wide).max) / (16 * d)) ** 0.5)
    placed = home.receive(centers.astype(np.float64))
    step = max(1, _BLOCK // max(d, len(centers)))
    blocks = (xp.astype(table.values[i : min(i + step, n), :], wide) for i in range(0, n, step))
    parts = [xp.sqrt(_squared_distances(xp, rows, placed)) for rows in blocks]
    return xp.concat([xp.astype(part, xp.float32) for part in parts] if narrow else parts)


def _squared_distances(xp: Array, rows: Array, centers: Array) -> Array:
    """By a matrix product, and from differences for a centre where that lost digits."""
    origin = xp.mean(centers, axis=0)
    x, c = rows - origin, centers - origin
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
