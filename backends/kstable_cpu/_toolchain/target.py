"""The processor level that kernels are compiled for, and the vector width that goes with it.

Both the kernels' constants and LLVM's target come from `LEVEL`, so the two cannot disagree.
"""

import ctypes
import os
import sys
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding as llvm

BUILT = Path(__file__).parents[1] / "_built"
"""What the package's build compiled, in a folder for each level."""


class Level(NamedTuple):
    name: str
    machine: str
    cpu: str  # LLVM's name
    features: tuple[str, ...] = ()  # all that the code may use


_V2 = ("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")
_ICE_LAKE = (*_V4, "avx512vnni", "avx512vpopcntdq")
_PROCESS_TRIPLE: str = llvm.get_process_triple()
MACHINE = _PROCESS_TRIPLE.partition("-")[0].replace("arm64", "aarch64")
"""That of this process. Under emulation, as with an x64 Python on ARM, the hardware is another."""
LEVELS = {
    level.name: level
    for level in (  # from the least to the most able
        Level(name="generic", machine=MACHINE, cpu=""),
        Level(name="x86-64-v2", machine="x86_64", cpu="x86-64-v2", features=_V2),
        Level(name="x86-64-v3", machine="x86_64", cpu="x86-64-v3", features=_V3),
        Level(name="x86-64-v3-vnni", machine="x86_64", cpu="x86-64-v3", features=(*_V3, "avxvnni")),
        Level(name="x86-64-v4", machine="x86_64", cpu="x86-64-v4", features=_V4),
        Level(name="x86-64-v4-popcnt", machine="x86_64", cpu="x86-64-v4", features=_ICE_LAKE),
        Level(name="armv8", machine="aarch64", cpu="generic"),
        Level(name="armv8-dot", machine="aarch64", cpu="generic", features=("dotprod",)),
    )
}


def _has_arm_dot_products() -> bool:
    """LLVM does not ask. Every Apple processor has them, and Linux says so in AT_HWCAP."""
    if sys.platform == "linux":
        return bool(ctypes.CDLL(None).getauxval(16) >> 20 & 1)
    return sys.platform == "darwin"


def runnable() -> list[Level]:
    """The levels that this processor can run."""
    try:
        features = {name for name, there in llvm.get_host_cpu_features().items() if there}
    except RuntimeError:  # LLVM cannot ask every processor
        features = set()
    if MACHINE == "aarch64" and _has_arm_dot_products():
        features.add("dotprod")
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features.discard("avx")
    return [
        level
        for level in LEVELS.values()
        if level.machine == MACHINE and features >= {*level.features}
    ]


def _level() -> Level:
    if not (asked := os.environ.get("KSTABLE_CPU_LEVEL")):
        levels = runnable()
        return ([level for level in levels if os.path.isdir(BUILT / level.name)] or levels)[-1]
    if asked not in LEVELS:
        raise ValueError(f"KSTABLE_CPU_LEVEL must be one of {', '.join(LEVELS)}, not {asked}")
    return LEVELS[asked]


LEVEL = _level()
# Another level's machine, or KSTABLE_CPU_SYSTEM such as apple-darwin, means cross-compiling.
_SYSTEM = os.environ.get("KSTABLE_CPU_SYSTEM") or _PROCESS_TRIPLE.partition("-")[2]
TRIPLE = f"{LEVEL.machine}-{_SYSTEM}"
SYSTEM = next((name for name in ("linux", "darwin", "windows") if name in _SYSTEM), _SYSTEM)
"""Without a version, since code that is built on one serves the others."""

IS_ELF = SYSTEM == "linux" and LEVEL.machine in ("x86_64", "aarch64")
TUNING = tuple(filter(None, os.environ.get("KSTABLE_CPU_TUNING", "").split(",")))
"""Further features for LLVM, with which a check steers round an emulator's fault."""
HAS_MASKS = "avx512bw" in LEVEL.features
HAS_VNNI = bool({"avxvnni", "avx512vnni"} & {*LEVEL.features})
HAS_DOT_PRODUCTS = HAS_VNNI or "dotprod" in LEVEL.features
NATIVE_BITS = 512 if HAS_MASKS else 256 if "avx2" in LEVEL.features else 128
# LLVM splits or widens vectors to suit the processor, so tests can run any width anywhere.
VECTOR_BITS = int(os.environ.get("KSTABLE_VECTOR_BITS", NATIVE_BITS))
if VECTOR_BITS not in (128, 256, 512):
    raise ValueError(f"KSTABLE_VECTOR_BITS must be 128, 256 or 512, not {VECTOR_BITS}")

LANES = VECTOR_BITS // 32
"""float32 values in one register."""
PERMUTE = None
"""The instruction that looks up each lane in a register, if one fits this width."""
if 128 < VECTOR_BITS <= NATIVE_BITS:
    PERMUTE = "x86.avx2.permps" if VECTOR_BITS == 256 else "x86.avx512.permvar.sf.512"
WORDS = 2 * LANES
"""int16 values in one register."""
PANEL = LANES * (2 if VECTOR_BITS == 256 else 4)
"""Rows scored at once. With four centres they fill half of the registers: AVX2 has 16, and
AVX-512 and NEON have 32."""
TILE = max(16, 2 * LANES)
"""Coded centres that meet four rows at once."""


def target_machine() -> llvm.TargetMachine:
    """LLVM's code generator for `LEVEL`, set up for code that is linked in memory.

    On Linux it is position-independent, so that the C library can hold the same code. Its sections
    must then lie near each other, which llvmlite's own memory manager sees to.
    """
    if LEVEL.machine == MACHINE:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
    else:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    relocation = {"x86_64": "static", "powerpc64le": "pic"}.get(LEVEL.machine, "default")
    return llvm.Target.from_triple(TRIPLE).create_target_machine(
        cpu=LEVEL.cpu,
        features=",".join(f"+{name}" for name in (*LEVEL.features, *TUNING)),
        opt=3,
        reloc="pic" if IS_ELF else relocation,
        codemodel="small" if IS_ELF else "jitdefault",
        jit=True,
    )
