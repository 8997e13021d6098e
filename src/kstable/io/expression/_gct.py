"""GenePattern's GCT files, versions 1.2 and 1.3. The samples become the rows."""

from itertools import chain, islice

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request, check_size
from kstable.io.tables._delimited import split
from kstable.io.tables._numbers import matrix_row


def read_gct(request: Request) -> Table:
    text = _text.lines(request)
    head = list(islice(text, 3))
    sep = request.sep or max("\t;,", key="".join(head[2:]).count)
    lines = (line for line in split(chain(head, text), sep) if line.filled)
    opening = [line.cells for line in islice(lines, 3)]
    version = opening[0][0] if len(opening) == 3 else None
    if version not in ("#1.2", "#1.3"):
        raise ValueError("a GCT file opens with #1.2 or #1.3, its size, and a header")
    sizes = " ".join(opening[1]).split()
    if len(sizes) not in (2, 4) or not all(size.isdecimal() and len(size) < 30 for size in sizes):
        raise ValueError("line 2 must give the numbers of rows and columns")
    genes, samples, gene_fields, sample_fields = [*map(int, sizes), int(version == "#1.2"), 0][:4]
    check_size((genes, samples), 8)
    span = slice(1 + gene_fields, 1 + gene_fields + samples)
    names, rows, annotations = [], [], {}
    for number, cells in chain([(3, opening[2])], lines):
        if len(cells) < span.stop or any(cells[span.stop :]):
            raise ValueError(
                f"line {number} has {len(cells)} cells, but line 2 implies {span.stop}"
            )
        if sample_fields and cells is not opening[2]:
            annotations[cells[0]], sample_fields = cells[span], sample_fields - 1
        elif cells is not opening[2]:
            names.append(cells[0])
            rows.append(matrix_row(cells[span], number, request))
    if len(rows) != genes or not genes:
        raise ValueError(f"line 2 gives {genes} rows, but there are {len(rows)}")
    request.notes.append(
        "The file's columns (samples) are the rows; its descriptions are set aside."
    )
    return Table(np.stack(rows, axis=1), opening[2][span], names, annotations=annotations)
