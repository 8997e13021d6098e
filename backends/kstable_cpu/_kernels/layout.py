"""The arrays that kernels share, and the margins that make float32 screening exact.

Screening works in float32 on ``(x - origin) * scale``. The scale is a power of two that puts
every row's norm below 2**31, so squares have room above and below. Distances called lower and
upper are in these units, and truly bound the distance between the unrounded row and centre,
with 2**-21 of it to spare: far more than a tie spans. u is 2**-24, float32's rounding error.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kstable_cpu._kernels.target import LANES, PANEL, WORDS

Buffer = NDArray[Any]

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

    values: Buffer  # (n, d), exact
    source: Buffer  # (n, d): the values themselves, or an int16 copy
    gain: Buffer  # (1,), or (n,) for the copy
    own_gain: int
    offset: Buffer  # (d padded,)
    whole: bool  # it is also ``(source[i] - shift) * gain[i * own_gain]``, and that fits int16
    shift: Buffer  # (d padded,) int16; zeros unless ``whole``
    blur: np.float32  # the copy of row i lies within blur * gain[i] of the row
    gamma: np.float32  # see `panel.score`
    tie: float  # 1 + the tie tolerance


class Centers(NamedTuple):
    """Each run's centres. Arrays are float32 unless it is said, and padded to whole vectors."""

    exact: Buffer  # (B, k, d) float64, unpadded
    screened: Buffer  # (B, k, d)
    floor: Buffer  # (B, k): (1 - gamma) |c|²
    margin: Buffer  # (B, k): 2 gamma |c|²
    drift: Buffer  # (B, k): at least the length of its path so far
    reach: Buffer  # (B, k): its path, plus the longest step of the others at each iteration
    whole: Buffer  # (B, k, d) int16: multiples of the centre's step; empty without groups
    rounding: Buffer  # (B, 3, k): that step, that point's |c|², and how far it is from the centre
    group_drift: Buffer  # (B, groups): the longest step of its centres at each iteration, added up
    grouping: int  # centre j is in group ``j >> grouping``; groups have 1 centre, or 4 or more
    fresh: Buffer  # (B,) bool: the bounds are void, so look at every row
    origin: Buffer  # (d,) float64
    scale: float


class State(NamedTuple):
    """Each run's labels and bounds.

    A bound is stored against the drift at the time, so a row that is skipped needs no write.
    """

    labels: Buffer  # (B, n padded)
    keys: Buffer  # (B, n padded): the row cannot move while its centre's reach is below this
    upper: Buffer  # (B, n): to its own centre, less that centre's drift
    lower: Buffer  # (B, n, groups padded): to its centres but the row's own, plus its drift
    moves: Buffer  # (B, n padded, 2): from each chunk's start, a moved row and its old label
    n_moves: Buffer  # (B, chunks)
    n_distances: Buffer  # (B, chunks): how many were computed, over all iterations
    chunk: int  # rows in a task
    most_open: int  # with more groups than this left open, a row joins a panel


class RowGroup(NamedTuple):
    """Some rows and a list of centres: first each row's own, and then each row's rivals.

    A row's rivals are padded with its own centre to a multiple of four.
    """

    rows: Buffer  # (GROUP_ROWS, d padded) int16
    rounding: Buffer  # (3, GROUP_ROWS): as for the centres
    lowest: Buffer  # (GROUP_ROWS,): a bound below the centres that are not listed
    centers: Buffer  # the list
    starts: Buffer  # (GROUP_ROWS + 1,): where each row's rivals begin in it
    owners: Buffer  # the row of each four entries
    ranges: Buffer  # (3, entries): in the end, bounds on each distance


class Scratch(NamedTuple):
    """One thread's working space. Rows are numbered from the start of their chunk."""

    before: Buffer  # the chunk's labels as the pass found them
    todo: Buffer  # rows whose key failed
    full_scan: Buffer  # rows to be scored against every centre
    tile: Buffer  # (BLOCK, LANES): rows, on their way into the panel
    panel: Buffer  # (BLOCK, PANEL): a column in each row of the array
    scores: Buffer  # (k, PANEL)
    lanes: Buffer  # (4, PANEL): a figure for each row of the panel
    labels: Buffer  # (PANEL,)
    row_group: RowGroup
    shortlist: Buffer  # centres that only float64 can tell apart
    exact: Buffer  # their float64 distances


BLUR, NORM, UPPER, KEY = range(4)  # the rows of Scratch.lanes
LOW, HIGH = range(2)  # of RowGroup.ranges
STEP, SQUARE, MOVED = range(3)  # of each rounding


def padded(size: int, multiple: int) -> int:
    return -(-size // multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Buffer:
    """Zeros that start on a cache line, and share none with another array."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, dtype=np.uint8)
    start = -raw.ctypes.data % 64
    return np.ndarray(shape, dtype, raw[start : start + size])


def plain(array: Buffer, dtype: Any) -> Buffer:
    """``array`` in the one layout that kernels are compiled for: contiguous and writable."""
    return np.require(array, dtype, ["C", "W"])


def count_groups(k: int, grouping: int | None) -> int:
    """A row's lower bounds, with their padding. None stands for no groups."""
    return 0 if grouping is None else padded(-(-k >> grouping), LANES)


def new_centers(
    n_runs: int, k: int, origin: Buffer, scale: float, grouping: int | None = None
) -> Centers:
    d, width = origin.size, padded(k, LANES)
    floor, margin, drift, reach = aligned_zeros((4, n_runs, width), np.float32)
    rounded = 0 if grouping is None else k
    return Centers(
        np.full((n_runs, k, d), np.nan),
        aligned_zeros((n_runs, padded(k, 4), padded(d, LANES)), np.float32),
        *(floor, margin, drift, reach),
        aligned_zeros((n_runs, rounded, padded(d, WORDS)), np.int16),
        np.zeros((n_runs, 3, rounded), np.float32),
        np.zeros((n_runs, count_groups(k, grouping)), np.float32),
        grouping or 0,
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
