"""The wheel of a source install, built from the sdist and used with no compiler."""

import os
import subprocess
import sys
import zipfile

import pytest

from kstable_cpu._toolchain.build import kernels
from tests import support

pytestmark = pytest.mark.slow

EVERYTHING = """
    import sys
    sys.modules["numba"] = sys.modules["sklearn"] = None
    import itertools, numpy as np, kstable as ks, kstable_cpu
    from kstable.app.cli._main import main
    from kstable_cpu._plan import forcing
    from scipy.sparse import csr_array
    assert kstable_cpu.__file__.startswith(sys.path[1])
    rng = np.random.default_rng(0)
    types = "? u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8 >f8 >i4".split()
    for large, dtype, d, top in itertools.product([0, 1], types, [2, 30, 200], [3, 999]):
        as_large = forcing(widened=False, byte_copy=True, int16_copy=True, fused=False)
        cpu = kstable_cpu.CpuBackend(as_large if large else None)
        X = rng.integers(top, size=(90, d)).astype(dtype)
        X[:2] = np.eye(2, d)
        assert ks.kmeans(X, 2 if d < 9 else 6, n_init=2, backend=cpu).predict(X).shape == (90,)
    for levels, metric in (3, "asd"), (3, "matching"), (9, "matching"), (300, "matching"):
        X = rng.integers(levels, size=(900, 7))
        ks.stability(X, 3, metric=metric, n_resamples=2, backend="cpu")
    for dtype in ("u1", "i8", "f4", "f8"):
        X = rng.integers(1, 9, size=(90, 7)).astype(dtype)
        ks.kmeans(csr_array(X), 3, backend="cpu"), ks.kmeans(X, 3, metric="cosine", backend="cpu")
        ks.kprototypes(X, 3, categorical=[2], backend="cpu")
    ks.stability(rng.random((600, 2)), 260, n_resamples=2, n_init=1, backend="cpu")
    del sys.modules["sklearn"]
    assert main(["demo", "--json"]) == 0
    assert "sklearn" not in sys.modules
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    support.module("build"), support.module("hatchling")
    folder = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "build", "--no-isolation", "-o", folder, support.ROOT]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_a_wheel_has_every_signature_and_nothing_needs_the_compiler(wheel, tmp_path):
    assert not wheel.name.endswith("-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    built = {path.name.partition(".")[0] for path in site.glob("kstable_cpu/_built/*/*")}
    assert built == {k.symbol(s) for k in kernels().values() for s in range(len(k.signatures))}
    nowhere = dict.fromkeys(["HOME", "NUMBA_CACHE_DIR"], os.devnull)
    assert '"k": 3' in support.python(EVERYTHING, PYTHONPATH=str(site), **nowhere)
