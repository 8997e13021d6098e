"""Linking object code into this process.

An entry point is ``int entry(void **python, PyObject *args)``. It unpacks the tuple of arguments,
releases the GIL and runs the kernel. It returns 0, or the number, from 1, of the first leaf that is
not as declared, or -1 if the kernel raised. It reaches Python only through the table ``python``.
"""

import ctypes
import os
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from kstable_cpu._toolchain.target import BUILT, IS_ELF, LEVEL, runnable, target_machine

PYTHON = (
    "PyTuple_GetItem",
    "PyLong_AsLongLong",
    "PyFloat_AsDouble",
    "PyObject_IsTrue",
    "PyObject_IsInstance",
    "PyErr_Occurred",
    "PyEval_SaveThread",
    "PyEval_RestoreThread",
    "ndarray",
)
"""The table's entries: functions of Python's stable ABI, and last the type of NumPy's arrays."""


class _NumpyLayout(NamedTuple):
    """Offsets in NumPy 2's PyArrayObject and PyArray_Descr, after the header of a Python object."""

    data: int = 0
    ndim: int = 8
    shape: int = 16
    descr: int = 40
    flags: int = 48
    kind: int = 8
    byte_order: int = 10
    itemsize: int = 24
    contiguous_and_aligned: int = 0x101  # not an offset, but those flags


NUMPY = _NumpyLayout()
_TABLE = (ctypes.c_void_p * len(PYTHON))(
    *(ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p) for name in PYTHON[:-1]),
    id(np.ndarray),
)
_ENTRY = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object)


@cache
def why_unusable() -> str | None:
    if LEVEL not in runnable():
        return f"KSTABLE_CPU_LEVEL is {LEVEL.name}, which this processor cannot run; unset it"
    if (
        os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
        and not (BUILT / LEVEL.name).exists()
    ):
        return "NUMBA_DISABLE_JIT is set, and this install has kernels to compile; unset it"
    try:
        llvm.check_jit_execution()
    except OSError as error:
        return f"this process may not run code from memory ({error})"
    return None


@cache
def _engine() -> llvm.ExecutionEngine:
    if reason := why_unusable():
        raise RuntimeError(reason)
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(""), target_machine(), use_lmm=IS_ELF or None
    )
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))  # a daemon thread may run it to the end
    return engine


def link(symbol: str, code: bytes) -> Callable[[tuple[Any, ...]], int]:
    engine = _engine()
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return partial(_ENTRY(engine.get_function_address(symbol)), ctypes.addressof(_TABLE))
