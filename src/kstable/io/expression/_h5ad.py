"""AnnData's objects: in memory, as .h5ad files and as Zarr stores."""

import math
from dataclasses import replace
from typing import Any

from kstable._quiet import ignoring_warnings
from kstable.backend import is_sparse
from kstable.backend._sparse import SPARSE_BUDGET, dense
from kstable.inputs._annotated import from_anndata
from kstable.inputs._table import Table
from kstable.io._budget import allowance
from kstable.io._request import Request, damage, library


def read_h5ad(request: Request) -> Table:
    anndata = library("anndata")
    with damage("an .h5ad file"), ignoring_warnings():  # of older layouts
        data = anndata.read_h5ad(request.path)
    table = table_of_anndata(data, request)
    X = table.values
    size = math.prod(X.shape) * X.dtype.itemsize
    if is_sparse(X) and not request.sparse and size <= min(SPARSE_BUDGET, allowance(None) // 2):
        return replace(table, values=dense(X))
    return table


def read_zarr_group(group: Any, lazy_X: Any, request: Request) -> Table:
    """``lazy_X`` is a dense X, which stays on the disk."""
    anndata = library("anndata")
    wanted = ["obs", "var", "obsm", "layers", "uns", "raw", *(["X"] if lazy_X is None else [])]
    with damage("an AnnData store"), ignoring_warnings():
        parts = {name: anndata.io.read_elem(group[name]) for name in wanted if name in group}
        data = anndata.AnnData(**{"X": lazy_X} | parts)
    return table_of_anndata(data, request)


def table_of_anndata(data: Any, request: Request) -> Table:
    table = from_anndata(data).table(request.layer)
    request.notes.extend(table.notes)
    return replace(
        table, annotations={**table.annotations}, column_annotations={**table.column_annotations}
    )
