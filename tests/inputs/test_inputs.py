"""Tables of every kind, and arguments that are refused."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.testing._subject import blobs

X = blobs(200, 6, 4)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.uint64, ">f8", np.longdouble])
def test_every_real_type_gives_the_float64_result(dtype, backend):
    values = (np.abs(X) * 1.5).astype(int).astype(dtype)
    fit = ks.kmeans(values, 4, rng=0, backend=backend)
    assert_array_equal(fit.centers, ks.kmeans(values.astype(float), 4, rng=0).centers)


def test_views_and_maps_give_the_result_of_a_copy(backend, tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    unaligned = np.frombuffer(b"." + X.tobytes(), offset=1).reshape(X.shape)
    for view in (mapped, np.asfortranarray(X), X.T, X[::-1, ::-1], X[::3, ::2], unaligned):
        fit, expected = (ks.kmeans(v, 4, rng=0, backend=backend) for v in (view, view.copy()))
        assert fit.centers.tobytes() == expected.centers.tobytes()
        assert fit.inertia == expected.inertia


def test_frames_and_sparse_matrices_are_taken():
    expected = ks.kmeans(X, 4, rng=0).labels
    frame = pd.DataFrame(X, columns=list("abcdef"))
    for given in (frame, frame.astype("Float64"), scipy.sparse.csc_array(X)):
        assert_array_equal(ks.kmeans(given, 4, rng=0).labels, expected)
    with pytest.raises(ValueError, match="column 0 of Y is 'f', but was 'a'"):
        ks.kmeans(frame, 4).predict(frame[list("fedcba")])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"X": [1, 2, 3]}, ValueError, r"X must be two-dimensional.*reshape"),
        ({"X": np.empty((0, 3))}, ValueError, "X is empty"),
        ({"X": [[1, 2], [3]]}, ValueError, "X must be a rectangular"),
        ({"X": [["a"], ["b"]]}, TypeError, "X must hold real numbers"),
        ({"X": X * 1j}, TypeError, "X must hold real numbers, not complex"),
        ({"X": None}, TypeError, "not NoneType"),
        ({"X": [[0, 1], [2, -np.inf]]}, ValueError, "infinity at row 1, column 1"),
        ({"X": [[0], [1e300]]}, ValueError, "row 1, column 0; squared distances overflow"),
        ({"X": np.ma.masked_equal([[1], [2]], 2)}, ValueError, "masked value at row 1"),
        ({"X": pd.DataFrame({"a": [1, 2], "b": [3, "x"]})}, ValueError, r"'x' at row 1.*'b'"),
        ({"X": pd.DataFrame({"a": [1, None]})}, ValueError, r"NaN at row 1, column 0 \('a'\)"),
        (
            {"X": scipy.sparse.eye_array(10**5), "metric": "correlation"},
            ValueError,
            "74.5 GiB, over the budget of 2 GiB",
        ),
        ({"k": 0}, ValueError, "k must be at least 1"),
        ({"k": 2.0}, TypeError, "k must be an integer"),
        ({"k": 201}, ValueError, "k = 201 is more than the 200 rows"),
        ({"init": "best"}, ValueError, "init must be 'k-means"),
        ({"init": X[:3]}, ValueError, r"init has shape \(3, 6\)"),
        ({"init": X[:2] * np.nan}, ValueError, "init has NaN at row 0"),
        ({"n_init": 0}, ValueError, "n_init"),
        ({"algorithm": "fast"}, ValueError, "algorithm"),
        ({"max_iter": 0}, ValueError, "max_iter"),
        ({"tol": np.nan}, ValueError, "tol"),
        ({"sample_weight": [1, 2]}, ValueError, r"sample_weight has shape \(2,\)"),
        ({"sample_weight": 3 - np.arange(200)}, ValueError, "-1.0 at row 4"),
        ({"sample_weight": np.zeros(200)}, ValueError, "zero for every row"),
        ({"rng": -1}, ValueError, "rng must be"),
        ({"rng": "seed"}, TypeError, "rng must be"),
        ({"n_threads": 0}, ValueError, "n_threads"),
        ({"progress": "yes"}, TypeError, "progress"),
    ],
)
def test_bad_input_names_its_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        ks.kmeans(**{"X": X, "k": 2, **arguments})
