"""numba types for LLVM's vectors, and the means to define operations on them."""

import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.compiler import any_values
from kstable_cpu._toolchain.compiler.any_values import AnyValues


class Vector(types.Type):  # type: ignore[misc]
    """``lanes`` values of one type. LLVM spreads them over as many registers as they need."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype = dtype
        self.lanes = lanes
        super().__init__(name=f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


class Emitter:
    """What an operation needs in order to write its IR."""

    def __init__(self, context: Any, builder: Any, signature: Any) -> None:
        self.context = context
        self.builder = builder
        self.types = signature.args
        self.result = signature.return_type

    def call(self, name: str, result: Any, *args: Any) -> Any:
        """Call an LLVM intrinsic."""
        kind = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}"), args
        )

    def shuffle(self, a: Any, b: Any, order: list[int]) -> Any:
        kind = ir.VectorType(ir.IntType(32), len(order))
        return self.builder.shuffle_vector(a, b, ir.Constant(kind, order))

    def joined(self, parts: list[Any]) -> Any:
        """Vectors of one length, a power of two of them, end to end."""
        while len(parts) > 1:
            order = list(range(2 * parts[0].type.count))
            parts = [
                self.shuffle(a, b, order) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    def spread(self, value: Any, given: Any, wanted: Vector) -> Any:
        """A vector as it is, or a scalar copied to every lane."""
        if isinstance(given, Vector):
            return value
        lane = self.context.cast(self.builder, value, given, wanted.dtype)
        blank = ir.Constant(ir.VectorType(lane.type, wanted.lanes), ir.Undefined)
        first = self.builder.insert_element(blank, lane, ir.IntType(32)(0))
        return self.shuffle(first, blank, [0] * wanted.lanes)

    def address(self, array: Any, index: Any) -> Any:
        """Where ``array[index]`` is, for the first two arguments. Nothing is checked."""
        kind, index_kind = self.types[:2]
        if isinstance(index_kind, types.BaseTuple):
            parts = zip(cgutils.unpack_tuple(self.builder, index), index_kind, strict=True)
        else:
            parts = zip([index], [index_kind], strict=True)
        indices = [self.context.cast(self.builder, i, t, types.intp) for i, t in parts]
        if isinstance(kind, AnyValues):
            table = self.context.make_helper(self.builder, kind, array)
            return any_values.address(self.builder, table, *indices)
        view = self.context.make_array(kind)(self.context, self.builder, array)
        return cgutils.get_item_pointer(self.context, self.builder, kind, view, indices)

    def read_any(self, table: Any, index: Any, lanes: int, count: Any) -> Any:
        """`load_first`, for a table of any type."""
        code = self.context.make_helper(self.builder, self.types[0], table).code
        read = any_values.reader(self.builder.module, lanes)
        return self.builder.call(read, [self.address(table, index), code, count])


def define(target: Any, arity: int, result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Teach numba ``target``. ``result`` maps argument types to a type, or None to decline."""

    def typer(*args: Any) -> Any:
        return result(*args)

    names = [inspect.Parameter(f"a{i}", inspect.Parameter.POSITIONAL_ONLY) for i in range(arity)]
    typer.__signature__ = inspect.Signature(names)  # type: ignore[attr-defined]
    type_callable(target)(lambda context: typer)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = emit(Emitter(context, builder, signature), *args)
        return context.get_dummy_value() if value is None else value

    if getattr(target, "__module__", "") == "_operator":  # must not shadow numba's own
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(target, *pair)(lower)
    else:
        lower_builtin(target, types.VarArg(types.Any))(lower)


def operation(result: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn ``emit(emitter, *values)`` into a function that kernels can call as ``simd.name``."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        define(emit, emit.__code__.co_argcount - 1, result, emit)
        setattr(simd, emit.__name__, emit)
        return emit

    return decorate
