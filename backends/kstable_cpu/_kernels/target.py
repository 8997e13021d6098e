"""The processor that kernels are compiled for, and how they are compiled."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba

from kstable_cpu._kernels.cache import KernelCache
from kstable_cpu._kernels.compiler import PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])


def _features() -> set[str]:
    flags = numba.config.CPU_FEATURES
    if flags is None:
        try:
            flags = llvmlite.binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask every processor
            flags = ""
    return {flag[1:] for flag in flags.split(",") if flag.startswith("+")}


_FEATURES = _features()
HAS_MASKS = "avx512bw" in _FEATURES
_NATIVE_BITS = 512 if HAS_MASKS else 256 if "avx2" in _FEATURES else 128
# LLVM splits or widens vectors to suit the processor, so tests can run any width anywhere.
VECTOR_BITS = int(os.environ.get("KSTABLE_VECTOR_BITS", _NATIVE_BITS))
if VECTOR_BITS not in (128, 256, 512):
    raise ValueError(f"KSTABLE_VECTOR_BITS must be 128, 256 or 512, not {VECTOR_BITS}")

LANES = VECTOR_BITS // 32
"""float32 values in one register."""
PERMUTE = None
"""The instruction that looks up each lane in a register, if one fits this width."""
if 128 < VECTOR_BITS <= _NATIVE_BITS:
    PERMUTE = "x86.avx2.permps" if VECTOR_BITS == 256 else "x86.avx512.permvar.sf.512"
WORDS = 2 * LANES
"""int16 values in one register."""
PANEL = LANES * (2 if VECTOR_BITS == 256 else 4)
"""Rows scored at once. With four centres they fill half of the registers: AVX2 has 16, and
AVX-512 and NEON have 32."""

# numba notices a change only in a kernel's own file, so the cache's key covers them all.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_BUILD = f"{VECTOR_BITS}_{hashlib.sha256(_SOURCES).hexdigest()[:12]}"

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on the first call, and keep the result on disk where there is a place for it."""
    function.__qualname__ += f"_{_BUILD}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # no folder is writable
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A part of a kernel."""
    options = {**_OPTIONS, "forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, pipeline_class=PartCompiler)(function))
