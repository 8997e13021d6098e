"""The `simd` operations on short floats: those from 2**97 to infinity, in 16 bits.

They have float32's 32 highest exponents and 11 bits of its fraction, so that a shift converts them
on any processor. Each operation takes a vector or one number.
"""

from typing import Any

from llvmlite import ir
from numba import types

from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, operation

_DROPPED_BITS = 12
_LEAST = 0x70000000  # 2**97


def _like(given: Any, dtype: Any) -> Any:
    return Vector(dtype, given.lanes) if isinstance(given, Vector) else dtype


def _word(e: Emitter, value: int) -> Any:
    word = ir.IntType(32)(value)
    if isinstance(e.result, Vector):
        return e.spread(word, types.int32, _like(e.result, types.int32))
    return word


@operation(lambda v: _like(v, types.int16))
def to_short_float(e: Emitter, v: Any) -> Any:
    """A float32 of at least 2**97, rounded down."""
    shift = _word(e, _DROPPED_BITS)
    bits = e.builder.lshr(e.builder.bitcast(v, shift.type), shift)
    return e.builder.trunc(bits, e.context.get_value_type(e.result))


@operation(lambda v: _like(v, types.float32))
def from_short_float(e: Emitter, v: Any) -> Any:
    shift = _word(e, _DROPPED_BITS)
    bits = e.builder.or_(e.builder.shl(e.builder.zext(v, shift.type), shift), _word(e, _LEAST))
    return e.builder.bitcast(bits, e.context.get_value_type(e.result))
