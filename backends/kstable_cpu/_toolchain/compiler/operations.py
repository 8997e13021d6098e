"""The operations that kernels know as `simd`, in LLVM IR.

Kernels call these without the first argument. A scalar may stand for a vector, and takes its
lane type. ``+ - * & | ^`` and ``< <= > !=`` work lane by lane. No operation is reordered or fused
unless it says so.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils

from kstable_cpu._toolchain.compiler import halves
from kstable_cpu._toolchain.compiler.any_values import AnyValues, code_of, contiguous_array
from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, define, operation
from kstable_cpu._toolchain.target import HAS_MASKS, LANES, PERMUTE

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


def _vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def _mask(*kinds: Any) -> Any:
    return _vector(*kinds) and Vector(types.boolean, _vector(*kinds).lanes)


def _sized(dtype: Any, lanes: Any) -> Any:
    return Vector(dtype, lanes.literal_value) if isinstance(lanes, types.IntegerLiteral) else None


def _nothing(*kinds: Any) -> Any:
    return types.none


def _operands(e: Emitter, *values: Any) -> list[Any]:
    kinds = e.types[-len(values) :]
    return [e.spread(v, kind, _vector(*kinds)) for v, kind in zip(values, kinds, strict=True)]


def _suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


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


def _arithmetic(instruction: str, e: Emitter, a: Any, b: Any) -> Any:
    prefix = "f" if isinstance(e.result.dtype, types.Float) else ""
    return getattr(e.builder, prefix + instruction)(*_operands(e, a, b))


def _compare(symbol: str, e: Emitter, a: Any, b: Any) -> Any:
    floats = isinstance(_vector(*e.types).dtype, types.Float)
    return (e.builder.fcmp_ordered if floats else e.builder.icmp_signed)(
        symbol, *_operands(e, a, b)
    )


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    define(getattr(operator, _name), 2, _vector, partial(_arithmetic, _name))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ne", "!=")):
    define(getattr(operator, _name), 2, _mask, partial(_compare, _symbol))


# Memory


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


@operation(_nothing)
def put(e: Emitter, array: Any, index: Any, value: Any) -> None:
    """``array[index] = value``, likewise."""
    value = e.context.cast(e.builder, value, e.types[2], e.types[0].dtype)
    e.builder.store(value, e.address(array, index))


@operation(lambda array, index, lanes: _sized(array.dtype, lanes))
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


@operation(lambda array, index, lanes, count: _sized(array.dtype, lanes))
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


@operation(lambda array, index, lanes, count: _sized(array.dtype, lanes))
def load_first(e: Emitter, array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """As `load`, but lanes from ``count`` on are 0, and their memory is not touched."""
    kind = e.context.get_value_type(e.result)
    if _is_any(e):
        return e.read_any(array, index, kind.count, count)
    where = e.builder.bitcast(e.address(array, index), kind.as_pointer())

    def masked() -> Any:
        mask = _first_lanes(e, count, kind.count)
        return e.call(f"masked.load.{_suffix(kind)}.p0", kind, where, _I32(1), mask, kind(None))

    if HAS_MASKS:
        return masked()
    whole = e.builder.icmp_signed(">=", count, _I64(kind.count))
    return _either(e, whole, lambda: e.builder.load(where, align=1), masked)


@operation(_nothing)
def store(e: Emitter, array: Any, index: Any, v: Any) -> None:
    e.builder.store(v, e.builder.bitcast(e.address(array, index), v.type.as_pointer()), align=1)


@operation(_nothing)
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
    name = f"masked.gather.{_suffix(kind)}.v{kind.count}p0"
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


@operation(lambda array, index, offsets, first, lanes: _sized(array.dtype, lanes))
def pick(e: Emitter, array: Any, index: Any, offsets: Any, first: Any, lanes: Any) -> Any:
    """As `look_up`, one by one, for offsets that lie in memory from ``offsets[first]`` on."""
    b = e.builder
    base = e.address(array, index)
    v = e.context.get_value_type(e.result)(None)
    listed = b.gep(e.context.make_array(e.types[2])(e.context, b, offsets).data, [first])
    for lane in map(_I32, range(e.result.lanes)):
        v = b.insert_element(v, b.load(b.gep(base, [b.load(b.gep(listed, [lane]))])), lane)
    return v


@operation(_nothing)
def scatter_first(e: Emitter, array: Any, index: Any, offsets: Any, v: Any, count: Any) -> None:
    """Put the first ``count`` lanes of ``v`` at ``offsets`` after ``array[index]``."""
    places = _places(e, array, index, offsets)
    mask = _first_lanes(e, count, v.type.count)
    name = f"masked.scatter.{_suffix(v.type)}.v{v.type.count}p0"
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
            place = b.trunc(b.add(first, lowest_bit(e, left)), _I32)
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


@operation(_nothing)
def prefetch(e: Emitter, array: Any, index: Any) -> None:
    """Ask for a cache line. Any index is safe."""
    where = e.builder.bitcast(e.address(array, index), ir.IntType(8).as_pointer())
    e.call("prefetch.p0", ir.VoidType(), where, _I32(0), _I32(2), _I32(1))


@operation(_nothing)
def fence(e: Emitter) -> None:
    """No instruction: it only keeps the compiler from holding memory in registers across it."""
    e.builder.fence("seq_cst", "singlethread")


# Lane by lane


@operation(lambda value, lanes: _sized(types.unliteral(value), lanes))
def splat(e: Emitter, value: Any, lanes: Any) -> Any:
    return e.spread(value, e.types[0], e.result)


def _convert(e: Emitter, v: Any) -> Any:
    source = e.types[0].dtype
    target = e.result.dtype
    kind = e.context.get_value_type(e.result)
    if isinstance(source, halves.Half):
        source, v = types.float32, halves.to_float32(e.builder, source, v)
    if source == target:
        return v
    if isinstance(source, types.Integer) and isinstance(target, types.Integer):
        widen = e.builder.sext if source.signed else e.builder.zext
        cast = widen if source.bitwidth < target.bitwidth else e.builder.trunc
        return v if v.type == kind else cast(v, kind)
    if isinstance(source, types.Integer):
        return (e.builder.sitofp if source.signed else e.builder.uitofp)(v, kind)
    if isinstance(target, types.Integer):
        whole = e.call(f"rint.{_suffix(v.type)}", v.type, v)
        return e.builder.trunc(e.builder.fptosi(whole, ir.VectorType(_I32, kind.count)), kind)
    return (e.builder.fpext if target == types.float64 else e.builder.fptrunc)(v, kind)


@operation(lambda v: Vector(types.float32, v.lanes))
def to_float32(e: Emitter, v: Any) -> Any:
    return _convert(e, v)


@operation(lambda v: Vector(types.float64, v.lanes))
def to_float64(e: Emitter, v: Any) -> Any:
    return _convert(e, v)


@operation(lambda v, array: Vector(array.dtype, v.lanes))
def to_type_of(e: Emitter, v: Any, array: Any) -> Any:
    """``v`` in the array's element type, rounded to nearest."""
    return _convert(e, v)


@operation(_vector)
def multiply_add(e: Emitter, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded once where the processor can and twice where not."""
    values = _operands(e, a, b, c)
    return e.call(f"fmuladd.{_suffix(values[0].type)}", values[0].type, *values)


def _select(e: Emitter, symbol: str, a: Any, b: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered(symbol, a, b), a, b)


@operation(_vector)
def minimum(e: Emitter, a: Any, b: Any) -> Any:
    return _select(e, "<", *_operands(e, a, b))


@operation(_vector)
def maximum(e: Emitter, a: Any, b: Any) -> Any:
    return _select(e, ">", *_operands(e, a, b))


@operation(_vector)
def divide(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.fdiv(*_operands(e, a, b))


@operation(_vector)
def absolute(e: Emitter, v: Any) -> Any:
    return e.call(f"fabs.{_suffix(v.type)}", v.type, v)


@operation(_vector)
def rounded(e: Emitter, v: Any) -> Any:
    return e.call(f"rint.{_suffix(v.type)}", v.type, v)


@operation(_vector)
def sqrt(e: Emitter, v: Any) -> Any:
    return e.call(f"sqrt.{_suffix(v.type)}", v.type, v)


@operation(_vector)
def count_each(e: Emitter, v: Any) -> Any:
    """The set bits of each lane."""
    return e.call(f"ctpop.{_suffix(v.type)}", v.type, v)


@operation(lambda mask, a, b: _vector(a, b))
def where(e: Emitter, mask: Any, a: Any, b: Any) -> Any:
    return e.builder.select(mask, *_operands(e, a, b))


# Across lanes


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


@operation(lambda v, lanes: _sized(v.dtype, lanes))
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
    return _fold(e, v, partial(_select, e, "<"))


@operation(lambda v: v.dtype)
def greatest(e: Emitter, v: Any) -> Any:
    return _fold(e, v, partial(_select, e, ">"))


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
