"""Every kernel instance, through the compiler that a user's machine would use."""

import subprocess
from importlib.metadata import files

import numpy as np
import pytest

from asv_bench.benchmarks import resources
from kstable_cuda._toolchain import declarations as _kernels
from kstable_cuda._toolchain import program as _program
from tests import support

pytestmark = pytest.mark.slow

TYPES = {name: _program.C_TYPES[name] for name in _program.HELD_BY}
SINGLE = TYPES["float"]
EVERYWHERE = {
    "float": _kernels.euclidean(SINGLE),
    "whole": _kernels.fused(SINGLE, _kernels.TILES[3]),
    "listed": _kernels.CSR,
    "modes": _kernels.MODES,
    "counting": _kernels.counting(TYPES["int"]),
}
# The other instances of the same source go through the oldest and the newest compiler target.
OTHERS = {name: _kernels.euclidean(own) for name, own in TYPES.items() if name != "float"}
OTHERS |= {f"whole {own.kernel}": _kernels.fused(TYPES["double"], own) for own in _kernels.TILES}


@pytest.fixture(autouse=True)
def _needs_nvrtc():
    support.module("cupy")


@pytest.mark.parametrize(
    ("name", "arch"),
    [
        *((name, arch) for name in EVERYWHERE for arch in (75, 80, 86, 90, 100, 120)),
        ("float", 61),  # which has dp4a
        *((name, arch) for name in OTHERS for arch in (75, 120)),
    ],
)
def test_no_spills_and_at_most_48_kib(name, arch):
    program = (EVERYWHERE | OTHERS)[name]
    found = resources.compiled(program, f"sm_{arch}").uses
    assert set(found) == set(program.kernels)
    for kernel, use in found.items():
        assert (use.spilled, use.stack) == (0, 0), kernel
        assert use.shared <= 48 * 1024, kernel
        assert 0 < use.registers * _program.THREADS <= 65536, kernel


@pytest.mark.parametrize(
    ("arch", "instruction"),
    [(75, "IMMA.8816"), (80, "IMMA.16832"), (120, "IMMA.16832")],
)
def test_the_machine_code_has_the_byte_instructions(arch, instruction, tmp_path):
    code = resources.compiled(_kernels.euclidean(np.dtype(np.float32)), f"sm_{arch}").cubin
    (tmp_path / "k.cubin").write_bytes(code)
    disassembler = next(
        own for own in files("nvidia-cuda-nvdisasm") if own.name == "nvdisasm"
    ).locate()
    assert instruction in subprocess.check_output([disassembler, tmp_path / "k.cubin"], text=True)
