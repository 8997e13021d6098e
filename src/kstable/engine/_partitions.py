"""Completing a partition: its centres from its labels, or its labels from its centres."""

import numpy as np

from kstable.backend import Array, Data, HostArray, to_host
from kstable.engine._batch import Batch
from kstable.engine._plans import Run

_ONLY = np.array([0])  # the one run of a batch


def _centers_of(batch: Batch, labels: HostArray) -> Array:
    """(1, k, d). A cluster is empty only if every row is on a centre, and then any row will do."""
    data = batch.data
    totals = batch.runs.move(_ONLY, np.arange(data.n)[None], labels[None])
    return data.xp.where(totals.weights[..., None] > 0, batch.centers(totals), data.take(_ONLY))


def run_of_labels(data: Data, labels: HostArray, k: int, weights: HostArray | None) -> Run:
    """Another method's clusters with their centres. A row labelled -1 joins the nearest."""
    batch = Batch(data, 1, int(k), weights)
    centers = _centers_of(batch, labels.clip(0))
    batch.runs.assign(centers, _ONLY)
    known = np.flatnonzero(labels >= 0)
    batch.runs.move(_ONLY, known[None], labels[None, known])
    return Run(
        number=0,
        inertia=float(batch.inertia(centers)[0]),
        n_iter=0,
        converged=True,
        labels=batch.runs.labels(_ONLY)[0, :],
        centers=centers[0, ...],
    )


def with_labels_and_centers(data: Data, run: Run, k: int, weights: HostArray | None = None) -> Run:
    """A run of those ``weights`` (1, n), with labels and centres in the columns of ``data``."""
    batch = Batch(data, 1, k, weights)
    if run.centers is None:
        centers = _centers_of(batch, to_host(run.labels).astype(np.int32))
    else:
        centers = run.centers[None, ...]
    batch.runs.assign(centers, _ONLY)
    return run._replace(
        labels=batch.runs.labels(_ONLY)[0, :],
        centers=centers[0, ...],
        inertia=float(batch.inertia(centers)[0]),
    )
