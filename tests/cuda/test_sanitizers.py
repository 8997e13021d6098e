"""Every kernel under AddressSanitizer and ThreadSanitizer, with a thread for each CUDA thread."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse import csr_array

import kstable as ks
from kstable.testing._categories import groups
from tests.cuda.emulator import KernelCrashError
from tests.cuda.test_emulated import X, lloyd

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:found .* clusters")]


def same(rows, k, **options):
    options = {"max_iter": 1, "n_init": 1, "rng": 0, "init": "random"} | options
    assert_array_equal(*(lloyd(rows, k, **options, backend=b).labels for b in ("cuda", "cpu")))


def every_kernel(patch):
    """Small fits, full of ties, that between them launch each kernel."""
    rng = np.random.default_rng(0)
    tables = {d: rng.integers(3, size=(37, d)).astype(np.float32) for d in (3, 7, 9, 17)}
    thorough = {"init": "k-means++", "sample_weight": np.arange(37), "algorithm": "hartigan"}
    same(tables[3], 2, **thorough)
    patch.setattr("kstable_cuda._fused.runner.MOST_WORK", 0)
    same(tables[3], 2, **thorough, n_init=2, max_iter=2)
    for d, k in (7, 2), (9, 2), (17, 3), (17, 33):
        same(tables[d], k)
    lloyd(tables[3], 2, max_iter=1).predict(tables[3])
    same(csr_array(tables[7][:12]), 2, algorithm="hartigan")
    same(np.where(tables[7] == 0, np.nan, tables[7])[:12], 2, nan_policy="omit")
    for name in "FEWEST_CENTERS", "FEWEST_PRODUCTS":
        patch.setattr(f"kstable_cuda._dense.screens.{name}", 0)
    patch.setattr("kstable_cuda._dense.screens._screens_agree", lambda *_: True)
    same(tables[17], 2, init="k-means++")
    for metric, d in (("asd", 130), ("matching", 3)):
        options = {"metric": metric, "missing": -1, "max_iter": 2, "n_init": 1, "rng": 0}
        fits = [
            ks.kmodes(groups(37, d, 2, 3, 0.2), 2, **options, backend=b) for b in ("cuda", "cpu")
        ]
        assert_array_equal(fits[0].centers, fits[1].centers)
    for k in (3, 300):
        labels = rng.permuted(np.tile(np.arange(600) % k, (2, 1)), axis=1)
        assert ks.pairwise_agreement(labels, backend="cuda")[0, 1] == ks.ari(*labels)


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_the_sanitizers_find_nothing(sanitizer, machine, monkeypatch):
    from kstable_cuda._toolchain.declarations import (
        CSR,
        MODES,
        TILES,
        counting,
        euclidean,
        fused,
    )

    machine.mode, single = sanitizer, np.dtype(np.float32)
    every_kernel(monkeypatch)
    programs = euclidean(single), fused(single, TILES[0]), counting(single), MODES, CSR
    expected = {name for program in programs for name in program.kernels}
    assert {launch[0] for launch in machine.launches} == expected


@pytest.mark.parametrize(
    ("sanitizer", "right", "wrong", "report"),
    [
        ("address", "x_next[i] = c < d", "x_next[i] = c <= d", "heap-buffer-overflow"),
        ("thread", "__syncthreads();  // the slice is in place", "", "data race"),
    ],
)
def test_the_sanitizers_find_a_planted_fault(sanitizer, right, wrong, report, machine, in_steps):
    machine.mode, machine.edit = sanitizer, lambda source: source.replace(right, wrong)
    with pytest.raises(KernelCrashError, match=report):
        lloyd(X[:37], max_iter=1)
