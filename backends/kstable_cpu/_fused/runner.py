"""Making fused runs: the kernels' orders, their calls, and what comes back."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from kstable.backend import Ending, WholeRuns
from kstable_cpu import _plan
from kstable_cpu._common.arrays import padded, plain
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._fused.forms import TableForms
from kstable_cpu._fused.kernels import restarts, runs
from kstable_cpu._fused.kernels.blocks import BLOCK, FusedTable, Work
from kstable_cpu._fused.kernels.runs import CONVERGED, N_ITER, Ends, Orders
from kstable_cpu._fused.space import new_work
from kstable_cpu._toolchain.signatures import Buffer

_TYPICAL_PASSES = 8  # that the bounds do not spare


class FusedRunner:
    def __init__(self, data: CpuTable) -> None:
        self._data = data
        self._spaces: dict[tuple[int, int, bool, bool], Work] = {}
        self._forms = TableForms(data)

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
        table = self._forms.chosen(strategy, requests, orders.weights)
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
        table = self._forms.chosen(strategy, [request], orders.weights)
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
            self._spaces[key] = new_work(self._data.n, self._data.d, *layout)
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
