"""A table that is loaded for the length of one call: on its backend, and rotated if it is wide."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, Backend, Data, HostArray
from kstable.backend._storage import storage_of
from kstable.engine._options import Options
from kstable.engine._plans import compact
from kstable.engine._progress import Progress
from kstable.engine._used_columns import UsedColumns
from kstable.metrics._definition import CodedTable


@dataclass(frozen=True)
class Engine:
    table: CodedTable
    options: Options
    backend: Backend
    progress: Progress
    data: Data
    work: Data
    """What ensembles run on: ``data``, or the same rows in fewer columns."""
    workers: Any = None
    """Those of the executor, each of which has an engine of its own on the rows of ``work``."""
    used: UsedColumns | None = None
    """The columns of a sparse table that ``table`` is left with, if not all."""

    def nearest(self, centers: Callable[[range], Array], n_runs: int, k: int) -> Array:
        """(R, n): compact labels. ``centers`` gives some runs' centres, in ``work``'s columns."""
        work = self.work
        step = max(1, work.batch_bytes // work.run_bytes(k))
        parts = (centers(range(i, min(i + step, n_runs))) for i in range(0, n_runs, step))
        return work.xp.concat([compact(work, work.nearest(part), k) for part in parts])

    def weights(self, function: Callable[[int, int], HostArray]) -> Array:
        """(n,), by ``function(first row, how many)``. Those of remote rows are made there."""
        X = self.table.values
        return (
            storage_of(X).by_number(X, function)
            if self.data.remote_labels
            else function(0, self.data.n)
        )

    def weights_without(self, rows: HostArray) -> Array:
        """(1, n): 0 for those rows, and 1 for the others."""
        return self.weights(partial(_without, rows))[None]

    def rows(self, numbers: HostArray) -> HostArray:
        return self.data.stored_rows(self.table.values, numbers)


def _without(rows: HostArray, first: int, count: int) -> HostArray:
    weights = np.ones(count)
    weights[rows[(rows >= first) & (rows < first + count)] - first] = 0
    return weights
