"""GenePattern's GCT files, versions 1.2 and 1.3. The samples become the rows."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._budget import check_size
from kstable.io._request import Request
from kstable.io.tables._delimited import split
from kstable.io.tables._layout import Line
from kstable.io.tables._numbers import matrix_row


def _at_tabs(text: Iterable[str]) -> Iterator[Line]:
    """GCT has no quoting, but a spreadsheet may have put marks around a whole cell."""
    for number, line in enumerate(text, 1):
        cells = [cell.strip() for cell in line.split("\t")]
        if '"' in line:
            cells = [
                c[1:-1].replace('""', '"') if c[1:] and c[0] == '"' == c[-1] else c for c in cells
            ]
        yield Line(number, cells)


def read_gct(request: Request) -> Table:
    text = _text.lines(request, _text.AS_NUMBERS)
    head = list(islice(text, 3))
    header = "".join(head[2:])
    sep = request.sep or ("\t" if "\t" in header else max(";,", key=header.count))
    cut = _at_tabs(chain(head, text)) if sep == "\t" else split(chain(head, text), sep)
    lines = (line for line in cut if line.filled)
    opening = [line.cells for line in islice(lines, 3)]
    version = opening[0][0] if len(opening) == 3 else None
    if version not in ("#1.2", "#1.3"):
        raise ValueError("a GCT file opens with #1.2 or #1.3, its size, and a header")
    sizes = " ".join(opening[1]).split()
    if len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 30 for size in sizes):
        raise ValueError("line 2 must give the numbers of rows and columns")
    genes, samples, gene_fields, sample_fields = [*map(int, sizes), int(version == "#1.2"), 0][:4]
    check_size((genes, samples), 8, request.path)
    span = slice(1 + gene_fields, 1 + gene_fields + samples)
    described = []
    rows = []
    annotations = {}
    for number, cells in chain([(3, opening[2])], lines):
        if len(cells) < span.stop or any(cells[span.stop :]):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line 2 implies {span.stop}"
            )
        if sample_fields and cells is not opening[2]:
            annotations[cells[0]] = cells[span]
            sample_fields = sample_fields - 1
        elif cells is not opening[2]:
            described.append(cells[: span.start])
            rows.append(matrix_row(cells[span], number, request))
    if len(rows) != genes or not genes:
        raise ValueError(f"line 2 gives {genes} rows, but there are {len(rows)}")
    request.notes.append("The file's columns (samples) are the rows.")
    names, *fields = map(list, zip(*described, strict=True))
    about = dict(zip(opening[2][1:], fields, strict=False))
    values = np.stack(rows, axis=1)
    return Table(
        values=values,
        row_names=opening[2][span],
        column_names=names,
        annotations=annotations,
        column_annotations=about,
    )
