"""An array stays in its library and on its device, from preparation to markers."""

from dataclasses import replace
from functools import partial

import array_api_strict as strict
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.backend import _storage, to_host
from kstable.inputs._table import Table
from tests import support

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DEVICE = strict.Device("device1")
on_device = partial(strict.asarray, device=DEVICE)
rng = np.random.default_rng(0)
GROUPS = np.arange(300) % 3
COUNTS = rng.poisson(rng.lognormal(2, 1, (3, 40))[GROUPS] * rng.uniform(0.5, 2, (300, 1)))
COUNTS[5] = 0
GAPS = np.where(rng.random(COUNTS.shape) < 0.02, np.nan, COUNTS + 1.0)


def copied(x):
    return np.from_dlpack(x.to_device(strict.Device("CPU_DEVICE")))


@pytest.fixture(autouse=True)
def _only_summaries_come_to_the_host(monkeypatch):
    def watched(x):
        assert getattr(x, "device", None) != DEVICE or x.size <= COUNTS.size / 8
        return copy(x)

    copy = _storage.host_array
    monkeypatch.setattr(_storage, "host_array", watched)


@pytest.mark.parametrize(
    ("X", "steps"),
    [
        (COUNTS, {}),
        (COUNTS, {"preset": "rnaseq", "top_variance": 20}),
        (COUNTS + 1, {"normalize": "median-ratio", "floor": 2, "log2": True, "drop": ["3..5"]}),
        (COUNTS, {"preset": "single-cell", "pca": 4}),
        (COUNTS.T, {"scale": "minmax", "pca": 2}),
        (COUNTS, {"preset": "microbiome", "scale": "zscore"}),
        (COUNTS, {"scale_rows": "zscore", "metric": "cosine"}),
        (GAPS, {"preset": "proteomics", "scale_rows": "unit"}),
        (GAPS, {"missing": "mean", "scale": "zscore"}),
        (GAPS, {"missing": "drop"}),
        (GAPS, {"missing": "omit", "scale": "zscore"}),
        (COUNTS % 3, {"metric": "asd", "top_variance": 30}),
    ],
)
def test_every_step_gives_numpy_s_result_on_the_device(X, steps):
    ready, expected = ks.prepare(on_device(X), **steps), ks.prepare(X, **steps)
    again = ks.prepare(on_device(X), like=ready)
    for found in (ready, again):
        assert found.values.device == DEVICE
        assert_allclose(
            copied(found.values),
            expected.values,
            atol=1e-9,
        )
    assert (ready.notes, ready.row_names) == (expected.notes, expected.row_names)

    expected = replace(expected, values=copied(ready.values))  # with the same ties, to the last bit
    cluster = ks.kmodes if steps.get("metric") == "asd" else ks.kmeans
    fit, other = (cluster(table, 3, n_init=1, rng=0) for table in (ready, expected))
    assert (fit.labels.device, fit.backend) == (DEVICE, "portable")
    assert_array_equal(to_host(fit.labels), other.labels)
    found, wanted = ks.markers(ready, fit).table, ks.markers(expected, other).table
    for name in ("auc", "mean_in", "mean_out", "nonzero_in"):
        assert_allclose(found[name], wanted[name], atol=1e-9)
    if cluster is ks.kmeans:  # categories are laid out as points on the host
        widths = ks.silhouette(ready, fit).values
        assert_allclose(widths, ks.silhouette(expected, other).values, atol=1e-7)


def test_a_sample_of_silhouettes_over_several_tiles(monkeypatch):
    monkeypatch.setattr("kstable.explanation._silhouette._DEVICE_TILE", 16)
    X = COUNTS + 0.0
    assert_allclose(
        ks.silhouette(on_device(X), GROUPS).values, ks.silhouette(X, GROUPS).values, atol=1e-7
    )


def test_a_device_without_float64():
    X = strict.asarray(COUNTS.astype(np.float32), device=strict.Device("no_float64"))
    ready, expected = (ks.prepare(table, preset="single-cell", pca=2) for table in (X, COUNTS))
    assert (ready.values.device, ready.values.dtype) == (X.device, strict.float32)
    assert_allclose(to_host(ready.values), expected.values, atol=1e-3)
    assert_allclose(
        ks.markers(X, GROUPS).table["auc"], ks.markers(COUNTS, GROUPS).table["auc"], atol=1e-6
    )
    assert_allclose(ks.silhouette(X, GROUPS).mean, ks.silhouette(COUNTS, GROUPS).mean, atol=1e-4)


def test_a_bad_cell_is_named():
    with pytest.raises(ValueError, match="row 5, column 0 is 0"):
        ks.prepare(on_device(COUNTS + 1 - np.eye(300, 40, -5)), log2=True)


@pytest.mark.slow
@pytest.mark.parametrize("library", ["torch", "jax.numpy"])
@pytest.mark.parametrize("as_device", [False, True])
def test_other_libraries(library, as_device, monkeypatch):
    if as_device:  # their own operations then do the work, as they would on a GPU
        monkeypatch.setattr(
            "kstable.backend._in_place.place",
            lambda x: "host" if isinstance(x, np.ndarray) else "other",
        )
    X = support.module(library).asarray(COUNTS[:60])
    steps = {"preset": "rnaseq", "scale": "zscore", "pca": 2}
    ready, expected = ks.prepare(X, **steps), ks.prepare(COUNTS[:60], **steps)
    assert type(ready.values) is type(X)
    assert_allclose(np.asarray(ready.values), expected.values, atol=1e-3)
    fit = ks.kmeans(ready, 3, rng=0)
    assert type(fit.labels) is type(X)
    assert_allclose(ks.silhouette(ready, fit).mean, ks.silhouette(expected, fit).mean, atol=1e-3)
    aucs = [ks.markers(table, GROUPS[:60]).table["auc"] for table in (X, COUNTS[:60])]
    assert_allclose(*aucs, atol=1e-6)


def test_batches_are_removed_on_the_device():
    plates = np.arange(300) // 100
    ready = ks.prepare(
        Table(on_device(COUNTS), annotations={"plate": [*map(str, plates)]}), remove_batch="plate"
    )
    means = np.array([COUNTS[plates == plate].mean(axis=0) for plate in range(3)])
    assert ready.values.device == DEVICE
    assert_allclose(copied(ready.values), COUNTS - means[plates] + COUNTS.mean(axis=0), atol=1e-9)
