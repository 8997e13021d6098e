"""Where an array's rows are, and how to work on all of them there."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, cast

import array_api_compat as compat
import numpy as np

from kstable.backend._arrays import (
    Array,
    HostArray,
    Place,
    host_array,
    is_host_bfloat16,
    namespace,
    on_device_of,
    place,
    widest_float,
    with_standard_dtype,
)

Found = TypeVar("Found")
_BLOCK = 2**19  # cells that are looked at together


class Storage:
    """Work on all the rows of an array outside any fit. This version is for arrays in memory.

    A library whose arrays lie in chunks has a subclass in the entry-point group
    ``kstable.storage``, under the name of its package.
    """

    backend: str | None = None
    """The backend that ``"auto"`` means for these arrays, with no other to fall back on."""

    def as_rows(self, X: Array) -> Any:
        """A table in the form that the other methods take."""
        return X

    def map_frame(self, X: Array, function: Callable[[Any], Any], dtype: Any) -> Any:
        """A frame that is not in memory as an array, by a function of its parts; else ``X``."""
        return X

    def gathered(self, x: Array) -> Array:
        """``x`` in one piece."""
        return x

    def operand(self, x: Array) -> Array:
        """``x`` as something that NumPy's operators work on."""
        return to_host(x)

    def take_rows(self, X: Array, numbers: HostArray) -> HostArray:
        """Some rows, in the table's own type."""
        if isinstance(X, np.ndarray):
            return to_host(X[numbers])  # take would first copy a table that is not contiguous
        xp = namespace(X)
        with on_device_of(X):
            return to_host(xp.take(X, xp.asarray(numbers, device=compat.device(X)), axis=0))

    def scan(self, X: Array, look: Callable[[int, HostArray], Found]) -> Iterable[Found]:
        """``look(first row's number, rows)`` for each block of rows, in order."""
        n = X.shape[0]
        step = max(1, _BLOCK // max(X.shape[1], 1))
        return (look(i, to_host(X[i : min(i + step, n), :])) for i in range(0, n, step))

    def scan_beside(
        self, X: Array, by_row: HostArray, look: Callable[[HostArray, HostArray], Found]
    ) -> Iterable[Found]:
        """``look(their part of by_row, rows)`` for each block of rows, in order."""
        return self.scan(X, lambda first, rows: look(by_row[first : first + rows.shape[0]], rows))

    def column_blocks(self, X: Array) -> Iterable[Array]:
        """The columns, as many at a time as may be copied."""
        n, d = X.shape
        step = max(1, 8 * _BLOCK // n)
        return (X[:, first : min(first + step, d)] for first in range(0, d, step))

    def every_value(self, X: Array) -> Array:
        """Rows in memory whose columns have the same values as those of ``X``."""
        return X

    def map_cells(self, X: Array, function: Callable[[Array], HostArray], dtype: Any) -> Array:
        """A table of the same shape and library, by a function that treats each row alone."""
        with on_device_of(X):
            return ArrayLocation.of(X).move_here(function(X))

    def by_row(self, X: Array, function: Callable[[int, HostArray], HostArray]) -> Array:
        """(n,) floats that stay with the rows, by a function like that of `scan`."""
        return np.concatenate([*self.scan(X, function)])

    def by_number(self, X: Array, function: Callable[[int, int], HostArray]) -> Array:
        """Likewise by ``function(first row's number, how many rows)``, which reads no rows."""
        return function(0, X.shape[0])

    def map_labels(self, labels: Array, function: Callable[[HostArray], HostArray]) -> Array:
        """(n,) floats from ``labels`` (R, n), likewise."""
        return function(to_host(labels))

    def ordered_sum(self, x: Array) -> Array:
        """The sum over the last axis, in an order that only the axis's length decides.

        A library's own ``sum`` may split the work by thread count or by the other axes, which
        would let either reach the last bits.
        """
        if isinstance(x, np.ndarray):
            return np.ascontiguousarray(x).sum(axis=-1)  # serial and pairwise along each row
        rest = namespace(x).zeros_like(x[..., 0])
        while (length := x.shape[-1]) > 1:
            half = length // 2
            if length % 2:
                rest = rest + x[..., length - 1]
            x = x[..., :half] + x[..., half : 2 * half]
        return x[..., 0] + rest


@cache
def _storage_for(kind: type) -> Storage:
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__} - {"builtins", "numpy"}
    registered = entry_points(group="kstable.storage") if packages else ()
    return next((point.load()() for point in registered if point.name in packages), Storage())


def storage_of(x: object) -> Storage:
    """The `Storage` that serves ``x``."""
    return _storage_for(cast(Any, type(x)))


def to_host(x: Array) -> HostArray:
    """``x`` as a NumPy array: a view where it is in host memory, and otherwise a copy.

    A sparse matrix stays as it is.
    """
    if isinstance(x, np.ndarray):
        return x.astype(np.float32) if is_host_bfloat16(x) else x
    return host_array(storage_of(x).gathered(x))


def host_rows(X: Array, numbers: HostArray) -> HostArray:
    """Some rows of a table, as NumPy's, in the table's own type."""
    return storage_of(X).take_rows(X, numbers)


def ordered_sum(x: Array) -> Array:
    """The sum over the last axis, in an order that only the axis's length decides."""
    return storage_of(x).ordered_sum(x)


@dataclass(frozen=True)
class ArrayLocation:
    """An array library and one of its devices."""

    xp: Any
    device: Any
    place: Place

    @classmethod
    def of(cls, x: Array) -> "ArrayLocation":
        xp = namespace(x)
        return cls(xp, "cpu" if xp is np else compat.device(x), place(x))

    def move_here(self, x: Array) -> Array:
        """``x`` in this library and on this device, with floats as wide as they come here."""
        xp = self.xp
        source = namespace(x)
        if xp is np:
            return to_host(x)
        if source is xp:
            return x
        narrow = x.dtype == source.float64 and widest_float(xp, self.device) == xp.float32
        # The copy is also aligned and contiguous, as some libraries need.
        x = source.astype(x, source.float32 if narrow else x.dtype, copy=True)
        if place(x) == self.place == "cuda":
            return xp.from_dlpack(with_standard_dtype(x))
        return xp.asarray(np.ascontiguousarray(to_host(x)), device=self.device)
