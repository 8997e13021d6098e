"""The same suite on a real device: ``pytest tests/cuda/test_on_a_gpu.py``."""

import importlib

import pytest
from hypothesis import given, settings

import kstable as ks
from kstable.testing import BackendConformance, CategoricalConformance
from tests.engine.test_exactness import cases, check_lloyd

if reason := ks.backends()["cuda"].reason:
    pytest.skip(f"no GPU: {reason}", allow_module_level=True)


class TestHostArrays(BackendConformance, CategoricalConformance):
    backend = "cuda"


class TestStreamed(TestHostArrays):
    @pytest.fixture(autouse=True)
    def _in_small_chunks(self, monkeypatch):
        monkeypatch.setattr("kstable_cuda._common.rows.RESIDENT_SHARE", 0)
        monkeypatch.setattr("kstable_cuda._common.rows.CHUNK_BYTES", 5000)


class TestCupyArrays(TestHostArrays):
    def asarray(self, values):
        return importlib.import_module("cupy").asarray(values)


class TestTorchTensors(TestHostArrays):
    def asarray(self, values):
        torch = pytest.importorskip("torch")
        if not torch.cuda.is_available():
            pytest.skip("this PyTorch has no CUDA")
        return torch.asarray(values, device="cuda")


class TestJaxArrays(TestHostArrays):
    @pytest.fixture(autouse=True)
    def _with_float64(self):
        jax = pytest.importorskip("jax")
        if jax.default_backend() != "gpu":
            pytest.skip("JAX is not on a GPU; install its CUDA plug-in and set JAX_PLATFORMS=cuda")
        with jax.enable_x64():
            yield

    def asarray(self, values):
        return importlib.import_module("jax.numpy").asarray(values)


@pytest.mark.filterwarnings("ignore:found .* clusters")
@settings(max_examples=300)
@given(cases())
def test_cuda_is_float64_lloyd(case):
    check_lloyd(case, "cuda")
