"""The `simd` operations that combine or rearrange a vector's lanes."""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types

from kstable_cpu._toolchain.compiler.lane_by_lane import select
from kstable_cpu._toolchain.compiler.operands import sized_type
from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, operation
from kstable_cpu._toolchain.target import LANES

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


@operation(lambda v: types.int64)
def count_lanes(e: Emitter, v: Any) -> Any:
    return _I64(v.type.count)


def _mix(e: Emitter, x: Any, y: Any, order: tuple[int, ...]) -> Any:
    """The same shuffle in each group of four lanes; 4 to 7 stand for those of ``y``."""
    lanes = x.type.count
    return e.shuffle(x, y, [g + i % 4 + i // 4 * lanes for g in range(0, lanes, 4) for i in order])


def _halved(e: Emitter, v: Any, combine: Callable[[Any, Any], Any], lanes: int) -> Any:
    """Half combined with half, until so many lanes are left."""
    while (half := v.type.count // 2) >= lanes:
        v = combine(*(e.shuffle(v, v, list(range(i, i + half))) for i in (0, half)))
    return v


def _fold(e: Emitter, v: Any, combine: Callable[[Any, Any], Any]) -> Any:
    return e.builder.extract_element(_halved(e, v, combine, 1), _I32(0))


@operation(lambda v: v.dtype)
def total(e: Emitter, v: Any) -> Any:
    """The sum of the lanes, added half onto half."""
    return _fold(e, v, e.builder.fadd if isinstance(e.result, types.Float) else e.builder.add)


@operation(lambda v, lanes: sized_type(v.dtype, lanes))
def folded(e: Emitter, v: Any, lanes: Any) -> Any:
    """Floats added half onto half, until so many ``lanes`` (a constant) are left."""
    return _halved(e, v, e.builder.fadd, e.result.lanes)


@operation(lambda a, b, c, d: Vector(a.dtype, 4))
def totals(e: Emitter, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of the lanes of four vectors, side by side."""
    add = e.builder.fadd if isinstance(e.result.dtype, types.Float) else e.builder.add

    def added(x: Any, y: Any, *orders: tuple[int, ...]) -> Any:
        return add(*(_mix(e, x, y, order) for order in orders))

    halves = [added(x, y, (0, 4, 1, 5), (2, 6, 3, 7)) for x, y in ((a, b), (c, d))]
    return _halved(e, added(halves[0], halves[1], (0, 1, 4, 5), (2, 3, 6, 7)), add, 4)


@operation(lambda v: v.dtype)
def least(e: Emitter, v: Any) -> Any:
    return _fold(e, v, partial(select, e, "<"))


@operation(lambda v: v.dtype)
def greatest(e: Emitter, v: Any) -> Any:
    return _fold(e, v, partial(select, e, ">"))


@operation(lambda mask: types.int64)
def bits(e: Emitter, mask: Any) -> Any:
    """A comparison's result as an integer, with lane 0 in the lowest bit."""
    return e.builder.zext(e.builder.bitcast(mask, ir.IntType(mask.type.count)), _I64)


@operation(lambda word: types.int64)
def lowest_bit(e: Emitter, word: Any) -> Any:
    return e.builder.cttz(word, ir.IntType(1)(1))


@operation(lambda word: types.int64)
def count_bits(e: Emitter, word: Any) -> Any:
    return e.builder.ctpop(word)


@operation(lambda array, index: types.UniTuple(Vector(array.dtype, LANES), 4))
def load_four_columns(e: Emitter, array: Any, index: Any) -> Any:
    """Transpose: four columns of a (LANES, LANES) float32 tile, from ``array[index]`` on."""
    b = e.builder
    quad = ir.VectorType(ir.FloatType(), 4)
    corner = b.bitcast(e.address(array, index), quad.as_pointer())

    def rows(first: int) -> Any:  # rows first, first + 4, ... side by side
        parts = [
            b.load(b.gep(corner, [_I32(row * LANES // 4)]), align=4)
            for row in range(first, LANES, 4)
        ]
        return e.joined(parts)

    r0, r1, r2, r3 = map(rows, range(4))
    pairs = [(_mix(e, r0, r1, o), _mix(e, r2, r3, o)) for o in ((0, 4, 1, 5), (2, 6, 3, 7))]
    columns = [_mix(e, x, y, order) for x, y in pairs for order in ((0, 1, 4, 5), (2, 3, 6, 7))]
    return e.context.make_tuple(b, e.result, columns)
