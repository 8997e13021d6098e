"""What tests need from outside the process. A missing piece skips a test, but fails it in CI."""

import importlib
import os
import shlex
import shutil
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

from asv_bench.benchmarks.tables import PUBLIC as DATA
from kstable_cpu import CpuBackend
from kstable_cpu._plan import forcing

ROOT = Path(__file__).parent.parent

NOT_IN_THE_EXTRA_TEST = "build", "cupy", "hatchling", "jax", "mkdocs", "playwright", "torch"
current = SimpleNamespace(is_slow=False)


needs_pgenlib = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pgenlib")


def cpu(**choices):
    """The CPU backend, with those fields of its strategy. It goes step by step unless told."""
    return CpuBackend(forcing(**{"fused": False, **choices}))


def compact(wanted):
    """The choices for compact copies from the second pass on, or for none."""
    return {"byte_copy": wanted, "int16_copy": wanted, "passes_before_copy": 1}


def slow(*values):
    """Parameters with which a test is a slow check."""
    return pytest.param(*values, marks=pytest.mark.slow)


def words(command):
    """As this system's shell would split it."""
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)


def missing(what):
    (pytest.fail if os.environ.get("KSTABLE_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


def module(name):
    heavy = name.partition(".")[0] in NOT_IN_THE_EXTRA_TEST
    assert current.is_slow or not heavy, f"a test that needs {name} must be marked as slow"
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(f"the Python package {name}")


def program(name):
    assert current.is_slow, f"a test that needs {name} must be marked as slow"
    return shutil.which(name) or missing(f"the program {name}")


def public_data(name):
    if not DATA.is_dir():
        what = "the public data folder (docs/internals/test-data.md)"
        missing(what) if os.environ.get("CI") else pytest.skip(f"needs {what}")
    return DATA / name


def python(code, **environment):
    """What a fresh interpreter prints."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env={**os.environ, **environment},
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def r(code, folder, **matrices):
    """The numbers that R code prints, given some matrices by name."""
    for name, matrix in matrices.items():
        np.savetxt(folder / name, matrix, fmt="%.17g")
    reads = "".join(f"{name} <- as.matrix(read.table('{name}')); " for name in matrices)
    command = [program("Rscript"), "-e", f"options(digits = 17); {reads}{code}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if "there is no package" in done.stderr:
        missing(f"an R package: {done.stderr}")
    assert done.returncode == 0, done.stderr
    return np.array(done.stdout.split(), dtype=float)


def peak_bytes(work):
    """What ``work()`` returns, and the most memory that it had from Python and NumPy.

    Importing a module or compiling a kernel is no part of that. If either happened, the work is
    done again.
    """
    from kstable_cpu._toolchain.declare import Kernel

    def load_untraced(kernel, types):
        tracemalloc.stop()
        return load(kernel, types)

    load = Kernel._load
    for _ in range(3):
        n_modules = len(sys.modules)
        tracemalloc.start()
        try:
            with mock.patch.object(Kernel, "_load", load_untraced):
                found = work()
            if tracemalloc.is_tracing() and len(sys.modules) == n_modules:
                return found, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    raise AssertionError("the work loads more code on each call")
