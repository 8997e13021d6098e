"""The `simd` operations that read and write arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from kstable_cpu._toolchain.compiler import halves
from kstable_cpu._toolchain.compiler.any_values import AnyValues, code_of, contiguous_array
from kstable_cpu._toolchain.compiler.operands import intrinsic_suffix, no_result, sized_type
from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, operation
from kstable_cpu._toolchain.target import HAS_MASKS, LANES, PERMUTE

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


def _either(e: Emitter, condition: Any, *ways: Callable[[], Any]) -> Any:
    """A branch to the first way if ``condition`` holds, and otherwise to the second."""
    found = []
    with e.builder.if_else(condition) as branches:
        for branch, way in zip(branches, ways, strict=True):
            with branch:
                found.append((way(), e.builder.block))
    value = e.builder.phi(found[0][0].type)
    for incoming in found:
        value.add_incoming(*incoming)
    return value


def _is_any(e: Emitter) -> bool:
    return isinstance(e.types[0], AnyValues)


def _typed_table(table: Any, name: Any) -> Any:
    if not isinstance(name, types.StringLiteral):
        return None
    element = halves.HALVES.get(name.literal_value) or from_dtype(np.dtype(name.literal_value))
    typed = types.Array(element, 2, "C")
    return typed if isinstance(table, AnyValues) else table


@operation(lambda table, name: _typed_table(table, name) and types.boolean)
def has_type(e: Emitter, table: Any, name: Any) -> Any:
    """Whether an `AnyTable` has the element type ``name``, a constant. False for other arrays."""
    if not _is_any(e):
        return cgutils.false_bit
    code = e.context.make_helper(e.builder, e.types[0], table).code
    return e.builder.icmp_signed("==", code, _I64(code_of(e.types[1].literal_value)))


@operation(_typed_table)
def as_type(e: Emitter, table: Any, name: Any) -> Any:
    """An `AnyTable` as an array of the element type that it has."""
    if not _is_any(e):
        return table
    array = e.context.make_helper(e.builder, e.types[0], table)
    shape = cgutils.unpack_tuple(e.builder, array.shape)
    return contiguous_array(e.context, e.builder, e.result, array.data, shape)


def _fits_float32(array: Any) -> bool:
    return isinstance(array.dtype, halves.Half) or bool(np.can_cast(str(array.dtype), np.float32))


@operation(lambda array, narrow, wide: narrow if _fits_float32(array) else wide)
def to_suit(e: Emitter, array: Any, narrow: Any, wide: Any) -> Any:
    """``narrow`` if float32 holds every value of the array's type, and otherwise ``wide``."""
    return narrow if _fits_float32(e.types[0]) else wide


@operation(lambda array, index: array.dtype)
def item(e: Emitter, array: Any, index: Any) -> Any:
    """``array[index]``, without the test for a negative index."""
    if _is_any(e):
        return e.builder.extract_element(e.read_any(array, index, 1, _I64(1)), _I32(0))
    return e.builder.load(e.address(array, index))


@operation(no_result)
def put(e: Emitter, array: Any, index: Any, value: Any) -> None:
    """``array[index] = value``, likewise."""
    value = e.context.cast(e.builder, value, e.types[2], e.types[0].dtype)
    e.builder.store(value, e.address(array, index))


@operation(lambda array, index, lanes: sized_type(array.dtype, lanes))
def load(e: Emitter, array: Any, index: Any, lanes: Any) -> Any:
    """``lanes`` (a constant) neighbouring values, from ``array[index]`` on."""
    kind = e.context.get_value_type(e.result)
    if _is_any(e):
        return e.read_any(array, index, kind.count, _I64(kind.count))
    return e.builder.load(e.builder.bitcast(e.address(array, index), kind.as_pointer()), align=1)


@operation(lambda array, index, v: Vector(array.dtype, v.lanes))
def load_as(e: Emitter, array: Any, index: Any, v: Any) -> Any:
    """As `load`, with as many lanes as ``v`` has."""
    return load(e, array, index, None)


@operation(lambda array, index, lanes, count: sized_type(array.dtype, lanes))
def column(e: Emitter, array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """``count`` values, at least one, down the last axis but one. The other lanes are 0."""
    b = e.builder
    start = e.address(array, index)
    v = e.context.get_value_type(e.result)(None)
    shape = e.context.make_array(e.types[0])(e.context, b, array).shape
    step = b.extract_value(shape, e.types[0].ndim - 1)
    zeros = v
    for lane in range(e.result.lanes):
        row = b.select(b.icmp_signed("<", _I64(lane), count), _I64(lane), _I64(0))
        v = b.insert_element(v, b.load(b.gep(start, [b.mul(row, step)])), _I32(lane))
    return b.select(_first_lanes(e, count, e.result.lanes), v, zeros)


def _first_lanes(e: Emitter, count: Any, lanes: int) -> Any:
    capped = e.builder.select(e.builder.icmp_signed("<", count, _I64(lanes)), count, _I64(lanes))
    limit = e.spread(capped, types.int64, Vector(types.int32, lanes))
    return e.builder.icmp_signed("<", ir.Constant(limit.type, list(range(lanes))), limit)


@operation(lambda array, index, lanes, count: sized_type(array.dtype, lanes))
def load_first(e: Emitter, array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """As `load`, but lanes from ``count`` on are 0, and their memory is not touched."""
    kind = e.context.get_value_type(e.result)
    if _is_any(e):
        return e.read_any(array, index, kind.count, count)
    where = e.builder.bitcast(e.address(array, index), kind.as_pointer())

    def masked() -> Any:
        mask = _first_lanes(e, count, kind.count)
        return e.call(
            f"masked.load.{intrinsic_suffix(kind)}.p0", kind, where, _I32(1), mask, kind(None)
        )

    if HAS_MASKS:
        return masked()
    whole = e.builder.icmp_signed(">=", count, _I64(kind.count))
    return _either(e, whole, lambda: e.builder.load(where, align=1), masked)


@operation(no_result)
def store(e: Emitter, array: Any, index: Any, v: Any) -> None:
    e.builder.store(v, e.builder.bitcast(e.address(array, index), v.type.as_pointer()), align=1)


@operation(no_result)
def store_first(e: Emitter, array: Any, index: Any, v: Any, count: Any) -> None:
    """As `store`, for the first ``count`` lanes."""
    b = e.builder
    start = e.address(array, index)
    with b.if_else(b.icmp_signed(">=", count, _I64(v.type.count))) as (whole, part):
        with whole:
            store(e, array, index, v)
        with part:
            for lane in range(v.type.count - 1):
                with b.if_then(b.icmp_signed(">", count, _I64(lane))):
                    b.store(b.extract_element(v, _I32(lane)), b.gep(start, [_I32(lane)]))


def _places(e: Emitter, array: Any, index: Any, offsets: Any) -> Any:
    base = e.address(array, index)
    # llvmlite cannot type a getelementptr over a vector of offsets, so its type is set here.
    places = e.builder.gep(base, [_I32(0)])
    places.indices = [offsets]
    places.type = ir.VectorType(base.type, offsets.type.count)
    return places


def _gather(e: Emitter, array: Any, index: Any, offsets: Any) -> Any:
    kind = e.context.get_value_type(e.result)
    places = _places(e, array, index, offsets)
    everywhere = ir.VectorType(ir.IntType(1), kind.count)([1] * kind.count)
    name = f"masked.gather.{intrinsic_suffix(kind)}.v{kind.count}p0"
    return e.call(name, kind, places, _I32(1), everywhere, kind(None))


@operation(lambda array, index, offsets: Vector(array.dtype, offsets.lanes))
def look_up(e: Emitter, array: Any, index: Any, offsets: Any) -> Any:
    """The entries at ``offsets`` of the row of a float32 table that starts at ``array[index]``."""
    b = e.builder
    kind = e.context.get_value_type(e.result)
    if PERMUTE is None:
        return _gather(e, array, index, offsets)
    shape = e.context.make_array(e.types[0])(e.context, b, array).shape
    length = b.extract_value(shape, e.types[0].ndim - 1)

    def shuffled() -> Any:  # a row of a few registers needs no gather
        one = ir.VectorType(kind.element, LANES)
        start = e.address(array, index)
        spans = [[*range(i, i + LANES)] for i in range(0, kind.count, LANES)]
        parts = [e.shuffle(offsets, offsets, span) for span in spans]
        found = [cgutils.alloca_once_value(b, one(None)) for _ in parts]
        with cgutils.for_range_slice(b, _I64(0), length, _I64(LANES)) as (first, _):
            row = b.load(b.bitcast(b.gep(start, [first]), one.as_pointer()), align=1)
            below = e.spread(b.sub(first, _I64(1)), types.int64, Vector(types.int32, LANES))
            for part, slot in zip(parts, found, strict=True):
                here = e.call(PERMUTE, one, row, part)
                b.store(b.select(b.icmp_signed(">", part, below), here, b.load(slot)), slot)
        return e.joined([b.load(slot) for slot in found])

    short = b.icmp_signed("<=", length, _I64(4 * LANES))
    return _either(e, short, shuffled, lambda: _gather(e, array, index, offsets))


@operation(lambda array, index, offsets, first, lanes: sized_type(array.dtype, lanes))
def pick(e: Emitter, array: Any, index: Any, offsets: Any, first: Any, lanes: Any) -> Any:
    """As `look_up`, one by one, for offsets that lie in memory from ``offsets[first]`` on."""
    b = e.builder
    base = e.address(array, index)
    v = e.context.get_value_type(e.result)(None)
    listed = b.gep(e.context.make_array(e.types[2])(e.context, b, offsets).data, [first])
    for lane in map(_I32, range(e.result.lanes)):
        v = b.insert_element(v, b.load(b.gep(base, [b.load(b.gep(listed, [lane]))])), lane)
    return v


@operation(no_result)
def scatter_first(e: Emitter, array: Any, index: Any, offsets: Any, v: Any, count: Any) -> None:
    """Put the first ``count`` lanes of ``v`` at ``offsets`` after ``array[index]``."""
    places = _places(e, array, index, offsets)
    mask = _first_lanes(e, count, v.type.count)
    name = f"masked.scatter.{intrinsic_suffix(v.type)}.v{v.type.count}p0"
    e.call(name, ir.VoidType(), v, places, _I32(1), mask)


@operation(lambda array, index, word, first: types.int64 if array.dtype == types.int32 else None)
def list_bits(e: Emitter, array: Any, index: Any, word: Any, first: Any) -> Any:
    """From int32 ``array[index]`` on, list ``first`` plus each set bit's place; say where it ends.

    It may overwrite the 16 entries past the end.
    """
    b = e.builder
    kind = ir.VectorType(_I32, 16)
    if not HAS_MASKS:
        rest = cgutils.alloca_once_value(b, word)
        count = b.ctpop(word)
        with cgutils.for_range(b, count) as loop:
            left = b.load(rest)
            place = b.trunc(b.add(first, b.cttz(left, ir.IntType(1)(1))), _I32)
            b.store(place, e.address(array, b.add(index, loop.index)))
            b.store(b.and_(left, b.sub(left, _I64(1))), rest)
        return b.add(index, count)
    base = e.spread(first, e.types[3], Vector(types.int32, 16))
    for low in range(0, 64, 16):
        part = b.trunc(b.lshr(word, _I64(low)), ir.IntType(16))
        places = b.add(base, kind([*range(low, low + 16)]))
        mask = b.bitcast(part, ir.VectorType(ir.IntType(1), 16))
        store(
            e, array, index, e.call("x86.avx512.mask.compress.v16i32", kind, places, places, mask)
        )
        index = b.add(index, b.zext(b.ctpop(part), _I64))
    return index


@operation(no_result)
def prefetch(e: Emitter, array: Any, index: Any) -> None:
    """Ask for a cache line. Any index is safe."""
    where = e.builder.bitcast(e.address(array, index), ir.IntType(8).as_pointer())
    e.call("prefetch.p0", ir.VoidType(), where, _I32(0), _I32(2), _I32(1))


@operation(no_result)
def fence(e: Emitter) -> None:
    """No instruction: it only keeps the compiler from holding memory in registers across it."""
    e.builder.fence("seq_cst", "singlethread")
