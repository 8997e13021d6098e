"""Laying rows out in two dimensions."""

from collections.abc import Iterator

import numpy as np

from kstable.backend import HostArray, Metric
from kstable.metrics._definition import MetricDefinition


def is_tall(d: int, metric: Metric) -> bool:
    """Whether the columns' own products are smaller than the rows'."""
    return d <= 500 and not metric.categorical


def _centered(
    X: HostArray, metric: MetricDefinition, keep_distances: bool, weights: HostArray | None = None
) -> Iterator[HostArray]:
    for block in metric.coordinate_blocks(X, keep_distances):
        yield block - np.average(block, axis=0, weights=weights)


def _products(blocks: Iterator[HostArray]) -> HostArray:
    return np.asarray(sum(block @ block.T for block in blocks))


def _leading(products: HostArray) -> tuple[HostArray, HostArray]:
    """The two largest eigenvalues, and their vectors with the largest entry positive."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import eigsh

    size = len(products) + 1
    scale = np.abs(products).max() or 1.0
    padded = np.pad(products / scale, (0, 1))  # so that there are two
    if size > 600 and padded.any():
        values, vectors = eigsh(padded, 2, which="LA", v0=np.random.default_rng(0).random(size))
    else:
        values, vectors = eigh(padded, subset_by_index=[size - 2, size - 1])
    values = values[::-1].clip(0) * scale
    vectors = vectors[:-1, ::-1]
    return values, vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])


def principal(
    X: HostArray, metric: MetricDefinition, weights: HostArray
) -> tuple[HostArray, HostArray]:
    """(n, 2) scores on the first two principal components, and their shares of the variance."""
    roots = np.sqrt(weights)[:, None]
    blocks = (block * roots for block in _centered(X, metric, False, weights))
    if is_tall(X.shape[1], metric):
        centered = np.hstack([*blocks])
        products = centered.T @ centered
        values, vectors = _leading(products)
        scores = centered @ vectors
    else:
        products = _products(blocks)
        values, vectors = _leading(products)
        scores = vectors * np.sqrt(values)
    return scores / roots, values / (np.trace(products) or 1)


def sammon(X: HostArray, metric: MetricDefinition) -> tuple[HostArray, float]:
    """(n, 2) points whose distances are like the rows' own (Sammon 1969), and the stress left.

    The stress is Σ (δ − d)² / δ over Σ δ, for distances δ in the table and d in the plane.
    """
    from scipy.optimize import minimize
    from scipy.spatial.distance import pdist, squareform

    products = _products(_centered(X, metric, keep_distances=True))
    norms = np.diag(products)
    squares = norms[:, None] + norms - 2 * products
    squares[squares <= 1e-12 * norms.max()] = 0
    wanted = metric.lengths(squares)
    if not (unit := wanted.mean()):
        return np.zeros((X.shape[0], 2)), 0.0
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
    return best.x.reshape(-1, 2) * unit / metric.divisor(X.shape[1]), best.fun


def turned(points: HostArray, like: HostArray) -> HostArray:
    """``points``, turned or mirrored to lie as nearly as they can as ``like`` does."""
    left, _, right = np.linalg.svd((points - points.mean(axis=0)).T @ like)
    return np.asarray(points @ left @ right)
