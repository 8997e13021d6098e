"""Whole k-means fits, against plain float64 code and against the promises."""

import warnings
from unittest import mock

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal, assert_raises_regex

from kstable.backend import to_host
from kstable.backend._storage import ArrayLocation
from kstable.cluster._kmeans import kmeans
from kstable.testing import _reference
from kstable.testing._subject import Subject, blobs


class FitChecks(Subject):
    def test_lloyd_is_exact_on_awkward_shapes(self) -> None:
        for n, d, k in self._shapes:
            for dtype in (np.float32, np.float64):
                X = blobs(n, d, k).astype(dtype)
                self._check_lloyd(X, X[:k])

    def test_lloyd_is_exact_on_integers_full_of_ties(self) -> None:
        rng = np.random.default_rng(0)
        for dtype, (n, d, k) in zip((np.uint8, np.int64), self._shapes[-3:], strict=False):
            X = rng.integers(4, size=(n, d)).astype(dtype)
            self._check_lloyd(X, np.unique(X, axis=0)[:k])

    def test_lloyd_is_exact_far_from_the_origin_and_at_any_scale(self) -> None:
        X = blobs(130, 17, 5)
        for moved in (X + 1e9, X * 1e-30, X * 1e100, (X + 1e4).astype(np.float32)):
            self._check_lloyd(moved, moved[:5])

    def test_lloyd_is_exact_with_weights(self) -> None:
        X = blobs(130, 17, 5)
        rng = np.random.default_rng(0)
        self._check_lloyd(X, X[:5], rng.random(130) * (rng.random(130) < 0.7))

    def test_hartigan_s_moves_follow_the_definition(self) -> None:
        for n, d, k in self._shapes[-3:]:
            X = blobs(n, d, k)
            k = min(k, 9)
            for weights in (None, np.random.default_rng(0).choice([0, 0.5, 1, 3], n)):
                fit = self._fit(X, k, init=X[:k], sample_weight=weights, algorithm="hartigan")
                lloyd = _reference.lloyd(X, X[:k], weights)
                counts = np.ones(n) if weights is None else weights
                expected = _reference.hartigan(X, lloyd.labels, k, counts)
                assert_array_equal(to_host(fit.labels)[counts > 0], expected[counts > 0])
                assert_array_equal(to_host(fit.labels), _reference.nearest(X, to_host(fit.centers)))
                assert_equal((fit.n_iter, fit.converged), (lloyd.n_iter, True))

    def test_a_move_that_gains_nothing_is_not_made(self) -> None:
        X = np.array([[0.0], [1.0], [2.0]]) * 0.1 + 1e6
        fit = self._fit(X, 2, init=X[[1, 2]], algorithm="hartigan")
        assert_equal((to_host(fit.labels).tolist(), fit.converged), ([0, 0, 1], True))

    def test_a_run_stopped_early_is_consistent(self) -> None:
        X = blobs(130, 17, 5)
        self._check_lloyd(X, X[:5], max_iter=2)
        assert_equal(self._fit(X, 5, init=X[:5], max_iter=2).converged, False)

    def test_empty_clusters_take_the_farthest_rows(self) -> None:
        for n, d, k in self._shapes[-2:]:
            X = blobs(n, d, k)
            self._check_lloyd(X, X[:k] + 100 * (np.arange(k) > 1)[:, None])

    def test_starts_that_attract_only_one_of_three_points(self) -> None:
        X = np.array([[0.0], [1.0], [2.0]])
        fit = self._fit(X, 3, init=[[1.0], [50.0], [60.0]])
        assert_equal((sorted(to_host(fit.labels)), fit.inertia), ([0, 1, 2], 0))
        assert_array_equal(to_host(fit.predict(self.asarray(X))), to_host(fit.labels))

    def test_a_row_without_weight_draws_no_centre(self) -> None:
        X = np.array([[0.0], [4.0], [900.0]])
        for init in ("k-means++", "random", [[2.0], [900.0]]):
            fit = self._fit(X, 2, init=init, sample_weight=[1, 1, 0], rng=0)
            assert_equal(sorted(to_host(fit.centers).ravel()), [0, 4])

    def test_too_few_distinct_rows_end_at_once_with_a_warning(self) -> None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = self._fit(np.array([[2.0], [2.0], [2.0], [7.0], [7.0]]), 3, rng=0)
        assert_equal(["only 2 distinct rows" in str(w.message) for w in caught], [True])
        assert_equal((fit.inertia, fit.n_iter, fit.converged), (0, 1, True))

    def test_float32_values_keep_every_digit(self) -> None:
        X = np.array([[200000.25], [200000.75]], dtype=np.float32)
        centers = np.array([[200000], [200001]], dtype=np.float32)
        assert_array_equal(to_host(self._fit(X, 2, init=centers).labels), [0, 1])
        labels = self._fit(centers, 2, init=centers).predict(self.asarray(X))
        assert_array_equal(to_host(labels), [0, 1])
        close = np.array([[1.9999], [2.0001]], dtype=np.float32)
        assert_allclose(self._fit(close, 1).inertia, 2e-8, rtol=0.01)

    def test_nan_is_refused_by_its_row(self) -> None:
        with assert_raises_regex(ValueError, "NaN at row 1, column 0"):
            self._fit(np.array([[0.0], [np.nan], [1.0]]), 2)

    def test_a_seed_gives_the_portable_backend_s_result(self) -> None:
        X = blobs(130, 17, 5)
        for init in ("k-means++", "random"):
            fit = self._fit(X, 5, init=init, n_init=3, tol=1e-3, rng=7)
            expected = kmeans(
                X, 5, init=init, n_init=3, tol=1e-3, rng=7, algorithm="lloyd", backend="portable"
            )
            assert_array_equal(to_host(fit.labels), expected.labels)
            assert_equal(fit.n_iter, expected.n_iter)

    def test_batch_size_and_threads_change_no_byte(self) -> None:
        X = blobs(130, 17, 5)
        together = self._fit(X, 5, n_init=3, rng=7, n_threads=3)
        with self._loaded(X) as data, mock.patch.object(type(data), "batch_bytes", 1):
            alone = self._fit(X, 5, n_init=3, rng=7, n_threads=1)
        assert_equal(to_host(alone.centers).tobytes(), to_host(together.centers).tobytes())
        assert_equal(alone.inertia, together.inertia)

    def test_whole_runs_have_the_bytes_of_the_steps(self) -> None:
        with self._loaded(blobs(9, 2, 2)) as data:
            kind = type(data)
        for (n, d, k), init in ((130, 17, 5), "k-means++"), ((70, 65, 4), "random"):
            X = blobs(n, d, k)
            options = {"init": init, "n_init": 3, "algorithm": "hartigan"}
            whole = self._fit(X, k, rng=7, **options)
            with mock.patch.object(kind, "takes_whole_runs", return_value=False):
                steps = self._fit(X, k, rng=7, **options)
            assert_equal(to_host(whole.centers).tobytes(), to_host(steps.centers).tobytes())
            assert_array_equal(to_host(whole.labels), to_host(steps.labels))
            assert_equal((whole.inertia, whole.n_iter), (steps.inertia, steps.n_iter))

    def test_inputs_are_kept_and_results_come_home(self) -> None:
        given = [blobs(130, 17, 5), blobs(5, 17, 5), np.arange(130.0)]
        X, init, weights = arrays = [self.asarray(array.copy()) for array in given]
        fit = kmeans(X, 5, init=init, sample_weight=weights, backend=self.backend)
        for array, original in zip(arrays, given, strict=True):
            assert_array_equal(to_host(array), original)
            assert_equal(np.shares_memory(to_host(array), to_host(fit.centers)), False)
        for result in (fit.labels, fit.centers, fit.predict(X)):
            assert_equal(ArrayLocation.of(result), ArrayLocation.of(X))
        assert_equal(fit.backend, self._backend().name)
