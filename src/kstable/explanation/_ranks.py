"""Rank sums, means and counts for each cluster and column, of a block of numbers."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._in_place import is_in_chunks

_BLOCK = 2**17  # values that are ranked together
_COLUMN_BITS = 12  # a block has up to 2**12 columns
_PLACE_BITS = 32 - _COLUMN_BITS  # what a key of 64 bits has left beside a float32 and its column
FETCHED = 2**24  # values that are brought into memory together


class Block(NamedTuple):
    """Some columns of a table, by their cells that are not 0, one column after another."""

    n: int
    d: int
    columns: HostArray
    rows: HostArray
    values: HostArray


def blocks_of(X: Array) -> Iterator[Block]:
    n, d = X.shape
    if is_in_chunks(X):  # a rank needs its whole column, so a few columns are fetched at a time
        step = max(1, FETCHED // n)
        for first in range(0, d, step):
            yield from blocks_of(to_host(X[:, first : first + step]))
        return
    sparse = is_sparse(X)
    X = X.tocsc() if sparse else X
    first = 0
    while first < d:
        stop = (
            np.searchsorted(X.indptr, X.indptr[first] + _BLOCK) if sparse else first + _BLOCK // n
        )
        stop = min(max(stop, first + 1), first + 2**_COLUMN_BITS, d)
        if sparse:
            span = slice(*X.indptr[[first, stop]])
            counts = np.diff(X.indptr[first : stop + 1])
            cells = np.repeat(np.arange(stop - first), counts), X.indices[span], X.data[span]
        else:
            columns, rows = np.nonzero(block := X[:, first:stop].T)
            cells = columns, rows, block[columns, rows]
        yield Block(n, stop - first, *cells)
        first = stop


def _by_column_and_value(columns: HostArray, values: HostArray) -> HostArray:
    """The order of the cells. Sorting packed keys takes a fraction of the time of `argsort`."""
    if values.dtype != np.float32 or values.size > 2**_PLACE_BITS:
        order = values.argsort()
        return order[columns[order].astype(np.uint16).argsort(kind="stable")]  # a radix sort
    bits = values.view(np.int32)
    # With the sign bit flipped, and all bits if it was set, floats are in the order of their bits.
    ascending = (bits ^ (bits >> 31 | np.int32(-(2**31)))).view(np.uint32)
    keys = (columns.astype(np.uint64) << 32 | ascending) << _PLACE_BITS
    keys |= np.arange(values.size, dtype=np.uint64)
    keys.sort()
    return np.asarray(keys & 2**_PLACE_BITS - 1, np.int64)


class Ranked:
    """The mid-ranks of the values that are not 0. All of a column's zeros share one rank."""

    def __init__(self, block: Block) -> None:
        n, d, columns, rows, values = block
        gaps = values != values
        self.width = d
        self._gaps = (columns[gaps], rows[gaps])
        if (left_out := gaps | (values == 0)).any():
            columns, rows, values = (part[~left_out] for part in (columns, rows, values))
        order = _by_column_and_value(columns, values)
        self._cells = (columns, rows[order])
        self._values = (values := values[order])
        counts = np.bincount(columns, minlength=d)
        zeros = n - counts - np.bincount(self._gaps[0], minlength=d)
        self._zero_rank = np.bincount(columns[values < 0], minlength=d) + (zeros + 1) / 2
        new = np.ones(values.size + 1, np.bool_)
        new[1:-1] = (values[1:] != values[:-1]) | (columns[1:] != columns[:-1])
        ends = np.flatnonzero(new)  # of the runs of equal values
        owners = columns[ends[:-1]]
        below = zeros[owners] * (values[ends[:-1]] > 0) - (counts.cumsum() - counts)[owners]
        self._ranks = np.repeat((ends[:-1] + ends[1:] + 1) / 2 + below, np.diff(ends))

    def tallies(self, codes: HostArray, sizes: HostArray) -> HostArray:
        """(4, k, d): how many values there are, their rank sum, their sum, and those not 0."""
        k = sizes.size
        cells, gaps = (
            codes[rows] * self.width + columns for columns, rows in (self._cells, self._gaps)
        )
        count = partial(np.bincount, minlength=k * self.width)
        there = sizes.repeat(self.width) - count(gaps)
        nonzero = count(cells)
        ranks = count(cells, self._ranks) + (there - nonzero) * np.tile(self._zero_rank, k)
        return np.stack([there, ranks, count(cells, self._values), nonzero]).reshape(4, k, -1)
