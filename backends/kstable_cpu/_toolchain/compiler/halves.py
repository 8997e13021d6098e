"""float16 and bfloat16, for which numba has no arithmetic: they are only read, and widened."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from kstable_cpu._toolchain.signatures import BFLOAT16
from kstable_cpu._toolchain.target import LEVEL


class Half(types.Integer):  # type: ignore[misc]
    """The bits of a 16-bit float."""


register_model(Half)(models.IntegerModel)
HALVES = {name: Half(f"half_{name}", 16, False) for name in ("f2", BFLOAT16)}


def to_float32(b: Any, half: Half, bits: Any) -> Any:
    """A vector of them, exactly."""
    count = bits.type.count
    floats = ir.VectorType(ir.FloatType(), count)
    words = ir.VectorType(ir.IntType(32), count)

    def every(value: float, kind: Any = words) -> Any:
        return kind([value] * count)

    if half == HALVES[BFLOAT16]:
        return b.bitcast(b.shl(b.zext(bits, words), every(16)), floats)
    if "f16c" in LEVEL.features or LEVEL.machine == "aarch64":
        return b.fpext(b.bitcast(bits, ir.VectorType(ir.HalfType(), count)), floats)
    # LLVM would call a library. A normal number needs only a new bias for its exponent.
    size = b.and_(wide := b.zext(bits, words), every(0x7FFF))
    bias = b.select(b.icmp_signed("<", size, every(0x7C00)), every(112 << 23), every(224 << 23))
    subnormal = b.bitcast(b.fmul(b.sitofp(size, floats), every(2.0**-24, floats)), words)
    normal = b.add(b.shl(size, every(13)), bias)
    unsigned = b.select(b.icmp_signed("<", size, every(0x400)), subnormal, normal)
    return b.bitcast(b.or_(unsigned, b.shl(b.xor(wide, size), every(16))), floats)
