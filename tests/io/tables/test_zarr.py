import json

import numcodecs
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import kstable as ks

X = np.arange(60.0).reshape(20, 3)


@pytest.mark.parametrize("version", [2, 3])
def test_arrays_and_groups(version, tmp_path):
    group = zarr.open_group(tmp_path / "g", zarr_format=version)
    group.create_array("a", shape=X.shape, dtype=X.dtype, chunks=(7, 2))[:] = X
    assert_array_equal(ks.read(tmp_path / "g", transpose=True).values, X.T)
    group.create_array("b", shape=len(X), dtype=X.dtype)[:] = X[:, 0]
    assert_array_equal(ks.read(tmp_path / "g/b").values, X[:, :1])
    with pytest.raises(ValueError, match="add the name of one array in it: a, b"):
        ks.read(tmp_path / "g")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": [10**15, 3]}, "too large"),
        ({"shape": [0, 3]}, "empty"),
        ({"shape": [20, 3, 1], "chunks": [20, 3, 1]}, "not a table of numbers"),
        ({"filters": [numcodecs.Pickle().get_config()]}, "pickles"),
        ({"chunks": "x"}, "Zarr array"),
    ],
)
def test_refusals(change, message, tmp_path):
    zarr.create_array(tmp_path, data=X, zarr_format=2)
    header = tmp_path / ".zarray"
    header.write_text(json.dumps(json.loads(header.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        ks.read(tmp_path)
