"""One signature of a kernel as an object file that needs neither numba nor its run time."""

from typing import Any

import llvmlite.binding as llvm
from numba.core.compiler_lock import global_compiler_lock

from kstable_cpu._toolchain.compiler import (
    across_lanes,  # noqa: F401  (they register)
    byte_products,  # noqa: F401  (they register)
    lane_by_lane,  # noqa: F401  (they register)
    mailbox,  # noqa: F401  (they register)
    memory,  # noqa: F401  (they register)
    queue,  # noqa: F401  (they register)
    short_floats,  # noqa: F401  (they register)
)
from kstable_cpu._toolchain.compiler.entry import entry_module, numba_type
from kstable_cpu._toolchain.compiler.parts import dispatcher
from kstable_cpu._toolchain.signatures import parameters
from kstable_cpu._toolchain.source import KernelSource
from kstable_cpu._toolchain.target import IS_ELF, TRIPLE, target_machine


def optimised(kernel: KernelSource, signature: int, machine: Any) -> Any:
    """The kernel, its parts and its entry point as one LLVM module."""
    kinds = tuple(
        numba_type(annotation, signature) for annotation in parameters(kernel.function).values()
    )
    typed = dispatcher(kernel.function)
    symbol = kernel.symbol(signature)
    typed.compile(kinds)
    module = llvm.parse_assembly(str(entry_module(symbol, typed.overloads[kinds])))
    module.link_in(typed.overloads[kinds].library.for_linking(), preserve=True)
    module.triple = TRIPLE
    module.data_layout = str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != symbol:
            value.linkage = llvm.Linkage.internal
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    tuning.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    # LLVM ends the process over a symbol that it cannot link, so find them here.
    needed = [
        value.name
        for value in (*module.functions, *module.global_variables)
        if value.is_declaration
    ]
    if outside := [name for name in needed if not name.startswith(("llvm.", "sqrt"))]:
        raise TypeError(f"the kernel {kernel.name} needs {outside} from outside its own code")
    if IS_ELF:
        # The linker reserves memory by the sections' sizes, and overlooks the table of addresses
        # that a call of memset needs. A writable byte makes it reserve a page for that.
        module.link_in(llvm.parse_assembly(f"@{symbol}_page = hidden global i8 1"))
    return module


def compiled(kernel: KernelSource, signature: int) -> bytes:
    with global_compiler_lock:
        machine = target_machine()
        return bytes(machine.emit_object(optimised(kernel, signature, machine)))
