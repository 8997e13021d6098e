"""The quirks of each array library."""

import array_api_strict as strict
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.backend import to_host
from kstable.testing._subject import blobs
from tests import support


@pytest.mark.slow
def test_a_tensor_that_requires_gradients_keeps_its_flag(backend):
    torch = support.module("torch")
    X = torch.tensor([[0.0], [1.0], [9.0]], requires_grad=True)
    fit = ks.kmeans(X, 2, init=X[::2], sample_weight=X[:, 0] * 0 + 1, backend=backend)
    assert fit.labels.tolist() == fit.predict(X).tolist() == [0, 0, 1]
    assert X.requires_grad
    assert X.grad is None


@pytest.mark.slow
@pytest.mark.parametrize("dtype", ["float16", "bfloat16"])
def test_half_precision_tensors_are_summed_wide(dtype, backend):
    torch = support.module("torch")
    X = torch.full((80, 1), 1000, dtype=getattr(torch, dtype))
    assert ks.kmeans(X, 1, backend=backend).centers.item() == 1000


@pytest.mark.slow
def test_jax_without_float64_keeps_close_rows_apart(backend):
    jnp = support.module("jax").numpy
    X, centers = jnp.array([[200000.25], [200000.75]]), jnp.array([[200000.0], [200001.0]])
    fit = ks.kmeans(X, 2, init=centers, backend=backend)
    assert fit.labels.tolist() == [0, 1]
    assert (type(fit.centers), fit.centers.dtype) == (type(X), jnp.float32)
    assert ks.kmeans(centers, 2, init=centers, backend=backend).predict(X).tolist() == [0, 1]


@pytest.mark.slow
def test_jax_refills_an_empty_cluster_as_numpy_does(backend):
    X = blobs(40, 2, 3).astype(np.float32)
    init = np.array([[0, 0], [50, 50], [60, 60]], dtype=np.float32)
    fit = ks.kmeans(support.module("jax").numpy.asarray(X), 3, init=init, backend=backend)
    expected = ks.kmeans(X, 3, init=init)
    assert_array_equal(fit.labels, expected.labels)
    assert_allclose(fit.centers, expected.centers, rtol=1e-6)


def test_a_device_without_float64_works_in_float32():
    X, device = blobs(130, 17, 5).astype(np.float32), strict.Device("no_float64")
    fit = ks.kmeans(strict.asarray(X, device=device), 5, init=X[:5])
    assert (fit.centers.dtype, fit.centers.device) == (strict.float32, device)
    assert_array_equal(to_host(fit.labels), ks.kmeans(X, 5, init=X[:5]).labels)


@pytest.mark.parametrize(
    "library", [support.slow("torch"), support.slow("jax.numpy"), "array_api_strict"]
)
def test_host_tensors_are_read_without_a_copy(library):
    X = support.module(library).asarray(np.ones((20_000, 1000), dtype=np.uint8))
    assert support.peak_bytes(lambda: ks.kmeans(X, 1, n_init=1))[1] < 5e6
