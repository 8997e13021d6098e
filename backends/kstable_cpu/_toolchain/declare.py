"""Declaring kernels. One is loaded on its first call, and compiled only if no stored code fits.

A kernel is serial, holds no GIL, allocates nothing, and claims its tasks from a queue that several
threads share. No result depends on which thread ran which task.
"""

import os
import sys
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from kstable_cpu._toolchain import linker, store
from kstable_cpu._toolchain.signatures import fits
from kstable_cpu._toolchain.source import KernelSource, Part

Function = TypeVar("Function", bound=Callable[..., Any])
Entry = Callable[[object, tuple[Any, ...]], int]

_RUN_HERE = linker.table()
_loading = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
    )


class Kernel(KernelSource):
    def __init__(self, function: Callable[..., None]) -> None:
        super().__init__(function)
        self._by_types: dict[tuple[np.dtype[Any], ...], Entry] = {}
        self._by_signature: dict[int, Entry] = {}

    def __call__(self, *args: Any) -> None:
        self.enter(_RUN_HERE, args)

    def enter(self, table: object, args: tuple[Any, ...]) -> None:
        """Run the call, or post it if the `linker.table` has a mailbox."""
        types = tuple([leaf.find(args).dtype for leaf in self.varying])
        status = (self._by_types.get(types) or self._load(types))(table, args)
        if status > 0:
            leaf = self.leaves[status - 1]
            raise TypeError(
                f"{leaf.name} of the kernel {self.name} is not a contiguous {leaf.kind}"
            )
        if status:
            raise RuntimeError(f"the kernel {self.name} failed")

    def _load(self, types: tuple[Any, ...]) -> Entry:
        fitting = (
            s for s, declared in enumerate(self.signatures) if all(map(fits, declared, types))
        )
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
        from kstable_cpu._toolchain.compiler.objects import compiled  # numba takes a second

        code = compiled(self, signature)
        store.keep(self.symbol(signature), code)
        return code


@cache
def _announce() -> None:
    """Once in a process, and only to a person."""
    if getattr(sys.stderr, "isatty", bool)():
        print("kstable: compiling kernels for this machine; it is done once.", file=sys.stderr)


def kernel(function: Function) -> Function:
    """In a family's `kernels`, this and the annotations are all that the build needs."""
    return cast(Function, Kernel(function))


def inline(function: Function) -> Function:
    """A part of a kernel. Its annotations are for the reader: it takes its caller's types."""
    return cast(Function, Part(function))


def subroutine(function: Function) -> Function:
    """A large part with several callers, which is compiled once and called."""
    return cast(Function, Part(function, inlined=False))


def by_type(types: str) -> Callable[[Function], Function]:
    """A part whose first argument may be an `AnyTable`, and which is compiled for those types too.

    So only the loops that read the table are compiled for each type, and not the whole kernel.
    """
    return lambda function: cast(Any, Part(function, types))
