"""The one suite, on each backend and array library."""

import array_api_strict as strict
import numpy as np
import pytest

from kstable.backend._portable import PortableBackend
from kstable.backend._portable._data import PortableData
from kstable.testing import BackendConformance, CategoricalConformance
from kstable.testing._categories import groups
from kstable.testing._subject import blobs
from tests import support


@pytest.mark.slow
class OnTorch:
    def asarray(self, values):
        return support.module("torch").asarray(values)


@pytest.mark.slow
class OnJax:
    @pytest.fixture(autouse=True)
    def _with_float64(self):
        with support.module("jax").enable_x64():
            yield

    def asarray(self, values):
        return support.module("jax").numpy.asarray(values)


class TestPortableOnNumpy(BackendConformance, CategoricalConformance):
    backend = "portable"


class TestPortableOnStrict(BackendConformance):
    backend = "portable"
    _shapes = ((130, 17, 5),)

    def asarray(self, values):
        return strict.asarray(values)


class TestPortableOnAnotherDevice(BackendConformance, CategoricalConformance):
    backend = "portable"

    def asarray(self, values):
        return strict.asarray(values, device=strict.Device("device1"))


class TestPortableOnTorch(OnTorch, BackendConformance, CategoricalConformance):
    backend = "portable"
    _category_shapes = ((70, 65, 3),)


class TestPortableOnJax(OnJax, BackendConformance):
    backend = "portable"
    _shapes = ((130, 17, 5),)  # JAX compiles every operation anew for each shape
    test_whole_runs_have_the_bytes_of_the_steps = None  # portable has only the steps

    def test_k_modes(self):
        X = groups(70, 65, 3, 3, 0.2)
        options = {"metric": "asd", "center": "median", "missing": -1, "max_iter": 3}
        CategoricalConformance._check_modes(self, X, X[:3], None, **options)


class TestCpuOnNumpy(BackendConformance, CategoricalConformance):
    backend = "cpu"


class TestCpuOnTorch(OnTorch, BackendConformance, CategoricalConformance):
    backend = "cpu"


class TestCpuOnJax(OnJax, BackendConformance):
    backend = "cpu"


class TestJaxInBrief(OnJax):
    @pytest.mark.parametrize("backend", ["portable", "cpu"])
    def test_a_fit_is_exact_and_comes_home(self, backend):
        suite, X = BackendConformance(), blobs(130, 17, 5)
        suite.backend, suite.asarray = backend, self.asarray
        suite._check_lloyd(X, X[:5])
        assert type(suite._fit(X, 5, init=X[:5]).labels) is type(self.asarray(X))


class SloppyData(PortableData):
    def nearest(self, centers):
        steps = self._X.astype(np.float32)[:, None] - centers.astype(np.float32)[:, None]
        return (steps**2).sum(axis=-1).argmin(axis=-1).astype(np.int32)


class Sloppy(PortableBackend):
    def load(self, X, *, metric, n_threads):
        return SloppyData(X, metric)


@pytest.mark.parametrize(
    "check",
    [
        "test_ties_go_to_the_lowest_index",
        "test_a_gap_too_small_for_float32_still_decides",
    ],
)
def test_the_suite_fails_a_backend_that_works_in_float32(check):
    suite = BackendConformance()
    suite.backend = Sloppy()
    with pytest.raises(AssertionError):
        getattr(suite, check)()
