"""Swaps: moving whole centres from where they help least to where the error is largest.

This is split and merge, in the manner of breathing k-means (Fritzke 2020) and random swap (Fränti
2018). One batch serves all the trials, so its sums and bounds stay warm.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, to_host
from kstable.engine._batch import Batch, as_centers_of_the_metric
from kstable.engine._lloyd import lloyd
from kstable.engine._progress import Progress

_ONLY = np.array([0])  # the one run of the batch
_FIRST_SHARE = 1 / 8  # of the centres, that the first trial moves
_PATIENCE = 3  # single swaps in a row that may fail
_WORTHWHILE = 5e-4  # of the inertia: after a trial that gains less, fewer centres are moved
_SETTLED = 2e-4  # of the inertia: a trial ends once an update of the centres gains about so little
_TRIAL_ITERATIONS = 15
_ROUNDING = 1e-9  # what differs by less is equal, so that every backend decides alike
_SPLIT = 2.0**-7  # how far the new centre lies towards a row, so that it takes about half of them
_BLOCK = 2**22  # distances between centres that are held at once


class _Solution(NamedTuple):
    centers: HostArray
    labels: HostArray
    costs: HostArray
    """Each row's weight times its distance."""
    sizes: HostArray
    errors: HostArray
    """Each cluster's share of the inertia."""

    @property
    def inertia(self) -> float:
        return float(self.errors.sum())


def swapped(
    batch: Batch,
    centers: Array,
    max_iter: int,
    stream: Generator,
    progress: Progress,
    max_trials: float = math.inf,
) -> Array:
    """Better centres (1, k, d) for a batch of one run. A swap stays only if the inertia falls."""
    data = batch.data
    k = centers.shape[1]
    batch.runs.assign(centers, _ONLY)
    best = _measured(batch, centers)
    best = _settled(batch, centers, best, max_iter)
    count = max(1, round(k * _FIRST_SHARE))
    failures = 0
    tried_in_vain = np.zeros((2, k), bool)  # centres to take away, and clusters to split
    n_trials = 0
    while failures < _PATIENCE and n_trials < max_trials and best.inertia > 0:
        n_trials += 1
        useless, crowded = _pairs(best, count, tried_in_vain)
        if not useless.size:
            break
        trial = _settled(batch, _proposal(data, best, useless, crowded, stream), best, max_iter)
        gain = 1 - trial.inertia / best.inertia
        if gain > _ROUNDING:
            best = trial
        if gain > _WORTHWHILE:
            failures = 0
            tried_in_vain[:] = False
        elif count > 1:
            count //= 2
        else:
            failures += 1
            tried_in_vain[0, useless] = tried_in_vain[1, crowded] = True
        progress.show(f"swapping {count} of {k} centres")
    return data.pack(best.centers[None])


def _settled(batch: Batch, centers: Array, like: _Solution, max_iter: int) -> _Solution:
    """A few iterations. An update gains each cluster's weight times its squared shift."""
    tol = _SETTLED * like.inertia / like.sizes.mean()
    outcome = lloyd(batch, centers, min(max_iter, _TRIAL_ITERATIONS), tol, Progress.silent())
    return _measured(batch, outcome.centers)


def _measured(batch: Batch, centers: Array) -> _Solution:
    data = batch.data
    k = centers.shape[1]
    placed_labels = batch.runs.labels(_ONLY)
    costs = to_host(data.distances(centers, placed_labels))[0].astype(np.float64, copy=False)
    if batch.weights is not None:
        costs = costs * to_host(batch.weights)[0]
    labels = to_host(placed_labels)[0]
    return _Solution(
        centers=np.array(data.unpack(centers)[0], np.float64),
        labels=labels,
        costs=costs,
        sizes=to_host(batch.totals().weights)[0].astype(np.float64),
        errors=np.bincount(labels, costs, k),
    )


def _pairs(solution: _Solution, count: int, barred: HostArray) -> tuple[HostArray, HostArray]:
    """Up to ``count`` centres to take away, and as many clusters to split.

    A centre that goes leaves its rows to a partner, which therefore stays as it is.
    """
    losses, partners = _merging_losses(solution)
    taken = np.zeros(losses.size, bool)
    by_error = _ranked(-solution.errors)
    crowded = by_error[~barred[1, by_error] & (solution.errors[by_error] > 0)][:count]
    taken[crowded] = True
    useless: list[int] = []
    for j in _ranked(losses):
        if len(useless) == crowded.size:
            break
        if not (taken[j] or barred[0, j] or partners[j] in useless):
            useless.append(j)
            taken[[j, partners[j]]] = True
    return np.array(useless, np.int64), crowded[: len(useless)]


def _merging_losses(solution: _Solution) -> tuple[HostArray, HostArray]:
    """What the inertia rises by if each cluster joins its best partner (Ward 1963), and which.

    It needs only the totals of the pass that labelled the rows.
    """
    sizes = solution.sizes
    centers = solution.centers - solution.centers.mean(axis=0)
    squares = np.einsum("ij,ij->i", centers, centers)
    k = sizes.size
    losses = np.empty(k)
    partners = np.empty(k, np.int64)
    for rows in np.array_split(np.arange(k), min(k, -(-k * k // _BLOCK))):
        between = (squares[rows, None] + squares - 2 * centers[rows] @ centers.T).clip(0)
        together = sizes[rows, None] + sizes
        costs = between * sizes[rows, None] * sizes / np.where(together > 0, together, 1)
        costs[:, sizes == 0] = np.inf
        costs[np.arange(rows.size), rows] = np.inf
        losses[rows] = costs.min(axis=1)
        partners[rows] = (costs <= losses[rows, None] * (1 + _ROUNDING)).argmax(axis=1)
    return losses, partners


def _ranked(values: HostArray) -> HostArray:
    """Ascending, where values that differ only by rounding go by their places."""
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    rises = ordered[1:] * (1 - _ROUNDING * np.sign(ordered[1:])) > ordered[:-1]
    return order[np.lexsort((order, np.r_[0, rises.cumsum()]))]


def _proposal(
    data: Data, solution: _Solution, useless: HostArray, crowded: HostArray, stream: Generator
) -> Array:
    """Each useless centre beside a crowded one, towards a row that is drawn by its cost."""
    candidates = np.flatnonzero(np.isin(solution.labels, crowded, kind="table"))
    labels = solution.labels[candidates]
    rows = []
    for j, share in zip(crowded, stream.random(crowded.size), strict=True):
        members = candidates[labels == j]
        running = solution.costs[members].cumsum()
        rows.append(members[running.searchsorted(share * running[-1])])
    centers = solution.centers.copy()
    centers[useless] = centers[crowded] + _SPLIT * (
        data.unpack(data.take(np.array(rows))) - centers[crowded]
    )
    return as_centers_of_the_metric(data, data.pack(centers[None]))
