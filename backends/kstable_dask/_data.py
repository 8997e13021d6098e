"""The steps on a table in chunks, for each metric."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from kstable.backend import Array, Data, Hartigan, HostArray, Runs, Seeding, to_host
from kstable_dask import _steps, _votes
from kstable_dask._partition import FAN_IN
from kstable_dask._runs import ChunkedHartigan, ChunkedRuns
from kstable_dask._shard import Shard
from kstable_dask._sketch import sketch
from kstable_dask._table import ChunkedTable


class _SeedingHere(Seeding):
    def lowered(self, costs: HostArray, rows: HostArray) -> HostArray:
        return to_host(super().lowered(costs, rows))


class ChunkedData(ChunkedTable):
    _sketched: tuple[int, HostArray | None, Any] = 0, None, None

    def start(self, n_runs: int, k: int, weights: HostArray | None) -> Runs:
        return ChunkedRuns(self, n_runs, k, weights)

    def inertia(self, runs: Runs, centers: HostArray, weights: HostArray | None) -> HostArray:
        assert isinstance(runs, ChunkedRuns)
        every = np.arange(len(centers))
        return to_host(runs.ask(_steps.inertia, _steps.added, every, centers=centers)[0].value())

    def farthest(
        self, runs: Runs, run: int, centers: HostArray, weights: HostArray | None, count: int
    ) -> tuple[HostArray, ...]:
        assert isinstance(runs, ChunkedRuns)
        merge = partial(_steps.joined_farthest, count=count, d=self.d)
        return tuple(
            runs.ask(_steps.farthest, merge, np.array([run]), centers=centers, count=count)
        )

    def sketch(self, k: int, weights: HostArray | None) -> tuple[Data, HostArray] | None:
        if not self.chunks.remote:
            return None
        key = getattr(weights, "name", weights)  # a lazy array's name stands for its values
        if self._sketched[0] != k or not np.array_equal(self._sketched[1], key):  # type: ignore[arg-type]
            rows, shares = sketch(self, k, weights)
            self._sketched = k, key, (rows, shares / shares.max())
        rows, shares = self._sketched[2]
        return self.local(rows), shares

    def seeding(self, first: HostArray, weights: HostArray | None) -> Seeding:
        return _SeedingHere(self, first, weights)

    def hartigan(self, runs: Runs, weights: HostArray | None) -> Hartigan:
        assert isinstance(runs, ChunkedRuns)
        return ChunkedHartigan(self, runs)

    def run_bytes(self, k: int) -> int:
        layout = self.metric.layout
        width = layout.first_votes[-1] if layout else self.d * max(self.metric.levels, 1)
        totals = 8 * k * width * min(len(self.chunks.edges), FAN_IN)
        return (40 + 2 * min(2 * k, self.d)) * self.n + 4 * totals


class ChunkedCodes(ChunkedData):
    """The shards count votes, and the centres are elected here."""

    def _survey(self) -> float:
        return 0.0

    @staticmethod
    def start_shard(shard: Shard, n_runs: int, k: int, weights: Array | None) -> Runs:
        return _votes.CountedRuns(shard.data, shard.rows, n_runs, k, weights)

    @cached_property
    def _whole_center(self) -> HostArray:
        count = partial(_steps.code_counts, metric=self.metric)
        (counts,) = self.chunks.fold(self.chunks.every(count), _steps.added)
        return _votes.elected(counts.value(), self.metric, 0)

    def combined(self, sums: HostArray) -> HostArray:
        return _votes.elected(sums, self.metric, self._whole_center)

    def pack(self, centers: HostArray) -> HostArray:
        codes = _votes.codes(centers, self.metric)
        return np.where(codes < 0, self._whole_center, codes)


KERNELS = {
    **dict.fromkeys(["euclidean", "euclidean with gaps", "mixed"], ChunkedData),
    **dict.fromkeys(["matching", "asd"], ChunkedCodes),
}
