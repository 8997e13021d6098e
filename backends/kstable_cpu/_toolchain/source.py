"""What the compiler needs to know of a kernel and of its parts."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

from kstable_cpu._toolchain.signatures import Leaf, leaves, parameters


class Part:
    """A function that is compiled into each kernel that calls it."""

    def __init__(
        self, function: Callable[..., Any], types: str = "", *, inlined: bool = True
    ) -> None:
        self.function = function
        self.types = types.split()
        self.inlined = inlined


class KernelSource:
    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        modules = [name.lstrip("_") for name in function.__module__.split(".")[1:]]
        self.name = ".".join([name for name in modules if name != "kernels"] + [function.__name__])
        """Its family, module and function, as in ``dense.hamerly.relabel``."""

    @cached_property
    def leaves(self) -> list[Leaf]:
        return [*leaves(parameters(self.function))]

    @cached_property
    def varying(self) -> list[Leaf]:
        """The arrays that list several element types."""
        return [leaf for leaf in self.leaves if len(leaf.types) > 1]

    @cached_property
    def signatures(self) -> list[tuple[str, ...]]:
        """For each, the element types of those arrays."""
        return [*zip(*(leaf.types for leaf in self.varying), strict=True)] or [()]

    def symbol(self, signature: int) -> str:
        return "_".join(["kstable", *self.name.split("."), *self.signatures[signature]])
