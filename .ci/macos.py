"""The part of .ci/macos that runs at one level."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from kstable_cpu._toolchain import build, symbols, target

IN_LIBSYSTEM = {
    "bzero",
    "__bzero",
    "memcpy",
    "memmove",
    "memset",
    "memset_pattern16",
    "__chkstk_darwin",
    "___chkstk_darwin",
}
SHORT = "fused.runs.run", "dense.yinyang.relabel", "dense.totals.tally"


def main(full: bool) -> None:
    if full:
        build.build(None)
    kernels = [kernel for name, kernel in build.kernels().items() if full or name in SHORT]
    codes = {
        kernel.symbol(signature): kernel.code(signature)
        for kernel in kernels
        for signature in range(len(kernel.signatures) if full else 1)
    }
    needed = set().union(*map(symbols.undefined_symbols, codes.values()))
    assert needed <= IN_LIBSYSTEM, f"macOS may not have {needed - IN_LIBSYSTEM}"
    linker = shutil.which("ld64.lld") or next(Path("/usr/lib").glob("llvm-*/bin/ld64.lld"))
    architecture = target.LEVEL.machine.replace("aarch64", "arm64")
    with TemporaryDirectory() as folder:
        for symbol, code in codes.items():
            Path(folder, f"{symbol}.o").write_bytes(code)
        flags = ["-dylib", "-arch", architecture, "-platform_version", "macos", "11.0", "11.0"]
        flags += [
            word
            for name in (*needed, "dyld_stub_binder")
            for word in ("-U", name if name.startswith("dyld") else f"_{name}")
        ]
        subprocess.run(
            [linker, *flags, "-o", "kernels.dylib", *(f"{symbol}.o" for symbol in codes)],
            cwd=folder,
            check=True,
        )
    print(f"{target.TRIPLE}: {len(codes)} kernels link, and need {sorted(needed) or 'nothing'}")


if __name__ == "__main__":
    main(sys.argv[1] == "full")
