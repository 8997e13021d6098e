"""SciPy's sparse matrices, whose rows stay sparse."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from kstable.backend._arrays import Array, HostArray, is_sparse
from kstable.backend._storage import Storage

Found = TypeVar("Found")
SPARSE_BUDGET = 2 * 2**30  # bytes that a sparse matrix may take once dense
_BLOCK = 2**21  # stored values that are looked at together


class SparseStorage(Storage):
    """Its rows, and the blocks of a scan, are CSR arrays."""

    def as_rows(self, X: Array) -> Any:
        """A CSR array with each cell once, and its columns in order. It shares what it can."""
        from scipy.sparse import csr_array

        if X.ndim != 2:
            return X.toarray()
        try:
            # SciPy's conversions and the kernels trust the places. The check may write to what it
            # is given, so it gets a matrix of its own over the same arrays.
            if X.format in ("csc", "bsr"):
                type(X)((X.data, X.indices, X.indptr), X.shape).check_format()
            rows = csr_array(X)
            rows.check_format()
        except ValueError as error:
            raise ValueError(f"the sparse matrix is damaged: {error}") from None
        if not rows.has_canonical_format:
            (rows := rows.copy()).sum_duplicates()
        return rows

    def take_rows(self, X: Array, numbers: HostArray) -> Any:
        return X[numbers]

    def scan(self, X: Array, look: Callable[[int, HostArray], Found]) -> Iterable[Found]:
        n = X.shape[0]
        step = max(1, _BLOCK * X.shape[0] // max(X.nnz, 1))
        return (look(first, X[first : first + step]) for first in range(0, n, step))

    def map_cells(self, X: Array, function: Callable[[Array], HostArray], dtype: Any) -> Array:
        return function(X)


def dense(X: Array) -> Any:
    """A few rows, with their zeros written out."""
    return X.toarray(order="C") if is_sparse(X) else X


def densified(X: Array, name: str, purpose: str = "this step") -> Any:
    """A whole table likewise, if that is within the budget."""
    if is_sparse(X) and (size := math.prod(X.shape) * X.dtype.itemsize) > SPARSE_BUDGET:
        raise ValueError(
            f"{name} is sparse, and {purpose} needs it dense: {' x '.join(map(str, X.shape))} "
            f"{X.dtype} would take {size / 2**30:.1f} GiB, over the budget of "
            f"{SPARSE_BUDGET / 2**30:g} GiB. Reduce its columns with pca= (--pca) or "
            f"TruncatedSVD, or pass {name}.toarray() if that fits in memory."
        )
    return dense(X)


def stacked_rows(parts: list[Array]) -> Array:
    """Tables on the host, one under the other. Sparse ones stay so."""
    if not is_sparse(parts[0]):
        return np.concatenate(parts)
    from scipy.sparse import vstack

    return vstack(parts, format="csr")
