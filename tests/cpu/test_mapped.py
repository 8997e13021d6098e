import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.backend import PackedData
from kstable.testing._subject import blobs
from tests.support import cpu, peak_bytes

FROM_FILE = cpu(
    large_file=True, byte_copy=False, int16_copy=False, quantized_budget=0, bounds="hamerly"
)


@pytest.fixture
def mapped(tmp_path):
    def mapped(X):
        np.save(tmp_path / "X.npy", X)
        return np.load(tmp_path / "X.npy", mmap_mode="r")

    return mapped


@pytest.mark.parametrize(("dtype", "order"), [("f4", "C"), (">f4", "F")])
def test_a_mapped_table_is_never_copied_whole(dtype, order, mapped):
    X = np.array(blobs(12_000, 200, 3) + np.arange(12_000)[:, None] % 3, dtype, order=order)
    options, file = {"n_init": 1, "rng": 0}, mapped(X)
    expected = ks.kmeans(X, 3, **options)
    ks.kmeans(file[:2000], 3, **options)  # compiles
    fit, peak = peak_bytes(lambda: ks.kmeans(file, 3, backend=FROM_FILE, **options))
    assert_array_equal(fit.labels, expected.labels)
    assert peak < X.size  # a copy takes at least a byte for each value


def test_genotypes_beyond_the_memory_are_streamed(mapped, monkeypatch):
    G = ks.datasets.genotypes(600, 2000, 3, rng=0)[0]
    expected = ks.kmodes(G, 3, metric="asd", n_init=2, rng=0)
    monkeypatch.setattr("kstable._limits.memory", lambda: G.size)
    monkeypatch.setattr("kstable.backend._packed.PackedData._packed", _at_most_a_chunk())
    fit = ks.kmodes(mapped(G), 3, backend=FROM_FILE, metric="asd", n_init=2, rng=0)
    assert_array_equal(fit.labels, expected.labels)
    assert_array_equal(fit.centers, expected.centers)


def _at_most_a_chunk():
    pack = PackedData._packed
    return lambda data, X: pack(data, X) if X.nbytes <= 2**18 else pytest.fail("packed it whole")
