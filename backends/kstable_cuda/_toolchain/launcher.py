"""The one place where kernels are launched.

CuPy checks neither the number nor the types of a kernel's arguments, ignores strides, and
launches on the current device and stream wherever the arrays live. So all of that is checked here.
"""

import operator
from collections.abc import Mapping
from functools import cache
from typing import Any

import cupy

from kstable_cuda._toolchain.program import C_TYPES, OPTIONS, THREADS, Parameter, Program

MOST_BLOCKS = 2**31 - 1


@cache
def _module(program: Program, device: int) -> Any:
    names = program.expressions()
    return cupy.RawModule(code=program.source(), options=OPTIONS, name_expressions=names)


class Launcher:
    """Launches a program's kernels on the device and stream that are current when it is made."""

    def __init__(self, program: Program) -> None:
        self._kernels = program.kernels
        self._device = cupy.cuda.runtime.getDevice()
        self._stream = cupy.cuda.get_current_stream().ptr
        self._function = cache(_module(program, self._device).get_function)

    def __call__(
        self, name: str, blocks: int, offered: Mapping[str, Any] = {}, /, **required: Any
    ) -> None:
        """The kernel takes what it needs from ``offered``, and must take all of ``own``."""
        parameters = self._kernels[name]
        given = {**offered, **required}
        names = {parameter.name for parameter in parameters}
        if wrong := (names - given.keys()) | (required.keys() - names):
            raise TypeError(f"{name}: missing or unknown: {sorted(wrong)}")
        if not 1 <= blocks <= MOST_BLOCKS:
            raise ValueError(f"{name}: a grid has 1 to {MOST_BLOCKS} blocks, not {blocks}")
        if cupy.cuda.runtime.getDevice() != self._device:
            raise RuntimeError(f"{name}: the data's device, {self._device}, is no longer current")
        if cupy.cuda.get_current_stream().ptr != self._stream:
            raise RuntimeError(f"{name}: the stream that the data was loaded on is not current")
        sizes = {p.name: given[p.name] for p in parameters if p.shape is None}
        arguments = tuple(
            _scalar(name, p, given[p.name])
            if p.shape is None
            else self._array(name, p, given[p.name], sizes)
            for p in parameters
        )
        self._function(f"entry::{name}")((blocks,), (THREADS,), arguments)

    def _array(self, kernel: str, parameter: Parameter, value: Any, sizes: dict[str, Any]) -> Any:
        dtype = C_TYPES[parameter.c_type]
        shape = parameter.shape or ()
        if not isinstance(value, cupy.ndarray) or value.dtype != dtype:
            found = f"{type(value).__name__} of {getattr(value, 'dtype', None)}"
            raise TypeError(f"{kernel}: {parameter.name} must be {dtype} on a device, not {found}")
        wanted = tuple(
            int(size) if size.isdigit() else sizes.setdefault(size, actual)
            for size, actual in zip(shape, value.shape, strict=False)
        )
        if value.ndim != len(shape) or value.shape != wanted:
            fault = f"has shape {value.shape}, but must be {shape} = {wanted}"
        elif not value.flags.c_contiguous or value.data.ptr % dtype.itemsize:
            fault = "must be contiguous and aligned"
        elif value.size and value.device.id != self._device:
            fault = f"is on device {value.device.id}, not {self._device}"
        else:
            return value
        raise ValueError(f"{kernel}: {parameter.name} {fault}")


def _scalar(kernel: str, parameter: Parameter, value: Any) -> Any:
    """``value`` in the declared type. CuPy would pass any Python number as 64 bits."""
    dtype = C_TYPES[parameter.c_type]
    try:
        return dtype.type(float(value) if dtype.kind == "f" else operator.index(value))
    except (TypeError, OverflowError):
        raise TypeError(f"{kernel}: {parameter.name} must fit {dtype}, but is {value!r}") from None
