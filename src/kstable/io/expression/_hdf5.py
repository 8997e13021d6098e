"""HDF5 files: AnnData's, 10x Genomics', BIOM's, Loom's, and any other that holds a matrix."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kstable.inputs._advice import advising
from kstable.inputs._table import Table, listed
from kstable.io._budget import check_rows, check_size
from kstable.io._request import Request, damage, library, option
from kstable.io.expression._h5ad import read_h5ad
from kstable.io.expression._tenx import cells_by_features

_Sets = dict[str, Any]
# The titles under which loompy, scanpy, velocyto, Seurat and others keep names, by preference.
_CELLS = "cellid", "obsname", "cellname", "barcode", "cell", "samplename", "sampleid", "sample"
_GENES = "gene", "varname", "genename", "geneid", "accession", "featurename", "feature"


def read_hdf5(request: Request) -> Table:
    h5py = library("h5py")
    sets = _Sets()
    with damage("an HDF5 file"):
        file = h5py.File(request.path, "r")
    with file:
        with damage("an HDF5 file"):
            file.visititems(
                lambda name, dataset: sets.update(
                    {name: dataset} if hasattr(dataset, "shape") else {}
                )
            )
            annotated = "obs" in file and "var" in file
        check_size([sum(dataset.nbytes for dataset in sets.values())], 1, request.path)
        if annotated:
            return read_h5ad(request)
        if genomes := [
            dataset_path.removesuffix("/barcodes")
            for dataset_path in sets
            if dataset_path.endswith("/barcodes")
        ]:
            return _tenx(sets, genomes, request)
        if "sample/matrix/indptr" in sets:
            return _biom(sets, request)
        return _plain(sets, request)


def _values(sets: _Sets, name: str) -> Any:
    if name not in sets:
        raise ValueError(f"it lacks the data set {name}")
    with damage("an HDF5 file"):
        return sets[name][()]


def _strings(sets: _Sets, name: str) -> list[str]:
    cells = _values(sets, name).tolist()
    return [
        cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell).removesuffix(".0")
        for cell in cells
    ]


def _csr(sets: _Sets, group: str, shape: Any) -> Any:
    from scipy import sparse

    data, indices, starts = (
        _values(sets, f"{group}/{part}") for part in ("data", "indices", "indptr")
    )
    with damage("a whole sparse matrix"):
        check_rows(shape[0], len(data))
        X = sparse.csr_array((data, indices, starts), shape)
        X.check_format()
        if X.nnz != len(data):
            raise ValueError("indptr does not span its data")
    if max(X.nnz, *X.shape) < 2**31:
        X.indices, X.indptr = (part.astype("int32", copy=False) for part in (X.indices, X.indptr))
    X.sum_duplicates()
    return X


def _tenx(sets: _Sets, genomes: list[str], request: Request) -> Table:
    if "matrix/features/id" in sets:
        group = "matrix"
        ids = "features/id"
        fields = {"symbol": "features/name", "feature_type": "features/feature_type"}
    else:  # Cell Ranger 2 has a group for each genome
        group = _one_of(genomes, "genome", request)
        ids = "genes"
        fields = {"symbol": "gene_names"}
        request = replace(request, layer=None)
    X = _csr(sets, group, tuple(_values(sets, f"{group}/shape")[::-1]))
    about = {title: _strings(sets, f"{group}/{name}") for title, name in fields.items()}
    names = (_strings(sets, f"{group}/{part}") for part in ("barcodes", ids))
    return cells_by_features(X, next(names), next(names), about, request)


def _biom(sets: _Sets, request: Request) -> Table:
    samples = _strings(sets, "sample/ids")
    taxa = _strings(sets, "observation/ids")
    request.notes.append("It is a BIOM table; the samples are the rows.")
    X = _csr(sets, "sample/matrix", (len(samples), len(taxa)))
    return Table(values=X, row_names=samples, column_names=taxa, _rows_are="samples", _tool="BIOM")


def _plain(sets: _Sets, request: Request) -> Table:
    matrices = [
        name for name, dataset in sets.items() if dataset.ndim == 2 and dataset.dtype.kind in "biuf"
    ]
    loom = "matrix" in matrices and any(name.startswith("col_attrs/") for name in sets)
    name = "matrix" if loom and not request.layer else _one_of(matrices, "matrix", request)
    X = _values(sets, name)
    X = X.astype(X.dtype.newbyteorder("="), copy=False)
    if loom := loom and not name.startswith(("col_attrs/", "row_attrs/")):
        X = X.T
    request.notes.append(
        f"Read the data set {name}, {'with cells as rows' if loom else 'as written'}."
    )

    def lists(length: int, other_side: str) -> dict[str, list[str]]:
        fitting = (
            dataset_name
            for dataset_name in sets
            if sets[dataset_name].shape == (length,) and other_side not in dataset_name
        )
        return {
            dataset_name.rpartition("/")[2]: _strings(sets, dataset_name)
            for dataset_name in fitting
        }

    rows = lists(X.shape[0], "row_attrs/")
    columns = lists(X.shape[1], "col_attrs/")
    row_names = _names_among(rows, _CELLS)
    column_names = _names_among(columns, _GENES)
    if not loom and not (row_names or column_names):  # it may have its genes as rows
        row_names = _names_among(rows, _GENES)
        column_names = _names_among(columns, _CELLS)
    return Table(
        values=X,
        row_names=row_names,
        column_names=column_names,
        annotations=rows,
        column_annotations=columns,
        _rows_are="cells" if loom else None,
    )


def _names_among(lists: dict[str, list[str]], titles: Sequence[str]) -> list[str] | None:
    """The first of the ``titles`` that is there, which is taken out of ``lists``."""
    plain = {re.sub(r"[\W_]|s$", "", title.lower()): title for title in lists}
    return next((lists.pop(plain[title]) for title in titles if title in plain), None)


def _one_of(names: list[str], kind: str, request: Request) -> str:
    if not names:
        raise ValueError("it has no two-dimensional data set of numbers")
    if (wanted := (request.layer or "").strip("/")) in names or (not wanted and len(names) == 1):
        return wanted or names[0]
    cause = f"it has no {kind} {wanted!r}" if wanted else f"it has more than one {kind}"
    ways = f"set {option('layer')} to one of {listed(names, 12)}"
    raise advising(ValueError(f"{cause}; {ways}"), "--layer", names[0])
