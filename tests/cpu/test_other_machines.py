"""What the CPU backend checks before it runs any code."""

import llvmlite.binding as llvm
import pytest

from kstable_cpu._toolchain import linker, target
from kstable_cpu._toolchain.symbols import undefined_symbols
from tests import support

CALLER = """
    declare void @short()
    declare void @a_name_that_no_library_has()
    define void @entry() { call void @short() call void @a_name_that_no_library_has() ret void }
"""


def compiled(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    module = llvm.parse_assembly(CALLER)
    module.triple = triple
    return (
        llvm.Target.from_triple(triple).create_target_machine(codemodel="small").emit_object(module)
    )


@pytest.mark.parametrize(
    "triple",
    [
        "x86_64-unknown-linux-gnu",
        "aarch64-unknown-linux-gnu",
        "x86_64-apple-darwin20",
        "aarch64-apple-darwin20",
        "x86_64-pc-windows-msvc",
    ],
)
def test_undefined_symbols_are_read_from_each_format(triple):
    assert undefined_symbols(compiled(triple)) == {"short", "a_name_that_no_library_has"}


def test_code_that_needs_an_unknown_symbol_is_not_linked():
    with pytest.raises(RuntimeError, match="needs a_name_that_no_library_has, short"):
        linker.link("entry", compiled(target.TRIPLE))


@pytest.mark.parametrize(
    "field", ["data", "ndim", "descr", "flags", "kind", "byte_order", "itemsize"]
)
def test_another_layout_of_numpy_s_structs_is_noticed(field, monkeypatch):
    assert linker.why_unusable.__wrapped__() is None
    monkeypatch.setattr(
        linker, "NUMPY", linker.NUMPY._replace(**{field: getattr(linker.NUMPY, field) + 4})
    )
    assert "not laid out as the kernels assume" in linker.why_unusable.__wrapped__()


def test_the_hardware_s_name_does_not_decide_the_machine():
    code = """
        import platform
        platform.machine = lambda: "riscv64"
        from kstable_cpu._toolchain.target import LEVEL, TRIPLE
        print(LEVEL.name, TRIPLE)
    """
    assert support.python(code) == f"{target.LEVEL.name} {target.TRIPLE}"


def test_without_numba_and_code_it_says_so_and_auto_warns_once(tmp_path):
    if target.BUILT.exists():
        pytest.skip("this install has its kernels built")
    code = """
        import sys, warnings
        sys.modules["numba"] = None
        import kstable as ks
        with warnings.catch_warnings(record=True, action="always") as caught:
            print(ks.backends()["cpu"].usable, *(ks.kmeans([[0], [1]], k).backend for k in (1, 2)))
        print(len(caught), caught[0].message)
    """
    verdict, warning = support.python(code, NUMBA_CACHE_DIR=str(tmp_path)).splitlines()
    assert verdict == "False portable portable"
    assert warning.startswith("1 kstable uses its portable backend")
    assert "numba does not import" in warning
    assert "pip install" in warning


@pytest.mark.slow
@pytest.mark.parametrize(
    ("major", "minor", "processor"),
    [(14, 5, "arm64"), (11, 0, "arm64"), (13, 7, "x86_64"), (10, 15, "x86_64")],
)
def test_a_mac_s_wheel_has_a_tag_that_pip_takes(monkeypatch, major, minor, processor):
    support.module("hatchling")
    from packaging.tags import mac_platforms

    from backends import build_hook

    monkeypatch.delenv("MACOSX_DEPLOYMENT_TARGET", raising=False)
    monkeypatch.setattr("sysconfig.get_platform", lambda: f"macosx-{major}.{minor}-{processor}")
    best_tag = next(iter(mac_platforms((major, minor), processor)))
    assert build_hook._platform_tag() == best_tag
