"""Each step of the contract, against its definition."""

from contextlib import closing

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from kstable.backend import HostArray, Metric, Seeding, Totals, to_host
from kstable.testing import _reference
from kstable.testing._subject import Subject, blobs


def _check_totals(
    totals: Totals, a: int, X: HostArray, old: HostArray, new: HostArray, weights: HostArray
) -> None:
    sums, sizes = _reference.totals(X, new, totals.weights.shape[1], weights)
    assert_allclose(to_host(totals.sums)[a], sums, rtol=1e-15, atol=1e-18)
    assert_allclose(to_host(totals.weights)[a], sizes, rtol=1e-15)
    assert_equal(to_host(totals.moved)[a], np.count_nonzero(old != new))


class StepChecks(Subject):
    def test_load_reports_the_shape_and_the_largest_value(self) -> None:
        for value in (-7.5, np.inf, np.nan):
            X = np.ones((70, 3))
            X[69, 1] = value
            data = self._backend().load(self.asarray(X), metric=Metric(), n_threads=None)
            with closing(data):
                assert_equal((data.n, data.d, data.largest), (70, 3, abs(value)))

    def test_take_gives_rows_in_the_order_asked(self) -> None:
        X = blobs(130, 17, 5).astype(np.float32)
        rows = np.array([129, 0, 7, 7])
        with self._loaded(X) as data:
            assert_array_equal(to_host(data.take(rows)), X[rows].astype(np.float64), strict=True)

    def test_nearest_and_distances_follow_the_definition(self) -> None:
        for n, d, k in self._shapes:
            X = blobs(n, d, k)
            centers = np.stack([blobs(k, d, k, run) for run in (1, 2, 3)])
            centers[0, 0] = X[-1]
            with self._loaded(X) as data:
                labels = data.nearest(data.asarray(centers))
                distances = to_host(data.distances(data.asarray(centers), labels))
            assert_equal(to_host(labels).dtype, np.int32)
            for run in range(3):
                assert_array_equal(to_host(labels)[run], _reference.nearest(X, centers[run]))
                least = _reference.squared_distances(X, centers[run]).min(axis=1)
                assert_allclose(distances[run], least, rtol=1e-13)

    def test_ties_go_to_the_lowest_index(self) -> None:
        # Every centre holds the same numbers in another order, so only rounding tells them apart.
        rng = np.random.default_rng(0)
        for d in (3, 129):
            values = rng.random(d)
            centers = np.stack([values + 9, *(rng.permutation(values) for _ in range(8))])
            with self._loaded(rng.random((70, 1)) * np.ones(d)) as data:
                assert_array_equal(to_host(data.nearest(data.asarray(centers[None]))), 1)

    def test_a_gap_too_small_for_float32_still_decides(self) -> None:
        for d in (3, 129):
            X = blobs(70, d, 2).astype(np.float32)
            centers = np.zeros((1, 2, d))
            centers[0, :, 0] = -1e-9, 1e-9
            X[:, 0] += np.sign(X[:, 0])
            with self._loaded(X) as data:
                assert_array_equal(to_host(data.nearest(data.asarray(centers)))[0], X[:, 0] > 0)

    def test_assign_follows_centres_that_creep_jump_and_rest(self) -> None:
        rng = np.random.default_rng(0)
        for n, d, k in self._shapes[-3:]:
            X = blobs(n, d, k)
            centers = np.stack([blobs(k, d, k, run) for run in (1, 2, 3)])
            weights = rng.integers(3, size=(3, n)) * 0.7
            labels = np.full((3, n), -1)
            with self._loaded(X) as data:
                runs = data.start(3, k, data.asarray(weights))
                for turn, step in enumerate((0, 1e-3, 0.05, 0, 3, 1e-7, 0.05)):
                    active = np.array([0, 1, 2] if turn % 2 == 0 else [0, 2])
                    centers[active] += rng.normal(size=(active.size, k, d)) * step / d**0.5
                    totals = runs.assign(data.asarray(centers[active]), active)
                    for a, run in enumerate(active):
                        new = _reference.nearest(X, centers[run])
                        _check_totals(totals, a, X, labels[run], new, weights[run])
                        labels[run] = new
                    assert_array_equal(to_host(runs.labels(active)), labels[active])

    def test_move_changes_one_run_and_assign_undoes_it(self) -> None:
        for n, d, k in self._shapes[-2:]:
            X = blobs(n, d, k)
            both = np.arange(2)
            rows = np.array([0, 64, n - 1])
            near = _reference.nearest(X, X[:k])
            ones = np.ones(n)
            moved = near.copy()
            moved[rows] = (near[rows] + np.array([1, 0, 2])) % k
            with self._loaded(X) as data:
                runs = data.start(2, k, None)
                centers = data.asarray(np.stack([X[:k]] * 2))
                runs.assign(centers, both)
                totals = runs.move(both, np.stack([rows] * 2), np.array([[-1] * 3, moved[rows]]))
                _check_totals(totals, 0, X, near, near, ones)
                _check_totals(totals, 1, X, near, moved, ones)
                assert_array_equal(to_host(runs.labels(both)), [near, moved])
                _check_totals(runs.assign(centers, both), 1, X, moved, near, ones)

    def test_seeding_draws_what_the_plain_version_draws(self) -> None:
        rng = np.random.default_rng(0)
        for n, d, k in self._shapes[-3:]:
            with self._loaded(blobs(n, d, k)) as data:
                for weights in (None, data.asarray(rng.integers(3, size=(2, n)))):
                    first = np.array([n - 1, 3])
                    seeding = data.seeding(first, weights)
                    plain = Seeding(data, first, weights)
                    for uniforms in rng.random((4, 2, 3)):
                        assert_array_equal(seeding.extend(uniforms), plain.extend(uniforms))

    def test_seeding_says_when_no_row_is_left(self) -> None:
        with self._loaded(np.array([[2.0], [2.0], [7.0]])) as data:
            seeding = data.seeding(np.array([0]), None)
            uniforms = np.array([[0.1, 0.9]])
            assert_equal([seeding.extend(uniforms)[0] for _ in range(2)], [2, -1])

    def test_move_gives_rows_their_first_labels(self) -> None:
        X = blobs(130, 17, 5)
        labels = np.arange(130) % 5
        with self._loaded(X) as data:
            totals = data.start(1, 5, None).move(np.array([0]), np.arange(130)[None], labels[None])
            _check_totals(totals, 0, X, np.full(130, -1), labels, np.ones(130))

    def test_contingency_counts_pairs_of_labels(self) -> None:
        pairs = np.array([[0, 1], [2, 0], [1, 1]])
        for k, dtype in ((3, np.uint8), (256, np.uint8), (257, np.int32)):
            labels = np.random.default_rng(0).integers(k, size=(3, 20_001)).astype(dtype)
            expected = np.zeros((3, k, k), dtype=np.int64)
            for table, (a, b) in zip(expected, pairs, strict=True):
                np.add.at(table, (labels[a], labels[b]), 1)
            assert_array_equal(
                self._backend().contingency(labels, k, pairs, 2), expected, strict=True
            )
