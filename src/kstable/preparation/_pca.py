"""Principal components, through scikit-learn."""

from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import is_sparse, to_host
from kstable.inputs._conversion import first_cell
from kstable.inputs._table import Table
from kstable.preparation._matrix import float_type, variances, with_stored
from kstable.preparation._recipe import Recipe


def with_axes(recipe: Recipe, table: Table, count: int) -> Recipe:
    from sklearn.decomposition import PCA

    X, (n, d) = table.values, table.values.shape
    if bad := first_cell(X, lambda values: ~np.isfinite(values)):
        raise ValueError(f"--pca needs finite values, but {table._cell(*bad[:2])} is {bad[2]}")
    if not variances(X).any():
        raise ValueError("--pca needs rows that differ")
    count = min(count, n - 1, d)
    if is_sparse(X) and count < min(n, d):  # centred implicitly
        X, solver = with_stored(X, X.data.astype(float_type(X), copy=False)), "arpack"
    else:
        X = (X.toarray() if is_sparse(X) else to_host(X)).astype(np.float64, copy=False)
        solver = "arpack" if min(n, d) > max(500, 10 * count) else "full"
    found = PCA(count, svd_solver=solver, random_state=0).fit(X)
    return replace(recipe, origin=np.ravel(found.mean_).tolist(), axes=found.components_.tolist())


def projected(table: Table, recipe: Recipe) -> Table:
    if recipe.axes is None:
        return table
    X, axes, origin = table.values, np.array(recipe.axes).T, np.array(recipe.origin)
    if is_sparse(X):
        scores = X @ axes.astype(float_type(X)) - origin @ axes
    else:
        scores = (to_host(X) - origin) @ axes
    names = [f"PC{c + 1}" for c in range(axes.shape[1])]
    share = scores.var(axis=0).sum() / (variances(X).sum() or 1)
    note = f"Its {len(names)} principal components hold {share:.0%} of the variance."
    notes = (*table.notes, note)
    columns: dict[str, Any] = {"column_annotations": {}, "_alleles": None, "_places": None}
    return replace(table, values=scores, column_names=names, notes=notes, **columns)
