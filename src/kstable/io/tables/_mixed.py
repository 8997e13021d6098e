"""Numbers beside categories, from a table that was read as text."""

from dataclasses import replace

import numpy as np

from kstable.inputs._names import matching
from kstable.inputs._table import Table, listed
from kstable.io._request import Request
from kstable.io.tables._numbers import decimal_mark, parsed
from kstable.io.tables._roles import is_wordy


def with_numbers(table: Table, request: Request) -> Table:
    """A column becomes numbers unless it is wordy, or the file or the user says otherwise."""
    if table.values.dtype.kind != "O":
        return table
    titles = table._titles()
    values = table.values.copy()
    found = matching(titles, request.categorical)
    if unknown := [name for name in request.categorical if name not in found]:
        raise ValueError(f"it has no column {unknown[0]!r} among its values, but {listed(titles)}")
    named = {c for places in found.values() for c in places}
    texts = {c: [cell or "" for cell in column] for c, column in enumerate(values.T)}
    numbers = {
        c: cells
        for c, cells in texts.items()
        if not (c in named or titles[c] in request.declared_text or is_wordy(cells))
    }
    mark = decimal_mark(enumerate(zip(*numbers.values(), strict=True), 1), request, None)
    for c, cells in numbers.items():
        values[:, c], text = parsed(cells, mark)
        if text:
            raise ValueError(
                f"{table._cell(text[0], c)}: {cells[text[0]][:40]!r} is not a number; mend it, or "
                "name the column in --categorical"
            )
    if categories := np.delete(titles, [*numbers]).tolist():
        request.notes.append(f"Taken as categories: column {listed(categories, 12)}.")
    return replace(table, values=values, metric="mixed")
