"""Principal components: on the host by scikit-learn or the covariance, on a device by the SVD."""

from dataclasses import replace

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._arrays import namespace, triangular_factor
from kstable.backend._in_place import beside, floats, in_one_piece, is_on_device
from kstable.backend._sparse import dense
from kstable.inputs._conversion import first_cell, is_not_finite
from kstable.inputs._table import Table
from kstable.preparation._matrix import column_totals, float_type, variances, with_stored
from kstable.preparation._recipe import Recipe

# A long sparse table of few columns has a covariance matrix that is quick to make and to solve.
_MANY_STORED = 2**24
_NARROW = 3000
_ROWS_AT_ONCE = 4096


def with_axes(recipe: Recipe, table: Table, count: int) -> Recipe:
    X = table.values
    n, d = X.shape
    if bad := first_cell(X, is_not_finite):
        raise ValueError(f"--pca needs finite values, but {table._cell(*bad[:2])} is {bad[2]}")
    if not variances(X).any():
        raise ValueError("--pca needs rows that differ")
    find = _axes_on_device if is_on_device(X) else _axes_on_host
    origin, axes = find(X, min(count, n - 1, d))
    return replace(recipe, origin=origin.tolist(), axes=axes.tolist())


def _axes_on_host(X: Array, count: int) -> tuple[HostArray, HostArray]:
    if is_sparse(X) and X.nnz > _MANY_STORED and X.shape[1] <= min(_NARROW, X.shape[0] // 10):
        return _axes_by_covariance(X, count)
    from sklearn.decomposition import PCA

    if is_sparse(X) and count < min(X.shape):  # centred implicitly
        X = with_stored(X, X.data.astype(float_type(X), copy=False))
        solver = "arpack"
    else:
        X = floats(dense(to_host(X)))
        solver = "arpack" if min(X.shape) > max(500, 10 * count) else "full"
    found = PCA(count, svd_solver=solver, random_state=0).fit(X)
    return np.ravel(found.mean_), found.components_


def _axes_by_covariance(X: Array, count: int) -> tuple[HostArray, HostArray]:
    """One pass over dense blocks of rows, where ARPACK makes hundreds over the sparse matrix."""
    from scipy.linalg import eigh

    n, d = X.shape
    origin = column_totals(X, np.asarray) / n
    scatter = np.zeros((d, d))
    for first in range(0, n, _ROWS_AT_ONCE):
        block = X[first : first + _ROWS_AT_ONCE].astype(float_type(X)).toarray()
        block -= origin.astype(block.dtype)
        scatter += block.T @ block
    _, vectors = eigh(scatter, subset_by_index=(d - count, d - 1), overwrite_a=True)
    return origin, _signed(vectors.T[::-1])


def _signed(axes: HostArray) -> HostArray:
    """As in scikit-learn, each axis's largest entry is positive."""
    largest = axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)]
    return np.asarray(axes * np.sign(largest)[:, None])


def _axes_on_device(X: Array, count: int) -> tuple[HostArray, HostArray]:
    xp = namespace(X)
    X = floats(X)
    origin = xp.mean(X, axis=0)
    centered = X - origin
    if X.shape[0] > X.shape[1]:  # R of the QR decomposition has the same axes, and is square
        centered = triangular_factor(centered)
    axes = to_host(xp.linalg.svd(centered, full_matrices=False)[2][:count, :])
    return to_host(origin), _signed(axes)


def projected(table: Table, recipe: Recipe) -> Table:
    """The table on the recipe's axes, if it has any, and with that recipe."""
    if recipe.axes is None:
        return replace(table, _recipe=recipe)
    X = table.values
    axes = np.array(recipe.axes).T
    origin = np.array(recipe.origin)
    if is_sparse(X):
        scores = X @ axes.astype(float_type(X)) - origin @ axes
    else:
        rows = floats(in_one_piece(X))
        scores = (rows - beside(rows, origin)) @ beside(rows, axes)
    names = [f"PC{c + 1}" for c in range(axes.shape[1])]
    share = float(variances(scores).sum() / (variances(X).sum() or 1))
    return replace(
        table._noting(f"Its {len(names)} principal components hold {share:.0%} of the variance."),
        values=scores,
        column_names=names,
        column_annotations={},
        _alleles=None,
        _places=None,
        _counts_as=None,
        _recipe=replace(recipe, explained=share),
    )
