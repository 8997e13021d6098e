"""k-modes as users call it. Exactness is in test_exactness.py and the conformance suite."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from asv_bench.benchmarks import tables
from kstable.testing._categories import groups
from tests import support

G = groups(60, 40, 3, 3, 0.1)


def test_weights_count_as_repeated_rows(backend):
    weights = np.arange(60) % 4
    options = {"metric": "asd", "init": G[:3].clip(0), "backend": backend}
    repeated = ks.kmodes(np.repeat(G.clip(0), weights, axis=0), 3, **options)
    for scale in (1, 0.125, 1e-30 if backend == "cpu" else 2):
        fit = ks.kmodes(G.clip(0), 3, sample_weight=weights * scale, **options)
        assert fit.inertia == pytest.approx(repeated.inertia * scale)


@pytest.mark.parametrize("metric", ["asd", "matching"])
def test_the_cost_never_rises(metric):
    for seed in range(10):
        X = groups(300, 12, 9, 3, 0.2, seed)
        options = {"metric": metric, "missing": -1, "init": X[np.arange(9) // 2]}
        costs = [ks.kmodes(X, 9, max_iter=m, **options).inertia for m in range(1, 9)]
        assert costs == sorted(costs, reverse=True) != sorted(costs)


def test_with_modes_for_asd_the_cost_can_rise_and_the_run_ends():
    X = [[0], [0], [1], [2], [2]]
    fit = ks.kmodes(X, 1, metric="asd", center="mode", init=[[1]])
    assert (fit.inertia, fit.converged) == (5, True)  # it was 4 at the start


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        ([[0, 1], [2, 3]], {"metric": "asd"}, "has 3 at row 1, column 1; a genotype is"),
        ([[0, -1], [2, 1]], {"metric": "asd"}, "has -1 at row 0, column 1"),
        ([[0, 1.5], [2, 1]], {"metric": "asd"}, "has 1.5 at row 0, column 1"),
        (pd.DataFrame({"rs1": [0, "AA"]}), {"metric": "asd"}, r"'AA' at row 1, column 0 \('rs1'\)"),
        ([[0], [1]], {"metric": "asd", "missing": 0}, "which is a genotype"),
        ([[0], [1]], {"center": "median"}, "center must be 'mode'"),
        ([[0], [1]], {"metric": "euclidean"}, "metric must be 'matching' or 'asd'"),
        ([[0], [1]], {"init": [[0], [5]]}, "init has a value at row 1, column 0"),
        ([[0], [1]], {"init": [[0]]}, "init has shape"),
        ([0, 1], {}, "two-dimensional"),
        ([[0], [1, 2]], {}, "two-dimensional|rectangular"),
    ],
)
def test_bad_input(X, options, message):
    with pytest.raises(ValueError, match=message):
        ks.kmodes(X, 2, **options)


def test_genotypes_are_packed_without_a_copy():
    X = ks.datasets.genotypes(500, 100_000, 2, missing=0.01, rng=0)[0]
    ks.kmodes(X[:9, :99], 2, metric="asd", missing=-1)
    peak = support.peak_bytes(lambda: ks.kmodes(X, 2, metric="asd", missing=-1, n_init=2))[1]
    assert peak < 0.6 * X.nbytes


@pytest.mark.slow
def test_hapmap_people_are_placed_with_their_populations():
    support.public_data("hapmap3")
    people, populations = tables.hapmap()
    assert ks.mca(ks.kmodes(people, 4, n_init=1000, rng=0), populations) >= 0.98
    continents = np.where(populations == "JPT", "CHB", populations)
    assert ks.mca(ks.kmodes(people, 3, rng=0), continents) == 1


@pytest.mark.parametrize(("name", "k"), [("soybean", 4), ("votes", 2), support.slow("mushroom", 2)])
def test_no_costlier_than_the_kmodes_package(name, k):
    support.public_data("categorical")
    X = tables.categories(name)
    peer = support.module("kmodes.kmodes").KModes(k, init="Huang", n_init=20, random_state=0)
    X = X[::8] if name == "mushroom" else X  # the peer takes over a minute on all of it
    assert ks.kmodes(X, k, n_init=20, rng=0).inertia <= peer.fit(X).cost_


def test_cao_s_starts_are_those_of_the_kmodes_package():
    X = groups(200, 60, 4, 5, 0)
    starts = support.module("kmodes.util.init_methods").init_cao
    init = starts(X, 4, support.module("kmodes.util.dissim").matching_dissim).astype(int)
    assert_array_equal(ks.kmodes(X, 4, init="cao").labels, ks.kmodes(X, 4, init=init).labels)
