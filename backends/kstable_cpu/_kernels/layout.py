"""The arrays that kernels share, and the margins that make float32 screening exact.

Screening works in float32 on ``(x - origin) * scale``. The scale is a power of two that puts
every row's norm below 2**31, so squares have room above and below. Distances called lower and
upper are in these units, and truly bound the distance between the unrounded row and centre,
with 2**-21 of it to spare: far more than a tie spans. u is 2**-24, float32's rounding error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kstable_cpu._native.signatures import (
    AnyTable,
    Buffer,
    Doubles1,
    Doubles3,
    Flags1,
    Floats1,
    Floats2,
    Floats3,
    Ints1,
    Ints2,
    Ints3,
    Longs2,
    Shorts1,
    Shorts2,
    Shorts3,
)
from kstable_cpu._native.target import LANES, PANEL, WORDS

WORD = 64
"""Rows tested by one comparison. Chunks and row arrays are padded to a multiple of it."""
BLOCK = 64
"""Columns of a panel that are in the first-level cache at once."""
GROUP_ROWS = 8
"""Rows that meet their rival centres together."""

UP = np.float32(1 + 2.0**-20)
DOWN = np.float32(1 - 2.0**-20)
"""Each covers 8 roundings of the number that it multiplies, and leaves the 2**-21 to spare."""
NUDGE = np.float32(2.0**-22)
"""Covers two roundings of a sum, relative to the size of its terms."""
TINY = np.float32(2.0**-100)
"""Covers underflow in a squared distance."""
ZERO = np.float32(0)
INFINITY = np.float32(np.inf)


class Rows(NamedTuple):
    """The table. A screened row is ``source[i] * gain[i * own_gain] + offset``."""

    values: AnyTable  # (n, d), exact
    source: AnyTable  # (n, d): the values themselves, or an int16 copy
    gain: Doubles1  # (1,), or (n,) for the copy. It is a float32 if the source's values are
    own_gain: int
    offset: Doubles1  # (d padded,)
    narrow_offset: Floats1  # the same, for such a source
    whole: bool  # it is also ``(source[i] - shift) * gain[i * own_gain]``, and that fits int16
    shift: Shorts1  # (d padded,); zeros unless ``whole``
    blur: np.float32  # the copy of row i lies within blur * gain[i] of the row
    gamma: np.float32  # see `panel.score`
    tie: float  # 1 + the tie tolerance


class Centers(NamedTuple):
    """Each run's centres. Arrays are padded to whole vectors."""

    exact: Doubles3  # (B, k, d), unpadded
    screened: Floats3  # (B, k, d)
    floor: Floats2  # (B, k): (1 - gamma) |c|²
    margin: Floats2  # (B, k): 2 gamma |c|²
    drift: Floats2  # (B, k): at least the length of its path so far
    reach: Floats2  # (B, k): its path, plus the longest step of the others at each iteration
    whole: Shorts3  # (B, k, d): multiples of the centre's step; for Elkan's bounds only
    rounding: Floats3  # (B, 3, k): that step, that point's |c|², and how far it is from the centre
    group_drift: Floats2  # (B, groups): the longest step of its centres at each iteration, added up
    group_size: int  # centres that share a lower bound; 0 if a row has only its key
    groups: Ints2  # (B, k): each centre's
    members: Ints2  # (B, k padded to whole groups): the centres group by group, and then -1
    fresh: Flags1  # (B,): the bounds are void, so look at every row
    origin: Doubles1  # (d,)
    scale: float


class State(NamedTuple):
    """Each run's labels and bounds.

    A bound is stored against the drift at the time, so a row that is skipped needs no write.
    """

    labels: Ints2  # (B, n padded)
    keys: Floats2  # (B, n padded): the row cannot move while its centre's reach is below this
    upper: Floats2  # (B, n): to its own centre, less that centre's drift
    lower: Floats3  # (B, n, groups padded): to its centres but the row's own, plus its drift
    moves: Ints3  # (B, n padded, 2): from each chunk's start, a moved row and its old label
    n_moves: Longs2  # (B, chunks)
    n_distances: Longs2  # (B, chunks): how many were computed, over all iterations
    chunk: int  # rows in a task
    most_open: int  # with more groups than this left open, a row takes a dearer step first


class RowGroup(NamedTuple):
    """Some rows and a list of centres: first each row's own, and then each row's rivals.

    A row's rivals are padded with its own centre to a multiple of four.
    """

    rows: Shorts2  # (GROUP_ROWS, d padded)
    rounding: Floats2  # (3, GROUP_ROWS): as for the centres
    lowest: Floats1  # (GROUP_ROWS,): a bound below the centres that are not listed
    centers: Ints1  # the list
    starts: Ints1  # (GROUP_ROWS + 1,): where each row's rivals begin in it
    owners: Ints1  # the row of each four entries
    ranges: Floats2  # (3, entries): in the end, bounds on each distance


class Scratch(NamedTuple):
    """One thread's working space. Rows are numbered from the start of their chunk."""

    before: Ints1  # the chunk's labels as the pass found them
    todo: Ints1  # rows whose key failed
    full_scan: Ints1  # rows to be scored against every centre
    tile: Floats2  # (BLOCK, LANES): rows, on their way into the panel
    panel: Floats2  # (BLOCK, PANEL): a column in each row of the array
    scores: Floats2  # (k, PANEL)
    lanes: Floats2  # (4, PANEL): a figure for each row of the panel
    labels: Ints1  # (PANEL,)
    row_group: RowGroup
    shortlist: Ints1  # centres that only float64 can tell apart
    exact: Doubles1  # their float64 distances


BLUR, NORM, UPPER, KEY = range(4)  # the rows of Scratch.lanes
LOW, HIGH = range(2)  # of RowGroup.ranges
STEP, SQUARE, MOVED = range(3)  # of each rounding


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Buffer:
    """Zeros that start on a cache line, and share none with another array."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, dtype=np.uint8)
    start = -raw.__array_interface__["data"][0] % 64
    return np.ndarray(shape, dtype, raw[start : start + size])


def plain(array: Buffer, dtype: Any) -> Buffer:
    """``array`` in the one layout that kernels are compiled for: contiguous and aligned."""
    return np.require(array, dtype, ["C", "A"])


def count_groups(k: int, group_size: int) -> int:
    """A row's lower bounds, with their padding."""
    return group_size and padded(-(-k // group_size), LANES)


def new_centers(n_runs: int, k: int, origin: Buffer, scale: float, group_size: int = 0) -> Centers:
    d, width, size = origin.size, padded(k, LANES), max(group_size, 1)
    floor, margin, drift, reach = aligned_zeros((4, n_runs, width), np.float32)
    rounded = k if group_size == 1 else 0
    members = np.full((n_runs, padded(k, size)), -1, np.int32)
    members[:, :k] = np.arange(k)
    return Centers(
        np.full((n_runs, k, d), np.nan),
        aligned_zeros((n_runs, padded(k, 4), padded(d, 32)), np.float32),
        *(floor, margin, drift, reach),
        aligned_zeros((n_runs, rounded, padded(d, WORDS)), np.int16),
        np.zeros((n_runs, 3, rounded), np.float32),
        np.zeros((n_runs, count_groups(k, group_size)), np.float32),
        *(group_size, members[:, :k] // size, members),
        np.ones(n_runs, dtype=np.bool_),
        origin,
        scale,
    )


def new_scratch(chunk: int, k: int, d: int) -> Scratch:
    width = padded(k, LANES)
    before, todo, full_scan = aligned_zeros((3, chunk + 3 * WORD), np.int32)
    return Scratch(
        *(before, todo, full_scan),
        aligned_zeros((BLOCK, LANES), np.float32),
        aligned_zeros((BLOCK, PANEL), np.float32),
        aligned_zeros((width, PANEL), np.float32),
        aligned_zeros((4, PANEL), np.float32),
        aligned_zeros((PANEL,), np.int32),
        _new_row_group(width, d),
        aligned_zeros((width + 1,), np.int32),
        aligned_zeros((width,), np.float64),
    )


def _new_row_group(k: int, d: int) -> RowGroup:
    entries = GROUP_ROWS * (k + 4)
    return RowGroup(
        aligned_zeros((GROUP_ROWS, padded(d, WORDS)), np.int16),
        aligned_zeros((3, GROUP_ROWS), np.float32),
        aligned_zeros((GROUP_ROWS,), np.float32),
        aligned_zeros((entries,), np.int32),
        aligned_zeros((GROUP_ROWS + 1,), np.int32) + GROUP_ROWS,
        aligned_zeros((entries // 4,), np.int32),
        aligned_zeros((3, entries), np.float32),
    )
