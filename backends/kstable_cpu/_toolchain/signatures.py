"""The types of a kernel's parameters. Its annotations are all that declares its signatures.

A parameter is an ``int``, ``float``, ``bool`` or ``np.float32``, a C-contiguous array with one of
the annotations here, or a tuple or named tuple of such. An array may list several element types:
the kernel then has that many signatures, and the i-th takes the i-th type of every such list.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, NamedTuple, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

Buffer = NDArray[Any]

ANY = "any"
"""A table whose element type is looked at while the kernel runs. It reads as float64."""
BFLOAT16 = "V2"
"""NumPy has no such type, so it travels as two raw bytes."""
ANY_TYPES = ("f8", "f4", "f2", BFLOAT16, "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8")


class Elements(NamedTuple):
    ndim: int
    types: str  # NumPy's codes or ANY, with spaces between


Doubles1 = Annotated[Buffer, Elements(1, "f8")]
Doubles2 = Annotated[Buffer, Elements(2, "f8")]
Doubles3 = Annotated[Buffer, Elements(3, "f8")]
Doubles4 = Annotated[Buffer, Elements(4, "f8")]
Floats1 = Annotated[Buffer, Elements(1, "f4")]
Floats2 = Annotated[Buffer, Elements(2, "f4")]
Floats3 = Annotated[Buffer, Elements(3, "f4")]
Longs1 = Annotated[Buffer, Elements(1, "i8")]
Longs2 = Annotated[Buffer, Elements(2, "i8")]
Longs3 = Annotated[Buffer, Elements(3, "i8")]
Longs4 = Annotated[Buffer, Elements(4, "i8")]
Ints1 = Annotated[Buffer, Elements(1, "i4")]
Ints2 = Annotated[Buffer, Elements(2, "i4")]
Ints3 = Annotated[Buffer, Elements(3, "i4")]
Shorts1 = Annotated[Buffer, Elements(1, "i2")]
Shorts2 = Annotated[Buffer, Elements(2, "i2")]
Shorts3 = Annotated[Buffer, Elements(3, "i2")]
Bytes2 = Annotated[Buffer, Elements(2, "u1")]
Flags1 = Annotated[Buffer, Elements(1, "b1")]
Flags2 = Annotated[Buffer, Elements(2, "b1")]
Values = Annotated[Buffer, Elements(2, "f8 f4 u1 any")]
"""The user's table, for small kernels."""
AnyTable = Annotated[Buffer, Elements(2, ANY)]
"""The same for large ones, which read it in parts that are compiled `by_type`."""


class Leaf(NamedTuple):
    """A number or an array among the arguments."""

    name: str
    path: tuple[int, ...]  # its place in the arguments, and then in each tuple
    kind: Any  # a number's type, or `Elements`

    @property
    def types(self) -> list[str]:
        return self.kind.types.split() if isinstance(self.kind, Elements) else []

    def type_in(self, signature: int) -> str:
        return self.types[signature if len(self.types) > 1 else 0]

    def find(self, args: Any) -> Any:
        for place in self.path:
            args = args[place]
        return args


def members(annotation: Any) -> dict[str, Any] | None:
    """The annotations of a tuple's members, or None if it is no tuple."""
    if get_origin(annotation) is tuple:
        return {str(place): member for place, member in enumerate(get_args(annotation))}
    return dict(annotation.__annotations__) if hasattr(annotation, "_fields") else None


def parameters(function: Callable[..., None]) -> dict[str, Any]:
    return {
        name: annotation
        for name, annotation in function.__annotations__.items()
        if name != "return"
    }


def leaves(fields: dict[str, Any], prefix: str = "", path: tuple[int, ...] = ()) -> Iterator[Leaf]:
    for place, (name, annotation) in enumerate(fields.items()):
        if (inner := members(annotation)) is not None:
            yield from leaves(inner, f"{prefix}{name}.", (*path, place))
        elif get_origin(annotation) is Annotated:
            yield Leaf(name=prefix + name, path=(*path, place), kind=get_args(annotation)[1])
        elif annotation in (int, float, bool, np.float32):
            yield Leaf(name=prefix + name, path=(*path, place), kind=annotation)
        else:
            raise TypeError(f"{prefix}{name} is annotated {annotation}, which declares no type")


def fits(declared: str, dtype: np.dtype[Any]) -> bool:
    return any(dtype == option for option in (ANY_TYPES if declared == ANY else [declared]))
