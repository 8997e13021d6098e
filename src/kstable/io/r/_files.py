"""Reading an .rds or .RData file, and choosing among its objects."""

import bz2
import gzip
import lzma
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from kstable._quiet import ignoring_warnings
from kstable.backend import is_sparse
from kstable.inputs._advice import advising
from kstable.inputs._table import Table, listed
from kstable.io._budget import allowance, too_large
from kstable.io._request import Request, damage, library, option
from kstable.io.r import _objects
from kstable.io.r._values import Value
from kstable.io.tables import _pipelines
from kstable.io.tables._parquet import table_of_arrow

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZ": bz2.open,
    b"\xfd7": lzma.open,
}
_KIND = "a file of R"
_PIECE = 2**24  # bytes
_DEEPEST_LIST = 2
_ROW_NAMES = "row.names"


def read_r(request: Request) -> Table:
    """``layer`` names an object, a layer of the only one, or both as in pbmc/data."""
    rdata = library("rdata")
    content = _unpacked(request.path)
    several = content.startswith(b"RD")
    with damage(_KIND), ignoring_warnings():
        root = Value(
            rdata.parser.parse_data(content, extension=".rda" if several else ".rds").object
        )
        del content
        objects = dict(_tables_among(dict(root.pairs()) if several else {"": root}))
    name, layer = _chosen(list(objects), request.layer)
    if name:
        request.notes.append(f"Read the object {name}.")
    value = objects[name]
    if _objects.is_experiment(value):
        with damage("a whole Seurat or Bioconductor object"):
            held = _objects.experiment(value)
        table = held.table(layer)
        request.notes.extend(table.notes)
        of_cells = value.slot("meta.data") or value.slot("int_colData")
        return table if of_cells else replace(table, _rows_are="samples")
    if layer:
        raise ValueError(f"it has no object or layer {layer!r}")
    if _objects.is_frame(value):
        return _of_frame(value, request)
    with damage("a whole matrix"):
        table = _objects.matrix(value)
    X = table.values
    table = replace(table, values=X.tocsr() if is_sparse(X) else X)
    return _pipelines.cleaned(table, None, "", request)


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        opener = _OPENERS.get(file.read(2), open)
    pieces: list[bytes] = []
    most = allowance(path) // 3  # the bytes, the tree and the table
    with opener(path, "rb") as file:
        while len(pieces) * _PIECE <= most:
            with damage(_KIND):
                pieces.append(file.read(_PIECE))
            if not pieces[-1]:
                return b"".join(pieces)
    raise too_large("it unpacks to more than it may", path)


def _tables_among(objects: dict[str, Value], depth: int = 0) -> Iterator[tuple[str, Value]]:
    """Those in a list are named as R names them, such as fit$counts."""
    for name, value in objects.items():
        if _objects.is_experiment(value) or _objects.is_frame(value) or _objects.is_matrix(value):
            yield name, value
        elif depth < _DEEPEST_LIST:
            prefix = f"{name}$" if name else ""
            members = {prefix + title: member for title, member in value.members().items()}
            yield from _tables_among(members, depth + 1)


def _chosen(names: list[str], wanted: str | None) -> tuple[str, str | None]:
    """The object, and its layer."""
    if not names:
        raise ValueError("it holds no matrix, data frame, Seurat object or SummarizedExperiment")
    name, _, layer = (wanted or "").partition("/")
    if name and name in names:
        return name, layer or None
    if len(names) == 1:
        return names[0], wanted
    cause = f"it has no object {wanted!r}" if wanted else "it holds several tables"
    ways = f"set {option('layer')} to one of {listed(names, 12)}"
    raise advising(ValueError(f"{cause}; {ways}"), "--layer", names[0])


def _of_frame(frame: Value, request: Request) -> Table:
    pa = library("pyarrow")
    with damage("a whole data frame"):
        arrays = {}
        if names := _objects.frame_names(frame):
            arrays[_ROW_NAMES] = pa.array(names)
        for title, column in _objects.columns(frame).items():
            if column.slot("dim") or column.type == "VEC":
                request.notes.append(f"Set aside as nested: column {title}.")
            elif column.is_numeric and column.type != "LGL" and not column.classes:
                numbers = pa.array(column.numbers(), from_pandas=True)
                with suppress(pa.ArrowInvalid):  # R keeps most whole numbers as doubles
                    numbers = numbers.cast(pa.int64())
                arrays[title] = numbers
            else:
                arrays[title] = pa.array(column.text())
        table = pa.table(arrays)
    if names and request.row_names is None:
        request = replace(request, row_names=_ROW_NAMES)
    return table_of_arrow(table, request)
