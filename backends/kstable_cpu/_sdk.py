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
from typing import Any

from kstable_cpu import _rows, _runs, _screens, _table, _threads
from kstable_cpu._kernels import (
    centers,
    codes,
    elkan,
    exact,
    groups,
    hamerly,
    layout,
    rows,
    standalone,
    sums,
    tiles,
    yinyang,
)
from kstable_cpu._native import linker, target

_KERNELS: tuple[Any, ...] = (
    *(centers.adopt, hamerly.relabel, elkan.relabel, yinyang.relabel, sums.tally),
    *(codes.encode, tiles.arrange, exact.own_distances),
    *(rows.finite_extremes, rows.narrow, rows.quantize),
    *(standalone.frame, standalone.update, standalone.refill, standalone.inertia),
)
_TUPLES = (
    *(layout.Rows, layout.Centers, layout.State, layout.RowGroup, layout.Scratch),
    *(codes.Codes, tiles.Tiles, tiles.Meeting, groups.Block, sums.Ledger),
)
_CONSTANTS = {
    target: "LANES WORDS PANEL TILE",
    layout: "WORD BLOCK GROUP_ROWS",
    codes: "STRETCH TASK N_FACTS",
    sums: "DOUBLES",
    _rows: "COPY_FROM_BYTES COPY_FROM_COLUMNS COPY_BUDGET",
    _runs: "BOUNDS_BUDGET",
    _screens: "MOST_COLUMNS",
    _table: "_PASSES_BEFORE_A_COPY",
    _threads: "_WORTH_A_THREAD",
}
_ASKABLE = {"sse4.2", "avx2", "fma", "bmi2", "avxvnni"}  # and AVX-512's; the others come with these
_INSTALLED = {
    "include": ("kstable.h", "kstable.hpp"),
    "lib/cmake/kstable": ("kstableConfig.cmake",),
    "share/kstable/examples": ("examples/CMakeLists.txt", "examples/fit.c", "examples/fit.cpp"),
}


def _sources() -> Path:
    packaged = Path(__file__).with_name("_c")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "bindings" / "c"


def _symbols() -> Iterator[tuple[Any, int]]:
    return ((kernel, s) for kernel in _KERNELS for s in range(len(kernel.signatures)))


def _layout() -> Iterator[str]:
    """The lines of layout.h."""
    yield "struct Value;"
    for kernel, signature in _symbols():
        symbol = kernel.symbol(signature)
        yield f"int {symbol}(void **python, struct Value *arguments);"
        yield f"#define {symbol.removeprefix('kstable_')} {symbol}"
    named: dict[str, tuple[str, ...]] = {own.__name__: own._fields for own in _TUPLES}
    named["PYTHON"] = (*linker.PYTHON, "SIZE")
    named["STANDALONE"] = standalone.CONSTANTS
    for prefix, fields in named.items():
        yield f"enum {{ {', '.join(f'{prefix}_{field}' for field in fields)} }};"
    values = {
        name.lstrip("_"): getattr(module, name)
        for module, names in _CONSTANTS.items()
        for name in names.split()
    }
    values |= {f"NUMPY_{name}": own for name, own in linker.NUMPY._asdict().items()}
    values["OBJECT_HEADER"] = object.__basicsize__
    yield from (f"#define {name.upper()} {value}ll" for name, value in values.items())
    asked = [own for own in target.LEVEL.features if own in _ASKABLE or own.startswith("avx512")]
    tests = [f'__builtin_cpu_supports("{feature}")' for feature in asked]
    tests += ["(getauxval(AT_HWCAP) >> 20 & 1)"] * ("dotprod" in target.LEVEL.features)
    yield f"#define RUNS_HERE {' && '.join(tests) or 1}"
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
