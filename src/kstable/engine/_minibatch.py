"""Mini-batch k-means (Sculley 2010): each centre is the running mean of the rows it was given."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import Data, HostArray, to_host
from kstable.engine._batch import Batch, as_centers_of_the_metric

_ONLY = np.array([0])  # the one run of a batch
_ROWS_BETWEEN_REASSIGNMENTS = 10  # for each centre


class Stream(NamedTuple):
    """All that is kept from one batch to the next. It is never changed in place."""

    centers: HostArray
    weights: HostArray
    """Of the rows that each centre has been given."""
    n_steps: int = 0
    rows_since_reassignment: int = 0


def stepped(
    stream: Stream, batch: Batch, unit: float, ratio: float, generator: Generator
) -> Stream:
    """After one batch of rows, whose weights are in multiples of ``unit``.

    From time to time, a centre with under ``ratio`` of the heaviest one's weight moves to a row.
    """
    data = batch.data
    labels = to_host(data.nearest(data.pack(stream.centers[None])))  # which sets up no bounds
    totals = batch.runs.move(_ONLY, np.arange(data.n)[None], labels)
    added = to_host(totals.weights)[0].astype(np.float64) * unit
    weights = stream.weights + added
    # In place, since wide centres make these the largest arrays of a step.
    shares = added / np.where(weights > 0, weights, 1)
    centers = to_host(totals.sums)[0] * (unit / np.where(added > 0, added, 1))[:, None]
    centers -= stream.centers
    centers *= shares[:, None]
    centers += stream.centers
    if data.metric.kernels is not data.metric:
        centers = np.array(
            to_host(as_centers_of_the_metric(data, data.pack(centers[None])))[0], np.float64
        )

    n_rows = stream.rows_since_reassignment + data.n
    if ratio and (n_rows >= _ROWS_BETWEEN_REASSIGNMENTS * len(centers) or not weights.all()):
        n_rows = 0
        row_weights = None if batch.weights is None else to_host(batch.weights)[0]
        _reassign(data, centers, weights, ratio, row_weights, generator)
    return Stream(
        centers=centers, weights=weights, n_steps=stream.n_steps + 1, rows_since_reassignment=n_rows
    )


def _reassign(
    data: Data,
    centers: HostArray,
    weights: HostArray,
    ratio: float,
    row_weights: HostArray | None,
    generator: Generator,
) -> None:
    """Move the lightest centres to random rows, in place. At most half of the rows get one."""
    rows = np.arange(data.n) if row_weights is None else np.flatnonzero(row_weights)
    light = np.flatnonzero(weights < min(ratio, 1) * weights.max())
    light = light[np.argsort(weights[light], kind="stable")[: rows.size // 2]]
    if light.size:
        centers[light] = data.unpack(data.take(generator.choice(rows, light.size, replace=False)))
        weights[light] = np.delete(weights, light).min()  # so that they do not move again at once
