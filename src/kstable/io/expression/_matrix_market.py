"""Matrix Market files, through SciPy."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from kstable.io import _text
from kstable.io._request import check_size, damage

_BLOCK = 2**24  # bytes


def read_matrix(path: Path, turned: bool = False) -> Any:
    """A CSR array, or a NumPy array if the file is dense."""
    from scipy import sparse
    from scipy.io import mmread

    with _text.unpacked(path) as file:
        banner = file.readline(200).removeprefix(b"\xef\xbb\xbf").lower().split()
        if len(banner) != 5 or banner[0] != b"%%matrixmarket" or banner[3] == b"complex":
            raise ValueError("it does not open with the banner of a real Matrix Market matrix")
        lines = iter(lambda: file.readline(_text.LONGEST_LINE), b"")
        words = next((own for own in map(bytes.split, lines) if own and own[0][:1] != b"%"), [])
        listing = banner[2] == b"coordinate"
        if len(words) != 2 + listing or not all(own.isdigit() and len(own) < 19 for own in words):
            raise ValueError("it has no line that gives its size")
        sizes = [*map(int, words)]
        check_size([sizes[2] + sizes[0] + sizes[1]] if listing else sizes, 16)
        if listing and banner[4] == b"general":
            return _in_blocks(file, banner[3], sizes, turned)
        text = b"\n".join(
            [b"%%MatrixMarket " + b" ".join(banner[1:]), b" ".join(words), file.read()]
        )
    with damage("a Matrix Market file"):
        X = mmread(io.BytesIO(text + b"\n"))
    X = X.T if turned else X
    return sparse.csr_array(X) if listing else X


def _in_blocks(file: IO[bytes], field: bytes, sizes: list[int], turned: bool) -> Any:
    """Parsed whole, the entries would take twice the matrix, and converting them as much again."""
    from scipy import sparse

    n, d, count = sizes
    index: Any = np.int32 if max(n, d, count) < 2**31 else np.int64
    rows, columns = np.empty(count, index), np.empty(count, index)
    values, end = np.empty(count, np.float64 if field in (b"real", b"double") else np.int32), 0
    for part in _parts(file, field, n, d):
        span = slice(end, end := end + part.nnz)
        if end > count:
            raise ValueError(f"it has more entries than the {count} that it declares")
        if values.dtype == np.int32 and not _fit_in_32_bits(part.data):
            values = values.astype(np.float64)
        rows[span], columns[span], values[span] = part.row, part.col, part.data
    if end < count:
        raise ValueError(f"it is truncated: it declares {count} entries, but has {end}")
    if turned:
        rows, columns, n, d = columns, rows, d, n
    if (rows[1:] < rows[:-1]).any():
        return sparse.csr_array((values, (rows, columns)), (n, d))
    starts = np.searchsorted(rows, np.arange(n + 1, dtype=index)).astype(index)
    X = sparse.csr_array((values, columns, starts), (n, d))
    X.sum_duplicates()
    return X


def _fit_in_32_bits(values: Any) -> bool:
    return bool(((np.abs(values) < 2**31) & (values == np.rint(values))).all())


def _parts(file: IO[bytes], field: bytes, n: int, d: int) -> Iterator[Any]:
    from scipy.io import mmread

    kind, width = ("pattern", 2) if field == b"pattern" else ("real", 3)
    while block := file.read(_BLOCK) + file.readline(_text.LONGEST_LINE):
        if not (block := block.strip()):
            continue
        if b"\n\n" in block or b"\n\r" in block:
            block = b"\n".join(line for line in block.splitlines() if line.strip())
        if len(block[-200:].splitlines()[-1].split()) != width or b"\0" in block:
            raise ValueError(f"it is truncated or damaged: an entry does not have {width} fields")
        lines = block.count(b"\n") + 1
        head = f"%%MatrixMarket matrix coordinate {kind} general\n{n} {d} {lines}\n"
        with damage("a Matrix Market file"):
            part = mmread(io.BytesIO(b"".join([head.encode(), block, b"\n"])))
        yield part
