"""The `simd` operations in which each lane stands alone, with ``+ - * & | ^`` and ``< <= > !=``."""

import operator
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types

from kstable_cpu._toolchain.compiler import halves
from kstable_cpu._toolchain.compiler.operands import (
    first_vector,
    intrinsic_suffix,
    mask_type,
    sized_type,
    spread_operands,
)
from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector, define, operation

_I32 = ir.IntType(32)


def _arithmetic(instruction: str, e: Emitter, a: Any, b: Any) -> Any:
    prefix = "f" if isinstance(e.result.dtype, types.Float) else ""
    return getattr(e.builder, prefix + instruction)(*spread_operands(e, a, b))


def _compare(symbol: str, e: Emitter, a: Any, b: Any) -> Any:
    floats = isinstance(first_vector(*e.types).dtype, types.Float)
    return (e.builder.fcmp_ordered if floats else e.builder.icmp_signed)(
        symbol, *spread_operands(e, a, b)
    )


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    define(getattr(operator, _name), 2, first_vector, partial(_arithmetic, _name))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ne", "!=")):
    define(getattr(operator, _name), 2, mask_type, partial(_compare, _symbol))


@operation(lambda value, lanes: sized_type(types.unliteral(value), lanes))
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
        whole = e.call(f"rint.{intrinsic_suffix(v.type)}", v.type, v)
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


@operation(first_vector)
def multiply_add(e: Emitter, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, rounded once where the processor can and twice where not."""
    values = spread_operands(e, a, b, c)
    return e.call(f"fmuladd.{intrinsic_suffix(values[0].type)}", values[0].type, *values)


def select(e: Emitter, symbol: str, a: Any, b: Any) -> Any:
    return e.builder.select(e.builder.fcmp_ordered(symbol, a, b), a, b)


@operation(first_vector)
def minimum(e: Emitter, a: Any, b: Any) -> Any:
    return select(e, "<", *spread_operands(e, a, b))


@operation(first_vector)
def maximum(e: Emitter, a: Any, b: Any) -> Any:
    return select(e, ">", *spread_operands(e, a, b))


@operation(first_vector)
def divide(e: Emitter, a: Any, b: Any) -> Any:
    return e.builder.fdiv(*spread_operands(e, a, b))


@operation(first_vector)
def absolute(e: Emitter, v: Any) -> Any:
    return e.call(f"fabs.{intrinsic_suffix(v.type)}", v.type, v)


@operation(first_vector)
def rounded(e: Emitter, v: Any) -> Any:
    return e.call(f"rint.{intrinsic_suffix(v.type)}", v.type, v)


@operation(first_vector)
def sqrt(e: Emitter, v: Any) -> Any:
    return e.call(f"sqrt.{intrinsic_suffix(v.type)}", v.type, v)


@operation(first_vector)
def count_each(e: Emitter, v: Any) -> Any:
    """The set bits of each lane."""
    return e.call(f"ctpop.{intrinsic_suffix(v.type)}", v.type, v)


@operation(lambda mask, a, b: first_vector(a, b))
def where(e: Emitter, mask: Any, a: Any, b: Any) -> Any:
    return e.builder.select(mask, *spread_operands(e, a, b))
