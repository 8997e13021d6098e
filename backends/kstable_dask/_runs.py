"""A batch of runs over all the shards."""

import secrets
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, Hartigan, HostArray, Runs, Totals
from kstable_dask import _steps
from kstable_dask._shard import BatchHistory, RunHistory
from kstable_dask._table import ChunkedTable

CANDIDATE_CELLS = 2**23  # of one run, that a round brings to the calling process


class ChunkedRuns(Runs):
    def __init__(self, data: ChunkedTable, n_runs: int, k: int, weights: HostArray | None) -> None:
        self._data = data
        self._k = k
        self._name = secrets.token_hex(8)
        self._histories = [RunHistory()] * n_runs
        self._totals: dict[int, tuple[HostArray, HostArray]] = {}
        self._weights = data.placed(weights)

    def ask(
        self,
        step: Callable[..., Any],
        merge: Callable[[list[Any]], Any],
        active: HostArray,
        by_span: Callable[[slice], dict[str, Any]] = lambda span: {},
        **shared: Any,
    ) -> Any:
        """Take a step on every shard. ``by_span`` gives the arguments that differ between them."""
        calls: dict[int, Any] = {}
        start = self._data.start_shard
        for c, span in enumerate(self._data.chunks.spans()):
            histories = [self._histories[run].within(span) for run in active]
            past = BatchHistory(
                batch=self._name,
                start=start,
                n_runs=len(self._histories),
                k=self._k,
                active=active,
                histories=histories,
            )
            calls[c] = partial(step, past=past, **shared, **by_span(span))
        return self._data.chunks.fold(calls, merge, self._weights)

    def assign(self, centers: HostArray, active: HostArray) -> Totals:
        found = self.ask(_steps.assign, _steps.added, active, centers=centers)
        for run, run_centers in zip(active, centers, strict=True):
            self._histories[run] = RunHistory(self._histories[run].steps + 1, run_centers.copy())
        return self._recorded(active, found)

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        moving = clusters >= 0
        if not moving.any() and self._totals.keys() >= {*active.tolist()}:
            sums, sizes = map(np.stack, zip(*(self._totals[run] for run in active), strict=True))
            return Totals(sums=sums, weights=sizes, moved=np.zeros(active.size, np.int64))

        def moves_within(span: slice) -> dict[str, Any]:
            inside = moving & (rows >= span.start) & (rows < span.stop)
            used = inside.any(axis=0)
            parts = np.where(inside, rows - span.start, 0), np.where(inside, clusters, -1)
            return {"rows": parts[0][:, used], "clusters": parts[1][:, used]}

        found = self.ask(_steps.move, _steps.added, active, moves_within)
        for a, run in enumerate(active):
            history = self._histories[run]
            new = moving[a]
            moved, latest = np.unique(np.append(rows[a, new], history.rows), return_index=True)
            goals = np.append(clusters[a, new], history.clusters)[latest]
            self._histories[run] = RunHistory(
                steps=history.steps + 1, centers=history.centers, rows=moved, clusters=goals
            )
        return self._recorded(active, found)

    def _recorded(self, active: HostArray, found: tuple[_steps.Sum, ...]) -> Totals:
        sums, sizes, moved = (field.value() for field in found)
        sums = self._data.combined(sums)
        self._totals.update(zip(active.tolist(), zip(sums, sizes, strict=True), strict=True))
        return Totals(sums=sums, weights=sizes, moved=moved)

    def labels(self, active: HostArray) -> Array:
        histories = [self._histories[run] for run in active]
        nowhere = np.zeros((self._k, self._data.d))  # for a run whose rows were all moved by hand
        centers = np.stack(
            [nowhere if history.centers is None else history.centers for history in histories]
        )
        moves = [history._replace(centers=None) for history in histories]
        call = partial(_steps.labels, centers=centers, trails=moves)
        return self._data.chunks.by_row(call, len(histories), np.int32)


class ChunkedHartigan(Hartigan):
    """The shards find the rows that may gain, which are then retried as a table of their own."""

    def __init__(self, data: ChunkedTable, runs: ChunkedRuns) -> None:
        self._chunked = data
        self._batch = runs

    def round(self, totals: Totals, active: HostArray) -> Totals:
        most = max(1, CANDIDATE_CELLS // (self._chunked.d + 4))  # the others wait for a later round
        merge = partial(_steps.joined_candidates, most=most)
        owners, numbers, *found = self._batch.ask(
            _steps.candidates, merge, active, totals=totals, most=most
        )
        rows = np.zeros((active.size, np.bincount(owners, minlength=1).max()), np.int64)
        clusters = np.full(rows.shape, -1)
        for a in np.unique(owners):
            places = np.flatnonzero(owners == a)
            whole = Totals(*(field[a : a + 1] for field in totals))
            rows[a, : places.size] = numbers[places]
            clusters[a, : places.size] = self._goals(whole, *(field[places] for field in found))
        return self._batch.move(active, rows, clusters)

    def _goals(self, totals: Totals, labels: Any, weights: Any, values: Any) -> HostArray:
        only = np.array([0])
        with closing(self._chunked.local(values)) as data:
            placed_weights = data.asarray(weights[None])
            runs = data.start(1, totals.weights.shape[1], placed_weights)
            runs.move(only, np.arange(data.n)[None], labels[None])
            data.hartigan(runs, placed_weights).round(totals, only)
            goals = runs.labels(only)[0]
        return np.where(goals == labels, -1, goals)
