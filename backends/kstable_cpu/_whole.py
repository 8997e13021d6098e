"""Whole runs in one call, for a table that is small enough to stay in the cache."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from kstable.backend import Ending, WholeRuns, tie_tolerance
from kstable_cpu import _rows
from kstable_cpu._kernels import whole
from kstable_cpu._kernels.layout import TINY, aligned_zeros, padded, plain
from kstable_cpu._kernels.resident import BLOCK, MOST_CLUSTERS, Resident, Work
from kstable_cpu._kernels.sums import Ledger
from kstable_cpu._kernels.whole import CONVERGED, N_ITER, Ends, Orders
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._table import CpuTable

MOST_CELLS = 2**20
_ALONE = 2**21  # cells times centres, up to which one run is not worth sharing among threads
_SORTED_FROM, _GRAM_FROM = 100, 20  # runs
_MOST_TRIALS = 8


class WholeRunner:
    def __init__(self, data: CpuTable) -> None:
        self._data, self._spare = data, dict[tuple[int, int, bool], Work]()

    def suits(self, k: int, n_runs: int) -> bool:
        data, cells = self._data, self._data.n * self._data.d
        if k > MOST_CLUSTERS or cells > MOST_CELLS:
            return False
        return cells * k <= _ALONE or (
            n_runs >= data.threads.size and (k * data.d <= 2048 or self._wide)
        )

    @property
    def _wide(self) -> bool:
        return self._data.d >= 64 and self._data.n <= min(2 * self._data.d, 1024)

    @cached_property
    def _plain(self) -> Resident:
        data, (origin, scale) = self._data, self._data.frame
        # As in `panel.gamma`, with one level of sums.
        gamma, order = np.float32((2 * data.d + 20) * 2.0**-24), np.arange(data.n, dtype=np.int32)
        values = _rows.widened(data.values)
        return Resident(
            values, order, np.empty((0, 0)), origin, scale, gamma, TINY, tie_tolerance(data.d)
        )

    @cached_property
    def _sorted(self) -> Resident:
        return self._plain._replace(order=kd_order(self._plain.values))

    @cached_property
    def _with_gram(self) -> Resident:
        table, n = self._plain, self._data.n
        shifted, gram = (
            (table.values - table.origin) * table.scale,
            aligned_zeros((n, padded(n, BLOCK)), np.float64),
        )
        gram[:, :n] = shifted @ shifted.T
        gram[:, n:] = gram[:, n - 1 : n]
        # Products take 2**-53 of n such squares at each of up to 2**16 moves. The other term is
        # for the rounding of centres, which follows the rows' lengths before the shift.
        largest = gram.diagonal().max()
        lengths = self._data.largest * table.scale * self._data.d**0.5
        slack = 2.0**-26 * largest + 2.0**-44 * largest**0.5 * lengths + float(TINY)
        return table._replace(gram=gram, gamma=np.float32(2.0**-19), slack=np.float32(slack))

    def _table(self, requests: Sequence[WholeRuns], n_runs: int, weights: Buffer) -> Resident:
        counts = (
            weights.sum(axis=1).max() <= 2 * self._data.n and not (weights % 1).any()
            if self._wide
            else False
        )
        if counts and n_runs >= _GRAM_FROM and all(own.from_rows for own in requests):
            return self._with_gram
        pays = self._data.n >= 16 * BLOCK and (n_runs >= _SORTED_FROM or "_sorted" in vars(self))
        return self._sorted if pays else self._plain

    def run(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        data, (n, d), k = self._data, (self._data.n, self._data.d), max(own.k for own in requests)
        edges = accumulate((own.owners.size for own in requests), initial=0)
        spans = [slice(first, stop) for first, stop in pairwise(edges)]
        n_runs = spans[-1].stop
        orders = _orders(requests, spans, n, k)
        ends = Ends(
            np.empty((n_runs, k, d)),
            np.empty((n_runs, n), np.int32),
            np.empty((n_runs, n)),
            np.zeros((n_runs, 2), np.int64),
        )
        for own, span in zip(requests, spans, strict=True):
            if own.centers is not None:
                ends.centers[span, : own.k] = own.centers
        table = self._table(requests, n_runs, orders.weights)
        cycles = n_runs * n * (100 + 8 * d + k * (d + 8))
        data.threads.run(
            whole.run,
            n_runs,
            cycles,
            table,
            orders,
            ends,
            scratch=lambda thread: self._work(thread, k, table),
        )
        (n_iter, converged), found = ends.figures.T[[N_ITER, CONVERGED]], []
        ends.costs[n_iter == 0] = 0
        inertia = ends.costs.sum(axis=1)
        for own, span in zip(requests, spans, strict=True):
            weighted = own.weights is not None and not own.weights.all()
            labels = None if weighted else ends.labels[span]
            found.append(
                Ending(
                    ends.centers[span, : own.k],
                    inertia[span],
                    n_iter[span],
                    converged[span] > 0,
                    labels,
                )
            )
        return found

    def _work(self, thread: int, k: int, table: Resident) -> Work:
        key = thread, padded(k, BLOCK), bool(table.gram.size)
        if key not in self._spare:
            self._spare[key] = _new_work(self._data.n, self._data.d, *key[1:])
        self._spare[key].packed[:] = -1
        return self._spare[key]


def _orders(requests: Sequence[WholeRuns], spans: list[slice], n: int, k: int) -> Orders:
    n_runs, length = (
        spans[-1].stop,
        max(0 if own.uniforms is None else own.uniforms[0].size for own in requests),
    )
    settings, tol, uniforms = (
        np.empty((n_runs, 6), np.int64),
        np.empty(n_runs),
        np.empty((n_runs, length)),
    )
    weighted, groups, count = any(own.weights is not None for own in requests), [], 0
    for own, span in zip(requests, spans, strict=True):
        trials = 0 if own.uniforms is None else own.uniforms.shape[2]
        settings[span], tol[span] = (own.k, count, -1, trials, own.max_iter, own.hartigan), own.tol
        if own.uniforms is not None:
            settings[span, whole.FIRST] = own.first
            uniforms[span, : own.uniforms[0].size] = own.uniforms.reshape(own.owners.size, -1)
        if weighted:
            groups.append(np.ones((1, n)) if own.weights is None else own.weights)
            settings[span, whole.WEIGHTS] += own.owners
            count += len(groups[-1])
    return Orders(
        settings, tol, uniforms, plain(np.concatenate(groups or [np.empty((1, 0))]), np.float64)
    )


def _new_work(n: int, d: int, k: int, gram: bool) -> Work:
    """``k`` is a multiple of any vector's lanes."""
    slots, width = padded(n + 1, BLOCK), padded(d, 8)
    blocks = slots // BLOCK, 0 if gram else d, BLOCK
    rows, places, own, labels = np.zeros((4, slots), np.int32)
    sizes, peaks = np.zeros((2, 1, k, 2))
    ledger = Ledger(
        aligned_zeros((1, k, 2, width), np.float64), sizes, peaks, np.empty((1, 0)), False
    )
    return Work(
        packed=np.empty(2, np.int64),
        rows=rows,
        slots=places,
        weights=np.zeros(slots),
        narrow=aligned_zeros(blocks, np.float32),
        wide=aligned_zeros(blocks, np.float64),
        norms=np.zeros(slots, np.float32),
        own=own,
        labels=labels,
        marks=np.zeros(-(-n // 64), np.int64),
        bounds=np.zeros((2, blocks[0])),
        ledger=ledger,
        centers=np.zeros((2, k, d)),
        sizes=np.zeros((2, k)),
        sums=np.zeros((k, width)),
        screened=np.zeros((k, width), np.float32),
        factors=np.zeros((4, k), np.float32),
        squares=np.zeros(k),
        products=aligned_zeros((k * gram, padded(n, BLOCK)), np.float64),
        scores=aligned_zeros((k, BLOCK), np.float32),
        costs=np.zeros(k),
        seeding=np.empty((2 + _MOST_TRIALS, slots)),
    )


def kd_order(X: Buffer) -> Buffer:
    """The leaves of a k-d tree, a block each. A cell is cut across its column of most variance."""
    order, firsts = np.arange(n := len(X), dtype=np.int32), np.array([0])
    X = (X - X[0])[:, np.argsort(-X[:: max(1, n // 256)].var(axis=0))[:16]]
    while (sizes := np.diff(firsts, append=n)).max() > BLOCK:
        rows, cells = X[order], np.repeat(np.arange(firsts.size), sizes)
        sums, squares = (np.add.reduceat(own, firsts) for own in (rows, rows * rows))
        keys = rows[np.arange(n), (squares - sums * sums / sizes[:, None]).argmax(axis=1)[cells]]
        by_key = keys.argsort()
        order = order[by_key[cells[by_key].astype(np.uint16).argsort(kind="stable")]]
        firsts = np.union1d(firsts, firsts + -(-sizes // BLOCK) // 2 * BLOCK)
    return order
