"""Compiling every signature of every kernel: ``python -m kstable_cpu._compiler.build [FOLDER]``.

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

from kstable import _limits
from kstable_cpu import _kernels
from kstable_cpu._native import store
from kstable_cpu._native.declare import Kernel


def kernels() -> dict[str, Kernel]:
    listed = pkgutil.iter_modules(_kernels.__path__, f"{_kernels.__name__}.")
    members = [own for module in listed for own in vars(import_module(module.name)).values()]
    return {own.name: own for own in members if isinstance(own, Kernel)}


def _compile(folder: Path | None, name: str) -> None:
    from kstable_cpu._compiler.objects import compiled

    gc.disable()  # numba makes millions of objects, and few are garbage
    kernel, keep = kernels()[name], partial(store.write, folder) if folder else store.keep
    for signature in range(len(kernel.signatures)):
        if folder or not store.find(kernel.symbol(signature)):
            keep(kernel.symbol(signature), compiled(kernel, signature))


def build(folder: Path | None) -> None:
    largest_first = sorted(kernels().values(), key=lambda own: -len(own.leaves))
    n_workers = min(_limits.processors(), 1 + _limits.memory() // 2**30, len(largest_first))
    with ProcessPoolExecutor(n_workers, get_context("spawn")) as pool:
        [*pool.map(partial(_compile, folder), [own.name for own in largest_first])]


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else None)
