"""Spreading work on one table over a client's workers, each of which gets the table once."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from typing import Any

from distributed import Client, Future, get_worker, wait

_QUEUED = 2  # tasks a worker: one runs on all its threads, and the next is there when that ends
_TRIES = 4  # a task that has seen this many workers die is taken to be the cause
_PATIENCE = 120  # seconds without any worker


class _WorkerTable:
    """A table on a worker. It is loaded by the first task, and closes when Dask drops it."""

    def __init__(self, load: Callable[[int], AbstractContextManager[Any]], size: int) -> None:
        self._load = load
        self._size = size
        self._lock = threading.Lock()
        self._stack = ExitStack()
        self._loaded = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _WorkerTable, (self._load, self._size)

    def __sizeof__(self) -> int:
        return self._size

    def __del__(self) -> None:
        self._stack.close()

    def run(self, function: Callable[[Any, Any], Any], item: Any) -> Any:
        with self._lock:
            if self._loaded is None:
                self._loaded = self._stack.enter_context(self._load(get_worker().state.nthreads))
            return function(self._loaded, item)


def _visit(function: Callable[[Any, Any], Any], item: Any, table: _WorkerTable) -> Any:
    return table.run(function, item)


class Workers:
    """Each worker's copy has a key of its own: Dask would drop the replicas of a shared one."""

    def __init__(self, client: Any) -> None:
        if not isinstance(client, Client):
            raise TypeError(f"executor must be a dask.distributed.Client, not {client!r}")
        if client.status != "running" or client.asynchronous:
            raise ValueError("executor must be a client that is open and not asynchronous")
        self._client = client
        self._copies: dict[str, Future] = {}
        self._running: dict[Future, tuple[int, str]] = {}

    def as_current(self) -> AbstractContextManager[Any]:
        """A context in which Dask arrays are computed by this client."""
        return self._client.as_current()  # type: ignore[no-any-return]

    def share(self, load: Callable[[int], AbstractContextManager[Any]], size: int) -> None:
        """``load(threads)`` loads the table on a worker. It is sent on first use."""
        self._table = partial(_WorkerTable, load, size)

    def count(self) -> int:
        return len(self._present())

    def _present(self) -> list[str]:
        deadline = time.monotonic() + _PATIENCE
        while not (addresses := [*self._client.nthreads()]):
            if time.monotonic() > deadline:
                raise RuntimeError(f"the executor has had no worker for {_PATIENCE} seconds")
            time.sleep(0.1)
        return addresses

    def map(self, function: Callable[[Any, Any], Any], items: Sequence[Any]) -> Iterator[Any]:
        """``function(loaded table, item)`` for each item, in order."""
        waiting = [*range(len(items))]
        tries = [0] * len(items)
        given = 0
        results: dict[int, Any] = {}
        while given < len(items):
            self._hand_out(function, items, waiting)
            for future in self._ended():
                number, address = self._running.pop(future)
                lost = future.status != "finished" and (
                    future.cancelled() or address not in self._client.nthreads()
                )
                try:
                    if not lost:
                        results[number] = future.result()
                        continue
                except CancelledError:  # its worker died before the result was fetched
                    pass
                finally:
                    future.release()
                tries[number] += 1
                if tries[number] == _TRIES:
                    raise RuntimeError(f"{_TRIES} workers died on the same batch of runs")
                waiting.insert(0, number)
            while given in results:
                yield results.pop(given)
                given += 1

    def _hand_out(self, function: Any, items: Sequence[Any], waiting: list[int]) -> None:
        addresses = self._present() if waiting else []
        for turn in range(_QUEUED):
            for address in addresses:
                if (
                    waiting
                    and sum(worker == address for _, worker in self._running.values()) <= turn
                ):
                    if (copy := self._copy(address)) is None:
                        continue
                    visit = partial(_visit, function, items[waiting[0]])
                    key = f"kstable-runs-{secrets.token_hex(16)}"
                    future = self._client.submit(visit, copy, key=key, workers=[address])
                    self._running[future] = waiting.pop(0), address

    def _copy(self, address: str) -> Future | None:
        """None if the worker has just gone."""
        if address not in self._copies or self._copies[address].status != "finished":
            try:
                copy = self._client.scatter([self._table()], [address], hash=False, timeout=5)[0]
            except (OSError, TimeoutError):
                if address in self._client.nthreads():
                    raise
                return None
            self._copies[address] = copy
        return self._copies[address]

    def _ended(self) -> list[Future]:
        """The tasks that are done, or else those whose worker is gone."""
        if not self._running:
            return []
        with suppress(CancelledError, TimeoutError):
            wait([*self._running], timeout=1, return_when="FIRST_COMPLETED")
        if done := [future for future in self._running if future.done()]:
            return done
        present = self._client.nthreads()
        return [future for future, (_, address) in self._running.items() if address not in present]

    def close(self) -> None:
        for future in [*self._running, *self._copies.values()]:
            future.release()
        self._running = {}
        self._copies = {}
