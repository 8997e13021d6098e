"""A dense table loaded for a CUDA device."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, HostArray, Metric, place, tie_tolerance, to_host
from kstable_cuda._common import rows as _rows
from kstable_cuda._common.card import OnCard, free_bytes
from kstable_cuda._common.survey import survey
from kstable_cuda._toolchain import declarations as _kernels
from kstable_cuda._toolchain.launcher import Launcher
from kstable_cuda._toolchain.program import THREADS, WARP, WARPS


def gamma(d: int) -> float:
    """The constant of the inequalities in screen.cu and bytes.cu."""
    # x·c and |x|² are each added up term by term, which costs d u (|x|² + |c|²). Rounding x and c
    # costs 4u more, flushed values 2u, and the last few operations less than 26u.
    first_order = (2 * d + 32) * 2.0**-24
    return first_order / (1 - first_order) if first_order < 0.5 else 4.0  # 4 decides nothing


class CudaTable(OnCard):
    dtype = np.float64

    def __init__(self, X: Array, metric: Metric) -> None:
        self.metric = metric
        (self.n, self.d) = X.shape
        _rows.check_size(X.shape)
        with self.loading(X):
            on_device = place(X) == "cuda"
            self.rows = (
                _rows.Resident(_rows.as_cupy(X)) if on_device else _rows.from_host(to_host(X))
            )
            self.launch = Launcher(_kernels.euclidean(self.rows.dtype))
            self.span = survey(self.launch, "survey", (x for _, x in self.rows.chunks()))
            self.largest = self.span.largest

    @cached_property
    def frame(self) -> dict[str, Any]:
        """The kernels' constants. A screened value is ``value * scale + offset``.

        Any origin is right; one amid the rows makes the screen sharpest.
        """
        held = np.float32 if np.can_cast(self.rows.dtype, np.float32) else np.float64
        sample = self.rows.take(np.arange(0, self.n, -(-self.n // 63))).get()
        origin = np.sort(sample, axis=0)[len(sample) // 2].astype(np.float64)
        exponent = 30 - math.frexp(self.largest * math.sqrt(self.d))[1]
        scale = 2.0 ** min(exponent, 60 if held is np.float32 else 400)
        return {
            "origin": cupy.asarray(origin),
            "scale": scale,
            "offset": cupy.asarray((-origin * scale).astype(held)),
            "gamma": gamma(self.d),
            "tolerance": tie_tolerance(self.d),
            "d": self.d,
            "lanes": self.lanes,
            "span": _rows.span_for(self.n),
        }

    @cached_property
    def codes(self) -> dict[str, Any] | None:
        """The rows' bytes, unless they would take over half of the free memory."""
        quads = -(-self.d // 64) * 16
        if 4 * self.n * (quads + 4) <= free_bytes() // 2:
            with suppress(cupy.cuda.memory.OutOfMemoryError):
                codes = {"Q": quads, "row_quads": cupy.empty((self.n, quads), np.int32)}
                codes["row_facts"] = cupy.empty((self.n, 4), np.float32)
                self.launch("encode", -(-self.n // WARPS), self.frame | next(self.chunks()) | codes)
                return codes
        return None

    @cached_property
    def diameter(self) -> float:
        """In the screen's units, more than the distance from any row to any mean of rows."""
        origin = self.frame["origin"][None, None]
        scale = float(self.frame["scale"])
        squares = self.distances(origin, cupy.zeros((1, self.n), np.int32))
        return 2.001 * scale * math.sqrt(float(cupy.max(squares))) + 2.0**-10

    @property
    def lanes(self) -> int:
        """Threads that share a row: a power of two, so that each reads about four values."""
        return min(WARP, 1 << (self.d // 8).bit_length())

    def chunks(self) -> Iterator[dict[str, Any]]:
        """The arguments that give a kernel each chunk of rows in turn."""
        for first, x in self.rows.chunks():
            yield {"x": x, "first": first, "count": len(x), "n": self.n, "d": self.d}

    def over_rows(self, kernel: str, rows: int, given: dict[str, Any]) -> None:
        """Launch a block for each run and each so many rows of the chunk."""
        self.launch(kernel, given["A"] * -(-given["count"] // rows), given)

    def distances(self, centers: Array, labels: Array) -> Array:
        n_runs, k, _ = centers.shape
        given = {"exact": cupy.ascontiguousarray(centers), "labels": cupy.ascontiguousarray(labels)}
        given |= {"lanes": self.lanes, "A": n_runs, "k": k, "out": cupy.empty((n_runs, self.n))}
        for chunk in self.chunks():
            self.over_rows("labelled_distances", THREADS // self.lanes, given | chunk)
        return given["out"]

    def take(self, rows: HostArray) -> Array:
        taken = self.rows.take(rows)
        if taken.dtype == np.float32 and self.span.finest < -126:
            return self.asarray(taken.get())  # CuPy's own conversion flushes subnormals
        return taken.astype(np.float64)
