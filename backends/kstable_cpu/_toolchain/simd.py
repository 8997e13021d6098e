"""Named vector operations, so that kernels read as loops and hold no LLVM IR.

They are written and described in `compiler`, which puts them here when a kernel is compiled. So a
kernel's module can be imported without numba.

Kernels call them without the first argument. A scalar may stand for a vector, and takes its lane
type. No operation is reordered or fused unless it says so.
"""

from typing import Any, TypeAlias

Vector: TypeAlias = Any
"""Some lanes of one type. It exists only in compiled code, so Python has no class for it."""


def __getattr__(name: str) -> Any:
    raise AttributeError(f"simd.{name} is no operation, or is used outside a kernel")
