"""The unchanged kernels and launchers, on the emulated machine."""

import gc
import sys
import types

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from numpy.testing import assert_array_equal

import kstable as ks
from asv_bench.benchmarks.cuda import plain_lloyd
from kstable.testing import BackendConformance, CategoricalConformance, _reference
from kstable.testing._subject import blobs
from tests import support
from tests.cluster import test_promises
from tests.cuda import standin
from tests.engine.test_exactness import cases, check_hartigan, check_lloyd

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("machine"),
    pytest.mark.filterwarnings("ignore:found .* clusters"),
]
X = blobs(700, 20, 5).astype(np.float32)


def lloyd(X, k=5, init=None, backend="cuda", algorithm="lloyd", **options):
    init = X[:k] if init is None else init
    return ks.kmeans(X, k, init=init, algorithm=algorithm, backend=backend, **options)


class TestHostArrays(BackendConformance, CategoricalConformance):
    backend = "cuda"


@pytest.mark.usefixtures("by_bytes")
class TestInStepsAndByBytes(BackendConformance):
    backend = "cuda"
    _shapes = ((67, 1, 3), (259, 3, 17), (130, 17, 5), (150, 70, 33))


class TestArraysOnTheSecondDevice(BackendConformance, CategoricalConformance):
    backend = "auto"
    _shapes = ((67, 1, 3), (130, 17, 5))
    _category_shapes = ((70, 65, 3),)

    def asarray(self, values):
        with standin.Device(1):
            return standin.asarray(values)


class TestStreamed(BackendConformance):
    backend = "cuda"
    _shapes = ((67, 1, 3), (130, 17, 5))

    @pytest.fixture(autouse=True)
    def _in_small_chunks(self, machine, monkeypatch):
        monkeypatch.setattr("kstable_cuda._common.rows.RESIDENT_SHARE", 0)
        monkeypatch.setattr("kstable_cuda._common.rows.CHUNK_BYTES", 5000)


def examples(count):
    return settings(max_examples=count, suppress_health_check=[*HealthCheck])


@pytest.mark.parametrize("way", ["machine", "in_steps", "by_bytes"])
@examples(35)
@given(case=cases())
def test_cuda_is_float64_lloyd(case, way, request):
    request.getfixturevalue(way)
    check_lloyd(case, "cuda")


@pytest.mark.parametrize("way", ["machine", "in_steps"])
@examples(20)
@given(case=cases())
def test_cuda_moves_rows_as_portable_does(case, way, request):
    request.getfixturevalue(way)
    check_hartigan(case, "cuda")


@pytest.mark.parametrize("way", ["machine", "by_bytes"])
@examples(15)
@given(case=cases())
def test_cuda_seeds_as_portable_does(case, way, request):
    request.getfixturevalue(way)
    rows, centers, weights = case
    options = {"init": "k-means++", "n_init": 2, "max_iter": 1, "sample_weight": weights, "rng": 1}
    fits = [lloyd(rows, min(len(centers), 9), backend=b, **options) for b in ("cuda", "portable")]
    assert_array_equal(fits[0].labels, fits[1].labels)


@pytest.mark.parametrize(("d", "k"), [(127, 96), (128, 96), (129, 96), (16, 300), (5, 129)])
def test_the_edges_of_the_tiles(d, k, monkeypatch):
    monkeypatch.setattr("kstable_cuda._dense.screens.FEWEST_CENTERS", 999)
    rows = blobs(1100, d, k).astype(np.float32)
    expected = _reference.lloyd(rows, rows[:k], max_iter=2)
    assert_array_equal(lloyd(rows, k, max_iter=2).labels, expected.labels)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.int32, np.uint32, np.float16, ">f4"])
def test_other_types(dtype, by_bytes):
    rows = np.abs(X * 2).astype(int).astype(dtype)
    assert_array_equal(lloyd(rows).labels, _reference.lloyd(rows, rows[:5]).labels)


def test_float32_subnormals_survive_flushing(machine, by_bytes):
    machine.flush = True
    rows = X * np.float32(1e-39)
    options = {"init": "k-means++", "rng": 0, "n_init": 1, "max_iter": 3}
    fit, expected = (lloyd(rows, backend=b, **options) for b in ("cuda", "cpu"))
    assert_array_equal(fit.centers, expected.centers)


def test_a_host_array_goes_up_once(machine):
    fit = lloyd(X)
    assert X.nbytes < sum(machine.uploads) < 1.1 * X.nbytes
    assert (type(fit.labels), fit.backend) == (np.ndarray, "cuda")


def test_a_device_array_is_neither_copied_nor_read_back(machine, cupy):
    rows = cupy.asarray(blobs(700, 400, 5))
    machine.capacity = rows.nbytes * 1.5
    fit = ks.kmeans(rows, 5, n_init=1, rng=0, algorithm="lloyd")
    assert (type(fit.labels), type(fit.centers), fit.backend) == (type(rows), type(rows), "cuda")
    assert sum(machine.read_backs) < rows.nbytes / 5


def test_a_table_larger_than_the_device_is_streamed(machine):
    rows = blobs(2000, 200, 5)
    gc.collect()
    machine.capacity = rows.nbytes // 4
    fit = lloyd(rows, max_iter=3)
    assert_array_equal(fit.labels, _reference.lloyd(rows, rows[:5], max_iter=3).labels)


def test_work_follows_the_array_s_device_and_waits_for_its_stream(machine, cupy):
    with cupy.cuda.Device(1):
        rows = cupy.zeros(X.shape, X.dtype)
        rows.set(X, stream=cupy.cuda.Stream(non_blocking=True))
    with cupy.cuda.Stream() as stream:
        fit = lloyd(rows, init=X[:5])
    assert_array_equal(fit.labels.get(), _reference.lloyd(X, X[:5]).labels)
    assert {launch[1:] for launch in machine.launches} == {(1, stream.ptr)}


def test_the_estimator_and_the_other_backends_take_device_arrays(cupy):
    with cupy.cuda.Device(1):
        rows = cupy.asarray(X.T).T
    model = ks.KMeans(5, random_state=0).fit(rows)
    assert_array_equal(model.transform(rows).get().argmin(axis=1), model.labels_.get())
    for backend in ("cpu", "portable"):
        labels = lloyd(rows, backend=backend).labels
        assert labels.device.id == 1
        assert_array_equal(labels.get(), lloyd(X).labels)


class Foreign:
    """Another library's device array, as PyTorch's and JAX's are: DLPack and a namespace."""

    device = "gpu:1"

    def __init__(self, array):
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, index):
        return Foreign(self.array[index])

    def __array_namespace__(self, api_version=None):
        return FOREIGN

    def __dlpack_device__(self):
        return self.array.__dlpack_device__()

    def __dlpack__(self, *, stream):
        return self.array


FOREIGN = types.SimpleNamespace(
    __name__="foreign",
    float32=np.float32,
    float64=np.float64,
    isdtype=lambda dtype, kind: np.isdtype(np.float32 if dtype.kind == "V" else dtype, kind),
    finfo=lambda dtype: support.module("ml_dtypes").finfo(dtype),
    from_dlpack=Foreign,
    astype=lambda x, dtype, copy=True: Foreign(x.array.astype(dtype)),
    __array_namespace_info__=lambda: types.SimpleNamespace(dtypes=lambda **_: {}),
)


def test_another_library_s_device_array_comes_back_as_its_kind(machine, cupy):
    with cupy.cuda.Device(1):
        rows = Foreign(cupy.asarray(X))
    machine.uploads.clear()
    fit = lloyd(rows, init=X[:5], backend="auto")
    assert sum(machine.uploads) < X.nbytes / 10
    assert (type(fit.centers), fit.centers.dtype) == (Foreign, np.float32)
    assert_array_equal(fit.labels.array.get(), lloyd(X).labels)


def test_a_wide_bfloat16_tensor_is_widened_before_it_is_rotated(cupy):
    rows = blobs(12, 3000, 2).astype(support.module("ml_dtypes").bfloat16)
    options = {"n_init": 4, "rng": 0}
    fit = ks.kmeans(Foreign(cupy.asarray(rows)), 2, **options)
    assert_array_equal(fit.labels.array.get(), ks.kmeans(rows, 2, **options).labels)


def test_closing_returns_the_memory_and_leaves_the_user_s_pool(machine, cupy):
    rows, own = cupy.asarray(X), cupy.get_default_memory_pool()
    cupy.zeros(10**5)  # which goes back to the user's pool at once
    before = own.free_bytes(), machine.used[0]
    for table in rows, X:
        fit = lloyd(table, init=X[:5], algorithm="hartigan", max_iter=2)
        assert own.free_bytes() >= before[0]
        assert machine.used[0] - before[1] < 4 * (fit.labels.nbytes + fit.centers.nbytes)


def test_a_host_tensor_gets_host_results():
    import array_api_strict

    labels = lloyd(array_api_strict.asarray(X), init=X[:5]).labels
    assert_array_equal(np.from_dlpack(labels), lloyd(X).labels)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (lambda cp: {"x": np.ones(8)}, TypeError, "x must be float64 on a device, not ndarray"),
        (lambda cp: {"x": cp.ones(8, "f")}, TypeError, "x must be float64"),
        (lambda cp: {"x": None}, TypeError, "not NoneType"),
        (lambda cp: {"x": cp.ones(16)[::2]}, ValueError, "contiguous"),
        (lambda cp: {"x": cp.ones(7)}, ValueError, r"shape \(7,\)"),
        (lambda cp: {"x": standin.ndarray(np.ones(8), cp.cuda.Device(1))}, ValueError, "device 1"),
        (lambda cp: {"size": 8.0}, TypeError, "x has|size must fit int64"),
        (lambda cp: {"extra": 1}, TypeError, "extra"),
        (lambda cp: {"blocks": 2**31}, ValueError, "a grid has 1 to"),
    ],
)
def test_the_launcher_refuses(change, error, message, cupy, machine):
    from kstable_cuda._toolchain.declarations import euclidean
    from kstable_cuda._toolchain.launcher import Launcher

    given = {
        "x": cupy.ones(8),
        "size": 8,
        "gaps": 0,
        "found": cupy.zeros(2, np.uint64),
        **change(cupy),
    }
    with pytest.raises(error, match=message):
        Launcher(euclidean(np.dtype(float)))("survey", given.pop("blocks", 1), **given)
    assert not machine.launches


def test_the_launcher_keeps_to_its_device_and_stream(cupy):
    from kstable_cuda._toolchain.declarations import euclidean
    from kstable_cuda._toolchain.launcher import Launcher

    launch = Launcher(euclidean(np.dtype(float)))
    given = {"x": cupy.ones(8), "size": 8, "gaps": 0, "found": cupy.zeros(2, np.uint64)}
    for other, message in ((cupy.cuda.Device(1), "device"), (cupy.cuda.Stream(), "stream")):
        with other, pytest.raises(RuntimeError, match=message):
            launch("survey", 1, **given)


def test_the_reasons_for_not_running(machine, cupy, monkeypatch):
    def reason():
        with pytest.raises(RuntimeError, match="'cuda' is not usable") as raised:
            lloyd(X)
        assert str(raised.value).endswith(ks.backends()["cuda"].reason)
        assert lloyd(X, backend="auto").backend == "cpu"
        return str(raised.value)

    def fail(error):
        raise error

    machine.headers = None
    assert "headers" in reason()
    monkeypatch.setattr(cupy.cuda.nvrtc, "getVersion", lambda: fail(OSError("libnvrtc.so.12")))
    assert "NVRTC" in reason()
    runtime = cupy.cuda.runtime
    monkeypatch.setattr(runtime, "getDeviceCount", lambda: fail(runtime.CUDARuntimeError(100)))
    assert "no CUDA device" in reason()
    monkeypatch.setattr(runtime, "getDeviceCount", lambda: fail(runtime.CUDARuntimeError(35)))
    assert "newer driver" in reason()
    monkeypatch.setattr(runtime, "driverGetVersion", lambda: 0)
    assert "no NVIDIA driver" in reason()
    monkeypatch.setattr(cupy, "__version__", "14.1.0")
    assert "older than 14.2" in reason()
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert 'CuPy is not installed; pip install "cupy-cuda12x' in reason()


def test_the_benchmark_s_baseline_is_lloyd(cupy):
    rows = X.astype(float)
    labels = plain_lloyd(cupy, cupy.asarray(rows), cupy.asarray(rows[:5]), 300)
    assert_array_equal(labels.get(), _reference.lloyd(rows, rows[:5]).labels)


@pytest.mark.parametrize("metric", ["euclidean", "asd"])
def test_ensembles_on_a_device_array(metric, cupy):
    G = ks.datasets.genotypes(24, 70, 2, fst=0.4, rng=0)[0]
    with cupy.cuda.Device(1):
        rows = cupy.asarray(G)
    options = {"metric": metric, "rng": 0}
    for work in (
        lambda X: ks.choose_k(X, [2], n_resamples=2, n_init=1, **options),
        lambda X: ks.seco(X, 3, n_runs=4, top=1, **options)[3],
    ):
        found, expected = work(rows), work(G)
        assert (found.backend, found.centers.device.id) == ("cuda", 1)
        assert_array_equal(found.centers.get(), expected.centers)


@test_promises.every_method
def test_cuda_keeps_the_promises(kind, algorithm, machine):
    test_promises.check(kind, algorithm, "cuda", test_promises.SMALL, n_init=1)
