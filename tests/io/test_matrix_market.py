"""Matrix Market files, sound and damaged."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.io import mmwrite

import kstable as ks
from kstable.backend._sparse import dense


@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
@pytest.mark.parametrize("dtype", [int, float])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_what_scipy_writes(layout, dtype, symmetry, tmp_path):
    X = (np.random.default_rng(0).normal(size=(7, 7)) * 3).astype(dtype) * (np.arange(7) % 3 > 0)
    X = {"general": X[:5], "symmetric": X + X.T, "skew-symmetric": X - X.T}[symmetry]
    mmwrite(path := tmp_path / "t.mtx", layout(X), symmetry=symmetry)
    assert_array_equal(dense(ks.read(path).values), X)
    path.write_bytes(path.read_bytes().replace(b" ", b" \t").replace(b"\n", b" \r\n\r\n")[:-5])
    assert_array_equal(dense(ks.read(path, transpose=True).values), X.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("array real general/2 1/1\x002/3", "damaged"),
        ("array real general/0 3/1", "empty"),
        ("array real symmetric/2 3000" + "/1" * 6000, "symmetric, but of 2 rows"),
        ("array real symmetric/3 3/1/2", "truncated: it declares 6 entries, but has 2"),
        ("array real skew-symmetric/3 3/1/2/3/4", "more entries than the 3"),
        ("array pattern general/1 1/1", "banner"),
        ("coordinate real symmetric/3 3 2/1 1 1", "truncated"),
        ("coordinate real symmetric/3 3 2/2 1 5/1 2 5", "both of its triangles"),
        ("coordinate real general/2 2 2/1 1 1,5/2 2 1", "'1 1 1,5' does not have"),
        ("coordinate real general/2 2 2/1 1 1e/2 2 1", "does not have"),
        ("coordinate real general/2 2 2/1 1 1 9/2 2 1", "does not have"),
        ("coordinate real general/2 2 2/1  1/2 2 1", "does not have"),
        ("coordinate real general/2 2 1/3 1 1", "damaged"),
        ("coordinate real general/2 2 1/0 1 1", "damaged"),
        ("coordinate real general/600000000 2 1/1 1 1", "claims 600000000 rows"),
    ],
    ids=lambda value: value[:50],
)
def test_damage_is_refused(text, message, tmp_path):
    (tmp_path / "t.mtx").write_text(f"%%MatrixMarket matrix {text}/".replace("/", "\n"))
    with pytest.raises(ValueError, match=message):
        ks.read(tmp_path / "t.mtx")
