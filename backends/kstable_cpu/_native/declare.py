"""Declaring kernels. One is loaded on its first call, and compiled only if no stored code fits."""

import os
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property
from importlib import import_module
from typing import Any, TypeVar, cast

from kstable_cpu._native import linker, store
from kstable_cpu._native.signatures import Leaf, fits, leaves, parameters

Function = TypeVar("Function", bound=Callable[..., Any])
Entry = Callable[[tuple[Any, ...]], int]

_loading = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


class Part:
    """A function that is compiled into each kernel that calls it."""

    def __init__(self, function: Callable[..., Any], types: str = "") -> None:
        self.function, self.types = function, types.split()


class Kernel:
    def __init__(self, function: Callable[..., None]) -> None:
        self.function = function
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._by_types: dict[tuple[Any, ...], Entry] = {}
        self._by_signature: dict[int, Entry] = {}

    @cached_property
    def leaves(self) -> list[Leaf]:
        return [*leaves(parameters(self.function))]

    @cached_property
    def _varying(self) -> list[Leaf]:
        return [leaf for leaf in self.leaves if len(leaf.types) > 1]

    @cached_property
    def signatures(self) -> list[tuple[str, ...]]:
        """For each, the element types of the arrays that list several."""
        return [*zip(*(leaf.types for leaf in self._varying), strict=True)] or [()]

    def symbol(self, signature: int) -> str:
        return "_".join(["kstable", *self.name.split("."), *self.signatures[signature]])

    def __call__(self, *args: Any) -> None:
        types = tuple([leaf.find(args).dtype for leaf in self._varying])
        status = (self._by_types.get(types) or self._load(types))(args)
        if status > 0:
            leaf = self.leaves[status - 1]
            raise TypeError(
                f"{leaf.name} of the kernel {self.name} is not a contiguous {leaf.kind}"
            )
        if status:
            raise RuntimeError(f"the kernel {self.name} failed")

    def _load(self, types: tuple[Any, ...]) -> Entry:
        fitting = (s for s, own in enumerate(self.signatures) if all(map(fits, own, types)))
        if (signature := next(fitting, None)) is None:
            raise TypeError(f"the kernel {self.name} declares no signature for {types}")
        with _loading:
            if signature not in self._by_signature:
                entry = linker.link(self.symbol(signature), self.code(signature))
                self._by_signature[signature] = entry
        self._by_types[types] = self._by_signature[signature]
        return self._by_types[types]

    def code(self, signature: int) -> bytes:
        """Its object file."""
        return store.find(self.symbol(signature)) or self._compile(signature)

    def _compile(self, signature: int) -> bytes:
        _announce()
        # The compiler lies above this module, and takes a second to import.
        code: bytes = import_module("kstable_cpu._compiler.objects").compiled(self, signature)
        store.keep(self.symbol(signature), code)
        return code


@cache
def _announce() -> None:
    """Once in a process, and only to a person."""
    if getattr(sys.stderr, "isatty", bool)():
        print("kstable: compiling kernels for this machine; it is done once.", file=sys.stderr)


def kernel(function: Function) -> Function:
    """In a module of `_kernels`, this and the annotations are all that the build needs."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """A part of a kernel. Its annotations are for the reader: it takes its caller's types."""
    return cast(Function, Part(function))


def by_type(types: str) -> Callable[[Function], Function]:
    """A part whose first argument may be an `AnyTable`, and which is compiled for those types too.

    So only the loops that read the table are compiled for each type, and not the whole kernel.
    """
    return lambda function: cast(Any, Part(function, types))
