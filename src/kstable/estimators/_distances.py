"""The distances from rows to all centres, for ``transform``."""

import numpy as np

from kstable.backend import Array, HostArray
from kstable.backend._arrays import widest_float
from kstable.backend._storage import ArrayLocation
from kstable.inputs._conversion import refuse_values
from kstable.inputs._table import Table

_BLOCK = 2**19  # elements in the largest temporary array


def all_distances(table: Table, centers: HostArray, narrow: bool) -> Array:
    """(n, k): every distance, in float32 if ``narrow``."""
    location = ArrayLocation.of(table.values)
    xp, (n, d) = location.xp, table.values.shape
    wide = widest_float(xp, location.device)
    refuse_values(table, "X", (float(xp.finfo(wide).max) / (16 * d)) ** 0.5)
    placed = location.move_here(centers.astype(np.float64))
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
