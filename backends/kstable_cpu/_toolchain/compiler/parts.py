"""Having numba make IR and no more.

Left alone, it optimises every part of a kernel and makes machine code of it, for the processor at
hand and once for each level of nesting.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.extending import typeof_impl

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.source import Part

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "boundscheck": False,
    "debug": False,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
}


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for module, linkage in (
            (self._shared_module, Linkage.linkonce_odr),
            (self._final_module, Linkage.available_externally),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage

    def for_linking(self) -> Any:
        return self._shared_module


class _PartCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@cache
def dispatcher(function: Callable[..., Any], inlined: bool = True) -> Any:
    options = {**_OPTIONS, "forceinline": inlined}
    return CPUDispatcher(function, targetoptions=options, pipeline_class=_PartCompiler)


@cache
def _with_branches(part: Part) -> Any:
    """The part, behind a branch for each of its types."""
    if not part.types:
        return part.function
    table, *others = names = [*inspect.signature(part.function).parameters]
    lines = [f"def {part.function.__name__}_by_type({', '.join(names)}):"]
    for name in part.types:
        typed = ", ".join([f"simd.as_type({table}, {name!r})", *others])
        lines += [f"    if simd.has_type({table}, {name!r}): return part({typed})"]
    lines += [f"    return part({', '.join(names)})"]
    scope = {"__name__": part.function.__module__, "simd": simd, "part": Part(part.function)}
    exec("\n".join(lines), scope)
    return scope[f"{part.function.__name__}_by_type"]


@typeof_impl.register(Part)  # type: ignore[untyped-decorator]
def _type_of_part(part: Part, context: object) -> Any:
    return numba.types.Dispatcher(dispatcher(_with_branches(part), part.inlined))
