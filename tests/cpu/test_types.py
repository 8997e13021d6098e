"""Tables of every element type, read in place."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable_cpu import _rows, _runs, _whole
from kstable_cpu._native.signatures import ANY_TYPES


@pytest.mark.parametrize("dtype", ANY_TYPES)
@pytest.mark.parametrize(("d", "grouping", "compact"), [(3, None, 0), (37, 0, 0), (37, 2, 1)])
def test_cpu_reads_each_type_as_float64(dtype, d, grouping, compact, monkeypatch):
    info = np.iinfo(dtype if dtype[0] != "f" else "i2")
    X = np.random.default_rng(d).integers(info.min, info.max, (300, d), info.dtype).astype(dtype)
    expected = ks.kmeans(X.astype(np.float64), 9, n_init=2, rng=0)
    monkeypatch.setattr(_rows, "WIDENED_UP_TO_BYTES", 0)
    monkeypatch.setattr(_rows, "COPY_FROM_BYTES", 0 if compact else 2**60)
    monkeypatch.setattr(_runs, "grouping", lambda data, k: grouping)
    monkeypatch.setattr(_whole, "MOST_CELLS", 0)
    fit = ks.kmeans(X, 9, n_init=2, rng=0)
    assert_array_equal(fit.centers, expected.centers)
    assert_array_equal(fit.predict(X), expected.labels)
    assert fit.inertia == expected.inertia
