"""How much memory a file may take once it is read. docs/reference/formats.md states the limits."""

import math
from collections.abc import Sequence
from pathlib import Path

from kstable import _limits

# A file may take this many times its size on the disk, or the least allowance if that is more.
# Real tables stay far below: mostly-zero counts, gzipped and read cell by cell, reach about 2000.
_MOST_GROWTH = 4096
_LEAST_ALLOWANCE = 2**29

MOST_EMPTY_ROWS = 2**24  # of a sparse matrix; 10x's largest list of barcodes has 11 million
_BYTES_FOR_A_ROW = 200  # its name, its label, and the bounds of one run


def allowance(path: Path | None) -> int:
    """In bytes. Without a file, it is all that the process may still use."""
    spare = _limits.spare_memory()
    if path is None:
        return spare
    return min(spare, max(_LEAST_ALLOWANCE, _MOST_GROWTH * path.stat().st_size))


def too_large(what: str, path: Path | None) -> ValueError:
    most = allowance(path)
    if most < _LEAST_ALLOWANCE or most < _MOST_GROWTH * (path.stat().st_size if path else math.inf):
        return ValueError(f"{what}; this process has {_size(most)} of memory left")
    return ValueError(
        f"{what}; a file of its size on the disk may take {_size(most)} of memory, so if it is "
        "sound, save it without compression"
    )


def check_size(shape: Sequence[int], itemsize: int, path: Path | None = None) -> None:
    """Refuse what a header claims, before anything of that size is made."""
    if (size := math.prod(map(int, shape)) * itemsize) > allowance(path):
        claim = " x ".join(map(str, shape))
        raise too_large(f"it claims {claim} values, which would take {_size(size)}", path)


def check_rows(n_rows: int, n_entries: int) -> None:
    """The rows of a sparse matrix take no room in a file, but each costs memory."""
    if n_rows > n_entries + MOST_EMPTY_ROWS:
        raise ValueError(
            f"it claims {n_rows} rows, but has values for at most {n_entries} of them; "
            f"up to {MOST_EMPTY_ROWS:,} rows may be empty"
        )
    if n_rows * _BYTES_FOR_A_ROW > allowance(None):
        raise too_large(f"it claims {n_rows} rows", None)


def _size(n_bytes: int) -> str:
    if n_bytes < 2**30:
        return f"{n_bytes // 2**20} MiB"
    return f"{n_bytes / 2**30:,.1f} GiB" if n_bytes < 2**60 else f"{n_bytes // 2**30:,} GiB"
