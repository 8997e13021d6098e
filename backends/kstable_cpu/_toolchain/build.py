"""Compiling every signature of every kernel: ``python -m kstable_cpu._toolchain.build [FOLDER]``.

The level is that of ``KSTABLE_CPU_LEVEL``, or this processor's. With no folder, what is missing
goes into the cache.
"""

import gc
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import kstable_cpu
from kstable import _limits
from kstable_cpu._toolchain import store
from kstable_cpu._toolchain.declare import Kernel


def kernels() -> dict[str, Kernel]:
    """Those in every family's package ``kernels``, by name."""
    modules = pkgutil.walk_packages(kstable_cpu.__path__, "kstable_cpu.")
    names = [module.name for module in modules if ".kernels." in module.name]
    members = [member for name in names for member in vars(import_module(name)).values()]
    return {member.name: member for member in members if isinstance(member, Kernel)}


def _compile(folder: Path | None, name: str) -> None:
    from kstable_cpu._toolchain.compiler.objects import compiled

    gc.disable()  # numba makes millions of objects, and few are garbage
    kernel = kernels()[name]
    keep = partial(store.write, folder) if folder else store.keep
    for signature in range(len(kernel.signatures)):
        if folder or not store.find(kernel.symbol(signature)):
            keep(kernel.symbol(signature), compiled(kernel, signature))


def build(folder: Path | None) -> None:
    largest_first = sorted(kernels().values(), key=lambda kernel: -len(kernel.leaves))
    n_workers = min(_limits.processors(), 1 + _limits.memory() // 2**30, len(largest_first))
    with ProcessPoolExecutor(n_workers, get_context("spawn")) as pool:
        [*pool.map(partial(_compile, folder), [kernel.name for kernel in largest_first])]


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else None)
