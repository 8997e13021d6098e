"""The SDK, built outside the checkout, against Python and under AddressSanitizer."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.app.cli._main import main
from kstable.testing._subject import blobs
from tests import support
from tests.engine.test_exactness import cases

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the SDK is for Linux"),
    pytest.mark.filterwarnings("ignore:found .* clusters"),
]
SANITIZED = "-fsanitize=address,undefined -fno-sanitize-recover -g"
# One for each way to assign: Hamerly's, with an int16 copy, Elkan's, in bytes, and by codes.
SHAPES = (3000, 5, 7), (30_000, 40, 9), (6000, 200, 12), (6001, 200, 12), (3000, 70, 300)


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    """The examples and tests/bindings/misuse.cpp, against an SDK that has been moved."""
    folder, cmake = tmp_path_factory.mktemp("sdk"), support.program("cmake")
    flags = os.environ | {"CFLAGS": f"{SANITIZED} -Wall -Wextra -Werror"}
    run(sys.executable, "-m", "kstable", "sdk", folder / "written", env=flags)
    sdk = shutil.move(folder / "written", folder / "moved")
    flags["CXXFLAGS"] = f"{flags['CFLAGS']} -std=c++11"
    run(
        cmake,
        "-S",
        sdk / "share/kstable/examples",
        "-B",
        folder,
        f"-DCMAKE_PREFIX_PATH={sdk}",
        env=flags,
    )
    assert "warning" not in run(cmake, "--build", folder)
    source = Path(__file__).with_name("misuse.cpp")
    library = f"-I{sdk}/include", sdk / "lib/libkstable.a", "-pthread"
    run("c++", *SANITIZED.split(), source, *library, "-o", folder / "misuse")
    return folder


def launched(*command):
    """Older sanitizers cannot start under the address randomisation of newer kernels."""
    fixed = subprocess.run("setarch -R true", shell=True, capture_output=True).returncode == 0
    return run(*["setarch", "-R"] * fixed, *command, env={"PATH": os.defpath})


@pytest.mark.parametrize("example", ["fit_c", "fit_cpp"])
@pytest.mark.parametrize(("n", "d", "k"), SHAPES)
def test_the_examples_give_python_s_labels(example, n, d, k, sanitized, tmp_path):
    X = blobs(n, d, k).astype(np.float32)
    (X := (X * 20 + 128).round().clip(0, 255) if n % 2 else X).tofile(tmp_path / "X")
    said = launched(sanitized / example, tmp_path / "X", n, d, k, 12, tmp_path / "labels").split()
    expected = ks.kmeans(X, k, init=X[:k], max_iter=12, algorithm="lloyd")
    assert_array_equal(np.fromfile(tmp_path / "labels", np.int32), expected.labels)
    assert (float(said[0]), int(said[2])) == (
        pytest.approx(expected.inertia, 1e-13),
        expected.n_iter,
    )
    assert "python" not in run("ldd", sanitized / example).lower()


def test_bad_arguments_get_a_code_and_a_message(sanitized):
    assert launched(sanitized / "misuse") == ""


class Summary(ctypes.Structure):
    _fields_ = (
        ("inertia", ctypes.c_double),
        ("n_iter", ctypes.c_int64),
        ("converged", ctypes.c_int),
        ("n_clusters", ctypes.c_int64),
    )


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    support.program("cc")
    folder = tmp_path_factory.mktemp("shared")
    assert main(["sdk", str(folder)]) == 0
    whole = "-Wl,--whole-archive", folder / "lib/libkstable.a", "-Wl,--no-whole-archive"
    assert not run("cc", "-shared", "-Wl,-z,text", *whole, "-lm", "-o", folder / "k.so")
    return ctypes.CDLL(folder / "k.so")


def check(library, X, init):
    init, (n, d), k = init.astype(np.float64), X.shape, len(init)
    labels, again, centers = np.empty(n, np.int32), np.empty(n, np.int32), np.empty((k, d))
    sizes, summary, suffix = [*map(ctypes.c_int64, (n, d, k))], Summary(), f"f{8 * X.itemsize}"
    given = X.ctypes, *sizes, init.ctypes, ctypes.c_int64(30), 3, labels.ctypes, centers.ctypes
    assert getattr(library, f"kstable_fit_{suffix}")(*given, ctypes.byref(summary)) == 0
    expected = ks.kmeans(X, k, init=init, max_iter=30, algorithm="lloyd")
    assert_array_equal(labels, expected.labels)
    assert centers.tobytes() == expected.centers.tobytes()
    assert (summary.n_iter, summary.converged) == (expected.n_iter, expected.converged)
    assert summary.n_clusters == np.unique(labels).size
    assert_allclose(summary.inertia, expected.inertia, 1e-13)
    predict = getattr(library, f"kstable_predict_{suffix}")
    assert predict(X.ctypes, *sizes, centers.ctypes, 0, again.ctypes) == 0
    assert_array_equal(again, labels)


@settings(max_examples=300)
@given(case=cases())
def test_c_is_python_on_awkward_tables(case, library):
    check(library, *case[:2])


@pytest.mark.parametrize(("n", "d", "k"), SHAPES)
def test_empty_clusters_and_far_centres(n, d, k, library):
    X = blobs(n, d, k)
    check(library, X, X[:k] * np.resize([1, 1, 1e3, 1e40], (k, 1)))


def test_the_command_names_what_is_wrong(tmp_path, capsys, monkeypatch):
    (tmp_path / "file").touch()
    assert main(["sdk", str(tmp_path / "file" / "sdk")]) == 1
    assert "is a file" in capsys.readouterr().err
    monkeypatch.setenv("CC", "no-such-compiler")
    assert main(["sdk", str(tmp_path / "sdk")]) == 1
    assert "install a C compiler" in capsys.readouterr().err
    assert not (tmp_path / "sdk").exists()
