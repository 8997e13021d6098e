"""Where a table's shards are, and how work gets to them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from kstable.backend import Array, HostArray, Metric, to_host
from kstable_dask._shard import Shard

Call: TypeAlias = Callable[[Shard, Any], Any]
"""From a shard, and whatever was placed beside it, to a small result."""

FAN_IN = 32  # results that are merged at once


class Chunks(ABC):
    edges: HostArray
    """Each chunk's first row, and then n. No chunk is empty."""
    d: int
    metric: Metric
    batch_bytes: int = 64 * 2**20
    remote: bool = False
    """Whether arrays with an entry for each row must stay with their shards."""

    @abstractmethod
    def fold(
        self,
        calls: Mapping[int, Call],
        merge: Callable[[list[Any]], Any],
        beside: Sequence[Any] | None = None,
    ) -> Any:
        """Make each chunk's call, and ``merge`` the results in order, some at a time."""

    @abstractmethod
    def by_row(self, call: Call, n_runs: int, dtype: Any, beside: Array | None = None) -> Array:
        """(n_runs, n), from the call's (n_runs, rows) on each shard and its part of ``beside``."""

    def place(self, parts: list[HostArray]) -> Sequence[Any]:
        """Put a part with each shard, until the next call, for use as `fold`'s ``beside``."""
        return parts

    def close(self) -> None:  # noqa: B027
        pass

    def spans(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.edges.tolist())]

    def every(self, call: Call) -> dict[int, Call]:
        return dict.fromkeys(range(len(self.edges) - 1), call)


class FileChunks(Chunks):
    """A memory-mapped table, of which one chunk at a time is in memory."""

    def __init__(self, X: HostArray, metric: Metric, n_threads: int | None, size: int) -> None:
        """A chunk has ``size`` bytes."""
        (n, self.d) = X.shape
        self.metric = metric
        self.edges = np.append(np.arange(0, n, max(1, size // (self.d * X.itemsize))), n)
        self._X = X
        self._n_threads = n_threads

    def _on(self, span: slice, call: Call, beside: Any) -> Any:
        with Shard(self._X[span].copy(), span.start, self.metric, self._n_threads) as shard:
            return shard.call(call, beside)

    def fold(
        self,
        calls: Mapping[int, Call],
        merge: Callable[[list[Any]], Any],
        beside: Sequence[Any] | None = None,
    ) -> Any:
        spans = self.spans()
        found = []
        for c, call in calls.items():
            found.append(self._on(spans[c], call, beside and beside[c]))
            found = [merge(found)] if len(found) == FAN_IN else found
        return merge(found)

    def by_row(self, call: Call, n_runs: int, dtype: Any, beside: Array | None = None) -> Array:
        out = np.empty((n_runs, self.edges[-1]), dtype)
        for span in self.spans():
            out[:, span] = self._on(
                span, call, None if beside is None else to_host(beside)[:, span]
            )
        return out
