"""Linking object code into this process.

An entry point is ``int entry(void **python, PyObject *args)``. It unpacks the tuple of arguments,
releases the GIL and runs the kernel. It returns 0, or the number, from 1, of the first leaf that is
not as declared, or -1 if the kernel raised. It reaches Python only through the table ``python``.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import llvmlite.binding as llvm
import numpy as np

from kstable_cpu._toolchain import store
from kstable_cpu._toolchain.symbols import undefined_symbols
from kstable_cpu._toolchain.target import IS_ELF, LEVEL, runnable, target_machine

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
    "mailbox",
)
"""The table's entries: functions of Python's stable ABI, the type of NumPy's arrays, and a
`mailbox` to post the call to, or null."""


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
_FUNCTIONS = [ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p) for name in PYTHON[:-2]]
_Table = ctypes.c_void_p * len(PYTHON)
_ENTRY = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.py_object)
_MARKERS = (
    "_GLOBAL_OFFSET_TABLE_",
    "_fltused",
)  # symbols that the linker makes, or that nothing reads
_WINDOWS_LIBRARIES = "ucrtbase", "ntdll"


def _arrays_lie_as_assumed() -> bool:
    """Read an array as an entry point does. The one pointer that is followed comes last."""
    probe = np.zeros((3, 5), np.dtype(np.int16).newbyteorder(">"))
    array = id(probe) + object.__basicsize__
    descr = id(probe.dtype) + object.__basicsize__

    def word(address: int) -> int:
        return ctypes.c_ssize_t.from_address(address).value

    def integer(address: int) -> int:
        return ctypes.c_int.from_address(address).value

    wanted_flags = NUMPY.contiguous_and_aligned
    return (
        word(array + NUMPY.data) == probe.ctypes.data
        and integer(array + NUMPY.ndim) == probe.ndim
        and word(array + NUMPY.descr) == id(probe.dtype)
        and integer(array + NUMPY.flags) & wanted_flags == wanted_flags
        and ctypes.string_at(descr + NUMPY.kind, 1) == b"i"
        and ctypes.string_at(descr + NUMPY.byte_order, 1) == probe.dtype.byteorder.encode()
        and word(descr + NUMPY.itemsize) == probe.itemsize
        and word(word(array + NUMPY.shape) + 8) == probe.shape[1]
    )


def _why_nothing_compiles() -> str | None:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return "NUMBA_DISABLE_JIT is set, and this install has kernels to compile; unset it"
    try:
        # Importing takes half a second, which is spared once numba has compiled something here.
        if not (find_spec("numba") and store.has_cached_code()):
            import numba  # noqa: F401
    except (ImportError, OSError) as error:
        return (
            f"this install has kernels to compile, and numba does not import ({error}); "
            "run: pip install --upgrade numba"
        )
    return None


@cache
def why_unusable() -> str | None:
    if LEVEL not in runnable():
        return f"KSTABLE_CPU_LEVEL is {LEVEL.name}, which this processor cannot run; unset it"
    if not _arrays_lie_as_assumed():
        return f"NumPy {np.__version__} is not laid out as the kernels assume; upgrade kstable"
    if not store.has_built_code() and (reason := _why_nothing_compiles()):
        return reason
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


@cache
def _is_resolved(name: str) -> bool:
    """Whether LLVM finds it, if need be after it has been looked up in the system's libraries."""
    if name in _MARKERS or llvm.address_of_symbol(name):
        return True
    for library in _WINDOWS_LIBRARIES if sys.platform == "win32" else ():
        with suppress(OSError, AttributeError):
            llvm.add_symbol(
                name, ctypes.cast(getattr(ctypes.CDLL(library), name), ctypes.c_void_p).value
            )
            return True
    return False


def table(mailbox: int = 0) -> object:
    """An entry point's first argument, with the address of a mailbox if it is to post its call."""
    return _Table(*_FUNCTIONS, id(np.ndarray), mailbox)


def link(symbol: str, code: bytes) -> Callable[[object, tuple[Any, ...]], int]:
    engine = _engine()
    # LLVM would link an unknown symbol to address 0, or end the process.
    if missing := sorted(name for name in undefined_symbols(code) if not _is_resolved(name)):
        raise RuntimeError(
            f"the kernel {symbol} needs {', '.join(missing)}, which this process does not have; "
            "please report this, and use backend='portable' meanwhile"
        )
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _ENTRY(engine.get_function_address(symbol))
