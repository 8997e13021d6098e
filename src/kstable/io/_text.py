"""Text files: their compression, their encoding and their lines."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from kstable.io._budget import allowance, too_large
from kstable.io._request import Request, option

LONGEST_LINE = 2**27
_LONG_LINE = 2**18  # characters, from which on a line's fields are counted
# Memory, in bytes: for each character that is kept in cells of text, as float64 or as genotypes,
AS_CELLS = 24
AS_NUMBERS = 8
AS_CALLS = 1
# and for each line and each column, whose names and places are Python objects.
_FOR_A_LINE = 200
_FOR_A_COLUMN = 1000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_BGZF_START = b"\x1f\x8b\x08\x04"
_BGZF_END = bytes.fromhex("424302001b0003000000000000000000")


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        head = file.read(len(_BGZF_END))
        if head.startswith(_BGZF_START) and head[12:14] == b"BC" and len(head) == len(_BGZF_END):
            file.seek(-len(_BGZF_END), io.SEEK_END)
            if file.read() != _BGZF_END:
                raise ValueError("it is truncated: bgzip's end marker is not there")
    opener: Callable[..., Any] = gzip.open if head.startswith(b"\x1f\x8b") else open
    try:
        with opener(path, "rb") as file:
            yield file
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"it is truncated or damaged: {error}") from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """For errors in one file of a set."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def encoding_of(request: Request) -> str:
    if request.encoding is not None:
        try:
            "".encode(request.encoding)
            return codecs.lookup(request.encoding).name
        except LookupError:
            raise ValueError(f"there is no encoding {request.encoding!r}") from None
    with unpacked(request.path) as file:
        head = file.read(4096)
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def lines(request: Request, cost: float = AS_CELLS) -> Generator[str, None, None]:
    """Each line, ended by a newline whatever the file has. Only the last one may lack it.

    ``cost`` is the memory that the reader keeps for each character, in bytes.
    """
    encoding = encoding_of(request)
    guessing = encoding == "utf-8" and request.encoding is None
    allowed = left = float(allowance(request.path))
    longest = min(LONGEST_LINE, max(int(allowed) // AS_CELLS, _LONG_LINE))
    with unpacked(request.path) as file:
        text = io.TextIOWrapper(file, encoding, "surrogateescape" if guessing else "strict")
        try:
            for number, line in enumerate(iter(partial(text.readline, longest), ""), 1):
                if "\0" in line:
                    raise ValueError(f"line {number} is not text of a known format")
                if len(line) >= _LONG_LINE:
                    _check_long_line(line, number, longest, allowed, request.path)
                left -= cost * len(line) + _FOR_A_LINE
                if left < 0:
                    raise too_large("it is too large to be read as text", request.path)
                if guessing and not line.isascii():
                    line = _mended(line, number, request)
                yield line.removeprefix("\ufeff").removesuffix("\x1a")
        except UnicodeError as error:
            hint = option("encoding")
            raise ValueError(f"it is cut short, or not {encoding}: {error}; set {hint}") from None


def _check_long_line(line: str, number: int, longest: int, allowed: float, path: Path) -> None:
    if len(line) == LONGEST_LINE:
        raise ValueError(f"line {number} is longer than {LONGEST_LINE // 2**20} MiB")
    n_fields = max(map(line.count, "\t;,| "))
    if len(line) == longest or n_fields * _FOR_A_COLUMN > allowed:
        raise too_large(f"line {number} is too long", path)


def head_of(request: Request) -> list[str]:
    """Enough lines to tell a format by."""
    head = []
    size = 0
    with closing(lines(replace(request, notes=[]))) as text:
        for line in text:
            head.append(line)
            if (size := size + len(line)) > 2**17 and len(head) > 5:
                break
    return head


def _mended(line: str, number: int, request: Request) -> str:
    """The bytes that are not UTF-8, in the code page that is the likeliest."""
    mended = line.translate(_STRAY_BYTES)
    if mended != line and not any("Windows-1252" in note for note in request.notes):
        request.notes.append(
            f"Line {number} is not UTF-8, and was read as Windows-1252; if names look wrong, "
            f"set {option('encoding')}."
        )
    return mended
