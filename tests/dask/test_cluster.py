"""On a real cluster of two worker processes, on loopback."""

import json
import os
import signal
import time

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.app.cli._main import main
from kstable.engine._progress import Progress
from kstable.testing._subject import blobs

X = blobs(4000, 6, 5)


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="2GB", **options) as own:
        yield own


@pytest.fixture
def client(cluster):
    with Client(cluster) as own:
        own.wait_for_workers(2)
        yield own


def tasks(client):
    return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def is_left_empty(client):
    deadline = time.monotonic() + 20
    while tasks(client) or any(client.run(lambda dask_worker: len(dask_worker.data)).values()):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


@pytest.fixture
def during(monkeypatch):
    """Act at each of a call's reports of progress, by its number."""

    def during(act):
        turns = iter(range(10**6))
        monkeypatch.setattr(Progress, "show", lambda *_: act(next(turns)))

    return during


def kill_the_busier_worker(client):
    held = client.run(lambda dask_worker: (len(dask_worker.data), os.getpid()))
    os.kill(max(held.values())[1], signal.SIGKILL)


@pytest.mark.slow
def test_a_fit_outlives_a_worker_and_its_graph_does_not_grow(client, during):
    options = {"init": X[:5], "sample_weight": np.arange(4000) % 3}
    expected, seen = ks.kmeans(X, 5, **options), []
    during(lambda turn: kill_the_busier_worker(client) if turn == 4 else seen.append(tasks(client)))
    fit = ks.kmeans(da.from_array(X, (1000, 6)), 5, **options)
    assert is_left_empty(client)
    assert_array_equal(fit.labels.compute(), expected.labels)
    assert fit.n_iter == expected.n_iter > 20
    assert max(seen) <= 4 * 6  # a chunk, its shard and its weights, and steps not yet forgotten


def test_bounds_stay_on_the_workers(client, during):
    def states(dask_worker):
        return [id(v._state.runs) for v in dask_worker.data.values() if getattr(v, "_state", None)]

    seen = []
    during(lambda turn: seen.append({i for own in client.run(states).values() for i in own}))
    ks.kmeans(da.from_array(X, (2000, 6)), 5, init=X[:5], algorithm="lloyd", max_iter=6)
    assert len(seen[-2]) >= 2
    assert seen[-2] & seen[-1]


def test_an_ensemble_gives_the_same_bytes_though_a_worker_dies(client, during, tmp_path):
    wide, tall = blobs(40, 900, 3), blobs(20_000, 2, 3)
    calls = [
        lambda **more: ks.seco(X, [4, 5], n_runs=40, rng=0, **more),
        lambda **more: ks.kmeans(wide, 3, n_init=12, rng=0, **more),
        lambda **more: ks.kmodes(X.round(), 3, rng=0, **more),
        lambda **more: ks.stability(tall, 3, fraction=0.05, n_resamples=5, rng=0, **more),
        lambda **more: ks.choose_k(X[:99], [2, 3], n_resamples=3, rng=0, **more),
    ]
    for number, call in enumerate(calls):
        during(lambda turn: None)
        ks.save(call(), tmp_path / "here")
        if number == 0:
            during(lambda turn: turn or kill_the_busier_worker(client))
        ks.save(call(executor=client), tmp_path / "there")
        assert (tmp_path / "here").read_bytes() == (tmp_path / "there").read_bytes()
    assert is_left_empty(client)


def test_each_worker_gets_the_table_once(client, monkeypatch):
    sent, scatter = [], client.scatter
    monkeypatch.setattr(
        client, "scatter", lambda x, to, **k: sent.extend(to) or scatter(x, to, **k)
    )
    ks.seco(X, [2, 3, 4], n_runs=16, executor=client)
    assert sorted(sent) == sorted(client.nthreads())
    with pytest.raises(TypeError, match=r"executor must be a dask\.distributed\.Client"):
        ks.kmeans(X, 2, executor=2)
    with pytest.raises(ValueError, match="NaN at row 0"):
        ks.kmeans(X * np.nan, 2, executor=client)


@pytest.mark.parametrize("lazy", [True, False])
def test_ctrl_c_leaves_nothing(lazy, client, during, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    during(lambda turn: turn == 1 and signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt) as caught:  # which keeps every frame alive
        ks.stability(da.from_array(X, (999, 6)) if lazy else X, 5, executor=client)
    assert is_left_empty(client)
    assert caught.traceback


def test_the_caller_s_persisted_array_is_left_in_memory(client):
    lazy = da.from_array(X, (2000, 6)).persist()
    ks.kmeans(lazy, 2, n_init=1, max_iter=2)
    time.sleep(0.2)
    assert_array_equal(lazy.compute(), X)


def test_chunks_beyond_the_memory_are_read_again(client, monkeypatch, during):
    monkeypatch.setattr("kstable_dask._chunks._memory", lambda client: X.nbytes * 1.1)
    options, held = {"init": X[:5], "max_iter": 4}, []
    expected = ks.kmeans(X, 5, **options)
    during(lambda turn: held.append(sum("shard" in str(key) for key in client.who_has())))
    assert_array_equal(ks.kmeans(da.from_array(X, (1000, 6)), 5, **options).labels, expected.labels)
    assert {*held} == {1}


@pytest.mark.slow
def test_the_command_line_on_zarr(cluster, tmp_path, monkeypatch, capsys):
    def run(words):
        assert main([*words.split(), "--json"]) == 0, capsys.readouterr().err
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    table = np.exp(ks.datasets.microarray(300, 6, 3, rng=0)[0])
    table[5, 2] = np.nan
    np.save("t.npy", table)
    zarr.create_array("t.zarr", data=table, chunks=(100, 4))
    there = f"--scheduler {cluster.scheduler_address}"
    for steps in (
        "--missing drop --scale-rows unit",
        "--missing mean --top-variance 4 --scale zscore",
    ):
        shared = f"-k 3 --seed 1 --runs 2 --log2 {steps}"
        expected = run(f"cluster t.npy {shared} {there} --out a.csv")
        found = run(f"cluster t.zarr {shared} {there} --out out")
        assert (found["backend"], found["inertia"]) == ("dask", pytest.approx(expected["inertia"]))
        run("predict out t.zarr --out b.csv")
        assert len({(tmp_path / n).read_text() for n in ("a.csv", "b.csv", "out/labels.csv")}) == 1
    assert main(["cluster", "t.zarr", "-k", "2", "--scheduler", "nonsense://"]) == 1
    assert "no Dask scheduler answers" in capsys.readouterr().err
