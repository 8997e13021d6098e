"""What tests need from outside the process. A missing piece skips a test, but fails it in CI."""

import importlib
import os
import shutil
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from asv_bench.benchmarks.tables import PUBLIC as DATA

ROOT = Path(__file__).parent.parent


def missing(what):
    (pytest.fail if os.environ.get("KSTABLE_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        missing(f"the Python package {name}")


def program(name):
    return shutil.which(name) or missing(f"the program {name}")


def public_data(name):
    if not DATA.is_dir():
        what = "the public data folder (docs/developing.md)"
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
    """What ``work()`` returns, and the most memory that it had from Python and NumPy."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
