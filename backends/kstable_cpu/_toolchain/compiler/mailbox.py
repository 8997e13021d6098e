"""The `simd` operations on a mailbox. Its state changes by atomic instructions alone."""

from typing import Any

from llvmlite import ir
from numba import types

from kstable_cpu._toolchain.compiler.vector_type import Emitter, operation
from kstable_cpu._toolchain.mailbox import ADDRESS, ARGUMENTS
from kstable_cpu._toolchain.target import LEVEL

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
BODY = ir.FunctionType(_I32, [_I64.as_pointer()])
"""A kernel behind its unpacked arguments. It returns 0, or -1 if it raised."""


@operation(lambda words, index: types.int64)
def watch(e: Emitter, words: Any, index: Any) -> Any:
    """``words[index]``, as another thread has left it, with all that it wrote before."""
    return e.builder.load_atomic(e.address(words, index), "acquire", 8)


@operation(lambda words, index, old, new: types.boolean)
def swap_if(e: Emitter, words: Any, index: Any, old: Any, new: Any) -> Any:
    """Make ``words[index]`` the ``new`` value if it is the ``old`` one, and say whether it was."""
    outcome = e.builder.cmpxchg(e.address(words, index), old, new, "acq_rel", "acquire")
    return e.builder.extract_value(outcome, 1)


@operation(lambda: types.none)
def pause(e: Emitter) -> None:
    """Some tens of nanoseconds, which the core's other thread may use."""
    if LEVEL.machine == "x86_64":
        e.call("x86.sse2.pause", ir.VoidType())
    elif LEVEL.machine == "aarch64":
        e.call("aarch64.isb", ir.VoidType(), _I32(15))


@operation(lambda mailbox: types.int32)
def run_posted(e: Emitter, mailbox: Any) -> Any:
    b = e.builder
    words = e.context.make_array(e.types[0])(e.context, b, mailbox).data
    body = b.inttoptr(b.load(b.gep(words, [_I64(ADDRESS)])), BODY.as_pointer())
    return b.call(body, [b.gep(words, [_I64(ARGUMENTS)])])
