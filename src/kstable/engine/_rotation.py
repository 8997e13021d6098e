"""A wide table in fewer columns, with every distance kept: most often, the span of its rows."""

from collections.abc import Mapping

import numpy as np

from kstable.backend import Array, Data, is_sparse, to_host
from kstable.backend._arrays import triangular_factor
from kstable.backend._sparse import dense
from kstable.backend._storage import ArrayLocation

_BLOCK = 2**23  # elements that are factored at once
_CLOSE = 2.0**-12


def narrowed(X: Array, data: Data, runs_by_k: Mapping[int, int]) -> Array | None:
    """The rows in fewer columns, if that repays itself over so many runs."""
    n, d = X.shape
    rotates = data.metric.kernels.sum_of_squares and data._may_rotate
    if not is_sparse(X):
        return rotated(X, data) if rotates and pays(n, d, runs_by_k) else None
    if d < n or not any(runs_by_k.values()):
        return None
    used = np.flatnonzero(np.bincount(X.indices, minlength=1))
    cost = X.nnz + 8 * used.size  # of a pass, for each centre
    passes = {k: runs * cost // max(n * used.size, 1) for k, runs in runs_by_k.items()}
    if rotates and n * n <= 4 * cost and pays(n, used.size, passes):
        return rotated(X[:, used], data)
    return None


def pays(n: int, d: int, runs_by_k: Mapping[int, int]) -> bool:
    """Rotating costs about n passes over the table, and a run about 4 (k + 10) of that size."""
    saved = sum(4 * (k + 10) * runs for k, runs in runs_by_k.items())
    return d >= 2 * n and n * d >= 2**15 and saved >= n


def rotated(X: Array, data: Data) -> Array | None:
    """The (n, n) rotation of the rows, or None where it could change a label."""
    xp = data.xp
    n, d = X.shape
    if data.dtype != xp.float64:
        return None
    location = ArrayLocation.of(data.take(np.array([0])))
    step = max(4 * n, _BLOCK // (8 * n if is_sparse(X) else n))
    factors: list[Array] = []
    for start in range(0, d, step):
        columns = xp.astype(
            location.move_here(dense(X[:, start : min(start + step, d)])), xp.float64
        )
        if data.metric.sum_of_squares:  # angles need the origin where it is
            columns = columns - columns[:1, :]  # exact for close values, unlike the mean
            columns -= xp.mean(columns, axis=0)
        factors = [triangular_factor(xp.concat([*factors, columns.T]))]
    rows = factors[0].T

    # The rotation moves a row by a few eps times its norm. The tie rule absorbs that, unless two
    # rows are far closer to each other than to the mean. Equal rows are made equal again.
    products = to_host(rows @ rows.T)
    norms = np.diag(products)
    close = norms[:, None] + norms - 2 * products <= _CLOSE * np.maximum(norms[:, None], norms)
    twins = close.argmax(axis=1)
    for row in np.flatnonzero(twins != np.arange(n)):
        pair = data.take(np.array([row, twins[row]]))
        if bool(xp.any(pair[0, :] != pair[1, :])):
            return None
    return xp.take(rows, xp.asarray(twins, device=data.device), axis=0)
