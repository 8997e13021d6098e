"""Matrix Market files.

SciPy parses the numbers, a block at a time. Its reader dies on some damaged input and passes over
other damage, so it sees only lines that have been checked, under a header that is written here.
"""

import io
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from kstable._threads import map_ahead
from kstable.backend import HostArray
from kstable.io import _text
from kstable.io._budget import check_rows, check_size
from kstable.io._request import damage

_BLOCK = 2**23  # bytes
_LONGEST_LINE = 2**20  # the format itself allows 1024 bytes
_MOST_PADDING = 2**24  # bytes of remarks and blanks, beyond a generous room for each entry
_ROOM_FOR_AN_ENTRY = 128
_PADDED = "it is damaged: it has a very long line, or is mostly blanks"
_LARGEST_SIDE = 2**31 - 1
_FIELDS = "real", "double", "integer", "unsigned-integer", "pattern"
_SIGNS = {"symmetric": 1, "hermitian": 1, "skew-symmetric": -1}  # of a value's mirror image
# No group is repeated possessively: Python 3.11.2 then keeps the part of a repeat that has failed.
_NUMBER = rb"-?+(?:(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?+\d++)?|(?i:inf(?:inity)?|nan))"
# The newline before a line that is not, by its fields: a dense value; a place; a place and a value.
_BEFORE_DAMAGE = {
    width: re.compile(rb"\n(?!%s\n|\Z)" % line)
    for width, line in {1: _NUMBER, 2: rb"\d++ \d++", 3: rb"\d++ \d++ " + _NUMBER}.items()
}


class _Header(NamedTuple):
    sparse: bool
    field: str
    mirror: int
    """0 for a general matrix, and otherwise what `_SIGNS` has."""
    n_rows: int
    n_columns: int
    n_entries: int

    @property
    def width(self) -> int:
        """The number of fields on each line."""
        return 1 if not self.sparse else 2 if self.field == "pattern" else 3


class _Block(NamedTuple):
    entries: Any
    """As SciPy has parsed them."""
    n_entries: int
    position: int
    """In the file, after the block."""


def read_matrix(path: Path, turned: bool = False) -> Any:
    """A CSR array, or a NumPy array if the file is dense."""
    with _text.unpacked(path) as file:
        header = _header(file)
        check_size([header.n_entries], 16 * (1 + abs(header.mirror)), path)
        if not header.sparse:
            X = _dense(file, header)
            return X.T if turned else X
        check_rows(header.n_columns if turned else header.n_rows, header.n_entries)
        return _sparse(file, header, turned)


def _header(file: IO[bytes]) -> _Header:
    banner = file.readline(200).removeprefix(b"\xef\xbb\xbf").decode("latin-1").lower().split()
    if len(banner) != 5 or banner[:2] != ["%%matrixmarket", "matrix"]:
        raise ValueError("it does not open with the banner of a real Matrix Market matrix")
    layout, field, symmetry = banner[2:]
    sparse = layout == "coordinate"
    known = field in _FIELDS and (sparse or (layout == "array" and field != "pattern"))
    if not known or symmetry not in ("general", *_SIGNS):
        raise ValueError("it does not open with the banner of a real Matrix Market matrix")
    words = _size_line(file)
    if len(words) != 2 + sparse or not all(word.isdigit() and len(word) < 19 for word in words):
        raise ValueError("it has no line that gives its size")
    n, d, *listed = map(int, words)
    mirror = _SIGNS.get(symmetry, 0)
    if not (n and d):
        raise ValueError("it is empty")
    if max(n, d) > _LARGEST_SIDE:
        raise ValueError(f"it claims {n} x {d} values; a side may be {_LARGEST_SIDE:,} long")
    if mirror and n != d:
        raise ValueError(f"it is damaged: it is {symmetry}, but of {n} rows by {d} columns")
    # A mirrored dense matrix lists its lower triangle; a skew one, without the diagonal.
    count = listed[0] if sparse else n * (n + mirror) // 2 if mirror else n * d
    return _Header(
        sparse=sparse, field=field, mirror=mirror, n_rows=n, n_columns=d, n_entries=count
    )


def _size_line(file: IO[bytes]) -> list[bytes]:
    """The words of the first line that is no remark."""
    while (line := file.readline(_LONGEST_LINE)) and file.tell() < _MOST_PADDING:
        if len(line) == _LONGEST_LINE:
            break
        if line.strip() and not line.lstrip().startswith(b"%"):
            return line.split()
    return []


def _dense(file: IO[bytes], header: _Header) -> HostArray:
    values = np.empty(header.n_entries)
    for span, part in _parts(file, header):
        values[span] = part[:, 0]
    if header.field.endswith("integer") and _are_whole(values, 2**53):
        values = values.astype(np.int64)
    n = header.n_rows
    if not header.mirror:
        return np.ascontiguousarray(values.reshape(header.n_columns, n).T)
    X = np.zeros((n, n), values.dtype)
    end = 0
    for column in range(n):
        first = column + (header.mirror < 0)
        below = values[end : end + n - first]
        X[column, first:] = header.mirror * below
        X[first:, column] = below
        end += below.size
    return X


def _sparse(file: IO[bytes], header: _Header, turned: bool) -> Any:
    """Parsed whole, the entries would take twice the matrix, and converting them as much again."""
    from scipy.sparse import csr_array

    n = header.n_rows
    d = header.n_columns
    count = header.n_entries
    index: Any = np.int32 if count < 2**30 else np.int64
    rows = np.empty(count, index)
    columns = np.empty(count, index)
    values = np.empty(count, np.float64 if header.field in ("real", "double") else np.int32)
    for span, part in _parts(file, header):
        if values.dtype == np.int32 and not _are_whole(part.data, 2**31):
            values = values.astype(np.float64)
        rows[span] = part.row
        columns[span] = part.col
        values[span] = part.data
    if header.mirror:
        off = rows != columns
        if (rows < columns).any() and (rows > columns).any():
            raise ValueError("it is damaged: it is symmetric, but lists both of its triangles")
        values = np.append(values, header.mirror * values[off])
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
    if turned:
        rows, columns, n, d = columns, rows, d, n
    if (rows[1:] < rows[:-1]).any():
        return csr_array((values, (rows, columns)), (n, d))
    starts = np.searchsorted(rows, np.arange(n + 1, dtype=index)).astype(index)
    X = csr_array((values, columns, starts), (n, d))
    X.sum_duplicates()
    return X


def _are_whole(values: HostArray, limit: int) -> bool:
    return bool(((np.abs(values) < limit) & (values == np.rint(values))).all())


def _parts(file: IO[bytes], header: _Header) -> Iterator[tuple[slice, Any]]:
    """The entries of each block of lines, and their places among all the entries."""
    end = 0
    for block in map_ahead(partial(_parsed, header), _blocks(file)):
        span = slice(end, end + block.n_entries)
        end = span.stop
        if end > header.n_entries:
            raise ValueError(f"it has more entries than the {header.n_entries} that it declares")
        if block.position > _MOST_PADDING + end * _ROOM_FOR_AN_ENTRY:
            raise ValueError(_PADDED)
        if block.n_entries:
            yield span, block.entries
    if end < header.n_entries:
        raise ValueError(f"it is truncated: it declares {header.n_entries} entries, but has {end}")


def _blocks(file: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """Whole lines, and the position in the file after them."""
    while lines := file.read(_BLOCK):
        rest = file.readline(_LONGEST_LINE)
        if len(rest) == _LONGEST_LINE:
            raise ValueError(_PADDED)
        yield lines + rest, file.tell()


def _parsed(header: _Header, block: tuple[bytes, int]) -> _Block:
    from scipy.io import mmread

    lines, position = block
    lines, count = _checked(lines, header.width)
    if not count:
        return _Block(entries=None, n_entries=0, position=position)
    if header.sparse:
        field = "pattern" if header.field == "pattern" else "real"
        opening = f"coordinate {field} general\n{header.n_rows} {header.n_columns} {count}"
    else:
        opening = f"array real general\n{count} 1"
    with damage("a Matrix Market file"):
        entries = mmread(io.BytesIO(f"%%MatrixMarket matrix {opening}\n".encode() + lines))
    return _Block(entries=entries, n_entries=count, position=position)


def _checked(block: bytes, width: int) -> tuple[bytes, int]:
    """Whole lines of ``width`` numbers with single blanks between them, and how many there are."""
    if not (block.endswith(b"\n") and _is_plain(block, width)):
        block = _tidied(block)
        if found := _BEFORE_DAMAGE[width].search(b"\n" + block):
            line = block[found.start() : found.start() + 60].partition(b"\n")[0].decode("latin-1")
            raise ValueError(
                f"it is truncated or damaged: the entry {line!r} does not have {width} fields "
                "that are numbers"
            )
    return block, block.count(b"\n")


def _is_plain(block: bytes, width: int) -> bool:
    """A quick test for counts as programs write them: nothing but digits, and no empty field."""
    separators = block.translate(None, b"0123456789")
    if separators != (b" " * (width - 1) + b"\n") * (len(separators) // width):
        return False
    between = np.frombuffer(block, np.uint8) < ord("0")
    return not (between[0] or (between[1:] & between[:-1]).any())


def _tidied(block: bytes) -> bytes:
    """Without empty lines, spare blanks or plus signs, and with one newline after each line."""
    block = b"\n" + block.translate(bytes.maketrans(b"\t\r", b" \n")) + b"\n"
    for old, new in (b"  ", b" "), (b" \n", b"\n"), (b"\n ", b"\n"), (b"\n\n", b"\n"):
        while old in block:
            block = block.replace(old, new)
    if b" +" in block or b"\n+" in block:
        block = re.sub(rb"(?<=\s)\+(?=[\d.])", b"", block)
    return block[1:]
