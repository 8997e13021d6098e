"""A table loaded for a CUDA device."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import Any, NamedTuple

import array_api_compat.cupy
import cupy
import numpy as np

from kstable.backend import (
    Array,
    Data,
    HostArray,
    Metric,
    place,
    to_host,
    with_standard_dtype,
)
from kstable_cuda import _program, _rows
from kstable_cuda._launcher import Launcher
from kstable_cuda._program import THREADS, WARP
from kstable_cuda._survey import survey


class Frame(NamedTuple):
    """The screen's units: a screened value is ``value * scale + offset``."""

    origin: Array
    scale: float
    offset: Array


class CudaTable(Data):
    """Its device is current from `__init__` to `close`, and work goes on that one's stream."""

    xp = array_api_compat.cupy
    dtype = np.float64
    batch_bytes = 2 * 2**30

    def __init__(self, X: Array, metric: Metric) -> None:
        self.metric, (self.n, self.d) = metric, X.shape
        if max(X.shape) > 2**31 - 2**10:
            raise ValueError(f"the cuda backend takes under 2**31 rows and columns, not {X.shape}")
        with ExitStack() as stack:
            self.rows = self._enter(X, stack)
            self.launch = Launcher(_program.euclidean(self.rows.dtype))
            self.span = survey(self.launch, "survey<T>", (x for _, x in self.rows.chunks()))
            self.largest = self.span.largest
            self.batch_bytes = min(self.batch_bytes, _rows.free_bytes() // 2)
            self._exit = stack.pop_all()

    def _enter(self, X: Array, stack: ExitStack) -> _rows.Rows:
        self.device = _rows.enter_device(X, stack)
        if place(X) != "cuda":
            return _rows.from_host(to_host(X))
        is_own = isinstance(X, cupy.ndarray)
        return _rows.Resident(X if is_own else cupy.from_dlpack(with_standard_dtype(X)))

    def close(self) -> None:
        self._exit.close()

    @cached_property
    def held(self) -> Any:
        """The narrowest float that holds every value."""
        return np.float32 if np.can_cast(self.rows.dtype, np.float32) else np.float64

    @cached_property
    def frame(self) -> Frame:
        """Any origin is right; one amid the rows makes the screen sharpest."""
        sample = self.rows.take(np.arange(0, self.n, -(-self.n // 63))).get()
        origin = np.sort(sample, axis=0)[len(sample) // 2].astype(np.float64)
        exponent = 30 - math.frexp(self.largest * math.sqrt(self.d))[1]
        scale = 2.0 ** min(exponent, 60 if self.held is np.float32 else 400)
        return Frame(cupy.asarray(origin), scale, cupy.asarray((-origin * scale).astype(self.held)))

    @cached_property
    def diameter(self) -> float:
        """In the screen's units, more than the distance from any row to any mean of rows."""
        squares = self.distances(self.frame.origin[None, None], cupy.zeros((1, self.n), np.int32))
        return 2.001 * self.frame.scale * math.sqrt(float(cupy.max(squares))) + 2.0**-10

    @property
    def lanes(self) -> int:
        """Threads that share a row: a power of two, so that each reads about four values."""
        return min(WARP, 1 << (self.d // 8).bit_length())

    def chunks(self) -> Iterator[dict[str, Any]]:
        """The arguments that give a kernel each chunk of rows in turn."""
        for first, x in self.rows.chunks():
            yield {"x": x, "first": first, "count": len(x), "n": self.n, "d": self.d}

    def distances(self, centers: Array, labels: Array) -> Array:
        n_runs, k, _ = centers.shape
        out = cupy.empty((n_runs, self.n))
        given = {"exact": cupy.ascontiguousarray(centers), "labels": cupy.ascontiguousarray(labels)}
        for chunk in self.chunks():
            blocks = n_runs * -(-chunk["count"] * self.lanes // THREADS)
            shape = {"lanes": self.lanes, "B": n_runs, "k": k}
            self.launch("own_distances<T>", blocks, **chunk, **shape, **given, out=out)
        return out

    def take(self, rows: HostArray) -> Array:
        taken = self.rows.take(rows)
        if taken.dtype == np.float32 and self.span.finest < -126:
            return self.asarray(taken.get())  # CuPy's own conversion flushes subnormals
        return taken.astype(np.float64)
