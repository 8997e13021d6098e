"""Dask over the emulated cards, with its workers as threads of this process."""

import threading

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.backend import Metric
from kstable.testing._subject import blobs

pytestmark = pytest.mark.slow

X = blobs(200, 5, 3).astype(np.float32)


def in_chunks(cupy):
    graph = {("rows", c, 0): (cupy.asarray, part) for c, part in enumerate(np.split(X, 4))}
    return da.Array(graph, "rows", ((50,) * 4, (5,)), meta=cupy.asarray(X[:0]))


def test_chunks_on_a_card_are_fitted_there_from_several_threads(machine, cupy):
    with dask.config.set(scheduler="threads", num_workers=3):
        fit = ks.kmeans(in_chunks(cupy), 3, init=X[:3])
        assert_array_equal(fit.labels.compute(), ks.kmeans(X, 3, init=X[:3]).labels)
    assert "record" in {launch[0] for launch in machine.launches}


def test_chunks_on_a_card_are_budgeted_by_its_memory(machine, cupy):
    from kstable_dask._chunks import DaskChunks

    machine.capacity = X.nbytes * 2
    with dask.config.set(scheduler="synchronous"):
        assert DaskChunks(in_chunks(cupy), Metric(), None)._kept_count == 2


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_executor_s_table_is_loaded_used_and_closed_on_any_thread(machine, monkeypatch):
    from kstable_cuda._common.card import OnCard

    closed, close = [], OnCard.close
    monkeypatch.setattr(
        OnCard, "close", lambda data: (close(data), closed.append(threading.get_ident()))
    )
    options = {"n_init": 8, "rng": 0}
    here = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=2, **here) as client:
        fit = ks.kmeans(X, 3, backend="cuda", executor=client, **options)
    assert_array_equal(fit.labels, ks.kmeans(X, 3, **options).labels)
    assert len({*closed}) == 2
