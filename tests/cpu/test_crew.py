"""Helpers that take calls from a mailbox: every task runs once, and no thread is left behind."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kstable_cpu._common import crew
from kstable_cpu._common.kernels.exact import labelled_distances
from kstable_cpu._common.threads import WorkerThreads

X = np.random.default_rng(0).integers(100, size=(4096, 40)).astype(np.float64)
LABELS = np.zeros((1, len(X)), np.int32)


def check_a_call(threads, row, labels=LABELS):
    found = np.full((1, len(X)), np.nan)
    center = X[None, None, row].copy()
    threads.run(labelled_distances, X, center, labels, 64, found, n_tasks=64, cycles=1e8)
    assert_array_equal(found[0], np.square(X - X[row]).sum(axis=1))


@pytest.mark.parametrize("n_threads", [2, 5])
@pytest.mark.parametrize("patience", [0, 30, 2**15])
def test_calls_are_whole_whether_helpers_watch_or_have_left(monkeypatch, n_threads, patience):
    monkeypatch.setattr(crew, "WATCHING_PAUSES", patience)
    before = threading.active_count()
    with closing(WorkerThreads(n_threads)) as threads:
        for row in range(60):
            check_a_call(threads, row)
        assert threading.active_count() > before
    assert threading.active_count() <= before


def test_a_helper_runs_what_is_posted():
    """The caller's own share is left out, so the helper must do it all."""
    found = np.full((1, len(X)), np.nan)

    class Idle:
        enter = labelled_distances.enter

        def __call__(self, queue, *args):
            deadline = time.monotonic() + 60
            while not queue[0] and time.monotonic() < deadline:
                time.sleep(0.001)

    with closing(WorkerThreads(2)) as threads:
        threads.run(Idle(), X, X[None, :1], LABELS, 64, found, n_tasks=64, cycles=1e8)
        assert_array_equal(found[0], np.square(X - X[0]).sum(axis=1))


def test_two_callers_may_share_the_threads():
    with closing(WorkerThreads(3)) as threads, ThreadPoolExecutor(2) as callers:
        list(callers.map(lambda row: check_a_call(threads, row), range(80)))


def test_a_refused_call_leaves_the_helpers_fit_for_the_next():
    with closing(WorkerThreads(3)) as threads:
        check_a_call(threads, 0)
        with pytest.raises(TypeError, match="labels of the kernel"):
            check_a_call(threads, 1, LABELS.astype(np.int64))
        check_a_call(threads, 2)
