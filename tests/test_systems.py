"""What differs between operating systems. `.ci/windows` runs this file under Wine."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from kstable.app.cli._main import main
from kstable.app.jobs._commands import command

X = np.random.default_rng(0).normal(size=(40, 3)) + np.arange(40)[:, None] % 2 * 9


@pytest.fixture
def table(tmp_path):
    """With a space and other alphabets in its path and its names."""
    (folder := tmp_path / "Größe 样本").mkdir()
    lines = ["name,α,β,γ", *(f"细胞{i}," + ",".join(map(str, row)) for i, row in enumerate(X))]
    (folder / "t.csv").write_text("\n".join(lines), "utf-8")
    return folder / "t.csv"


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "utf-8"])
def test_any_console_and_any_path_will_do(table, encoding):
    out = table.with_name("out")
    words = [sys.executable, "-m", "kstable", "cluster", table, "-k", "2", "--out", out]
    environment = os.environ | {"PYTHONIOENCODING": encoding, "PYTHONUTF8": "0"}
    done = subprocess.run(words, env=environment, capture_output=True, input=b"")
    assert done.returncode == 0, done.stderr
    assert "细胞39" in (out / "labels.csv").read_text("utf-8")
    assert b"\r\r" not in (out / "labels.csv").read_bytes()


def test_results_are_written_over_earlier_ones_that_were_read(table):
    out = table.with_name("out")
    for k in 2, 3:
        assert main(["cluster", str(table), "-k", str(k), "--out", str(out)]) == 0
        loaded = ks.load(out / "result.kstable")
        assert len(loaded.centers) == k
    table.unlink()  # Windows refuses that while a file is open


def test_a_file_that_is_open_elsewhere_is_replaced_or_left_whole(tmp_path):
    ks.save(ks.kmeans(X, 2, rng=0), path := tmp_path / "fit.kstable")
    with path.open("rb"):
        if sys.platform == "win32":
            with pytest.raises(OSError, match="open in another program"):
                ks.save(ks.kmeans(X, 3, rng=0), path)
        else:
            ks.save(ks.kmeans(X, 3, rng=0), path)
    assert len(ks.load(path).centers) == (2 if sys.platform == "win32" else 3)
    assert os.listdir(tmp_path) == ["fit.kstable"]


def test_a_spawned_process_fits_and_sends_back_its_result():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        fit = pool.submit(partial(ks.kmeans, X, 2, rng=0)).result()
    assert fit.backend == "cpu"
    assert_array_equal(fit.labels, ks.kmeans(X, 2, rng=0).labels)


def test_ctrl_c_ends_a_fit_and_its_threads(request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    rows = np.random.default_rng(0).random((20_000, 8))
    ks.kmeans(rows[:99], 2)
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        ks.kmeans(rows, 30, n_init=10**4, n_threads=2)
    time.sleep(0.1)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("kstable")]


def test_a_printed_command_passes_through_the_shell_unchanged(tmp_path):
    words = ["C:\\my data\\t.csv", "out dir\\", "a=b,c", "LFQ *", "it's", 'a"b', "-k", "2..5"]
    (script := tmp_path / "echo.py").write_text("import sys; print(sys.argv[1:])")
    line = command([sys.executable, str(script), *words]).removeprefix("kstable ")
    done = subprocess.run(line, shell=True, capture_output=True, text=True, input="")
    assert done.stdout.strip() == str(words)
