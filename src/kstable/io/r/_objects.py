"""R's matrices and data frames, and the objects of Seurat and of Bioconductor."""

from typing import Any

import numpy as np

from kstable.inputs._annotated import Annotated, Matrix
from kstable.inputs._table import Table
from kstable.io._budget import check_rows
from kstable.io.r._values import Value

_LOGS = {"data": "log1p", "logcounts": "log2p"}  # Seurat's layer, and Bioconductor's
_SPARSE = {"dgCMatrix", "lgCMatrix", "ngCMatrix", "dgRMatrix", "dgTMatrix"}


def is_matrix(value: Value) -> bool:
    if _SPARSE & {*value.classes} or "dgeMatrix" in value.classes:
        return True
    return value.is_numeric and len(value.slot("dim").text() or ()) == 2


def is_frame(value: Value) -> bool:
    return "data.frame" in value.classes or bool(value.slot("listData") and value.slot("nrows"))


def is_experiment(value: Value) -> bool:
    return bool(value.slot("assays") and (value.slot("meta.data") or value.slot("colData")))


def matrix(value: Value) -> Table:
    """As it is written."""
    shape = tuple((value.slot("Dim") or value.slot("dim")).numbers().astype(int).tolist())
    if _SPARSE & {*value.classes}:
        X = _sparse(value, shape)
    else:
        X = (value.slot("x") or value).numbers().reshape(shape, order="F")
    lists = (value.slot("Dimnames") or value.slot("dimnames")).elements() or [Value(), Value()]
    names = [one.text() or None for one in lists]
    if any(one and len(one) != length for one, length in zip(names, shape, strict=True)):
        raise ValueError("a matrix has more or fewer names than it has rows or columns")
    return Table(values=X, row_names=names[0], column_names=names[1])


def _sparse(value: Value, shape: tuple[int, ...]) -> Any:
    from scipy import sparse

    i, j, starts = (value.slot(name) for name in "ijp")
    cells = value.slot("x").numbers() if value.slot("x") else np.ones(i.numbers().size)
    check_rows(max(shape), cells.size)
    if not starts:
        return sparse.coo_array((cells, (i.numbers(), j.numbers())), shape).tocsc()
    layout = sparse.csc_array if i else sparse.csr_array
    X = layout((cells, (i or j).numbers(), starts.numbers()), shape)
    X.check_format()
    return X


def columns(frame: Value) -> dict[str, Value]:
    return (frame.slot("listData") or frame).members()


def frame_names(frame: Value) -> list[str] | None:
    """Those of the rows. R stores mere numbers as a pair, of which the first is NA."""
    names = frame.slot("row.names") or frame.slot("rownames")
    return None if names.is_numeric and np.isnan(names.numbers()[:1]).all() else names.text()


def _as_text(frame: Value, length: int) -> dict[str, list[str]]:
    each = ((title, column.text()) for title, column in columns(frame).items())
    return {title: cells for title, cells in each if cells and len(cells) == length}


def experiment(value: Value) -> Annotated:
    return _seurat(value) if value.slot("meta.data") else _summarized(value)


def _counts_first(layers: dict[str, Matrix]) -> dict[str, Matrix]:
    return dict(sorted(layers.items(), key=lambda pair: pair[0] != "counts"))


def _seurat(value: Value) -> Annotated:
    """The active assay's layers go by their own names, and another's as ADT/counts."""
    cells = frame_names(value.slot("meta.data")) or []
    assays = value.slot("assays").members()
    (active,) = value.slot("active.assay").text() or list(assays)[:1]
    layers: dict[str, Matrix] = {}
    for name in sorted(assays, key=lambda name: name != active):
        prefix = "" if name == active else f"{name}/"
        layers |= {prefix + title: found for title, found in _assay(assays[name], cells).items()}
    reductions = value.slot("reductions").members().items()
    embeddings = {name: matrix(found.slot("cell.embeddings")).values for name, found in reductions}
    return Annotated(
        layers=layers,
        embeddings=embeddings,
        cells=cells,
        annotations=_as_text(value.slot("meta.data"), len(cells)),
    )


def _assay(assay: Value, cells: list[str]) -> dict[str, Matrix]:
    if assay.slot("layers"):
        tables = _layers_of_version_5(assay)
    else:
        slots = {name: assay.slot(name) for name in ("counts", "data", "scale.data")}
        tables = {name: matrix(found) for name, found in slots.items() if is_matrix(found)}
    whole = {
        name: _in_order(table, cells)
        for name, table in tables.items()
        if 0 not in table.values.shape and table.values.shape[1] == len(cells)
    }
    return _counts_first(
        {
            name: Matrix(table.values.T, table.row_names, logs=_LOGS.get(name))
            for name, table in whole.items()
        }
    )


def _in_order(table: Table, cells: list[str]) -> Table:
    if table.column_names is None or list(table.column_names) == cells:
        return table
    places = {name: c for c, name in enumerate(table.column_names)}
    return table._with_columns([places[name] for name in cells])


def _layers_of_version_5(assay: Value) -> dict[str, Table]:
    """These have no names. Two logical matrices say which features and cells each one holds."""
    features, cells = (matrix(assay.slot(name)) for name in ("features", "cells"))

    def names(held: Table, layer: str) -> list[str]:
        marks = held.values[:, held._titles().index(layer)]
        return [name for name, there in zip(held.row_names or (), marks, strict=True) if there]

    tables = {
        layer: Table(
            values=matrix(found).values,
            row_names=names(features, layer),
            column_names=names(cells, layer),
        )
        for layer, found in assay.slot("layers").members().items()
        if is_matrix(found)
    }
    parts = [table for layer, table in tables.items() if layer.startswith("counts.")]
    if parts and "counts" not in tables:
        tables["counts"] = _side_by_side(parts, list(features.row_names or ()))
    return tables


def _side_by_side(parts: list[Table], features: list[str]) -> Table:
    """Counts that were split by sample. A feature that a part lacks is 0 there."""
    from scipy import sparse

    places = {name: i for i, name in enumerate(features)}
    blocks = []
    for part in parts:
        X = sparse.coo_array(part.values)
        rows = np.array([places[name] for name in part.row_names or ()])[X.row]
        blocks.append(sparse.csc_array((X.data, (rows, X.col)), (len(features), X.shape[1])))
    cells = [name for part in parts for name in part.column_names or ()]
    return Table(values=sparse.hstack(blocks, "csc"), row_names=features, column_names=cells)


def _summarized(value: Value) -> Annotated:
    """A SummarizedExperiment, or one of its heirs such as SingleCellExperiment."""
    stored = value.slot("assays", "data", "listData").members()
    tables = {name: matrix(found) for name, found in stored.items() if is_matrix(found)}
    if not tables:
        raise ValueError("its assays are not in the file as matrices; save as.matrix() of one")
    first = next(iter(tables.values()))
    n_features, n_cells = first.values.shape
    ranges = value.slot("rowRanges")
    places = (
        value.slot("NAMES"),
        ranges.slot("partitioning", "NAMES"),
        ranges.slot("ranges", "NAMES"),
    )
    features = next(filter(None, (place.text() for place in places)), first.row_names)
    about = _as_text(value.slot("elementMetadata"), n_features)
    about |= _as_text(ranges.slot("elementMetadata"), n_features)
    layers = {
        name: Matrix(values=table.values.T, names=features, about=about, logs=_LOGS.get(name))
        for name, table in tables.items()
    }
    reduced = columns(columns(value.slot("int_colData")).get("reducedDims", Value()))
    embeddings = {name: matrix(found).values for name, found in reduced.items() if is_matrix(found)}
    known = value.slot("colData")
    cells = frame_names(known) or first.column_names
    return Annotated(
        layers=_counts_first(layers),
        embeddings=embeddings,
        cells=cells,
        annotations=_as_text(known, n_cells),
    )
