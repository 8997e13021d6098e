"""10x Genomics' folders, and a Matrix Market file with or without the rest of one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._request import Request, option
from kstable.io.expression._matrix_market import read_matrix

_GENES = "Gene Expression"
_BARCODES = "barcodes.tsv", "barcodes.txt"
_FEATURES = "features.tsv", "genes.tsv", "peaks.bed", "features.txt", "genes.txt"
# What replaces .mtx in the names of the lists of rows and of columns, and what the rows are:
# kallisto's, alevin's and the Single Cell Expression Atlas's.
_LISTS = (
    (".barcodes.txt", ".genes.txt", "cells"),
    ("_rows.txt", "_cols.txt", "cells"),
    (".mtx_rows", ".mtx_cols", "features"),
)


def companions(matrix: Path) -> list[Path | None]:
    """The barcodes and the features. GEO puts a sample's name before each file's own."""
    prefix = matrix.name.rpartition("matrix.mtx")[0]
    found = []
    for names in (_BARCODES, _FEATURES):
        paths = (matrix.with_name(f"{prefix}{name}{gz}") for name in names for gz in ("", ".gz"))
        found.append(
            next(filter(Path.is_file, paths), None) if "matrix.mtx" in matrix.name else None
        )
    return found


def matrices_in(folder: Path) -> list[Path]:
    """Cell Ranger 2 has a folder for each genome."""
    patterns = (f"{depth}*matrix.mtx{gz}" for depth in ("", "*/") for gz in ("", ".gz"))
    return next(filter(None, (sorted(folder.glob(pattern)) for pattern in patterns)), [])


def read_folder(request: Request) -> Table:
    found = {str(matrix.relative_to(request.path)): matrix for matrix in matrices_in(request.path)}
    if not found:
        raise ValueError("it is a folder, but neither 10x's with a matrix.mtx nor a Zarr array")
    if len(found) > 1:
        raise ValueError(f"it has several matrices; name one of {listed([*found])}")
    return _read_set(found.popitem()[1], request)


def read_mtx(request: Request) -> Table:
    if any(companions(request.path)) and not request.as_written:
        return _read_set(request.path, request)
    X = read_matrix(request.path)
    if not request.as_written and (named := _with_listed_names(X, request)):
        return named
    request.notes.append(
        f"The matrix is as written. 10x's have genes as rows: {option('transpose')} turns them."
    )
    return Table(X)


def _fields(path: Path, request: Request) -> list[list[str]]:
    """Of each line. Those of a .bed file become one name, such as chr1:100-600."""
    with _text.naming(path):
        lines = _text.lines(replace(request, path=path))
        rows = [line.rstrip("\n").split("\t") for line in lines if line.strip()]
        if is_bed := ".bed" in path.suffixes:
            rows = [row for row in rows if not row[0].startswith("#")]
        if len({*map(len, rows)}) != 1:
            raise ValueError("it is empty, or its lines do not all have as many fields")
        if is_bed and len(rows[0]) < 3:
            raise ValueError("its lines must have a chromosome, a start and an end")
    return [["{}:{}-{}".format(*row)] for row in rows] if is_bed else rows


def _with_listed_names(X: Any, request: Request) -> Table | None:
    stem = request.path.name.removesuffix(".gz").removesuffix(".mtx")
    for *endings, rows_are in _LISTS:
        paths = [request.path.with_name(stem + ending) for ending in endings]
        if all(map(Path.is_file, paths)):
            rows, columns = ([line[0] for line in _fields(path, request)] for path in paths)
            if X.shape != (len(rows), len(columns)):
                raise ValueError(
                    f"it has {X.shape[0]} rows and {X.shape[1]} columns, but {paths[0].name} "
                    f"lists {len(rows)} and {paths[1].name} {len(columns)}"
                )
            request.notes.append(f"The names are from {paths[0].name} and {paths[1].name}.")
            return Table(values=X, row_names=rows, column_names=columns, _rows_are=rows_are)
    return None


def _read_set(matrix: Path, request: Request) -> Table:
    lists = []
    for path, kind in zip(
        companions(matrix), ("barcodes.tsv", "features.tsv, genes.tsv or peaks.bed"), strict=True
    ):
        if path is None:
            raise ValueError(f"it needs {kind} beside {matrix.name}")
        lists.append(_fields(path, request))
    with _text.naming(matrix):
        X = read_matrix(matrix, turned=True)
    ids, *more = map(list, zip(*lists[1], strict=True))
    about = dict(zip(("symbol", "feature_type"), more, strict=False))
    return cells_by_features(X, [fields[0] for fields in lists[0]], ids, about, request)


def cells_by_features(
    X: Any,
    barcodes: list[str],
    ids: list[str],
    about: Mapping[str, Sequence[str]],
    request: Request,
) -> Table:
    if X.shape != (len(barcodes), len(ids)) or {len(ids)} != {len(ids), *map(len, about.values())}:
        raise ValueError(
            f"its matrix has {X.shape[1]} features by {X.shape[0]} cells, but it lists "
            f"{len(ids)} features and {len(barcodes)} barcodes"
        )
    request.notes.append("It is 10x Genomics' matrix; the cells are the rows.")
    table = Table(
        values=X, row_names=barcodes, column_names=ids, column_annotations=about, _rows_are="cells"
    )
    kinds = [*dict.fromkeys(types := about.get("feature_type", ()))]
    if request.layer is not None and request.layer not in kinds:
        raise ValueError(
            f"it has no features of type {request.layer!r}, but {listed(kinds) or _GENES}"
        )
    wanted = request.layer or (_GENES if _GENES in kinds and not request.as_written else None)
    if wanted is None or len(kinds) == 1:
        return table
    rest = listed([kind for kind in kinds if kind != wanted])
    request.notes.append(f"Read {wanted}, and not {rest}; if not, set {option('layer')}.")
    return table._with_columns([c for c, kind in enumerate(types) if kind == wanted])
