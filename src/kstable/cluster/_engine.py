"""A table that is open for the length of one call: on its backend, and reduced if it is wide."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import Backend, Data, to_host
from kstable.backend._arrays import Array, Home, HostArray, host_rows
from kstable.backend._chunked import ChunkedData
from kstable.backend._registry import resolve
from kstable.cluster import _reduction
from kstable.cluster._batch import Batch
from kstable.cluster._coding import Coded
from kstable.cluster._ensemble import Plan, Run, compact, run_batch, winners
from kstable.cluster._inputs import positive_integer
from kstable.cluster._loading import loaded
from kstable.cluster._origin import Origin
from kstable.cluster._progress import Progress
from kstable.table import Table


class Resources(NamedTuple):
    """The options that mean the same in every function, and change no result."""

    backend: str | Backend
    n_threads: int | None
    progress: bool | None
    executor: Any = None

    @classmethod
    def of(
        cls, backend: str | Backend, n_threads: Any, progress: bool | None, executor: Any = None
    ) -> "Resources":
        threads = None if n_threads is None else positive_integer(n_threads, "n_threads")
        return cls(backend, threads, progress, executor)


@dataclass(frozen=True)
class Engine:
    table: Table
    origin: Origin
    resources: Resources
    backend: Backend
    progress: Progress
    data: Data
    work: Data
    """What ensembles run on: ``data``, or its rotation into fewer columns."""
    workers: Any = None
    """Those of the executor, each of which has an engine of its own on the rows of ``work``."""

    def run(self, plan: Plan) -> list[Run]:
        """The best run of each of the plan's groups."""
        if self.backend._in_chunks:  # whose labels would all have to travel to give the centres
            plan = replace(plan, keep_centers=True)
        if self.workers is None or plan.n_runs == 1:
            batches = plan.batches(self.work)
            return winners(
                (run_batch(self.work, plan, b, self.progress) for b in batches), plan.group
            )
        batches = plan.batches(self.work, -(-plan.n_runs // (2 * self.workers.count())))
        runs = winners(self.spread(partial(_run_there, plan), batches), plan.group)
        return [_moved(run, partial(self.work.xp.asarray, device=self.work.device)) for run in runs]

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

    def rows(self, numbers: HostArray) -> HostArray:
        if isinstance(self.data, ChunkedData):  # it has the chunks at hand
            return self.data.rows(numbers)
        return host_rows(self.table.values, numbers)

    @contextmanager
    def over(self, values: HostArray) -> Iterator["Engine"]:
        """The same backend and progress bar, on a small table that stays in this process."""
        table = replace(self.table, values=values, row_names=None)
        backend = resolve("auto", values) if self.backend._in_chunks else self.backend
        with loaded(table, "X", backend, self.resources.n_threads) as data:
            yield replace(self, table=table, backend=backend, data=data, work=data, workers=None)

    def completed(self, run: Run, k: int) -> Run:
        """An unweighted run with both labels and centres, in the table's own columns."""
        data, batch, only = self.data, Batch(self.data, 1, k, None), np.array([0])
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

    def fields(self, run: Run) -> dict[str, Any]:
        """The fields of a `Clustering`, from a run that is in the table's own columns."""
        xp, home = self.data.xp, Home.of(self.table.values)
        coding = self.table.coding if isinstance(self.table, Coded) else None
        exact = np.array(self.data.unpack(run.centers), dtype=None if coding else np.float64)
        return {
            "labels": home.receive(xp.astype(run.labels, xp.int32)),
            "centers": coding.decoded(exact, home) if coding else home.receive(run.centers),
            "inertia": run.inertia,
            "n_iter": run.n_iter,
            "converged": run.converged,
            "backend": self.backend.name,
            "_exact_centers": exact,
            "_coding": coding,
            "_column_names": self.table.column_names,
            "_alleles": self.table._alleles,
            "_asked_backend": self.resources.backend,
            "_n_threads": self.resources.n_threads,
            "_origin": self.origin,
        }


@contextmanager
def opened(
    table: Table,
    resources: Resources,
    progress: Progress,
    runs_by_k: dict[int, int],
    origin: Origin | None = None,
) -> Iterator[Engine]:
    """``runs_by_k`` says how much work is coming, which decides whether a rotation pays."""
    with closing(progress), ExitStack() as stack:
        backend, values, workers = resolve(resources.backend, table.values), table.values, None
        if resources.executor is not None:
            dask: Any = resolve("dask", None)
            workers = stack.enter_context(closing(dask._workers(resources.executor)))
            stack.enter_context(workers.as_current())
        data = work = stack.enter_context(loaded(table, "X", backend, resources.n_threads))
        whole = not data.metric.categorical and not backend._in_chunks
        if whole and _reduction.pays(data.n, data.d, runs_by_k):
            rows = _reduction.reduced(table.values, data)
            if rows is not None:
                values = rows
                work = backend.load(rows, metric=data.metric, n_threads=resources.n_threads)
                stack.callback(work.close)
        if backend._in_chunks:  # its chunks are on the executor's workers already
            workers = None
        elif workers is not None:
            bare = replace(table, values=to_host(values), row_names=None, column_names=None)
            workers.share(
                partial(_opened_there, bare, backend, resources.n_threads), bare.values.nbytes
            )
        yield Engine(table, origin or Origin(), resources, backend, progress, data, work, workers)


def _opened_there(
    table: Table, backend: Backend, asked: int | None, threads: int
) -> AbstractContextManager[Engine]:
    resources = Resources(backend, min(asked or threads, threads), False)
    return opened(table, resources, Progress(False, "", 0), {})


def _counted(function: Callable[[Engine, Any], Any], engine: Engine, item: Any) -> tuple[Any, int]:
    progress = Progress(False, "", 0)
    return function(replace(engine, progress=progress), item), progress.finished


def _run_there(plan: Plan, engine: Engine, numbers: range) -> list[Run]:
    return [_moved(run, to_host) for run in run_batch(engine.work, plan, numbers, engine.progress)]


def _moved(run: Run, move: Callable[[Array], Array]) -> Run:
    labels, centers = (None if own is None else move(own) for own in (run.labels, run.centers))
    return run._replace(labels=labels, centers=centers)
