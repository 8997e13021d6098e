"""A table in chunks, as the core sees it. Centres and totals are NumPy's."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from kstable.backend import _farthest
from kstable.backend._arrays import Array, HostArray, to_host
from kstable.backend._chunked import _steps, _votes
from kstable.backend._chunked._chunks import FAN_IN, Call, Chunks
from kstable.backend._chunked._runs import ChunkedHartigan, ChunkedRuns
from kstable.backend._chunked._sketch import sketch
from kstable.backend._contract import Data, Runs
from kstable.backend._hartigan import Hartigan
from kstable.backend._registry import resolve
from kstable.backend._seeding import Seeding


class _Namespace:
    """NumPy, which hands Dask's arrays on to Dask in all that the core asks but ``astype``."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def astype(self, x: Array, dtype: Any) -> Array:
        return x.astype(dtype)


class _SeedingHere(Seeding):
    def lowered(self, costs: HostArray, rows: HostArray) -> HostArray:
        return to_host(super().lowered(costs, rows))


class ChunkedData(Data):
    xp = _Namespace()
    device = "cpu"
    dtype = np.float64

    def __init__(self, chunks: Chunks) -> None:
        self.chunks, self.metric = chunks, chunks.metric
        self.n, self.d = int(chunks.edges[-1]), chunks.d
        self.batch_bytes = chunks.batch_bytes
        self._sketched: tuple[int, HostArray | None, Any] = 0, None, None
        try:
            survey = chunks.every(_steps.largest)
            self.largest = 0.0 if self.metric.categorical else float(chunks.fold(survey, np.max))
        except BaseException:
            self.close()
            raise

    def local(self, rows: HostArray) -> Data:
        """A few rows as a table in this process."""
        return resolve("auto", rows).load(rows, metric=self.metric, n_threads=1)

    def placed(self, weights: HostArray | None) -> Sequence[Any] | None:
        if weights is None:
            return None
        if weights.max() < 256 and np.array_equal(narrow := weights.astype(np.uint8), weights):
            weights = narrow  # as those of a resample are
        return self.chunks.place([weights[:, span].copy() for span in self.chunks.spans()])

    @cached_property
    def _whole(self) -> HostArray:
        count = partial(_steps.code_counts, metric=self.metric)
        (counts,) = self.chunks.fold(self.chunks.every(count), _steps.added)
        return _votes.elected(counts.value(), self.metric, 0)

    def elected(self, counts: HostArray) -> HostArray:
        return _votes.elected(counts, self.metric, self._whole)

    def rows(self, numbers: HostArray) -> HostArray:
        """Those rows, as the table has them."""
        wanted, places = np.unique(numbers, return_inverse=True)
        parts = enumerate(np.split(wanted, np.searchsorted(wanted, self.chunks.edges[1:-1])))
        calls: dict[int, Call] = {c: partial(_steps.take, rows=own) for c, own in parts if own.size}
        return np.asarray(self.chunks.fold(calls, _steps.joined)[0][places])

    def take(self, rows: HostArray) -> HostArray:
        return self.pack(self.rows(rows))

    def pack(self, centers: HostArray) -> HostArray:
        if not self.metric.categorical:
            return np.array(centers, np.float64)
        codes = _votes.codes(centers, self.metric)
        return np.where(codes < 0, self._whole, codes)

    def start(self, n_runs: int, k: int, weights: HostArray | None) -> Runs:
        return ChunkedRuns(self, n_runs, k, weights)

    def nearest(self, centers: HostArray) -> Array:
        return self.chunks.by_row(partial(_steps.nearest, centers=centers), len(centers), np.int32)

    def distances(self, centers: HostArray, labels: Array) -> Array:
        call = partial(_steps.distances, centers=centers)
        return self.chunks.by_row(call, len(centers), np.float64, labels)

    def inertia(self, runs: Runs, centers: HostArray, weights: HostArray | None) -> HostArray:
        assert isinstance(runs, ChunkedRuns)
        every = np.arange(len(centers))
        return to_host(runs.ask(_steps.inertia, _steps.added, every, centers=centers)[0].value())

    def farthest(
        self, runs: Runs, run: int, centers: HostArray, weights: HostArray | None, count: int
    ) -> tuple[HostArray, ...]:
        assert isinstance(runs, ChunkedRuns)
        merge = partial(_farthest_of, count=count, d=self.d)
        return tuple(
            runs.ask(_steps.farthest, merge, np.array([run]), centers=centers, count=count)
        )

    def sketch(self, k: int, weights: HostArray | None) -> tuple[Data, HostArray] | None:
        if not self.chunks.remote:
            return None
        if self._sketched[0] != k or not np.array_equal(self._sketched[1], weights):  # type: ignore[arg-type]
            rows, shares = sketch(self, k, weights)
            self._sketched = k, weights, (rows, shares / shares.max())
        rows, shares = self._sketched[2]
        return self.local(rows), shares

    def seeding(self, first: HostArray, weights: HostArray | None) -> Seeding:
        return _SeedingHere(self, first, weights)

    def hartigan(self, runs: Runs, weights: HostArray | None) -> Hartigan:
        assert isinstance(runs, ChunkedRuns)
        return ChunkedHartigan(self, runs)

    def run_bytes(self, k: int) -> int:
        totals = 8 * k * self.d * max(self.metric.levels, 1) * min(len(self.chunks.edges), FAN_IN)
        return (40 + 2 * min(2 * k, self.d)) * self.n + 4 * totals

    def close(self) -> None:
        self.chunks.close()


def _farthest_of(parts: list[tuple[HostArray, ...]], count: int, d: int) -> tuple[HostArray, ...]:
    rows, distances = _steps.joined(parts)
    order = np.argsort(rows)
    places, found = _farthest.largest(np, "cpu", distances[order], count, d)
    return rows[order[places]], found
