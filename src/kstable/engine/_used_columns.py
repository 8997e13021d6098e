"""A wide sparse table without its empty columns, in which every centre is 0 too.

Centres are dense, and a fit holds about ten copies of them. Hashed features leave most of their
2²⁰ columns empty, so the fit is made in the others and only its result is written out in full.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse


@dataclass(frozen=True)
class UsedColumns:
    places: HostArray
    """Ascending."""
    width: int
    """The number of all the columns."""

    @classmethod
    def of(cls, X: Array, centers: HostArray | None = None) -> "UsedColumns | None":
        """Those where ``X`` or the given ``centers`` (..., d) have values; None if that is most."""
        if not is_sparse(X) or X.shape[1] < X.shape[0]:
            return None
        width = X.shape[1]
        few = width > X.nnz  # then sorting the entries costs less than a count for each column
        places = np.unique(X.indices) if few else np.flatnonzero(np.bincount(X.indices))
        if centers is not None:
            places = np.union1d(places, np.flatnonzero(centers.reshape(-1, width).any(axis=0)))
        return cls(places, width) if 0 < places.size <= width // 2 else None

    def narrowed(self, X: Array) -> Any:
        """The CSR array ``X`` in these columns. Its values are shared."""
        columns = np.searchsorted(self.places, X.indices).astype(X.indices.dtype)
        return type(X)((X.data, columns, X.indptr), (X.shape[0], self.places.size))

    def widened(self, centers: HostArray) -> HostArray:
        whole = np.zeros((len(centers), self.width))
        whole[:, self.places] = centers
        return whole
