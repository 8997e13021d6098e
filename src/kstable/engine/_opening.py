"""Opening an `Engine`: for a call, for a small table within one, or on a worker."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

from kstable.backend import Backend, HostArray, is_sparse, resolve, to_host
from kstable.engine import _rotation
from kstable.engine._engine import Engine
from kstable.engine._loading import load, load_checked, loaded, refuse_unfit
from kstable.engine._options import Options
from kstable.engine._progress import Progress
from kstable.engine._used_columns import UsedColumns
from kstable.metrics._definition import CodedTable, Coding

_SPARSE_VALUE_BYTES = 12  # with its column's number


@contextmanager
def open_engine(
    table: CodedTable,
    options: Options,
    title: str = "",
    *,
    runs: Mapping[int, int] = {},
    starts: HostArray | None = None,
    all_columns: bool = False,
) -> Iterator[Engine]:
    """``runs`` has, for each k, the number that may be made on a rotation of the table.

    ``starts`` are the first centres, if those are not rows of the table. A wide sparse table
    loses its empty columns, unless ``all_columns`` are wanted.
    """
    metric = table.coding.metric
    with ExitStack() as stack:
        progress = Progress(options.progress, title, sum(runs.values()))
        stack.enter_context(closing(progress))
        backend = resolve(options.backend, table.values, metric)
        workers = None
        if options.executor is not None:
            workers = resolve("dask", None).open_executor(options.executor)
            stack.enter_context(closing(workers))
            stack.enter_context(workers.as_current())

        whole = backend.whole_table(table.values)
        used = UsedColumns.of(whole, starts) if whole is table.values and not all_columns else None
        if used is not None:
            refuse_unfit(table, "X")
            whole = used.narrowed(whole)
            table = replace(table, values=whole)
        values = table.values if whole is None else whole
        data = stack.enter_context(loaded(table, "X", backend, options.n_threads, values))
        engine = Engine(
            table=table,
            options=options,
            backend=backend,
            progress=progress,
            data=data,
            work=data,
            used=used,
        )
        if whole is None:  # its chunks are on the executor's workers already
            yield engine
            return

        if (rotated := _rotation.narrowed(whole, data, runs)) is not None:
            whole = rotated
            work = load(rotated, metric, backend, options.n_threads)
            engine = replace(engine, work=stack.enter_context(closing(work)))
        if workers is not None:
            bare = CodedTable(to_host(whole), coding=table.coding)
            size = _SPARSE_VALUE_BYTES * whole.nnz if is_sparse(whole) else bare.values.nbytes
            workers.share(partial(_open_on_a_worker, bare, backend, options.n_threads), size)
        yield replace(engine, workers=workers)


@contextmanager
def small_engine(
    engine: Engine, values: HostArray, coding: Coding | None = None
) -> Iterator[Engine]:
    """The same backend and progress bar, on a small table that stays in this process."""
    table = CodedTable(values, coding=coding or engine.table.coding)
    backend = engine.backend.local_backend(values)
    with loaded(table, "X", backend, engine.options.n_threads) as data:
        yield Engine(
            table=table,
            options=engine.options,
            backend=backend,
            progress=engine.progress,
            data=data,
            work=data,
        )


@contextmanager
def _open_on_a_worker(
    table: CodedTable, backend: Backend, asked: int | None, threads: int
) -> Iterator[Engine]:
    """It enters nothing, since one thread loads it, others use it and yet another closes it."""
    options = Options(backend=backend, n_threads=min(asked or threads, threads), progress=False)
    with closing(load_checked(table, "X", backend, options.n_threads)) as data:
        yield Engine(
            table=table,
            options=options,
            backend=backend,
            progress=Progress.silent(),
            data=data,
            work=data,
        )
