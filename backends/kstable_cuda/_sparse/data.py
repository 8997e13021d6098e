"""Sparse rows, gaps and mixed columns. The table is whole on the card, as float64."""

from typing import Any

import cupy
import numpy as np

from kstable.backend import (
    Array,
    Hartigan,
    HostArray,
    Metric,
    Runs,
    Totals,
    is_sparse,
    place,
    tie_tolerance,
    to_host,
)
from kstable_cuda._common import rows as _rows
from kstable_cuda._common.card import OnCard
from kstable_cuda._common.sums import LedgerRuns
from kstable_cuda._common.survey import survey
from kstable_cuda._dense.hartigan import retrying, working
from kstable_cuda._toolchain.declarations import CSR
from kstable_cuda._toolchain.launcher import Launcher
from kstable_cuda._toolchain.program import THREADS, WARPS


def _uploaded(values: Any, dtype: Any) -> Array:
    return cupy.asarray(np.ascontiguousarray(values, dtype))


class CsrData(OnCard):
    dtype = np.float64

    def __init__(self, X: Array, metric: Metric) -> None:
        self.metric = metric
        (self.n, self.d) = X.shape
        layout = metric.layout
        _rows.check_size(X.shape)
        self._sparse = X if is_sparse(X) else None
        levels = np.array(layout.levels if layout else np.zeros(self.d), np.int64)
        self.width: int = layout.first_votes[-1] if layout else self.d
        with self.loading(X):
            if place(X) == "cuda":
                x = _rows.as_cupy(X).astype(np.float64, order="C", copy=False)
            else:
                x = _uploaded(X.data if is_sparse(X) else to_host(X), np.float64)
            self.table = {
                "x": x.reshape(-1),
                "sparse": int(is_sparse(X)),
                "starts": _uploaded(X.indptr if is_sparse(X) else [], np.int64),
                "columns": _uploaded(X.indices if is_sparse(X) else [], np.int32),
                "categorical": _uploaded(levels > 0, np.int32),
                "slots": _uploaded(_slots(levels) if layout else [], np.int32),
                "mismatch": layout.gamma if layout else 0,
                "tolerance": tie_tolerance(self.d),
                **{"first": 0, "count": self.n, "n": self.n, "d": self.d},
                "span": _rows.span_for(self.n),
            }
            self.launch = Launcher(CSR)
            self.span = survey(self.launch, "survey", [x], metric.allows_gaps)
            self.largest = self.span.largest

    def run_bytes(self, k: int) -> int:
        return 48 * self.n + (64 + (self.span.bits + 128) // 4) * k * (self.width + 1)

    def described(self, centers: Array) -> dict[str, Any]:
        """The arguments that give a kernel the table and those centres."""
        n_runs, k, _ = centers.shape
        given = self.table | {"fresh": cupy.ascontiguousarray(centers), "A": n_runs, "k": k}
        given["facts"] = cupy.empty((n_runs, k, 3))
        if self._sparse is not None:
            self.launch("describe_all", n_runs * -(-k // WARPS), given)
        return given

    def over_rows(self, kernel: str, rows: int, given: dict[str, Any]) -> None:
        self.launch(kernel, given["A"] * -(-self.n // rows), given)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        state = self.table | {"k": k, "labels": cupy.full((n_runs, self.n), -1, np.int32)}
        state["gaps"] = cupy.zeros((n_runs, self.n), np.float32)
        return CsrRuns(self, state, self.width, weights)

    def hartigan(self, runs: Runs, weights: Array | None) -> Hartigan:
        return SparseHartigan(self, runs, weights)

    def nearest(self, centers: Array) -> Array:
        given = self.described(centers) | {"active": cupy.arange(len(centers), dtype=np.int32)}
        given["labels"] = cupy.empty((len(centers), self.n), np.int32)
        self.over_rows("label_rows", WARPS, given)
        return given["labels"]

    def distances(self, centers: Array, labels: Array) -> Array:
        given = self.described(centers) | {"labels": cupy.ascontiguousarray(labels)}
        given["out"] = cupy.empty((len(centers), self.n))
        self.over_rows("labelled_distances", WARPS, given)
        return given["out"]

    def take(self, rows: HostArray) -> Array:
        if self._sparse is not None:
            return self.asarray(self._sparse[rows].toarray())
        whole = self.table["x"].reshape(self.n, self.d)
        return self.metric.filled(self.xp, cupy.take(whole, cupy.asarray(rows), axis=0))

    def pack(self, centers: HostArray) -> Array:
        return self.metric.filled(self.xp, self.asarray(centers))


def _slots(levels: HostArray) -> HostArray:
    """For each of the `Layout`'s totals, what `cell` in csr.cu needs to know."""
    columns = np.arange(levels.size)
    codes = [np.full(levels.size, -1), np.full(levels.size, -2), *map(np.arange, levels)]
    return np.column_stack([np.r_[columns, columns, columns.repeat(levels)], np.concatenate(codes)])


class CsrRuns(LedgerRuns):
    def tally(self, turn: dict[str, Any]) -> None:
        self._data.over_rows("tally_sparse" if turn["sparse"] else "tally", turn["span"], turn)

    def assign(self, centers: Array, active: HostArray) -> Totals:
        turn = self.turn(active) | self._data.described(centers)
        self._data.over_rows("label_rows", WARPS, turn)
        self.tally(turn)
        return self.totals(turn)


class SparseHartigan(Hartigan):
    _data: CsrData
    _runs: CsrRuns

    def round(self, totals: Totals, active: HostArray) -> Totals:
        data = self._data
        turn = self._runs.turn(active) | working(totals)
        turn |= data.described(turn["fresh"]) | retrying(active.size, turn["k"], data.n)
        data.over_rows("find_gainers", THREADS, turn)
        data.launch("retry", active.size, turn)
        self._runs.tally(turn)
        return self._runs.totals(turn)
