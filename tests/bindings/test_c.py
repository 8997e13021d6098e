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
from kstable_cpu._plan import Job, plan
from kstable_cpu._sdk import files
from tests import support
from tests.engine.test_exactness import cases

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="the SDK is for Linux"),
    pytest.mark.filterwarnings("ignore:found .* clusters"),
]
SANITIZED = "-fsanitize=address,undefined -fno-sanitize-recover -g"
# One for each way to assign: Hamerly's, with an int16 copy, Elkan's, in bytes, and Yinyang's.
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


def test_it_plans_as_python_does(tmp_path):
    (tmp_path / "layout.h").write_text("\n".join(files._layout()))
    source = Path(__file__).with_name("strategies.c")
    run(
        support.program("cc"),
        f"-I{tmp_path}",
        f"-I{support.ROOT}/bindings/c",
        source,
        "-o",
        tmp_path / "plan",
    )
    rng = np.random.default_rng(0)
    sizes = (np.array([10**8, 30_000, 9000, 64]) ** rng.random((3000, 4))).astype(int).tolist()
    jobs = [Job(n, d, 4 << n % 2, k=k, n_threads=threads) for n, d, k, threads in sizes]
    asked = "".join(f"{job.n} {job.d} {job.itemsize} {job.k} {job.n_threads}\n" for job in jobs)
    for job, line in zip(jobs, run(tmp_path / "plan", input=asked).splitlines(), strict=True):
        ours = plan(job)
        expected = [ours.byte_copy, ours.int16_copy, ours.quantized, ours.screen == "trial"]
        expected += [ours.group_size, ours.quantized_budget, ours.chunk, ours.rowwise_up_to]
        assert [*map(int, line.split())] == expected, job


@pytest.mark.parametrize("kind", ["bytes", "axes", "floats", "rank 3"])
def test_each_screen_gives_python_s_labels(kind, sanitized, tmp_path):
    """These tables win the trial for their screens, as in tests/engine/test_screens.py."""
    rng = np.random.default_rng(0)
    n, d, k = 24_000, 256, 256
    noise = rng.normal(size=(n, d))
    X = {
        "bytes": lambda: noise,
        "axes": lambda: noise[:, :8] @ rng.normal(size=(8, d)) + noise / 10,
        "floats": lambda: noise + rng.choice([-30, 30], (n, 1)),
        "rank 3": lambda: noise[:, :3].round() @ rng.integers(-2, 3, (3, d)),
    }[kind]().astype(np.float32)
    X.tofile(tmp_path / "X")
    launched(sanitized / "fit_c", tmp_path / "X", n, d, k, 4, tmp_path / "labels")
    expected = ks.kmeans(X, k, init=X[:k], max_iter=4, algorithm="lloyd")
    assert_array_equal(np.fromfile(tmp_path / "labels", np.int32), expected.labels)
