"""Are there any clusters? docs/choosing-k.md gives the reasons for each comparison."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import HostArray, host_rows
from kstable.engine import _starts
from kstable.engine._engine import Engine
from kstable.engine._lloyd import total_inertia
from kstable.engine._plans import Plan
from kstable.inputs._seed import Seed
from kstable.selection import _references
from kstable.selection._stability import SHAKY, Stability

LEVEL = 0.01
_SAMPLE = 2000  # rows
_ROUND, _MOST_ROUNDS = 8, 4  # references are drawn in rounds, while the answer is in doubt
_ITERATIONS = 12
_CLEAR = 1e-4


class Evidence(NamedTuple):
    """For each k. The p-values allow for having tried them all, so the least covers the range."""

    gap: HostArray
    p_values: HostArray


def log_share(inertias: HostArray, total: float) -> HostArray:
    return np.asarray(np.log(np.maximum(inertias / (total or 1), 1e-12)))


class _Trials(NamedTuple):
    """Fits every table in the same way, so that even a rough fit makes a fair comparison."""

    engine: Engine
    ks: list[int]
    seed: Seed

    def curve(self, table: HostArray, *path: int) -> HostArray:
        """The log of the share of the inertia that is left, at each k."""
        restarts = min(max(8000 // len(table), 4), 24)  # few rows need more, and can afford them
        self.engine.progress.expect(len(self.ks) * restarts)
        with self.engine.with_table(np.ascontiguousarray(table)) as own:
            starts = _starts.plus_plus(self.seed.branch(*path))
            plans = (
                Plan(k, starts, restarts, restarts, False, _ITERATIONS, 0, None, False, False)
                for k in self.ks
            )
            left = np.array([own.run(plan)[0].inertia for plan in plans])
            return log_share(left, total_inertia(own.data))

    def null(self, number: int, draw: Callable[[Generator], HostArray]) -> "_Null":
        return _Null(lambda i: self.curve(draw(self.seed.branch(number)(i)), number, i))


class _Null:
    def __init__(self, curve: Callable[[int], HostArray]) -> None:
        self._curve = curve
        self.curves: list[HostArray] = []

    def p_values(self, observed: HostArray) -> HostArray:
        """The chance that one more reference fits as well, by Student's t and Bonferroni's rule."""
        from scipy.special import stdtr

        for count in range(_ROUND, _MOST_ROUNDS * _ROUND + 1, _ROUND):
            self.curves += map(self._curve, range(len(self.curves), count))
            spread = np.std(self.curves, axis=0, ddof=1) * np.sqrt(1 + 1 / len(self.curves))
            t = (observed - np.mean(self.curves, axis=0)) / np.maximum(spread, 1e-7)
            p = np.minimum(stdtr(len(self.curves) - 1, t) * observed.size, 1)
            if not _CLEAR < p.min() < 0.5:
                break
        return np.asarray(p)

    def gap(self, observed: HostArray) -> HostArray:
        return np.asarray(np.mean(self.curves, axis=0) - observed)


def evidence(engine: Engine, fits: Mapping[int, Stability], seed: Seed) -> Evidence:
    n, d, ks = engine.data.n, engine.data.d, list(fits)
    size = max(min(_SAMPLE, max(2**25 // d, 200)), 20 * ks[-1])
    sample = np.sort(seed(0).choice(n, min(n, size), replace=False))
    X, trials = engine.rows(sample), _Trials(engine, ks, seed)
    if not (metric := engine.table.coding.metric).sum_of_squares:
        observed = trials.curve(X, 0)
        shuffled = trials.null(1, partial(metric.reference, X))
        p_values = shuffled.p_values(observed)
        return Evidence(shuffled.gap(observed), p_values)
    stable = np.array([fit.cluster_jaccard.min() >= SHAKY for fit in fits.values()])
    return _for_numbers(trials, X, [host_rows(fit.labels, sample) for fit in fits.values()], stable)


def _for_numbers(
    trials: _Trials, X: HostArray, labelings: list[HostArray], stable: HostArray
) -> Evidence:
    from scipy.special import ndtr

    axes, lengths = _references.principal_axes(X, max(10, trials.ks[-1]))
    if not lengths.size:
        return Evidence(np.zeros(len(labelings)), np.ones(len(labelings)))
    lengths, stream = lengths / lengths[0], trials.seed(1)
    observed = trials.curve(axes * lengths, 0)
    gaussian = trials.null(
        1, lambda s: _references.orthonormal(s.normal(size=axes.shape)) * lengths
    )
    beyond_gaussian = gaussian.p_values(observed)

    # A cloud of another shape also fits better than a Gaussian. Any of three signs rules that out.
    valleys = np.array([_references.deepest_valley(axes * lengths, own) for own in labelings])
    beyond_shape = np.minimum(ndtr(-valleys) * len(labelings), 1)
    hopeful = (stable & (beyond_gaussian < 0.5)).any()
    if hopeful and np.maximum(beyond_gaussian, beyond_shape).min() > _CLEAR:
        ranked, _ = _references.principal_axes(
            X, lengths.size, lambda columns: _references.normal_scores(columns, stream)
        )
        beyond_ranks = gaussian.p_values(trials.curve(ranked * lengths[: ranked.shape[1]], 2))
        box = trials.null(3, lambda s: _references.orthonormal(s.random(axes.shape)) * lengths)
        beyond_box = box.p_values(observed)
        if _references.could_be_a_box(X, stream):
            beyond_ranks = np.maximum(beyond_ranks, beyond_box)
        weaker = np.minimum(beyond_ranks, np.where(valleys > 1.5, beyond_box, 1))
        beyond_shape = np.minimum(beyond_shape, np.where(stable, weaker, 1))
    return Evidence(gaussian.gap(observed), np.maximum(beyond_gaussian, beyond_shape))
