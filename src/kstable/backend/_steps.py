"""What a backend must do. It owns the passes over the rows; the core owns the algorithm.

Shapes: ``n`` rows, ``d`` columns, ``k`` clusters, ``B`` runs in a batch, and ``A`` of them
still active. An ``Array`` belongs to ``Data.xp``, lies on ``Data.device``, and is of
``Data.dtype`` unless it holds labels (int32) or counts. A ``HostArray`` is NumPy's. No step
writes to its arguments, and none changes an array that it has returned.

Centres of categories may be in any form of the backend's own, with another last axis than ``d``.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._metric import Metric, Totals
from kstable.backend._storage import to_host


class Runs(ABC):
    """The state of a batch of runs: their labels, and whatever helps to update them.

    ``active`` is always an ascending array of run numbers.
    """

    @abstractmethod
    def assign(self, centers: Array, active: HostArray) -> Totals:
        """Give every row to the nearest of its run's ``centers`` (A, k, d)."""

    def iterate(
        self,
        centers: Array,
        active: HostArray,
        limits: HostArray,
        tol: float,
        tick: Callable[[int], None],
    ) -> tuple[Array, Totals, HostArray]:
        """`assign`, and as many further of Lloyd's iterations as a backend cares to make unasked.

        A run must stop at its number in ``limits`` (A,), and at an assignment that moves no row,
        leaves a cluster without weight, or would shift the centres by at most ``tol``. Returns each
        run's last centres, their totals, and how many assignments it made. ``tick`` takes that
        count from time to time.
        """
        return centers, self.assign(centers, active), np.ones(active.size, np.int64)

    @abstractmethod
    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        """Put each run's ``rows`` (A, m) in its ``clusters`` (A, m), where those are not -1.

        The rows that move are in ascending order. m may be 0, and rows may have no label yet.
        """

    @abstractmethod
    def labels(self, active: HostArray) -> Array:
        """(A, n): the present labels."""

    def remainders(self, active: HostArray) -> tuple[Any, Any]:
        """What rounding took from the last sums and weights, for adding them to other chunks'."""
        return 0.0, 0.0


class RequiredSteps(ABC):
    """The part of `Data` that its other steps are built on."""

    n: int
    d: int
    xp: Any
    """The array namespace of centres, totals, labels and distances."""
    device: Any
    dtype: Any
    """``xp.float64``, unless the library has none."""
    largest: float
    """The largest magnitude in the table; NaN if it holds one. Categories may give 0."""

    @cached_property
    def metric(self) -> Metric:
        """That of `Backend.load`. A backend that has only k-means need not set it."""
        return Metric()

    @abstractmethod
    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        """Begin a batch. ``weights`` is (B, n), or (1, n) if shared, or None for all ones."""

    @abstractmethod
    def nearest(self, centers: Array) -> Array:
        """(B, n): each row's label under ``centers`` (B, k, d), by `tie_tolerance`'s rule."""

    @abstractmethod
    def distances(self, centers: Array, labels: Array) -> Array:
        """(B, n): each row's distance, by the `Metric`, to the centre it is labelled with.

        Computed from differences, so that a row equal to its centre gives exactly 0.
        """

    @abstractmethod
    def take(self, rows: HostArray) -> Array:
        """(len(rows), d): those rows, as centres. Gaps take the centre of the whole table."""

    def pack(self, centers: HostArray) -> Array:
        """Centres (..., d) from the host, in the form that `take` gives."""
        return self.asarray(centers)

    def unpack(self, centers: Array) -> HostArray:
        """The inverse of `pack`."""
        return to_host(centers)

    def asarray(self, values: HostArray) -> Array:
        """Host numbers as working floats on the device."""
        values = np.array(values, dtype=np.float64, order="C")
        return self.xp.asarray(values, dtype=self.dtype, device=self.device)
