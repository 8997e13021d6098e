"""The kernels at the vector widths of other processors."""

import platform

import pytest

from kstable_cpu._toolchain.target import VECTOR_BITS
from tests import support

pytestmark = pytest.mark.slow

# On x86, narrower code is also built for a processor that has nothing wider.
X86 = {128: {"KSTABLE_CPU_LEVEL": "x86-64-v2"}, 256: {"KSTABLE_CPU_LEVEL": "x86-64-v3"}}


@pytest.mark.parametrize("bits", sorted({128, 256, 512} - {VECTOR_BITS}))
def test_exact_at_every_width(bits):
    narrower = platform.machine() in ("x86_64", "AMD64") and bits < VECTOR_BITS
    code = f"""
        import sys, pytest
        from kstable_cpu._toolchain.target import LANES
        assert LANES == {bits // 32}
        sys.exit(pytest.main(["-q", "tests/engine", "-k", "test_cpu"]))
    """
    environment = X86[bits] if narrower else {"KSTABLE_VECTOR_BITS": str(bits)}
    assert " passed" in support.python(code, KSTABLE_TEST_WIDTH=str(bits), **environment)
