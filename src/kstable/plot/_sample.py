"""The rows that a figure shows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, host_rows, is_sparse, to_host
from kstable.cluster._result import Clustering
from kstable.explanation._clusters import stratum_weights
from kstable.inputs import _arguments
from kstable.inputs._conversion import first_cell, with_names
from kstable.metrics._definition import MetricDefinition
from kstable.plot._style import expect
from kstable.selection.seco._result import SecoMap

_MOST_CELLS = 2**26
_FROM_EACH = 20  # rows of a cluster, however small a share of the table it is


class Sample(NamedTuple):
    numbers: HostArray
    values: Any
    """As the metric codes them. Sparse rows stay sparse."""
    metric: MetricDefinition
    names: Sequence[str]
    """Those of the columns."""
    weights: HostArray
    """How many rows each stands for. A small cluster has more than its share in the sample."""


def clustering(result: Any) -> Clustering:
    """Of a SeCo map, the most concordant partition."""
    if isinstance(result, SecoMap):
        return result._best()
    return expect(result, Clustering, "kmeans, kmodes, stability, choose_k or seco")


def column_names(fit: Clustering) -> Sequence[str]:
    return fit._column_names or [f"column {c}" for c in range(fit._exact_centers.shape[1])]


def sample(fit: Clustering, data: Any, most: int) -> Sample:
    """At most about ``most`` rows, the same ones on every call."""
    data = fit._provenance.data() if data is None else data
    if data is None:
        raise ValueError("the result does not have the table that was clustered; pass it as data=")
    table = with_names(data)
    labels = to_host(fit.labels)
    n = len(labels)
    d = fit._exact_centers.shape[1]
    table = fit._coding.encoded(table, "data", d)
    if tuple(table.values.shape) != (n, d):
        raise ValueError(f"data has shape {tuple(table.values.shape)}, but {(n, d)} was clustered")
    width = min(d, 5 * table.values.nnz // n + 10_000) if is_sparse(table.values) else d
    most = min(_arguments.positive_integer(most, "max_rows"), max(200, _MOST_CELLS // width))
    order = np.random.default_rng(0).permutation(n)
    numbers = order[:most]
    counts = np.bincount(labels[numbers], minlength=len(fit._exact_centers))
    wanted = min(_FROM_EACH, max(1, most // (2 * len(counts))))
    for cluster in np.flatnonzero(counts < wanted) if most < n else ():
        numbers = np.append(numbers, order[labels[order] == cluster][:wanted])
    numbers = np.unique(numbers)
    values = host_rows(table.values, numbers)
    if not table.coding.metric.allows_gaps and (
        bad := first_cell(values, lambda x: ~np.isfinite(x))
    ):
        raise ValueError(f"data has {bad[2]} at {table._cell(numbers[bad[0]], bad[1])}")
    return Sample(
        numbers=numbers,
        values=values,
        metric=table.coding.metric,
        names=table.column_names or column_names(fit),
        weights=stratum_weights(labels, numbers),
    )
