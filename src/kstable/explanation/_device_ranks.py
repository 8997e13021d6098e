"""The tallies of `_ranks`, for a dense table on a device. Only they come to the host.

`_ranks` lists the values that are not 0 and counts them into bins, which the array API cannot do.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from kstable.backend import Array, HostArray, on_device_of, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import floats, is_nan, taken, without_gaps
from kstable.explanation._clusters import Clusters

_BLOCK = 2**22  # values that are ranked together


def device_tallies(
    X: Array, several: Sequence[Clusters], genotypes: bool
) -> Iterator[list[HostArray]]:
    """For each block of columns and each labeling, (4, k, columns) as `Ranked.tallies` has them."""
    xp = namespace(X)
    n, d = X.shape
    step = max(1, _BLOCK // n)
    for first in range(0, d, step):
        with on_device_of(X):
            columns = floats(X[:, first : min(first + step, d)]).T
            if genotypes:
                columns = xp.where((columns >= 0) & (columns <= 2), columns, np.nan)
            there = ~is_nan(columns)
            values = without_gaps(columns)
            ranks = xp.where(there, _mid_ranks(without_gaps(columns, np.inf)), 0.0)
            terms = xp.stack([floats(there), ranks, values, floats(values != 0)])
            tallies = [_by_cluster(terms, clusters) for clusters in several]
        yield tallies


def _mid_ranks(lines: Array) -> Array:
    """Each value's rank in its line, from 1. Equal values share the mean of their ranks."""
    xp = namespace(lines)
    n_lines, n = lines.shape
    order = xp.argsort(lines, axis=1)
    ordered = xp.take_along_axis(lines, order, axis=1)
    opening = xp.ones_like(ordered[:, :1], dtype=xp.bool)
    # Along all the lines, laid end to end: where each run of equal values starts and stops.
    is_start = xp.reshape(xp.concat([opening, ordered[:, 1:] != ordered[:, :-1]], axis=1), (-1,))
    starts = xp.nonzero(is_start)[0]
    stops = xp.concat([starts[1:], xp.full_like(starts[:1], n_lines * n)])
    run_ranks = floats(2 * (starts % n) + (stops - starts) + 1) / 2
    runs = xp.cumulative_sum(xp.astype(is_start, starts.dtype)) - 1
    ranks = xp.reshape(xp.take(run_ranks, runs), (n_lines, n))
    return xp.take_along_axis(ranks, xp.argsort(order, axis=1), axis=1)


def _by_cluster(terms: Array, clusters: Clusters) -> HostArray:
    """From (4, columns, n) to (4, k, columns)."""
    xp = namespace(terms)
    grouped = taken(terms, np.argsort(clusters.codes, kind="stable"), axis=2)
    edges = [0, *clusters.sizes.cumsum().tolist()]
    sums = [xp.sum(grouped[..., first:stop], axis=2) for first, stop in pairwise(edges)]
    return to_host(xp.stack(sums, axis=1)).astype(np.float64)
