"""Every kernel instance, through the compiler that a user's machine would use."""

import numpy as np
import pytest

from asv_bench.benchmarks import resources
from kstable_cuda import _program
from tests import support

PROGRAMS = {name: _program.euclidean(_program.C_TYPES[name]) for name in _program.HELD_BY}
PROGRAMS |= {"counting": _program.COUNTING, "modes": _program.MODES}


@pytest.fixture(autouse=True)
def _needs_nvrtc():
    support.module("cupy")


@pytest.mark.parametrize("arch", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("program", PROGRAMS.values(), ids=list(PROGRAMS))
def test_no_spills_and_at_most_48_kib(program, arch):
    found = resources.compiled(program, arch)
    assert set(found) == set(program.expressions())
    for name, use in found.items():
        assert (use.spilled, use.stack) == (0, 0), name
        assert use.shared <= 48 * 1024, name
        assert 0 < use.registers * _program.THREADS <= 65536, name


def test_a_declaration_that_differs_from_its_kernel_does_not_compile():
    program = _program.euclidean(np.dtype(np.float32))
    kernel = program.kernels["sift"]
    narrowed = kernel.parameters[0]._replace(c_type="int"), *kernel.parameters[1:]
    wrong = program._replace(kernels={"sift": kernel._replace(parameters=narrowed)})
    with pytest.raises(RuntimeError, match="sift differs"):
        resources.compiled(wrong, "sm_80")
