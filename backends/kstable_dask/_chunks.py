"""A Dask array's chunks as shards. Each step is a small graph of its own, so none grows."""

import platform
import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.system import CPU_COUNT
from distributed import Client, futures_of
from distributed.system import MEMORY_LIMIT

from kstable.backend import Array, HostArray, Metric, place, resolve, to_host
from kstable_dask._partition import FAN_IN, Call, Chunks
from kstable_dask._shard import Shard
from kstable_dask._storage import DaskStorage

# Shares of the workers' memory. Dask begins to spill at 60%.
_FOR_ROWS = 0.25  # their compact copies take up to half as much again
_FOR_STATE = 0.2


class DaskChunks(Chunks):
    """As many chunks as fit stay in memory, with their bounds. The rest are read on every pass."""

    remote = True

    def __init__(self, X: Array, metric: Metric, n_threads: int | None) -> None:
        X = (
            X
            if isinstance(X, da.Array)
            else da.from_array(X, ("auto", -1), name=False, asarray=False)
        )
        self._X = X = DaskStorage().as_rows(X)
        self.edges = np.cumsum([0, *X.chunks[0]])
        self.d = X.shape[1]
        self.metric = metric
        self._get = dask.base.get_scheduler(collections=[X])
        owner = getattr(self._get, "__self__", None)
        self._client = owner if isinstance(owner, Client) else None
        self._options: dict[str, Any] = {"scheduler": self._get}
        if self._client:
            memory = _memory(self._client)
            self._threads = 1
        else:
            memory = MEMORY_LIMIT
            cores = n_threads or CPU_COUNT
            self._threads = max(1, cores // X.numblocks[0])
            self._options["num_workers"] = cores
        if place(X._meta) == "cuda":  # workers may share a card
            cards = self._client.run(_card).values() if self._client else [_card()]
            memory = sum(dict(cards).values())
        self.batch_bytes = int(min(_FOR_STATE * memory / 2, 2**29))

        row_bytes = self.d * X.dtype.itemsize
        blocks = [*X.to_delayed().ravel()]
        kept = int(np.searchsorted(self.edges[1:] * row_bytes, _FOR_ROWS * memory, "right"))
        self._held: list[Any] = []
        self._placed: list[Any] = []
        self._shards = []
        for c, (block, span) in enumerate(zip(blocks, self.spans(), strict=True)):
            room = _FOR_STATE * memory * (span.stop - span.start) / self.edges[kept or 1]
            make = partial(Shard, first=span.start, metric=metric, n_threads=self._threads)
            self._shards.append(
                _task("shard", partial(make, room=room), block) if c < kept else block
            )
        # The chunks are held under their own keys too, where lazy labels will look for them.
        self._shards[:kept] = self._kept([*self._shards[:kept], *blocks[:kept]], self._held)[:kept]
        self._kept_count = kept

    def _kept(self, tasks: list[Any], held: list[Any]) -> list[Any]:
        """The tasks, computed once. The futures that keep their results are added to ``held``."""
        if not self._client:
            return list(dask.persist(*tasks, **self._options))
        found = list(self._client.persist(tasks, optimize_graph=False)) if tasks else []
        callers = {id(future) for future in futures_of(self._X)}
        held += [future for future in futures_of(found) if id(future) not in callers]
        return found

    def fold(
        self,
        calls: Mapping[int, Call],
        merge: Callable[[list[Any]], Any],
        beside: Sequence[Any] | None = None,
    ) -> Any:
        tasks = []
        for c, call in calls.items():
            once = partial(_once, call, int(self.edges[c]), self.metric, self._threads)
            function = partial(_on, call) if c < self._kept_count else once
            tasks.append(_task("step", function, self._shards[c], beside and beside[c]))
        return _merged(tasks, merge, self._options)

    def by_row(self, call: Call, n_runs: int, dtype: Any, beside: Array | None = None) -> Array:
        """The result depends on the caller's array alone, so it outlives these shards."""
        chunks = (n_runs,), self._X.chunks[0]
        function = partial(_in_block, call, self.metric, self._threads)
        firsts = da.from_array(self.edges[:-1], 1)
        more = (None, None) if beside is None else (da.asarray(beside).rechunk(chunks), "rn")
        return da.blockwise(
            *(function, "rn", self._X, "nd", firsts, "n", *more),
            name=f"kstable-rows-{secrets.token_hex(16)}",
            new_axes={"r": n_runs} if beside is None else None,
            adjust_chunks={"n": chunks[1]},
            align_arrays=False,
            meta=np.empty((0, 0), dtype),
        )

    def place(self, parts: list[HostArray]) -> Sequence[Any]:
        _release(self._placed)
        # One at a time, so that no graph is large. Unlike scattered data, they outlive a worker.
        if not isinstance(parts[0], np.ndarray):
            return [part.rechunk(-1).to_delayed()[0, 0] for part in parts]
        tasks = (_task("weights", partial(np.asarray, part)) for part in parts)
        return [self._kept([task], self._placed)[0] for task in tasks]

    def close(self) -> None:
        _release(self._held)
        _release(self._placed)
        self._shards = []


def contingency(labels: Array, k: int, pairs: HostArray, n_threads: int | None = 1) -> HostArray:
    if not isinstance(labels, da.Array):
        return resolve("auto", labels).contingency(labels, k, pairs, n_threads)
    blocks = labels.rechunk({0: -1}).to_delayed().ravel()
    count = partial(contingency, k=k, pairs=pairs)
    return to_host(_merged([_task("count", count, block) for block in blocks], sum, {}))


class _Opaque:
    """A function whose arguments Dask neither hashes nor looks into."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)


def _task(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    key = f"kstable-{name}-{secrets.token_hex(16)}"
    return dask.delayed(_Opaque(function), pure=False)(*arguments, dask_key_name=key)


def _merged(tasks: list[Any], merge: Callable[[list[Any]], Any], options: dict[str, Any]) -> Any:
    """The tree depends on the number of tasks alone, so no schedule changes a bit."""
    while len(tasks) > FAN_IN:
        tasks = [_task("merge", merge, tasks[i : i + FAN_IN]) for i in range(0, len(tasks), FAN_IN)]
    return merge(list(dask.compute(*tasks, **options)))


def _on(call: Call, shard: Shard, beside: Any) -> Any:
    return shard.call(call, beside)


def _once(call: Call, first: int, metric: Metric, threads: int, rows: Array, beside: Any) -> Any:
    with Shard(rows, first, metric, threads) as shard:
        return shard.call(call, beside)


def _in_block(call: Call, metric: Metric, threads: int, rows: Any, first: Any, beside: Any) -> Any:
    return _once(call, int(first[0]), metric, threads, rows[0], beside)


def _memory(client: Client) -> int:
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    limits = [worker["memory_limit"] or MEMORY_LIMIT // len(workers) for worker in workers]
    return int(sum(limits) or MEMORY_LIMIT)


def _card() -> tuple[tuple[str, str], int]:
    """Which card this process uses, and its memory."""
    import cupy

    device = cupy.cuda.Device()
    return (platform.node(), device.pci_bus_id), device.mem_info[1]


def _release(futures: list[Any]) -> None:
    """At once: after an error or Ctrl-C, the traceback may refer to them for long."""
    while futures:
        futures.pop().release()
