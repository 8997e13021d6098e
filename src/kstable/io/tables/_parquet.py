"""Parquet files, through pyarrow."""

from dataclasses import replace
from typing import Any

import numpy as np

from kstable.inputs._table import Table
from kstable.inputs._vectors import from_arrow, is_arrow_vector
from kstable.io._budget import check_size
from kstable.io._request import Request, damage, library
from kstable.io.tables import _columns, _large, _vector_cells
from kstable.io.tables._roles import roles


def read_parquet(request: Request) -> Table:
    parquet = library("pyarrow.parquet")
    with request.path.open("rb") as source:
        with damage("a Parquet file"):
            file = parquet.ParquetFile(source)
            stored = file.metadata
            groups = map(stored.row_group, range(stored.num_row_groups))
            # A column of vectors has more values than rows.
            n_values = sum(g.column(c).num_values for g in groups for c in range(g.num_columns))
        check_size((stored.num_rows, stored.num_columns), 16, request.path)
        check_size([n_values], 16, request.path)
        with damage("a Parquet file"):
            table = file.read()
            table.validate(full=True)
            index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    if request.row_names is None and index and isinstance(index[0], str):
        request = replace(request, row_names=index[0])
    return table_of_arrow(table, request)


def table_of_arrow(table: Any, request: Request) -> Table:
    pa = library("pyarrow")
    if 0 in table.shape:
        raise ValueError("it is empty")
    header = table.column_names
    checks = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    numeric = [any(check(kind) for check in checks) for kind in table.schema.types]
    request.declared_text.update(
        name for name, is_numeric in zip(header, numeric, strict=True) if not is_numeric
    )
    vectors = [c for c, kind in enumerate(table.schema.types) if is_arrow_vector(kind)]
    lengths = {c: _length(table[c]) for c in vectors}
    # The types are known, so a sample decides the roles. Text is marked, in case it is all digits.
    sample = [
        [
            cell if is_number or _vector_cells.vector_length([cell]) else f"'{cell}"
            for cell in _cells(column[:200])
        ]
        for column, is_number in zip(table.columns, numeric, strict=True)
    ]
    column_roles = roles(header, sample, request, lengths)
    if column_roles.vector in vectors:
        values = from_arrow(table[column_roles.vector], header[column_roles.vector])
    elif column_roles.vector is not None:
        values = _vector_cells.vectors(
            _cells(table[column_roles.vector]), header[column_roles.vector]
        )
    elif column_roles.categories:
        values = np.stack(
            [_columns.categories(_cells(table[c])) for c in column_roles.values], axis=1
        )
    else:
        floats = [table[c].cast(pa.float64(), safe=False) for c in column_roles.values]
        values = _large.matrix(pa.table(floats, names=[*map(str, column_roles.values)]))
    text = {c: _cells(table[c]) for c in column_roles.others}
    return _columns.assembled(values, header, column_roles, text, request)


def _length(column: Any) -> int:
    """That of the first vector."""
    there = column.drop_null()
    return len(there[0]) if len(there) else 0


def _cells(column: Any) -> list[str]:
    return ["NA" if cell is None else str(cell) for cell in column.to_pylist()]
