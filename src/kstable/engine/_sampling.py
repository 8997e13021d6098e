"""Sampled fits: centres from samples that grow while that pays, and then labels for all rows.

The mean of m rows adds about 1 / m to its cluster's inertia. So a sample is iterated on only until
an update gains a part of that, and samples stop growing once it is small.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kstable.backend import Array, Data, HostArray, is_sparse, to_host
from kstable.backend._storage import storage_of
from kstable.backend._tolerances import SUM_TOLERANCE
from kstable.engine._batch import Batch, as_centers_of_the_metric
from kstable.engine._engine import Engine
from kstable.engine._opening import small_engine
from kstable.engine._plans import Plan, Run
from kstable.engine._progress import Progress
from kstable.engine._starts import PlusPlus, RandomRows
from kstable.engine._swaps import swapped

_ONLY = np.array([0])  # the one run of a batch
_FIRST_ROWS = 24  # for each cluster, at least
_LAST_ROWS = 512  # which leave about a five-hundredth of the inertia
_GROWTH = 4
_FEWEST_ROWS = 2048  # fewer take no less time
_MOST_CELLS = 2**26  # of a sample, unless the first one needs more
_GAIN_OF_NOISE = 1 / 8  # an update that gains less than this share of a sample's noise is its last
_LEAST_GAIN = 4e-4  # and so is one that gains less than this share of the inertia
_OVERSHOOT = 1.7  # times the way to the means; it halves the iterations
_SEEDED_CLUSTERS = 32  # beyond these, k-means++ costs more than the swaps that stand in for it
_SWAP_TRIALS = 3, 10  # the fewest and the most
_SWAP_PAIRS = 2**22  # of rows and centres in a pass, times the trials
_CHEAP_PRODUCTS = 2**22  # in a pass, up to which swaps add only milliseconds to k-means++
_DEAR_PRODUCTS = 2**32  # in a pass, beyond which swaps and the last small gains cost too much
_SWAP_ITERATIONS = 3


class _Sample(NamedTuple):
    """Rows in an order in which each beginning is a sample too."""

    numbers: HostArray
    weights: HostArray | None
    priorities: HostArray | None


def sampled_run(engine: Engine, plan: Plan) -> Run:
    """The best of the plan's runs, with every row at its nearest centre."""
    best = None
    for number in range(plan.n_runs):
        run = _run(engine, plan, number)
        if best is None or run.inertia < best.inertia * (1 - SUM_TOLERANCE):
            best = run
        engine.progress.finish(1)
    assert best is not None
    return best


def _run(engine: Engine, plan: Plan, number: int) -> Run:
    assert plan.sampling is not None
    data = engine.data
    stream = plan.sampling(number)
    weights = None if plan.weights is None else plan.weights(0)
    n = data.n if weights is None else int(np.count_nonzero(weights))
    X = engine.table.values
    sizes = _sizes(n, plan.k, max(1, X.nnz // data.n) if is_sparse(X) else data.d)
    drawn = [size for size in sizes if size < n]
    sample = _drawn(data.n, max(drawn, default=0), weights, stream)
    # Rows that are elsewhere take a pass to fetch, so they are fetched once.
    fetched = engine.rows(sample.numbers) if drawn and data.remote_labels else None

    centers = None
    n_iter = 0
    for size in drawn:
        engine.progress.show(f"a sample of {size} rows")
        with _loaded(engine, sample, size, fetched) as (small, shares):
            batch = Batch(small, 1, plan.k, shares)
            start = (
                _start(batch, plan, number, stream) if centers is None else batch.data.pack(centers)
            )
            found, made = _iterated(batch, start, plan, n)
            centers = batch.data.unpack(found)
            n_iter += made

    if len(drawn) == len(sizes):
        assert centers is not None
        run = _labelled(data, data.pack(centers), weights, number, n_iter)
        if run.filled == plan.k:
            return run
    # The last sample is the table itself, or it had too few different rows.
    batch = Batch(data, 1, plan.k, None if weights is None else weights[None])
    start = _start(batch, plan, number, stream) if centers is None else data.pack(centers)
    found, made = _iterated(batch, start, plan, n)
    totals = batch.runs.assign(found, _ONLY)
    return Run(
        number=number,
        inertia=float(batch.inertia(found)[0]),
        n_iter=n_iter + made,
        converged=bool(data.xp.all(batch.centers(totals) == found)),
        labels=batch.runs.labels(_ONLY)[0, :],
        centers=found[0, ...],
        filled=int(np.count_nonzero(to_host(totals.weights))),
    )


def _sizes(n: int, k: int, row_cells: int) -> list[int]:
    """The samples' sizes. One of over half of the rows is all of them."""
    fewest = max(_FEWEST_ROWS, _FIRST_ROWS * k)
    last = max(fewest, min(_LAST_ROWS * k, _MOST_CELLS // row_cells))
    sizes = [n if 2 * last > n else last]
    while sizes[0] // _GROWTH >= fewest:
        sizes.insert(0, sizes[0] // _GROWTH)
    return sizes


def _drawn(n: int, size: int, weights: HostArray | None, stream: Generator) -> _Sample:
    """With weights it is a priority sample (Duffield et al. 2007), which keeps heavy rows."""
    if weights is None:
        return _Sample(numbers=stream.choice(n, size, replace=False), weights=None, priorities=None)
    priorities = weights / (1 - stream.random(n))
    order = np.argsort(-priorities, kind="stable")[: size + 1]
    return _Sample(
        numbers=order[:size], weights=weights[order[:size]], priorities=priorities[order]
    )


@contextmanager
def _loaded(
    engine: Engine, sample: _Sample, size: int, fetched: HostArray | None
) -> Iterator[tuple[Data, HostArray | None]]:
    """The sample's first rows in the table's order, and the (1, size) weights they stand for."""
    order = np.argsort(sample.numbers[:size])
    rows = engine.rows(sample.numbers[order]) if fetched is None else fetched[order]
    weights = None
    if sample.weights is not None and sample.priorities is not None:
        weights = np.maximum(sample.weights[order], sample.priorities[size])[None]
        weights /= weights.max()
    with small_engine(engine, rows) as small:
        yield small.data, weights


def _start(batch: Batch, plan: Plan, number: int, stream: Generator) -> Array:
    """The plan's start, and after k-means++ a few swaps if those are cheap.

    With many clusters, random rows take the place of k-means++, and the swaps may cost more.
    """
    weights = None if batch.weights is None else to_host(batch.weights)
    numbers = range(number, number + 1)
    silent = Progress.silent()
    if not isinstance(plan.starts, PlusPlus) or plan.k == 1:
        return plan.starts(batch.data, plan.k, numbers, weights, silent)
    is_seeded = plan.k <= _SEEDED_CLUSTERS
    starts = plan.starts if is_seeded else RandomRows(plan.starts.streams)
    centers = starts(batch.data, plan.k, numbers, weights, silent)
    pairs = batch.data.n * plan.k
    if pairs * batch.data.d > (_CHEAP_PRODUCTS if is_seeded else _DEAR_PRODUCTS):
        return centers
    fewest, most = _SWAP_TRIALS
    trials = fewest if is_seeded else int(np.clip(_SWAP_PAIRS // pairs, fewest, most))
    return swapped(batch, centers, min(plan.max_iter, _SWAP_ITERATIONS), stream, silent, trials)


def _iterated(batch: Batch, centers: Array, plan: Plan, n: int) -> tuple[Array, int]:
    """The last means, and how many updates there were. The whole table has ``n`` rows."""
    data = batch.data
    noise = plan.k * max(1 / data.n - 1 / n, 0)
    if data.n * plan.k * data.d > _DEAR_PRODUCTS:  # then the table too counts as a mere sample
        noise = plan.k / data.n
    least_gain = max(_GAIN_OF_NOISE * noise, _LEAST_GAIN)
    inertia = None
    n_iter = 0
    while n_iter < plan.max_iter:
        n_iter += 1
        totals = batch.runs.assign(centers, _ONLY)
        if inertia is None:
            inertia = float(data.inertia(batch.runs, centers, batch.weights)[0])
        sizes = to_host(totals.weights)[0]
        updated = batch.centers(totals) if sizes.all() else batch.refill(0, centers, totals)
        steps = updated - centers
        gain = float(sizes @ to_host(data.xp.sum(steps * steps, axis=-1))[0])
        inertia -= gain
        if gain <= least_gain * inertia and (sizes.all() or not gain):
            break
        if sizes.all():
            centers = as_centers_of_the_metric(data, centers + _OVERSHOOT * steps)
        else:
            centers = updated
    return updated, n_iter


def _labelled(
    data: Data, centers: Array, weights: HostArray | None, number: int, n_iter: int
) -> Run:
    """One pass for the labels, and one for their inertia."""
    labels = data.nearest(centers)
    costs = data.distances(centers, labels)[0, :]
    if weights is not None:
        costs = costs * data.asarray(weights)
    storage = storage_of(costs)
    sizes = np.bincount(storage.operand(labels[0, :]), minlength=centers.shape[1])
    return Run(
        number=number,
        inertia=float(storage.ordered_sum(costs)) / data.metric.divisor(data.d),
        n_iter=n_iter,
        converged=False,
        labels=labels[0, :],
        centers=centers[0, ...],
        filled=int(np.count_nonzero(to_host(sizes))),
    )
