"""The limit on OpenBLAS that holds while `choose_k` runs."""

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (so that its BLAS is among those that are watched)
from threadpoolctl import threadpool_info, threadpool_limits

import kstable as ks
from kstable import _limits
from kstable._blas import modest_blas


def blas_threads():
    pools = (pool for pool in threadpool_info() if pool.get("threading_layer") == "pthreads")
    return {pool["num_threads"] for pool in pools}


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    monkeypatch.setattr(_limits, "_quotas", lambda root, second: [])
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    with threadpool_limits(8):
        if blas_threads() != {8}:
            pytest.skip("no BLAS here has threads of its own")
        yield


def test_the_limit_lowers_the_blas_and_not_kstable_s_own_threads():
    with modest_blas():
        assert (blas_threads(), _limits.processors()) == ({2}, 8)
    assert (blas_threads(), _limits.processors()) == ({8}, 8)


def test_the_last_caller_to_leave_lifts_it():
    first, second = modest_blas(), modest_blas()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert blas_threads() == {2}
    second.__exit__(None, None, None)
    assert blas_threads() == {8}


@pytest.mark.parametrize("rule", ["auto", "mckmeans"])
def test_it_is_lifted_after_an_error(rule):
    seen = []

    def method(X, k):
        seen.append(blas_threads())
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        ks.choose_k(np.random.default_rng(0).normal(size=(60, 3)), rule=rule, method=method)
    assert (seen[0], blas_threads()) == ({2}, {8})
