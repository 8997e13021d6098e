"""What the CUDA kernels ask of a card, by the compiler's report. It needs no card."""

import re
from typing import NamedTuple

from kstable_cuda._toolchain import program as _program


class Use(NamedTuple):
    registers: int
    shared: int
    stack: int
    spilled: int


class Compiled(NamedTuple):
    uses: dict[str, Use]
    cubin: bytes


def compiled(program: _program.Program, arch: str) -> Compiled:
    """Compile with the options that CuPy uses, and read each kernel's figures."""
    from cupy_backends.cuda.libs import nvrtc

    handle = nvrtc.createProgram(program.source(), "kstable.cu", (), ())
    try:
        for expression in program.expressions():
            nvrtc.addNameExpression(handle, expression)
        options = ("-ftz=true", "--device-as-default-execution-space", "--ptxas-options=-v")
        nvrtc.compileProgram(handle, (*_program.OPTIONS, *options, f"-arch={arch}"))
        log = nvrtc.getProgramLog(handle)
        cubin = nvrtc.getCUBIN(handle) + b"\0"  # CuPy takes the last byte for a terminator
        names = {e: nvrtc.getLoweredName(handle, e) for e in program.expressions()}
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(handle)) from None
    finally:
        nvrtc.destroyProgram(handle)
    reports = {part.split("'")[0]: part for part in log.split("Compiling entry function '")}
    uses = {e.removeprefix("entry::"): _use(reports[name]) for e, name in names.items()}
    return Compiled(uses, cubin)


def _use(report: str) -> Use:
    shared = re.search(r"(\d+) bytes smem", report)
    registers, stack, spilled = (
        int(re.search(rf"(\d+) {unit}", report)[1])
        for unit in ("registers", "bytes stack frame", "bytes spill stores")
    )
    return Use(registers, int(shared[1]) if shared else 0, stack, spilled)
