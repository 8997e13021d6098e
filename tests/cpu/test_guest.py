"""Threads, forks, signals, quotas and the compiler."""

import os
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kstable as ks
from kstable import _limits
from kstable._quiet import ignoring_warnings
from tests import support

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and POSIX signals")


def fingerprint(fit):
    return fit.labels.tobytes(), fit.centers.tobytes(), fit.inertia, fit.n_iter


@pytest.mark.parametrize("shape", [(20_000, 20), (6_000, 200)])
def test_thread_counts_give_identical_bytes(shape):
    X = np.random.default_rng(0).normal(size=shape)
    fits = {fingerprint(ks.kmeans(X, 9, n_init=2, rng=3, n_threads=t)) for t in (1, 2, 7)}
    assert len(fits) == 1


def test_helper_threads_leave_the_warning_filters_alone(monkeypatch):
    """Else warnings could be lost, then or for the rest of the process."""
    import threadpoolctl

    filters, seen = [*warnings.filters], []
    find = threadpoolctl.ThreadpoolController.__init__

    def watched(controller):
        seen.append(warnings.filters == filters)
        find(controller)

    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "__init__", watched)
    _limits._pools.cache_clear()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: _limits.processors(), range(2)))
    assert {*seen} == {True}


def test_threads_that_ignore_warnings_put_the_filters_back():
    def quiet(seconds):
        with ignoring_warnings():
            time.sleep(seconds)

    filters = [*warnings.filters]
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(quiet, [0.02, 0.05]))  # the first one in would be the first one out
    assert warnings.filters == filters


def test_fits_from_several_python_threads_give_the_serial_answers():
    X = np.random.default_rng(0).normal(size=(20_000, 20))

    def fit(seed):
        return fingerprint(ks.kmeans(X, 6, n_init=1, rng=seed))

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fit, range(8))) == list(map(fit, range(8)))


@posix
def test_a_fit_a_fork_and_a_fit():
    code = """
        import multiprocessing, numpy as np, kstable as ks
        X = np.random.default_rng(0).normal(size=(20_000, 20))
        def fit(seed): return ks.kmeans(X, 6, n_init=1, rng=seed, n_threads=2).inertia
        before = fit(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(fit, [0, 0]) == [before, fit(0)])
    """
    assert support.python(code) == "True"


@posix
def test_ctrl_c_stops_a_fit_that_would_take_hours_and_the_next_one_works():
    code = """
        import os, signal, threading, numpy as np, kstable as ks
        signal.signal(signal.SIGINT, signal.default_int_handler)
        X = np.random.default_rng(0).random((300_000, 20))
        expected = ks.kmeans(X[:500], 3, rng=0).inertia
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            ks.kmeans(X, 20_000, init="random", n_init=1000)
        except KeyboardInterrupt:
            left = [t for t in threading.enumerate() if t.name.startswith("kstable")]
            print(left, ks.kmeans(X[:500], 3, rng=0).inertia == expected)
    """
    assert support.python(code) == "[] True"


def test_a_fit_changes_no_global_state():
    code = """
        import multiprocessing, os, random, threading, numba, numpy as np, kstable as ks
        def state():
            settings = {k: v for k, v in vars(numba.config).items() if k.isupper()}
            return repr([os.environ, np.geterr(), np.random.get_state(), random.getstate(),
                settings, threading.enumerate(), multiprocessing.get_start_method(True)])
        before = state()
        ks.kmeans(np.random.default_rng(0).random((20_000, 20)), 6, n_init=1, progress=True)
        print(state() == before)
    """
    assert support.python(code) == "True"


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "200000 100000\n"},
        {
            "proc/self/cgroup": "0::/pod/box\n",
            "sys/fs/cgroup/pod/box/cpu.max": "max 100000\n",
            "sys/fs/cgroup/pod/cpu.max": "150000 100000\n",
        },
        {
            "proc/self/cgroup": "5:memory:/box\n4:cpu,cpuacct:/box\n",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "200000\n",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
        },
    ],
)
def test_a_quota_of_two_on_a_large_host(files, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(_limits, "_pool_limits", list)
    assert _limits.processors(tmp_path) == 64
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    _limits._quotas.cache_clear()
    assert _limits.processors(tmp_path) == 2


def test_a_fit_starts_no_more_threads_than_it_may(monkeypatch):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(_limits, "processors", lambda: 2)
    monkeypatch.setattr(threading.Thread, "start", lambda t: (started.append(t), start(t)))
    ks.kmeans(np.random.default_rng(0).random((100_000, 20)), 50, n_init=1, max_iter=5)
    assert 1 <= len(started) <= 2


def test_import_and_help_load_no_large_library():
    code = """
        import contextlib, sys
        from kstable.app.cli._main import main
        with contextlib.suppress(SystemExit), contextlib.redirect_stdout(None):
            main(["--help"])
        print({"numba", "sklearn", "scipy", "numpy"} & set(sys.modules))
    """
    assert support.python(code) == "set()"


def test_a_first_fit_and_the_command_line_import_no_scipy_and_no_scikit_learn():
    code = """
        import sys, kstable as ks, kstable.app.cli._parser, kstable.app.cli._tools
        ks.kmeans([[0.0], [1.0], [9.0]], 2, backend="portable")
        import kstable_cpu._dense.data, kstable_cpu._kmodes.data
        print({"numba", "sklearn", "scipy"} & set(sys.modules))
    """
    assert support.python(code) == "set()"
