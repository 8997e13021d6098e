"""Laying rows out in two dimensions."""

from collections.abc import Iterator

import numpy as np

from kstable.backend import Metric
from kstable.backend._arrays import HostArray

_BLOCK = 2**22  # values that are widened at once
TALL_UP_TO = 500  # columns of numbers, whose own products are then smaller than the rows'


def _features(X: HostArray, metric: Metric, by_dose: bool) -> Iterator[HostArray]:
    """Blocks of centred columns. For codes, squared distances between their rows are the metric's.

    With ``by_dose``, a genotype is one column, as is usual for its principal components.
    """
    step = max(1, _BLOCK // (len(X) * max(metric.levels, 1)))
    for first in range(0, X.shape[1], step):
        block = X[:, first : first + step].astype(np.float64)
        if not metric.categorical:
            yield block - block.mean(axis=0)
            continue
        there = ((block >= 0) & (block < metric.levels))[..., None]
        if metric.name == "matching":
            planes = (block[..., None] == np.unique(block[there[..., 0]])) * 0.5**0.5
        else:
            planes = block[..., None] if by_dose else (block[..., None] >= [1, 2]) * 1.0
        means = np.where(there, planes, 0).sum(axis=0) / np.maximum(there.sum(axis=0), 1)
        yield np.where(there, planes - means, 0).reshape(len(X), -1)  # a gap is at the mean


def _products(X: HostArray, metric: Metric, by_dose: bool) -> HostArray:
    return np.asarray(sum(block @ block.T for block in _features(X, metric, by_dose)))


def _leading(products: HostArray) -> tuple[HostArray, HostArray]:
    """The two largest eigenvalues, and their vectors with the largest entry positive."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import eigsh

    size, scale = len(products) + 1, np.abs(products).max() or 1.0
    padded = np.pad(products / scale, (0, 1))  # so that there are two
    if size > 600 and padded.any():
        values, vectors = eigsh(padded, 2, which="LA", v0=np.random.default_rng(0).random(size))
    else:
        values, vectors = eigh(padded, subset_by_index=[size - 2, size - 1])
    values, vectors = values[::-1].clip(0) * scale, vectors[:-1, ::-1]
    return values, vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])


def principal(X: HostArray, metric: Metric) -> tuple[HostArray, HostArray]:
    """(n, 2) scores on the first two principal components, and their shares of the variance."""
    if metric.categorical or X.shape[1] > TALL_UP_TO:
        products = _products(X, metric, by_dose=True)
        values, vectors = _leading(products)
        scores = vectors * np.sqrt(values)
    else:
        centered = np.hstack([*_features(X, metric, by_dose=True)])
        values, vectors = _leading(products := centered.T @ centered)
        scores = centered @ vectors
    return scores, values / (np.trace(products) or 1)


def sammon(X: HostArray, metric: Metric) -> tuple[HostArray, float]:
    """(n, 2) points whose distances are like the rows' own (Sammon 1969), and the stress left.

    The stress is Σ (δ − d)² / δ over Σ δ, for distances δ in the table and d in the plane.
    """
    from scipy.optimize import minimize
    from scipy.spatial.distance import pdist, squareform

    products = _products(X, metric, by_dose=False)
    norms = np.diag(products)
    squares = norms[:, None] + norms - 2 * products
    squares[squares <= 1e-12 * norms.max()] = 0
    wanted = squares if metric.categorical else np.sqrt(squares)
    if not (unit := wanted.mean()):
        return np.zeros((len(X), 2)), 0.0
    inner = (wanted / unit) ** 2  # the start is classical scaling
    values, vectors = _leading((inner.mean(0) + inner.mean(1)[:, None] - inner - inner.mean()) / 2)
    start = vectors * np.sqrt(values)
    target = squareform(wanted / unit, checks=False)
    weights = np.divide(1 / target.sum(), target, out=np.zeros_like(target), where=target > 0)

    def stress(flat: HostArray) -> tuple[float, HostArray]:
        points = flat.reshape(-1, 2)
        found = pdist(points)
        excess = found - target
        weighted = weights * excess
        pulls = squareform(weighted / np.maximum(found, 1e-9))
        slope = 2 * (pulls.sum(axis=1)[:, None] * points - pulls @ points)
        return float(np.sum(weighted * excess)), slope.ravel()

    options = {"maxiter": 100, "ftol": 1e-6, "gtol": 1e-9}
    best = minimize(stress, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return best.x.reshape(-1, 2) * unit / (X.shape[1] if metric.name == "asd" else 1), best.fun


def turned(points: HostArray, like: HostArray) -> HostArray:
    """``points``, turned or mirrored to lie as nearly as they can as ``like`` does."""
    left, _, right = np.linalg.svd((points - points.mean(axis=0)).T @ like)
    return np.asarray(points @ left @ right)
