"""Zarr arrays, which stay on disk as Dask arrays."""

import math
from typing import Any

from kstable._extras import require
from kstable.inputs._table import Table, listed
from kstable.io._request import Request, damage, option
from kstable.io.expression._h5ad import read_zarr_group

_CHUNK_BYTES = 32 * 2**20
_MOST_CHUNKS = 10**6


def read_zarr(request: Request) -> Table:
    zarr, dask_array = (require(name, "dask", "reading Zarr") for name in ("zarr", "dask.array"))
    with damage("a Zarr array"):
        array = zarr.open(str(request.path.resolve()), mode="r")
        inside = dict(array.arrays()) if isinstance(array, zarr.Group) else {"X": array}
    if isinstance(array, zarr.Group) and "obs" in array and "var" in array:
        with damage("an AnnData store"):
            members = [member for _, member in array.members(max_depth=None)]
        for member in members:
            if isinstance(member, zarr.Array):
                _refuse_pickles(member)
        lazy_X = _lazy(inside["X"], dask_array) if "X" in inside and inside["X"].ndim else None
        return read_zarr_group(array, lazy_X, request)
    if request.layer is not None:
        raise ValueError(f"only an AnnData store takes {option('layer')}")
    if "X" not in inside and len(inside) != 1:
        raise ValueError(
            f"it is a group; add the name of one array in it: {listed(sorted(inside))}"
        )
    name = "X" if "X" in inside else next(iter(inside))
    if inside[name] is not array:
        request.notes.append(f"Read the group's array {name}.")
    return Table(_lazy(inside[name], dask_array))


def _refuse_pickles(array: Any) -> None:
    if any("pickle" in repr(codec).lower() for codec in (*array.filters, *array.compressors)):
        raise ValueError("its chunks are pickles, which are never opened")


def _lazy(array: Any, dask_array: Any) -> Any:
    if array.ndim not in (1, 2) or array.dtype.kind not in "biuf":
        raise ValueError(f"holds {array.dtype} of shape {array.shape}, not a table of numbers")
    _refuse_pickles(array)
    if 0 in array.shape:
        raise ValueError("it is empty")
    stored = array.chunks[0]
    row_bytes = math.prod(array.shape[1:]) * array.dtype.itemsize
    rows = stored * max(1, _CHUNK_BYTES // (stored * row_bytes))
    if rows * row_bytes > 16 * _CHUNK_BYTES:  # it is stored by columns, so those are read again
        rows = max(1, 16 * _CHUNK_BYTES // row_bytes)
    if array.shape[0] > _MOST_CHUNKS * rows or row_bytes > 2**32:
        raise ValueError(f"its header claims the shape {array.shape}, which is too large")
    values = dask_array.from_zarr(array, chunks=(rows, *array.shape[1:]))
    return values[:, None] if array.ndim == 1 else values
