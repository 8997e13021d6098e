"""Parquet files, through pyarrow."""

from dataclasses import replace
from typing import Any

import numpy as np

from kstable.inputs._table import Table
from kstable.io._request import Request, check_size, damage, library
from kstable.io.tables import _columns, _large
from kstable.io.tables._roles import roles


def read_parquet(request: Request) -> Table:
    pa, parquet = library("pyarrow"), library("pyarrow.parquet")
    with request.path.open("rb") as source:
        with damage("a Parquet file"):
            file = parquet.ParquetFile(source)
        check_size((file.metadata.num_rows, file.metadata.num_columns), 16)
        with damage("a Parquet file"):
            table = file.read()
            table.validate(full=True)
            index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    if 0 in table.shape:
        raise ValueError("it is empty")
    if request.row_names is None and index and isinstance(index[0], str):
        request = replace(request, row_names=index[0])
    header, checks = (
        table.column_names,
        (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal),
    )
    numeric = [any(check(kind) for check in checks) for kind in table.schema.types]
    request.declared_text.update(name for name, own in zip(header, numeric, strict=True) if not own)
    # The types are known, so a sample decides the roles. Text is marked, in case it is all digits.
    sample = [
        [cell if own else f"'{cell}" for cell in _cells(column[:200])]
        for column, own in zip(table.columns, numeric, strict=True)
    ]
    own = roles(header, sample, request)
    if own.categories:
        values = np.stack([_columns.categories(_cells(table[c])) for c in own.values], axis=1)
    else:
        floats = [table[c].cast(pa.float64(), safe=False) for c in own.values]
        values = _large.matrix(pa.table(floats, names=[*map(str, own.values)]))
    text = {c: _cells(table[c]) for c in own.others}
    return _columns.assembled(values, header, own, text, request)


def _cells(column: Any) -> list[str]:
    return ["NA" if cell is None else str(cell) for cell in column.to_pylist()]
