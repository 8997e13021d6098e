"""Whether k-means fits the rows better than it would fit one cloud that is like them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import HostArray
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._opening import small_engine
from kstable.engine._plans import Plan
from kstable.engine._scheduling import best_runs_of_each
from kstable.metrics._definition import Coding
from kstable.metrics._euclidean import EUCLIDEAN
from kstable.selection._thresholds import LEVEL
from kstable.selection.choice.auto._sample import FIXED, Sample
from kstable.selection.stability._points import principal_scores

_MARGIN = 0.02  # of the inertia. No real cloud is exactly Gaussian, and many rows would show it.
_ROUND = 8
_MOST_ROUNDS = 4  # references are drawn in rounds, while the answer is in doubt
_ITERATIONS = 12
_CLEAR = 1e-4
_SEED = FIXED.branch(3)


class CloudTest(NamedTuple):
    """The p-values allow for having tried every k."""

    gap: HostArray
    """For each k, the log of how much more a Gaussian leaves, or the metric's reference."""
    gaussian: HostArray
    """For each k, the p-value against a Gaussian of the same covariance."""
    any_shape: float
    """The p-value of there being one cloud, though it may be skewed, heavy-tailed or flat."""
    floor: float = 0.0
    """The p-value against the metric's own reference, which no other evidence overrules."""


def log_share(inertias: HostArray, total: float) -> HostArray:
    return np.asarray(np.log(np.maximum(inertias / (total or 1), 1e-12)))


def cloud_test(
    engine: Engine, sample: Sample, ks: list[int], n_axes: int, known: CloudTest | None = None
) -> CloudTest:
    """On so many principal axes. ``known`` is a test at other k that has found clusters already."""
    scores = sample.points[:, :n_axes]
    if not scores.size:
        return CloudTest(gap=np.zeros(len(ks)), gaussian=np.ones(len(ks)), any_shape=1.0)
    lengths = np.linalg.norm(scores, axis=0) / np.linalg.norm(scores[:, 0])
    curve = partial(_curve, engine, ks, EUCLIDEAN)
    rounds = 1 if known else _MOST_ROUNDS

    def alike(columns: HostArray) -> HostArray:
        """With exactly the covariance of the scores."""
        axes = np.linalg.qr(_centered(columns))[0]
        return np.asarray(axes * lengths[: axes.shape[1]])

    observed = curve(alike(scores))
    gaussian = _Null(
        curve=curve,
        draw=lambda stream: alike(stream.normal(size=scores.shape)),
        most_rounds=rounds,
        margin=_MARGIN,
    )
    p_values = gaussian.p_values(observed)
    gap = gaussian.gap(observed)
    floor = 0.0
    if sample.metric.needs_reference(engine.data.d):
        own_curve = partial(_curve, engine, ks, engine.table.coding)
        data_curve = own_curve(sample.X)
        null = _Null(
            curve=own_curve, draw=partial(sample.metric.reference, sample.X), most_rounds=rounds
        )
        floor = float(null.p_values(data_curve).min())
        gap = null.gap(data_curve)
    if known:
        return known._replace(gap=gap, gaussian=p_values)
    if (p := max(p_values.min(), floor)) > 10 * LEVEL:
        return CloudTest(gap=gap, gaussian=p_values, any_shape=float(p), floor=floor)

    for reshaped in _made_normal(sample, scores):
        p = max(p, gaussian.p_values(curve(alike(reshaped))).min())
    if _could_be_a_box(sample.points):  # whose edges need be neither columns nor axes
        box = _Null(
            curve=curve, draw=lambda stream: alike(stream.random(scores.shape)), most_rounds=rounds
        )
        p = max(p, box.p_values(observed).min())
    return CloudTest(gap=gap, gaussian=p_values, any_shape=float(p), floor=floor)


def _curve(engine: Engine, ks: list[int], coding: Coding, X: HostArray, run: int = 0) -> HostArray:
    """The log of the share of the inertia that is left, at each k.

    Every table is fitted in the same way, so that even a rough fit makes a fair comparison.
    """
    restarts = min(max(8000 // len(X), 4), 24)  # few rows need more, and can afford them
    engine.progress.expect(len(ks) * restarts + 1)
    starts = _starts.PlusPlus(_SEED.branch(run), pooled=True)
    plan = Plan(
        k=1,
        starts=starts,
        n_runs=restarts,
        group=restarts,
        hartigan=False,
        max_iter=_ITERATIONS,
        keep_labels=False,
        keep_centers=False,
    )
    plans = [replace(plan, k=min(k, len(X))) for k in ks]
    with small_engine(engine, np.ascontiguousarray(X), coding) as small:
        found = best_runs_of_each(small, [replace(plan, n_runs=1, group=1), *plans])
    total, *left = (runs[0].inertia for runs in found)
    return log_share(np.array(left), total)


@dataclass
class _Null:
    curve: Callable[[HostArray, int], HostArray]
    draw: Callable[[Generator], HostArray]
    most_rounds: int
    margin: float = 0.0
    curves: list[HostArray] = field(default_factory=list)

    def p_values(self, observed: HostArray) -> HostArray:
        """The chance that one more reference fits as well, by Student's t and over all the k."""
        from scipy.special import stdtr

        for count in range(_ROUND, self.most_rounds * _ROUND + 1, _ROUND):
            runs = range(len(self.curves) + 1, count + 1)
            self.curves += [self.curve(self.draw(_SEED(run)), run) for run in runs]
            spread = np.std(self.curves, axis=0, ddof=1) * np.sqrt(1 + 1 / len(self.curves))
            t = (self.gap(observed) - self.margin) / np.maximum(spread, 1e-7)
            p = _allowing_for_the_search(stdtr(len(self.curves) - 1, -t))
            if not _CLEAR < p.min() < 0.5:
                break
        return np.asarray(p)

    def gap(self, observed: HostArray) -> HostArray:
        return np.asarray(np.mean(self.curves, axis=0) - observed)


def _allowing_for_the_search(p_values: HostArray) -> HostArray:
    """The p-values, scaled so that the least is their harmonic mean (Wilson 2019).

    Where a single k stands out, that is Bonferroni's rule. Where many k show the same, as they do
    with real clusters, it costs next to nothing. Small values hold under any dependence.
    """
    p_values = p_values.clip(1e-300)
    harmonic_mean = p_values.size / (1 / p_values).sum()
    return np.asarray(np.minimum(p_values * (harmonic_mean / p_values.min()), 1))


def _made_normal(sample: Sample, scores: HostArray) -> Iterator[HostArray]:
    """The scores after each of some changes that turn one cloud Gaussian, and leave clusters."""
    axes = scores.shape[1]
    yield principal_scores(sample.columns(_normal_scores), axes)  # skewed or discrete columns
    yield _normal_scores(scores)  # a gradient
    if sample.X.shape[1] > 5 * axes:  # a few noisy rows of a wide table take axes to themselves
        squares = sum((block**2).sum(axis=1) for block in sample.columns(_centered))
        lengths = np.sqrt(squares).clip(1e-300)[:, None]
        yield principal_scores((block / lengths for block in sample.columns(_centered)), axes)


def _centered(columns: HostArray) -> HostArray:
    return np.asarray(columns - columns.mean(axis=0))


def _normal_scores(columns: HostArray) -> HostArray:
    """Each column made normal by its ranks, with its spread kept and its ties broken at random."""
    from scipy.special import ndtri

    lines = np.ascontiguousarray(columns.T)
    n, d = columns.shape
    order = lines.argsort()
    tied = (np.diff(np.take_along_axis(lines, order, axis=1)) == 0).any(axis=1)
    if tied.any():
        order[tied] = np.lexsort((_SEED(0).random((n, d)).T[tied], lines[tied]))
    scores = np.empty((d, n))
    np.put_along_axis(scores, order, ndtri((np.arange(n) + 0.5) / n), axis=1)
    return np.asarray(scores.T * (columns - columns[0]).std(axis=0))


def _could_be_a_box(points: HostArray) -> bool:
    """False if Mardia's kurtosis, which no linear map changes, is far above a uniform box's.

    Also false for so many columns that it cannot be measured. Normal scores cover those.
    """
    if points.shape[1] >= min(50, len(points) // 2):
        return False

    def kurtosis(X: HostArray) -> float:
        """Principal scores and a box both have nearly orthogonal columns, so Cholesky is safe."""
        X = _centered(X)
        X /= np.abs(X).max(axis=0)
        white = X @ np.linalg.inv(np.linalg.cholesky(X.T @ X)).T
        return float((np.einsum("ij,ij->i", white, white) ** 2).sum())

    boxes = [kurtosis(_SEED(run).random(points.shape)) for run in range(20)]
    return bool(kurtosis(points) <= np.mean(boxes) + 4 * np.std(boxes, ddof=1))
