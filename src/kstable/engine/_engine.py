"""A table that is loaded for the length of one call: on its backend, and rotated if it is wide."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, Backend, Data, HostArray, is_sparse, resolve, to_host
from kstable.backend._sparse import dense
from kstable.backend._storage import storage_of
from kstable.engine import _rotation
from kstable.engine._batch import Batch
from kstable.engine._loading import load, loaded, refuse_unfit
from kstable.engine._options import Options
from kstable.engine._plans import Plan, Run, compact, winners
from kstable.engine._progress import Progress
from kstable.engine._running import batches, fit_together, run_batch, run_whole
from kstable.engine._used_columns import UsedColumns
from kstable.metrics._definition import CodedTable, Coding


@dataclass(frozen=True)
class Engine:
    table: CodedTable
    options: Options
    backend: Backend
    progress: Progress
    data: Data
    work: Data
    """What ensembles run on: ``data``, or the same rows in fewer columns."""
    workers: Any = None
    """Those of the executor, each of which has an engine of its own on the rows of ``work``."""
    used: UsedColumns | None = None
    """The columns of a sparse table that ``table`` is left with, if not all."""

    @classmethod
    @contextmanager
    def load(
        cls,
        table: CodedTable,
        options: Options,
        title: str = "",
        runs: Mapping[int, int] = {},
        starts: HostArray | None = None,
    ) -> Iterator["Engine"]:
        """``runs`` has, for each k, the number that may be made on a rotation of the table.

        ``starts`` are the first centres, if those are not rows of the table.
        """
        progress, metric = (
            Progress(options.progress, title, sum(runs.values())),
            table.coding.metric,
        )
        with closing(progress), ExitStack() as stack:
            backend, workers = resolve(options.backend, table.values, metric), None
            if options.executor is not None:
                workers = resolve("dask", None).open_executor(options.executor)
                stack.enter_context(closing(workers))
                stack.enter_context(workers.as_current())
            whole = backend.whole_table(table.values)
            used = UsedColumns.of(whole, starts) if whole is table.values else None
            if used is not None:
                refuse_unfit(table, "X")
                whole = used.narrowed(whole)
                table = replace(table, values=whole)
            values = table.values if whole is None else whole
            data = stack.enter_context(loaded(table, "X", backend, options.n_threads, values))
            engine = cls(table, options, backend, progress, data, data, used=used)
            if whole is None:  # its chunks are on the executor's workers already
                yield engine
                return
            if (rows := _rotation.narrowed(whole, data, runs)) is not None:
                work = load(whole := rows, metric, backend, options.n_threads)
                engine = replace(engine, work=stack.enter_context(closing(work)))
            if workers is not None:
                bare = CodedTable(to_host(whole), coding=table.coding)
                there = partial(_loaded_there, bare, backend, options.n_threads)
                workers.share(there, 12 * whole.nnz if is_sparse(whole) else bare.values.nbytes)
            yield replace(engine, workers=workers)

    def run(self, plan: Plan) -> list[Run]:
        """The best run of each of the plan's groups."""
        if self.data.remote_labels:  # which would all have to travel to give the centres
            plan = replace(plan, keep_centers=True)
        if self.workers is None or plan.n_runs == 1:
            made = (
                run_batch(self.work, plan, own, self.progress) for own in batches(self.work, plan)
            )
            return winners(made, plan.group)
        shares = batches(self.work, plan, -(-plan.n_runs // (2 * self.workers.count())))
        runs = winners(self.spread(partial(_run_there, plan), shares), plan.group)
        return [_moved(run, partial(self.work.xp.asarray, device=self.work.device)) for run in runs]

    def run_all(self, plans: Sequence[Plan]) -> list[list[Run]]:
        """`run` for each, in one call of the backend if they are small."""
        if self.workers is not None or not fit_together(self.work, plans):
            return [*map(self.run, plans)]
        made = run_whole(self.work, [(plan, range(plan.n_runs)) for plan in plans], self.progress)
        return [winners([runs], plan.group) for runs, plan in zip(made, plans, strict=True)]

    def spread(
        self, function: Callable[["Engine", Any], Any], items: Sequence[Any]
    ) -> Iterator[Any]:
        """``function(engine, item)`` for each item in turn: here, or on the workers."""
        if self.workers is None:
            yield from (function(self, item) for item in items)
            return
        for found, n_runs in self.workers.map(partial(_counted, function), items):
            self.progress.finish(n_runs)
            self.progress.show("on the workers")
            yield found

    def nearest(self, centers: Callable[[range], Array], n_runs: int, k: int) -> Array:
        """(R, n): compact labels. ``centers`` gives some runs' centres, in ``work``'s columns."""
        work = self.work
        step = max(1, work.batch_bytes // work.run_bytes(k))
        parts = (centers(range(i, min(i + step, n_runs))) for i in range(0, n_runs, step))
        return work.xp.concat([compact(work, work.nearest(part), k) for part in parts])

    def weights(self, function: Callable[[int, int], HostArray]) -> Array:
        """(n,), by ``function(first row, how many)``. Those of remote rows are made there."""
        X = self.table.values
        return (
            storage_of(X).by_number(X, function)
            if self.data.remote_labels
            else function(0, self.data.n)
        )

    def weights_without(self, rows: HostArray) -> Array:
        """(1, n): 0 for those rows, and 1 for the others."""
        return self.weights(partial(_without, rows))[None]

    def rows(self, numbers: HostArray) -> HostArray:
        return self.data.stored_rows(self.table.values, numbers)

    @contextmanager
    def with_table(self, values: HostArray, coding: Coding | None = None) -> Iterator["Engine"]:
        """The same backend and progress bar, on a small table that stays in this process."""
        table = CodedTable(values, coding=coding or self.table.coding)
        backend = self.backend.local_backend(values)
        with loaded(table, "X", backend, self.options.n_threads) as data:
            yield replace(
                self, table=table, backend=backend, data=data, work=data, workers=None, used=None
            )

    def of_labels(self, labels: HostArray, k: int, weights: HostArray | None) -> Run:
        """Another method's clusters with their centres. A row labelled -1 joins the nearest."""
        data, only, rows = self.data, np.array([0]), np.arange(self.data.n)[None]
        batch, known = Batch(data, 1, int(k), weights), labels >= 0
        totals = batch.runs.move(only, rows, labels.clip(0)[None])
        centers = data.xp.where(
            totals.weights[..., None] > 0, batch.centers(totals), data.take(only)
        )
        batch.runs.assign(centers, only)
        batch.runs.move(only, rows[:, known], labels[None, known])
        inertia = float(batch.inertia(centers)[0])
        return Run(0, inertia, 0, True, batch.runs.labels(only)[0, :], centers[0, ...])

    def with_labels_and_centers(self, run: Run, k: int, weights: HostArray | None = None) -> Run:
        """A run of those ``weights`` (1, n), with labels and centres in the table's columns."""
        data, batch, only = self.data, Batch(self.data, 1, k, weights), np.array([0])
        if run.centers is None:
            labels = to_host(run.labels).astype(np.int32)
            totals = batch.runs.move(only, np.arange(data.n)[None], labels[None])
            # A cluster is empty only if every row is on a centre, and then any row will do.
            filled = totals.weights[..., None] > 0
            centers = data.xp.where(filled, batch.centers(totals), data.take(only))
        else:
            centers = run.centers[None, ...]
        batch.runs.assign(centers, only)
        return run._replace(
            labels=batch.runs.labels(only)[0, :],
            centers=centers[0, ...],
            inertia=float(batch.inertia(centers)[0]),
        )


def _without(rows: HostArray, first: int, count: int) -> HostArray:
    weights = np.ones(count)
    weights[rows[(rows >= first) & (rows < first + count)] - first] = 0
    return weights


@contextmanager
def _loaded_there(
    table: CodedTable, backend: Backend, asked: int | None, threads: int
) -> Iterator[Engine]:
    """It enters nothing, since one thread loads it, others use it and yet another closes it."""
    options = Options(backend, min(asked or threads, threads), progress=False)
    X = table.values if backend.takes_sparse else dense(table.values)
    with closing(load(X, table.coding.metric, backend, options.n_threads)) as data:
        yield Engine(table, options, backend, Progress(False, "", 0), data, data)


def _counted(function: Callable[[Engine, Any], Any], engine: Engine, item: Any) -> tuple[Any, int]:
    progress = Progress(False, "", 0)
    with engine.data.entered():
        return function(replace(engine, progress=progress), item), progress.finished


def _run_there(plan: Plan, engine: Engine, numbers: range) -> list[Run]:
    return [_moved(run, to_host) for run in run_batch(engine.work, plan, numbers, engine.progress)]


def _moved(run: Run, move: Callable[[Array], Array]) -> Run:
    labels, centers = (None if own is None else move(own) for own in (run.labels, run.centers))
    return run._replace(labels=labels, centers=centers)
