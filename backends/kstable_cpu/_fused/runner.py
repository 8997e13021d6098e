"""Making fused runs: the forms of the table, each thread's space, and the kernel's orders."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from kstable.backend import Ending, WholeRuns, tie_tolerance
from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces, plain
from kstable_cpu._common.kd_tree import kd_order
from kstable_cpu._common.kernels.margins import TINY
from kstable_cpu._common.kernels.sums import Ledger
from kstable_cpu._dense.rows import widened
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._fused.kernels import restarts, runs
from kstable_cpu._fused.kernels.blocks import BLOCK, FusedTable, Work
from kstable_cpu._fused.kernels.runs import CONVERGED, N_ITER, Ends, Orders
from kstable_cpu._toolchain.signatures import Buffer

_MOST_TRIALS = 8  # 2 + ln k, for any k that is fused
_TYPICAL_PASSES = 8  # that the bounds do not spare


class FusedRunner:
    def __init__(self, data: CpuTable) -> None:
        self._data = data
        self._spaces: dict[tuple[int, int, bool, bool], Work] = {}
        self._has_sorted = False
        self._has_gram = False

    @cached_property
    def _plain(self) -> FusedTable:
        data = self._data
        origin, scale = data.frame
        return FusedTable(
            values=widened(data.values),
            order=np.arange(data.n, dtype=np.int32),
            gram=np.empty((0, 0)),
            squares=np.empty(0),
            origin=origin,
            scale=scale,
            gamma=np.float32((2 * data.d + 20) * 2.0**-24),  # `panel.gamma`, with one level of sums
            slack=TINY,
            tie=tie_tolerance(data.d),
        )

    @cached_property
    def _sorted(self) -> FusedTable:
        self._has_sorted = True
        return self._plain._replace(order=kd_order(self._plain.values))

    @cached_property
    def _with_gram(self) -> FusedTable:
        self._has_gram = True
        table = self._plain
        n = self._data.n
        shifted = (table.values - table.origin) * table.scale
        gram = aligned_zeros((n, padded(n, BLOCK)), np.float64)
        gram[:, :n] = shifted @ shifted.T
        gram[:, n:] = gram[:, n - 1 : n]
        # Products take 2**-53 of n such squares at each of up to 2**16 moves. The other term is
        # for the rounding of centres, which follows the rows' lengths before the shift.
        squares = gram.diagonal()[np.minimum(np.arange(gram.shape[1]), n - 1)]
        largest = squares.max()
        lengths = self._data.largest * table.scale * self._data.d**0.5
        slack = 2.0**-36 * max(n, 1024) * largest + 2.0**-44 * largest**0.5 * lengths + float(TINY)
        return table._replace(
            gram=gram, squares=squares, gamma=np.float32(2.0**-19), slack=np.float32(slack)
        )

    def _table(
        self, strategy: _plan.Strategy, requests: Sequence[WholeRuns], weights: Buffer
    ) -> FusedTable:
        if (strategy.gram or self._has_gram) and all(request.from_rows for request in requests):
            # The matrix's slack holds for weights that count rows, as those of a resample do.
            are_counts = weights.sum(axis=1).max() <= 2 * self._data.n and not (weights % 1).any()
            if are_counts:
                return self._with_gram
        return self._sorted if strategy.sorted_blocks or self._has_sorted else self._plain

    def run(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        data = self._data
        n = data.n
        d = data.d
        k = max(request.k for request in requests)
        edges = accumulate((request.owners.size for request in requests), initial=0)
        spans = [slice(first, stop) for first, stop in pairwise(edges)]
        n_runs = spans[-1].stop
        orders = _orders(requests, spans, n)
        ends = Ends(
            centers=np.empty((n_runs, k, d)),
            labels=np.empty((n_runs, n), np.int32),
            costs=np.empty((n_runs, n)),
            figures=np.zeros((n_runs, 2), np.int64),
        )
        for request, span in zip(requests, spans, strict=True):
            if request.centers is not None:
                ends.centers[span, : request.k] = request.centers
        strategy = data.strategies.chosen(k, n_runs)
        table = self._table(strategy, requests, orders.weights)
        row_cycles = _plan.FETCH_CYCLES + _TYPICAL_PASSES * (d + k) + k * d
        data.threads.run(
            runs.run,
            table,
            orders,
            ends,
            n_tasks=n_runs,
            cycles=n_runs * n * row_cycles,
            scratch=lambda thread: self._space(thread, k, table, strategy),
        )
        ends.costs[ends.figures[:, N_ITER] == 0] = 0
        sums = data.threads.map(lambda some: ends.costs[some].sum(axis=1), n_runs, n)
        inertia = np.concatenate(sums)
        each = zip(requests, spans, strict=True)
        return [_ending(ends, inertia, request, span) for request, span in each]

    def finalists(self, request: WholeRuns, groups: Buffer) -> Buffer | None:
        """As `Data._finalists`."""
        data = self._data
        n_runs = groups.size
        strategy = data.strategies.chosen(request.k, n_runs)
        if not strategy.screened_restarts or request.tol:
            return None
        orders = _orders([request], [slice(0, n_runs)], data.n)
        table = self._table(strategy, [request], orders.weights)
        if not table.gram.size:
            return None
        found = restarts.Estimates(
            inertia=np.full(n_runs, np.nan), partitions=np.empty((n_runs, data.n), np.int32)
        )
        data.threads.run(
            restarts.estimate,
            table,
            orders,
            np.empty((0, 0, 0)) if request.centers is None else plain(request.centers, np.float64),
            found,
            n_tasks=n_runs,
            cycles=n_runs * data.n * (data.n + _TYPICAL_PASSES * request.k),
            scratch=lambda thread: self._space(thread, request.k, table, strategy),
        )
        # An estimate is off by up to twice the slack for each unit of weight, of 2n at most.
        return _may_be_lowest(found, groups, margin=8 * data.n * float(table.slack))

    def _space(self, thread: int, k: int, table: FusedTable, strategy: _plan.Strategy) -> Work:
        has_gram = bool(table.gram.size)
        layout = padded(k, BLOCK), has_gram, strategy.kept_scores and not has_gram
        if (key := (thread, *layout)) not in self._spaces:
            self._spaces[key] = _new_work(self._data.n, self._data.d, *layout)
        self._spaces[key].packed[:] = -1
        return self._spaces[key]


def _may_be_lowest(found: restarts.Estimates, groups: Buffer, margin: float) -> Buffer:
    """The runs in doubt, and the first to reach each partition that is near its group's lowest."""
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    lowest = np.fmin.reduceat(found.inertia, firsts)[places]
    near = np.flatnonzero(found.inertia <= lowest + margin)
    earliest = {(places[run], found.partitions[run].tobytes()): run for run in near[::-1]}
    kept = np.isnan(found.inertia)
    kept[list(earliest.values())] = True
    return np.flatnonzero(kept)


def _ending(ends: Ends, inertia: Buffer, request: WholeRuns, span: slice) -> Ending:
    has_all_rows = request.weights is None or request.weights.all()
    return Ending(
        centers=ends.centers[span, : request.k],
        inertia=inertia[span],
        n_iter=ends.figures[span, N_ITER],
        converged=ends.figures[span, CONVERGED] > 0,
        labels=ends.labels[span] if has_all_rows else None,
    )


def _orders(requests: Sequence[WholeRuns], spans: list[slice], n: int) -> Orders:
    n_runs = spans[-1].stop
    draws = [request.uniforms for request in requests if request.uniforms is not None]
    settings = np.zeros((n_runs, 6), np.int64)
    tol = np.empty(n_runs)
    uniforms = np.empty((n_runs, max((drawn[0].size for drawn in draws), default=0)))
    any_weighted = any(request.weights is not None for request in requests)
    weights: list[Buffer] = []
    for request, span in zip(requests, spans, strict=True):
        tol[span] = request.tol
        settings[span, runs.K] = request.k
        settings[span, runs.MAX_ITER] = request.max_iter
        settings[span, runs.HARTIGAN] = request.hartigan
        settings[span, runs.FIRST] = -1 if request.first is None else request.first
        if request.uniforms is not None:
            settings[span, runs.TRIALS] = request.uniforms.shape[2]
            flat = request.uniforms.reshape(request.owners.size, -1)
            uniforms[span, : flat.shape[1]] = flat
        if any_weighted:
            settings[span, runs.WEIGHTS] = sum(map(len, weights)) + request.owners
            weights.append(np.ones((1, n)) if request.weights is None else request.weights)
    stacked = plain(np.concatenate(weights), np.float64) if weights else np.empty((1, 0))
    return Orders(settings=settings, tol=tol, uniforms=uniforms, weights=stacked)


def _new_work(n: int, d: int, k: int, has_gram: bool, keeps_scores: bool) -> Work:
    """``k`` is a multiple of any vector's lanes."""
    n_slots = padded(n + 1, BLOCK)
    width = padded(d, 8)
    n_blocks = n_slots // BLOCK
    block_shape = n_blocks, 0 if has_gram else d, BLOCK
    rows, slots, slot_labels, labels = np.zeros((4, n_slots), np.int32)
    sizes, peaks = np.zeros((2, 1, k, 2))
    sums = aligned_zeros((1, k, 2, width), np.float64)
    return Work(
        packed=np.empty(2, np.int64),
        rows=rows,
        slots=slots,
        weights=np.zeros(n_slots),
        narrow=aligned_zeros(block_shape, np.float32),
        wide=aligned_zeros(block_shape, np.float64),
        norms=np.zeros(n_slots, np.float32),
        slot_labels=slot_labels,
        labels=labels,
        marks=np.zeros(pieces(n, 64), np.int64),
        bounds=np.zeros((2, n_blocks)),
        travelled=aligned_zeros((1,), np.float64),
        ledger=Ledger(
            sums=sums, weights=sizes, peaks=peaks, row_weights=np.empty((1, 0)), exact=False
        ),
        centers=np.zeros((2, k, d)),
        sizes=np.zeros((2, k)),
        sums=np.zeros((k, width)),
        screened=np.zeros((k, width), np.float32),
        factors=np.zeros((4, k), np.float32),
        squares=np.zeros(k),
        products=aligned_zeros((k if has_gram else 0, padded(n, BLOCK)), np.float64),
        terms=np.zeros((4, k)),
        scores=aligned_zeros((n_blocks if keeps_scores else 1, k, BLOCK), np.float32),
        stale=aligned_zeros((n_blocks if keeps_scores else 0,), np.int64),
        costs=np.zeros(k),
        seeds=np.zeros(k, np.int64),
        seeding=np.empty((2 + _MOST_TRIALS, n_slots)),
    )
