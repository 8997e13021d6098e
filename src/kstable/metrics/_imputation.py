"""Likely values for gaps, so that rows can be drawn and tested as points. No fit uses them.

A column's mean would pile the rows up on the axes, which looks like clusters. These are drawn from
one Gaussian cloud (probabilistic PCA, Tipping and Bishop 1999), so they can only blur clusters.
"""

import numpy as np

from kstable.backend import HostArray

_AXES = 10
_ITERATIONS = 12


def imputed(X: HostArray) -> HostArray:
    """The same on every call. Each draw becomes the nearest value that its column has."""
    if (there := ~np.isnan(X)).all():
        return X
    counts = np.maximum(there.sum(axis=0), 1)
    means = np.nansum(X, axis=0) / counts
    offsets = np.where(there, X - means, 0)
    spreads = np.sqrt((offsets**2).sum(axis=0) / counts)
    drawn = _drawn(offsets / np.where(spreads > 0, spreads, 1), there) * spreads + means
    full = np.where(there, X, 0)
    for c in np.flatnonzero(there.any(axis=0) & ~there.all(axis=0)):
        known = np.sort(X[there[:, c], c])
        gaps = ~there[:, c]
        full[gaps, c] = known[np.searchsorted((known[1:] + known[:-1]) / 2, drawn[gaps, c])]
    return full


def _drawn(Z: HostArray, there: HostArray) -> HostArray:
    """A draw for every cell, given the rest of its row, after EM. ``Z`` is 0 in the gaps."""
    n, d = Z.shape
    mask = there.astype(np.float64)
    stream = np.random.default_rng(0)
    q = max(1, min(_AXES, d - 1, n // 4))
    loadings = stream.normal(size=(d, q))
    for _ in range(3):  # a start near the principal axes
        loadings = np.linalg.qr(Z.T @ (Z @ loadings))[0]
    loadings = loadings * (Z @ loadings).std(axis=0)
    noise = 0.5
    for _ in range(_ITERATIONS):
        products = (loadings[:, :, None] * loadings[:, None]).reshape(d, -1)
        spread = np.linalg.inv((mask @ products).reshape(n, q, q) / noise + np.eye(q))
        scores = (spread @ (Z @ loadings / noise)[..., None])[..., 0]
        moments = (spread + scores[:, :, None] * scores[:, None]).reshape(n, -1)
        fitted = loadings
        crossed = Z.T @ scores
        by_column = (mask.T @ moments).reshape(d, q, q) + 1e-9 * np.eye(q)
        loadings = np.linalg.solve(by_column, crossed[..., None])[..., 0]
        noise = max(((Z**2).sum() - (loadings * crossed).sum()) / max(mask.sum(), 1), 1e-4)
    scores += (np.linalg.cholesky(spread) @ stream.normal(size=(n, q, 1)))[..., 0]
    return np.asarray(scores @ fitted.T + noise**0.5 * stream.normal(size=Z.shape))
