"""The arrays that the dense kernels share, in the units of `margins`."""

from typing import NamedTuple

import numpy as np

from kstable_cpu._toolchain.signatures import (
    AnyTable,
    Doubles1,
    Doubles2,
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

WORD = 64
"""Rows tested by one comparison. Chunks and row arrays are padded to a multiple of it."""
BLOCK = 64
"""Columns of a panel that are in the first-level cache at once."""
GROUP_ROWS = 8
"""Rows that meet their rival centres together."""


class Rows(NamedTuple):
    """The table. A screened row is ``source[i] * gain[i * row_gains] + offset``."""

    values: AnyTable  # (n, d), exact
    source: AnyTable  # (n, d): the values themselves, or an int16 copy
    gain: Doubles1  # (1,), or (n,) for the copy. It is a float32 if the source's values are
    row_gains: int  # 1 if each row has a gain, and 0 if they share one
    offset: Doubles1  # (d padded,)
    narrow_offset: Floats1  # the same, for such a source
    whole: bool  # it is also ``(source[i] - shift) * gain[i * row_gains]``, and that fits int16
    shift: Shorts1  # (d padded,); zeros unless ``whole``
    blur: np.float32  # the copy of row i lies within blur * gain[i] of the row
    gamma: np.float32  # see `panel.score`
    tie: float  # 1 + the tie tolerance
    rowwise_up_to: int  # so many centres are scored without transposing the rows


class Centers(NamedTuple):
    """Each run's centres. Arrays are padded to whole vectors."""

    exact: Doubles3  # (B, k, d), unpadded
    screened: Floats3  # (B, k, d)
    floor: Floats2  # (B, k): (1 - gamma) |c|²
    margin: Floats2  # (B, k): 2 gamma |c|²
    drift: Floats2  # (B, k): at least the length of its path so far
    steps: Doubles2  # (B, k), unpadded: the length of its last step; NaN for the first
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
