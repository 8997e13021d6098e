"""Whether a table is screened by its bytes. No label depends on it."""

import warnings
from contextlib import closing
from functools import cache
from typing import Any

import cupy
import numpy as np

from kstable.backend import Array, Metric
from kstable_cuda._dense.labeller import Labeller
from kstable_cuda._dense.table import CudaTable

FEWEST_CENTERS = 33
FEWEST_PRODUCTS = 2**22
_TRIAL_ROWS = 1024
_MOST_LEFT = 0.03


class _Trial(CudaTable):
    """A table that is only screened."""

    start = nearest = None  # type: ignore[assignment]


def codes_for(data: CudaTable, k: int) -> dict[str, Any] | None:
    """The rows' codes, if the table's shape suits them and the card multiplies them rightly."""
    if k < FEWEST_CENTERS or not 16 < data.d <= 2**14 or data.n * data.d * k < FEWEST_PRODUCTS:
        return None
    trusted = data.rows.step == data.n and _screens_agree(data.device.id, data.rows.dtype)
    return data.codes if trusted else None


def decide_enough(data: CudaTable, codes: dict[str, Any], k: int) -> bool:
    """A row that the bytes leave open meets every centre again, and slowly. So try a few."""
    count = min(data.n, _TRIAL_ROWS)
    chunk = next(data.chunks())
    rows = np.random.default_rng(0).choice(data.n, (min(k, data.n), 4))
    centers = cupy.mean(data.take(rows.ravel()).reshape(1, *rows.shape, data.d), axis=2)
    labels = _screened(data, codes, centers, chunk | {"x": chunk["x"][:count], "count": count})
    return bool(np.mean(labels < 0) <= _MOST_LEFT)


def _screened(data: CudaTable, codes: Any, centers: Array, chunk: dict[str, Any]) -> Any:
    labeller = Labeller(data, 1, centers.shape[1], codes)
    labeller.adopt(centers, turn := labeller.every_run())
    labeller.relabel(turn, "sift", None, [chunk])
    return turn["labels"][0, : chunk["count"]].get()


@cache
def _screens_agree(device: int, dtype: np.dtype[Any]) -> bool:
    """Once for each card: the bytes must decide most rows of a small table, and as float32 does."""
    rng = np.random.default_rng(0)
    centers = rng.integers(40, 200, (70, 80))
    X = (centers[rng.integers(70, size=100)] + rng.integers(-40, 40, (100, 80))).astype(dtype)
    with closing(_Trial(X, Metric())) as data:
        placed = cupy.asarray(centers[None].astype(np.float64))
        chunk = next(data.chunks())
        by_bytes, by_floats = (
            _screened(data, quantized, placed, chunk) for quantized in (data.codes, None)
        )
    if not (agree := np.array_equal(by_bytes, by_floats)):
        warnings.warn(
            "this card's 8-bit products differ from its float32 ones, so only those are used; "
            "please report the output of `kstable backends --check cuda`",
            RuntimeWarning,
            stacklevel=2,
        )
    return agree
