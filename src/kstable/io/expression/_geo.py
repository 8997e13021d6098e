"""GEO series matrices. The samples become the rows."""

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request
from kstable.io.tables._delimited import split
from kstable.io.tables._numbers import matrix_row


def read_geo(request: Request) -> Table:
    # Descriptions of the series are free text, whose quotation marks need not be paired.
    text = (
        "\n" if line.lstrip('"').startswith("!Series_") else line
        for line in _text.lines(request, _text.AS_NUMBERS)
    )
    lines = (line for line in split(text, "\t") if line.filled)
    fields = []
    for _, cells in lines:
        if cells[0] == "!series_matrix_table_begin":
            break
        fields.append(cells)
    _, header = next(lines, (0, []))
    samples = [name for name in header[1:] if name]
    names = []
    rows = []
    for number, cells in lines:
        if cells[0] == "!series_matrix_table_end":
            break
        if len(cells) <= len(samples) or any(cells[len(samples) + 1 :]):
            raise ValueError(
                f"line {number} has {len(cells) - 1} values for {len(samples)} samples"
            )
        names.append(cells[0])
        rows.append(matrix_row(cells[1 : len(samples) + 1], number, request))
    else:
        raise ValueError("it is truncated: !series_matrix_table_end is not there")
    if not rows:
        raise ValueError(
            "its table is empty; GEO keeps such a series' values in supplementary files"
        )
    annotations: dict[str, list[str]] = {}
    for key, *cells in fields:
        if key.startswith("!Sample_") and len(cells := cells[: len(samples)]) == len(samples):
            prefix = cells[0].partition(": ")[0] + ": "
            if "characteristics" in key and all(cell.startswith(prefix) for cell in cells):
                key = prefix[:-2]
                cells = [cell.removeprefix(prefix) for cell in cells]
            annotations.setdefault(key.removeprefix("!Sample_"), cells)
    request.notes.append(
        "The file's columns (samples) are the rows; its descriptions are set aside."
    )
    return Table(
        values=np.stack(rows, axis=1),
        row_names=samples,
        column_names=names,
        annotations=annotations,
    )
