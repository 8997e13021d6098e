"""The C library: this machine's compiled kernels, and the host code of bindings/c around them."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from kstable_cpu import _plan
from kstable_cpu._common.kernels import exact, sums
from kstable_cpu._dense.kernels import (
    centers,
    elkan,
    groups,
    hamerly,
    layout,
    quantization,
    rows,
    tiles,
    totals,
    yinyang,
)
from kstable_cpu._sdk.kernels import axes, standalone
from kstable_cpu._toolchain import linker, target
from kstable_cpu._toolchain.declare import Kernel

_FUNCTIONS = (
    centers.adopt,
    hamerly.relabel,
    elkan.relabel,
    yinyang.relabel,
    totals.tally,
    quantization.quantize,
    tiles.arrange,
    exact.labelled_distances,
    rows.finite_extremes,
    rows.narrow,
    rows.to_int16,
    standalone.frame,
    standalone.update,
    standalone.refill,
    standalone.inertia,
    axes.read_points,
    axes.power_step,
    axes.orthonormalize,
)
_KERNELS = cast(tuple[Kernel, ...], _FUNCTIONS)
_RECORDS = (
    layout.Rows,
    layout.Centers,
    layout.State,
    layout.RowGroup,
    layout.Scratch,
    quantization.Quantized,
    tiles.Tiles,
    tiles.Meeting,
    groups.Block,
    sums.Ledger,
)
_CONSTANTS = {
    target: "LANES WORDS PANEL TILE HAS_DOT_PRODUCTS",
    layout: "WORD BLOCK GROUP_ROWS",
    quantization: "STRETCH TASK N_FACTS",
    sums: "DOUBLES",
    totals: "WEIGHT_SLOTS",
}
_ARM_DOT_PRODUCTS = "(getauxval(AT_HWCAP) >> 20 & 1)"
_ASKABLE = {"sse4.2", "avx2", "fma", "bmi2", "avxvnni"}  # and AVX-512's; the others come with these
_INSTALLED = {
    "include": ("kstable.h", "kstable.hpp"),
    "lib/cmake/kstable": ("kstableConfig.cmake",),
    "share/kstable/examples": ("examples/CMakeLists.txt", "examples/fit.c", "examples/fit.cpp"),
}


def _sources() -> Path:
    packaged = Path(__file__).with_name("c")
    return packaged if packaged.is_dir() else Path(__file__).parents[3] / "bindings" / "c"


def _symbols() -> Iterator[tuple[Kernel, int]]:
    return ((kernel, s) for kernel in _KERNELS for s in range(len(kernel.signatures)))


def _thresholds() -> Iterator[str]:
    """The planner's, as macros."""
    for name, value in vars(_plan).items():
        if name.isupper() and not hasattr(target, name) and isinstance(value, int | float):
            yield f"#define {name} {value}{'ll' if isinstance(value, int) else ''}"
    pairs = ", ".join(f"{{{d}, {k}}}" for d, k in _plan.QUANTIZED_FROM)
    yield f"#define QUANTIZED_FROM {{{pairs}}}"


def _processor_test() -> str:
    features = target.LEVEL.features
    asked = [name for name in features if name in _ASKABLE or name.startswith("avx512")]
    tests = [f'__builtin_cpu_supports("{name}")' for name in asked]
    if "dotprod" in features:
        tests.append(_ARM_DOT_PRODUCTS)
    return " && ".join(tests) or "1"


def _layout() -> Iterator[str]:
    """The lines of layout.h."""
    yield "struct Value;"
    for kernel, signature in _symbols():
        symbol = kernel.symbol(signature)
        yield f"int {symbol}(void **python, struct Value *arguments);"
        yield f"#define {symbol.split('_', 2)[2]} {symbol}"  # without the package and the family
    named: dict[str, tuple[str, ...]] = {record.__name__: record._fields for record in _RECORDS}
    named["PYTHON"] = (*linker.PYTHON, "SIZE")
    named["STANDALONE"] = standalone.CONSTANTS
    for prefix, fields in named.items():
        yield f"enum {{ {', '.join(f'{prefix}_{field}' for field in fields)} }};"
    values = {
        name: getattr(module, name)
        for module, names in _CONSTANTS.items()
        for name in names.split()
    }
    values |= {f"NUMPY_{name}": offset for name, offset in linker.NUMPY._asdict().items()}
    values["OBJECT_HEADER"] = object.__basicsize__
    yield from (f"#define {name.upper()} {value:d}ll" for name, value in values.items())
    yield from _thresholds()
    yield f"#define RUNS_HERE {_processor_test()}"
    yield f'#define LEVEL "{target.LEVEL.name}"'


def _tool(variable: str, default: str, *arguments: str, folder: str) -> None:
    command = shlex.split(os.environ.get(variable) or default)
    if not shutil.which(command[0]):
        raise OSError(
            f"the SDK needs {command[0]}; install a C compiler, or name yours in {variable}"
        )
    done = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise OSError(f"{command[0]} failed: {done.stderr.strip()[-2000:]}")


def files() -> dict[str, bytes]:
    """The SDK's files, by their paths in it. ``CC``, ``CFLAGS`` and ``AR`` are honoured."""
    if sys.platform != "linux":
        raise OSError(f"the SDK is written on Linux only, not on {platform.system()}")
    sources = _sources()
    with TemporaryDirectory() as folder:
        Path(folder, "layout.h").write_text("\n".join(_layout()) + "\n")
        flags = ["-std=gnu11", "-O2", "-fPIC", "-I.", *shlex.split(os.environ.get("CFLAGS", ""))]
        _tool("CC", "cc", *flags, "-c", *map(str, sources.glob("*.c")), folder=folder)
        for kernel, signature in _symbols():
            Path(folder, f"{kernel.symbol(signature)}.o").write_bytes(kernel.code(signature))
        objects = sorted(path.name for path in Path(folder).glob("*.o"))
        _tool("AR", "ar", "rcs", "libkstable.a", *objects, folder=folder)
        found = {"lib/libkstable.a": Path(folder, "libkstable.a").read_bytes()}
    for place, names in _INSTALLED.items():
        found |= {f"{place}/{Path(name).name}": (sources / name).read_bytes() for name in names}
    return found
