"""Spearman's correlation: that of each row's ranks, where equal values share their mean rank."""

import numpy as np

from kstable.backend import Array, HostArray, to_host
from kstable.backend._sparse import dense
from kstable.backend._storage import ArrayLocation
from kstable.inputs._conversion import as_table
from kstable.metrics._angles import Correlation
from kstable.metrics._definition import Coding


class Spearman(Correlation, name="spearman"):
    def _on_the_sphere(self, rows: Array) -> Array:
        return super()._on_the_sphere(_ranks(rows))

    def coded_centers(self, coding: Coding, centers: object, name: str) -> HostArray:
        """Rows are ranked. Centres that a fit gave are means of ranks, and stay as they are."""
        ranked = super().coded_centers(coding, centers, name)
        given = np.asarray(dense(to_host(as_table(centers, name).values)), np.float64)
        margin = 4 * given.shape[1] ** 0.5 * float(np.finfo(np.float32).eps)
        on_the_sphere = (abs(given.sum(axis=1)) < margin) & (
            abs(np.square(given).sum(axis=1) - 1) < margin
        )
        return np.asarray(super()._on_the_sphere(given)) if on_the_sphere.all() else ranked


def _ranks(rows: Array) -> Array:
    """SciPy ranks them on the host."""
    from scipy.stats import rankdata

    return ArrayLocation.of(rows).move_here(rankdata(to_host(rows), axis=1))
