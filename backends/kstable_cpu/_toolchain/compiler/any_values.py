"""A table whose element type is known only when the kernel runs, and which reads as float64.

One signature thus serves every type of integer, and no large table is copied for its type.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import make_attribute_wrapper, models, register_model
from numba.np.arrayobj import populate_array

from kstable_cpu._toolchain.compiler import halves
from kstable_cpu._toolchain.signatures import ANY_TYPES

_I8 = ir.IntType(8)
_I64 = ir.IntType(64)


class AnyValues(types.Type):  # type: ignore[misc]
    dtype = types.float64

    def __init__(self) -> None:
        super().__init__("AnyValues")


@register_model(AnyValues)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: AnyValues) -> None:
        shape = types.UniTuple(types.int64, 2)
        fields = {"data": types.voidptr, "shape": shape, "code": types.int64, "size": types.int64}
        super().__init__(manager, kind, [*fields.items()])


make_attribute_wrapper(AnyValues, "shape", "shape")


def code_of(name: str) -> int:
    """An element type as one number: NumPy's letter for its kind, and its size."""
    return ord(np.dtype(name).kind) << 8 | np.dtype(name).itemsize


def address(builder: Any, table: Any, row: Any, column: Any) -> Any:
    cell = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    return builder.gep(table.data, [builder.mul(cell, table.size)])


def _vector_of(name: str, lanes: int) -> Any:
    floats = {"f8": ir.DoubleType(), "f4": ir.FloatType()}
    return ir.VectorType(floats.get(name) or ir.IntType(8 * int(name[1])), lanes)


def _widened(b: Any, name: str, raw: Any) -> Any:
    if name in halves.HALVES:
        name, raw = "f4", halves.to_float32(b, halves.HALVES[name], raw)
    convert = {"f": b.fpext, "i": b.sitofp, "u": b.uitofp}[name[0]]
    return raw if name == "f8" else convert(raw, _vector_of("f8", raw.type.count))


def reader(module: Any, lanes: int) -> Any:
    """``read(start, code, count)``: a vector of float64 that is 0 from ``count`` on.

    It is kept out of line, to spare the compiler.
    """
    kind = ir.FunctionType(_vector_of("f8", lanes), [_I8.as_pointer(), _I64, _I64])
    function = cgutils.get_or_insert_function(module, kind, f"read_{lanes}_values")
    if not function.is_declaration:
        return function
    function.linkage = "linkonce_odr"
    function.attributes.add("noinline")
    b = ir.IRBuilder(function.append_basic_block())
    (start, code, count) = function.args
    spare = b.alloca(_I8, 8 * lanes)
    short = b.icmp_signed("<", count, _I64(lanes))
    with b.if_then(short):
        cgutils.memset(b, spare, _I64(8 * lanes), 0)
        with b.if_then(b.icmp_signed(">", count, _I64(0))):
            cgutils.raw_memcpy(b, spare, start, count, b.and_(code, _I64(255)))
    start = b.select(short, spare, start)
    blocks = [b.append_basic_block() for _ in ANY_TYPES]
    switch = b.switch(code, blocks[0])
    for name, block in zip(ANY_TYPES, blocks, strict=True):
        switch.add_case(code_of(name), block)
        b.position_at_end(block)
        raw = b.load(b.bitcast(start, _vector_of(name, lanes).as_pointer()), align=1)
        b.ret(_widened(b, name, raw))
    return function


def contiguous_array(context: Any, b: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """numba's value for an array that it does not own."""
    strides = [_I64(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, b.mul(strides[0], length))
    array = context.make_array(kind)(context, b)
    populate_array(array, b.bitcast(data, array.data.type), shape, strides, strides[-1], None)
    return array._getvalue()
