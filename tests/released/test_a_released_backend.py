"""The example backend of commit b6b3512, which must go on working as it is."""

import math
from unittest import mock

import numpy as np
from numpy.testing import assert_array_equal
from scipy.spatial.distance import cdist

import kstable as ks
from kstable.backend import Backend, Data, Hartigan, Runs, Totals, tie_tolerance, to_host
from kstable.testing import BackendConformance
from kstable.testing._subject import blobs


class ScipyBackend(Backend):
    name = "scipy"

    def load(self, X, *, metric, n_threads):
        if metric.categorical:
            raise ValueError(f"the scipy backend has no metric {metric.name!r}")
        return ScipyData(to_host(X).astype(np.float64))


class ScipyData(Data):
    xp, device, dtype = np, "cpu", np.float64

    def __init__(self, X):
        self.X, (self.n, self.d), self.largest = X, X.shape, np.abs(X).max()

    def take(self, rows):
        return self.X[rows]

    def nearest(self, centers):
        D = np.stack([cdist(self.X, own, "sqeuclidean") for own in centers])
        tied = D.min(axis=2, keepdims=True) * (1 + tie_tolerance(self.d)) >= D
        return tied.argmax(axis=2).astype(np.int32)

    def distances(self, centers, labels):
        return np.stack(
            [((self.X - c[own]) ** 2).sum(axis=1) for c, own in zip(centers, labels, strict=True)]
        )

    def start(self, n_runs, k, weights):
        return ScipyRuns(self, n_runs, k, 1.0 if weights is None else weights)


class ScipyRuns(Runs):
    def __init__(self, data, n_runs, k, weights):
        self.data, self.k = data, k
        self.state = np.full((n_runs, data.n), -1, dtype=np.int32)
        self.weights = np.broadcast_to(weights, self.state.shape)

    def labels(self, active):
        return self.state[active]

    def assign(self, centers, active):
        return self.adopt(self.data.nearest(centers), active)

    def move(self, active, rows, clusters):
        labels, moving = self.state[active], clusters >= 0
        labels[np.nonzero(moving)[0], rows[moving]] = clusters[moving]
        return self.adopt(labels, active)

    def adopt(self, labels, active):
        moved = (labels != self.state[active]).sum(axis=1)
        self.state[active] = labels
        rows = np.column_stack([self.data.X, np.ones(self.data.n)])
        totals = np.empty((len(active), self.k, self.data.d + 1))
        for a, j in np.ndindex(totals.shape[:2]):
            terms = (rows * self.weights[active[a], :, None])[labels[a] == j]
            totals[a, j] = [math.fsum(column) for column in terms.T]
        return Totals(totals[..., :-1], totals[..., -1], moved)


class TestScipy(BackendConformance):
    backend = ScipyBackend()


def test_hartigan_s_step_can_be_overridden_by_its_released_name():
    class Counting(Hartigan):
        def suspects(self, totals, active):
            calls.append(active)
            return super().suspects(totals, active)

    calls, X = [], blobs(60, 9, 4)
    with mock.patch.object(ScipyData, "hartigan", lambda *given: Counting(*given)):
        found = ks.stability(X, 4, n_resamples=2, n_init=2, rng=0, backend=ScipyBackend())
    assert_array_equal(found.labels, ks.stability(X, 4, n_resamples=2, n_init=2, rng=0).labels)
    assert calls
