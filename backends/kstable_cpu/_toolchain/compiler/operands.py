"""The types and operands that the `simd` operations have in common."""

from typing import Any

from numba import types

from kstable_cpu._toolchain.compiler.vector_type import Emitter, Vector


def first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def mask_type(*kinds: Any) -> Any:
    return first_vector(*kinds) and Vector(types.boolean, first_vector(*kinds).lanes)


def sized_type(dtype: Any, lanes: Any) -> Any:
    return Vector(dtype, lanes.literal_value) if isinstance(lanes, types.IntegerLiteral) else None


def no_result(*kinds: Any) -> Any:
    return types.none


def spread_operands(e: Emitter, *values: Any) -> list[Any]:
    kinds = e.types[-len(values) :]
    return [e.spread(v, kind, first_vector(*kinds)) for v, kind in zip(values, kinds, strict=True)]


def intrinsic_suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"
