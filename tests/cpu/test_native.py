"""Kernels as stored machine code: choosing it, checking it and calling it."""

import platform
import sys
from pathlib import Path

import numpy as np
import pytest

from kstable import _limits
from kstable_cpu._common.kernels import contingency
from kstable_cpu._toolchain import store, target
from kstable_cpu._toolchain.build import kernels
from kstable_cpu._toolchain.declare import Kernel
from kstable_cpu._toolchain.signatures import Buffer
from tests import support

COUNT = """
    import sys, numpy as np, kstable as ks
    table = ks.backend.resolve("cpu", None).contingency(np.eye(2, dtype="u1"), 2, [[0, 1]], 1)
    print(table.ravel().tolist(), "numba" in sys.modules)
"""
COMPILED, LOADED = "[0, 1, 1, 0] True", "[0, 1, 1, 0] False"
editable = pytest.mark.skipif(target.BUILT.exists(), reason="this install has built code")


@pytest.mark.slow
@editable
def test_code_is_compiled_once_and_again_if_it_is_damaged(tmp_path):
    def run():
        return support.python(COUNT, NUMBA_CACHE_DIR=str(tmp_path))

    assert [run(), run()] == [COMPILED, LOADED]
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(path.read_bytes()[:-40])
    assert [run(), run()] == [COMPILED, LOADED]


@editable
def test_with_no_writable_cache_kernels_still_run(tmp_path):
    (tmp_path / "file").touch()  # root can write anywhere, but not below a file
    assert support.python(COUNT, NUMBA_CACHE_DIR=str(tmp_path / "file")) == COMPILED


def test_a_file_counts_only_whole_and_for_its_own_kernel_and_build(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    store.keep("a", b"code")
    (path,) = tmp_path.rglob("*.kernel")
    whole = path.read_bytes()
    assert store.find("a") == b"code"
    for place in range(len(whole)):
        for spoiled in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :],
        ):
            path.write_bytes(spoiled)
            assert store.find("a") is None
    path.write_bytes(whole)
    path.with_name("b" + path.name[1:]).write_bytes(whole)
    assert store.find("b") is None
    monkeypatch.setattr(store, "_BUILD", store._BUILD[:-1] + b"?!")  # the same file name
    assert store.find("a") is None


def test_a_change_to_any_kernel_source_is_another_build(monkeypatch):
    read = Path.read_bytes
    for name in ("panel.py", "lane_by_lane.py", "linker.py"):
        monkeypatch.setattr(
            Path, "read_bytes", lambda p, name=name: read(p) + b" " * (p.name == name)
        )
        assert store._describe_build() != store._BUILD


def test_every_kernel_is_found_under_a_name_of_its_own():
    sources = Path(contingency.__file__).parents[2].glob("*/kernels/*.py")
    assert len(kernels()) == sum(path.read_text("utf-8").count("\n@kernel\n") for path in sources)
    symbols = [own.symbol(s) for own in kernels().values() for s in range(len(own.signatures))]
    assert len({*symbols}) == len(symbols)


@pytest.mark.parametrize(
    "out",
    [
        np.zeros((1, 2, 2), np.int32),
        np.zeros((1, 2, 2), np.float64),
        np.zeros((1, 2, 2), ">i8"),
        np.zeros((2, 2), np.int64),
        np.zeros((1, 2, 4), np.int64)[..., ::2],
        np.zeros(33, np.uint8)[1:].view(np.int64).reshape(1, 2, 2),
        [[[0, 0], [0, 0]]],
    ],
)
def test_an_argument_that_is_not_as_declared_is_refused_by_name(out):
    with pytest.raises(TypeError, match=r"out of the kernel common\.contingency\.count"):
        contingency.count(np.array([0, 1]), np.eye(2, dtype="u1"), np.array([[0, 1]]), 1, out)


def test_undeclared_types_are_refused():
    def vague(values: Buffer) -> None: ...

    with pytest.raises(TypeError, match=r"values is annotated .* declares no type"):
        Kernel(vague)(np.zeros(1))
    with pytest.raises(TypeError, match="declares no signature"):
        contingency.count(np.array([0, 1]), np.eye(2), np.array([[0, 1]]), 1, None)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="is about AVX")
def test_without_avx_the_width_and_the_compiler_agree():
    code = "from kstable_cpu._toolchain.target import *; print(LEVEL.name, VECTOR_BITS)"
    assert support.python(code, NUMBA_ENABLE_AVX="0") == "x86-64-v2 128"
    assert support.python(COUNT, NUMBA_ENABLE_AVX="0") in (COMPILED, LOADED)


def test_code_that_the_processor_cannot_run_is_never_loaded():
    level = next(name for name, own in target.LEVELS.items() if own not in target.runnable())
    code = "import kstable as ks; print(ks.kmeans([[0], [1]], 2).backend, ks.backends()['cpu'])"
    found = support.python(code, KSTABLE_CPU_LEVEL=level)
    assert found.startswith("portable")
    assert "this processor cannot run" in found


def test_memory_is_known_without_posix(tmp_path, monkeypatch):
    import psutil

    monkeypatch.setitem(sys.modules, "resource", None)
    assert _limits.memory(tmp_path) == psutil.virtual_memory().total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "instruction"),
    [("x86-64-v3-vnni", "vpdpbusd"), ("x86-64-v4-popcnt", "vpdpbusd"), ("armv8-dot", "sdot")],
)
def test_bytes_are_multiplied_by_dot_products_where_there_are_any(level, instruction):
    code = """
        from kstable_cpu._toolchain.compiler.objects import optimised
        from kstable_cpu._dense.kernels.seeding import screen_quantized
        from kstable_cpu._toolchain.target import target_machine
        print(target_machine().emit_assembly(optimised(screen_quantized, 0, target_machine())))
    """
    assert instruction in support.python(code, KSTABLE_CPU_LEVEL=level)
