"""The steps of k-means on dense rows."""

from collections.abc import Sequence

from kstable.backend import Array, Ending, Hartigan, HostArray, Runs, Seeding, WholeRuns
from kstable_cuda._dense import screens as _bytes
from kstable_cuda._dense.hartigan import CudaHartigan
from kstable_cuda._dense.labeller import Labeller
from kstable_cuda._dense.runs import CudaRuns
from kstable_cuda._dense.seeding import CudaSeeding
from kstable_cuda._dense.table import CudaTable
from kstable_cuda._fused import runner as _whole


class CudaData(CudaTable):
    _suits_bytes: bool | None = None

    def run_bytes(self, k: int) -> int:
        return 60 * self.n + (82 + (self.span.bits + 128) // 4) * k * (self.d + 1)

    def _labeller(self, n_runs: int, k: int) -> Labeller:
        if (codes := _bytes.codes_for(self, k)) and self._suits_bytes is None:
            self._suits_bytes = _bytes.decide_enough(self, codes, k)
        return Labeller(self, n_runs, k, codes if self._suits_bytes else None)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return CudaRuns(self, self._labeller(n_runs, k), weights)

    def seeding(self, first: HostArray, weights: Array | None) -> Seeding:
        return (CudaSeeding if self.rows.step == self.n else Seeding)(self, first, weights)

    def hartigan(self, runs: Runs, weights: Array | None) -> Hartigan:
        assert isinstance(runs, CudaRuns)
        return CudaHartigan(self, runs, weights)

    def takes_whole_runs(self, k: int, n_runs: int) -> bool:
        return _whole.suits(self, k, n_runs)

    def whole_runs(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        return [_whole.run(self, request) for request in requests]

    def nearest(self, centers: Array) -> Array:
        labeller = self._labeller(*centers.shape[:2])
        labeller.adopt(centers, turn := labeller.every_run())
        labeller.relabel(turn, "sift", "settle")
        return turn["labels"]
