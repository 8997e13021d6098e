"""The `simd` operations that multiply bytes and int16: by dot products, or by x86's pair sums.

Four neighbouring bytes travel as one int32, a quad. A row's bytes are 0 to 127, which every
instruction reads alike, signed or not; VNNI takes them up to 255. Without dot products a tile's
sums are int16, one for each half of a quad, and the caller must keep them in range.
"""

from typing import Any

from llvmlite import ir
from numba import types

from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, operation
from kstable_cpu._toolchain.target import (
    HAS_DOT_PRODUCTS,
    HAS_VNNI,
    LEVEL,
    NATIVE_BITS,
    TILE,
    VECTOR_BITS,
)

_I8, _I16, _I32 = map(ir.IntType, (8, 16, 32))
_BITS = min(NATIVE_BITS, VECTOR_BITS)
_SUMS = Vector(types.int32, TILE) if HAS_DOT_PRODUCTS else Vector(types.int16, 2 * TILE)
_PAIR_SUMS = {
    128: ("x86.ssse3.pmadd.ub.sw.128", "x86.sse2.pmadd.wd"),
    256: ("x86.avx2.pmadd.ub.sw", "x86.avx2.pmadd.wd"),
    512: ("x86.avx512.pmaddubs.w.512", "x86.avx512.pmaddw.d.512"),
}[_BITS]
_HAS_PAIR_SUMS = "ssse3" in LEVEL.features


def _registers(e: Emitter, v: Any, lane: Any) -> list[Any]:
    """``v`` cut into registers, each seen as lanes of that type."""
    step = _BITS // v.type.element.width
    kind = ir.VectorType(lane, _BITS // lane.width)
    parts = (e.shuffle(v, v, [*range(i, i + step)]) for i in range(0, v.type.count, step))
    return [e.builder.bitcast(part, kind) for part in parts]


def _added_in_pairs(e: Emitter, v: Any) -> Any:
    return e.builder.add(*(e.shuffle(v, v, [*range(i, v.type.count, 2)]) for i in (0, 1)))


@operation(lambda v: Vector(types.int32, v.lanes // 4))
def to_quads(e: Emitter, v: Any) -> Any:
    """Floats that are whole numbers from -127 to 255, as bytes."""
    b = e.builder
    count = v.type.count
    narrow = b.trunc(b.fptosi(v, ir.VectorType(_I32, count)), ir.VectorType(_I8, count))
    return b.bitcast(narrow, ir.VectorType(_I32, count // 4))


@operation(lambda: _SUMS)
def no_byte_sums(e: Emitter) -> Any:
    return e.context.get_value_type(e.result)(None)


@operation(lambda sums, quad, quads: sums)
def add_byte_products(e: Emitter, sums: Any, quad: Any, quads: Any) -> Any:
    """Add the dot product of a row's ``quad`` with each of a tile's signed ``quads``."""
    return _add_products(e, sums, e.spread(quad, e.types[1], e.types[2]), quads)


@operation(lambda sums, row, center: sums)
def add_quad_products(e: Emitter, sums: Any, row: Any, center: Any) -> Any:
    """Add to int32 ``sums`` the dot product of each of a row's quads with the centre's."""
    if HAS_DOT_PRODUCTS:
        return _add_products(e, sums, row, center)
    halves = _add_products(e, ir.VectorType(_I16, 2 * sums.type.count)(None), row, center)
    return e.builder.add(sums, _widened(e, halves))


def _add_products(e: Emitter, sums: Any, row: Any, quads: Any) -> Any:
    b = e.builder
    found = []
    held = _registers(e, sums, sums.type.element)
    for so_far, x, c in zip(held, _registers(e, row, _I8), _registers(e, quads, _I8), strict=True):
        if "dotprod" in LEVEL.features:
            found.append(e.call("aarch64.neon.sdot.v4i32.v16i8", so_far.type, so_far, x, c))
        elif HAS_DOT_PRODUCTS:
            found.append(
                e.call(f"x86.avx512.vpdpbusd.{_BITS}", so_far.type, so_far, *_for_vnni(e, x, c))
            )
        elif _HAS_PAIR_SUMS:
            found.append(b.add(so_far, e.call(_PAIR_SUMS[0], so_far.type, x, c)))
        else:
            wide = ir.VectorType(_I16, x.type.count)
            found.append(b.add(so_far, _added_in_pairs(e, b.mul(b.sext(x, wide), b.sext(c, wide)))))
    return e.joined(found)


@operation(lambda sums, a, b: sums)
def add_pair_products(e: Emitter, sums: Any, a: Any, b: Any) -> Any:
    """Add to int32 ``sums`` ``a[0] b[0] + a[1] b[1]`` and so on, of int16. None may overflow."""
    if not HAS_VNNI:
        wide = ir.VectorType(_I32, a.type.count)
        products = e.builder.mul(e.builder.sext(a, wide), e.builder.sext(b, wide))
        return e.builder.add(sums, _added_in_pairs(e, products))
    each = zip(*(_registers(e, v, _I32) for v in (sums, a, b)), strict=True)
    return e.joined([e.call(f"x86.avx512.vpdpwssd.{_BITS}", s.type, s, x, y) for s, x, y in each])


def _for_vnni(e: Emitter, *operands: Any) -> list[Any]:
    """As int32, which LLVM asks for up to version 21, and converts from then on."""
    return [e.builder.bitcast(operand, ir.VectorType(_I32, _BITS // 32)) for operand in operands]


@operation(lambda sums: Vector(types.int32, TILE))
def widened(e: Emitter, sums: Any) -> Any:
    """Byte sums as one int32 for each centre."""
    return sums if HAS_DOT_PRODUCTS else _widened(e, sums)


def _widened(e: Emitter, sums: Any) -> Any:
    if not _HAS_PAIR_SUMS:
        return _added_in_pairs(e, e.builder.sext(sums, ir.VectorType(_I32, sums.type.count)))
    kind = ir.VectorType(_I32, _BITS // 32)
    parts = _registers(e, sums, _I16)
    return e.joined([e.call(_PAIR_SUMS[1], kind, v, v.type([1] * v.type.count)) for v in parts])
