"""AnnData's .h5ad files, with the cells as rows."""

import math
import warnings
from typing import Any

import numpy as np

from kstable.backend import is_sparse
from kstable.backend._sparse import SPARSE_BUDGET, dense
from kstable.backend._storage import storage_of
from kstable.inputs._table import Table, listed
from kstable.io._request import Request, damage, library, option


def read_h5ad(request: Request) -> Table:
    anndata = library("anndata")
    with damage("an .h5ad file"), warnings.catch_warnings(action="ignore"):  # of older layouts
        data = anndata.read_h5ad(request.path)
    # Each matrix, and what describes its columns. An embedding's have no names.
    held = {"X": (data.X, data.var)} if data.X is not None else {}
    held |= {name: (own, data.var) for name, own in data.layers.items() if name}
    held |= {"raw": (data.raw.X, data.raw.var)} if data.raw is not None else {}
    held |= {name: (own, None) for name, own in data.obsm.items() if name not in held}
    if (name := request.layer or "X") not in held:
        ways = f"; set {option('layer')} to one of {listed([*held], 12)}" if held else ""
        raise ValueError(f"it has no matrix {name}{ways}")
    X, features = held.pop(name)
    if held:
        request.notes.append(
            f"Read {name}, and not {listed([*held])}; if not, set {option('layer')}."
        )
    if not is_sparse(X):
        X = np.asarray(X)
    elif request.sparse or math.prod(X.shape) * X.dtype.itemsize > SPARSE_BUDGET:
        X = storage_of(X).as_rows(X)
    else:
        X = dense(X)
    if X.ndim != 2 or X.dtype.kind not in "biuf":
        raise ValueError(f"{name} is not a matrix of numbers")
    columns = [f"{name}{c + 1}" for c in range(X.shape[1])] if features is None else features.index
    return Table(
        X,
        [*map(str, data.obs_names)],
        [*map(str, columns)],
        annotations=_as_text(data.obs),
        column_annotations={} if features is None else _as_text(features),
    )


def _as_text(frame: Any) -> dict[str, list[str]]:
    return {str(name): [*map(str, column)] for name, column in frame.items()}
