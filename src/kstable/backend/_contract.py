"""What a backend must do. It owns the passes over the rows; the core owns the algorithm.

Shapes: ``n`` rows, ``d`` columns, ``k`` clusters, ``B`` runs in a batch, and ``A`` of them
still active. An ``Array`` belongs to ``Data.xp``, lies on ``Data.device``, and is of
``Data.dtype`` unless it holds labels (int32) or counts. A ``HostArray`` is NumPy's. No step
writes to its arguments, and none changes an array that it has returned.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from kstable.backend._arrays import Array, HostArray, to_host

SUM_TOLERANCE = 1e-12  # sums over all rows that differ by less are equal, on every backend


def tie_tolerance(d: int) -> float:
    """The relative gap within which two squared distances over ``d`` columns are a tie.

    A row's label is the lowest ``j`` with ``D[j] <= min(D) * (1 + tie_tolerance(d))``. Adding
    ``d`` squares in two different orders changes their ratio by at most ``d * eps``. The other
    256 allow for the rounding of centres and of decimal data, up to values about a hundred
    times the distance.

    Examples
    --------
    >>> tie_tolerance(768) == 2.0**-42
    True
    """
    return (d + 256) * 2.0**-52


class Totals(NamedTuple):
    """What each cluster of each run holds."""

    sums: Array
    """(A, k, d): the sum of weight times row."""
    weights: Array
    """(A, k): the sum of the weights, exactly 0 where no row has a positive one."""
    moved: Array
    """(A,): how many rows changed cluster. A row's first assignment counts."""


class Runs(ABC):
    """The state of a batch of runs: their labels, and whatever helps to update them.

    ``active`` is always an ascending array of run numbers.
    """

    @abstractmethod
    def assign(self, centers: Array, active: HostArray) -> Totals:
        """Give every row to the nearest of its run's ``centers`` (A, k, d)."""

    @abstractmethod
    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        """Put each run's ``rows`` (A, m) in its ``clusters`` (A, m), where those are not -1.

        The rows that move are in ascending order.
        """

    @abstractmethod
    def labels(self, active: HostArray) -> Array:
        """(A, n): the present labels."""


class Seeding:
    """The state of k-means++ for a batch of runs: each row's distance to the seeds so far.

    This version serves any backend through `Data.take` and `Data.distances`. A backend may
    override `lowered` alone, or `extend`.
    """

    def __init__(self, data: "Data", first: HostArray, weights: Array | None) -> None:
        self._data = data
        self._weights = weights
        unseeded = data.xp.full((first.size, data.n), np.inf, dtype=data.dtype, device=data.device)
        self._closest = self.lowered(unseeded, first)

    def lowered(self, costs: Array, rows: HostArray) -> Array:
        """(B, n): the lesser of ``costs`` and weight times squared distance to the run's row."""
        data = self._data
        labels = data.xp.zeros((rows.size, data.n), dtype=data.xp.int32, device=data.device)
        new = data.distances(data.take(rows)[:, None, :], labels)
        return data.xp.minimum(costs, new if self._weights is None else new * self._weights)

    def extend(self, uniforms: HostArray) -> HostArray:
        """Give each run one more seed, and return its row (B,), or -1 where none would gain.

        Each of ``uniforms`` (B, T), in [0, 1), draws a candidate: the first row at which the
        running sum of weight times squared distance exceeds that share of the total. The seed
        is the candidate that lowers the total most, by the rule of `choose`.
        """
        xp = self._data.xp
        running = xp.cumulative_sum(self._closest, axis=1)
        total = running[:, -1:]
        shares = self._data.asarray(uniforms)
        passed = (
            (running <= shares[:, t : t + 1] * total) & (running < total)
            for t in range(uniforms.shape[1])
        )
        candidates = to_host(xp.stack([xp.count_nonzero(p, axis=1) for p in passed], axis=1))
        savings = [
            xp.sum(self._closest - self.lowered(self._closest, rows), axis=1)
            for rows in candidates.T
        ]
        gains = to_host(xp.stack(savings, axis=1))
        rows = candidates[np.arange(len(candidates)), self.choose(gains)]
        self._closest = self.lowered(self._closest, rows)
        return np.where(gains.any(axis=1), rows, -1)

    @staticmethod
    def choose(gains: HostArray) -> HostArray:
        """(B,): for each run, the first of ``gains`` (B, T) within rounding of the largest."""
        best = gains.max(axis=1, keepdims=True)
        return np.asarray(np.argmax(gains >= best * (1 - SUM_TOLERANCE), axis=1))


class Data(ABC):
    """A table prepared once for a backend, and shared by all the runs of one call."""

    n: int
    d: int
    xp: Any
    """The array namespace of centres, totals, labels and distances."""
    device: Any
    dtype: Any
    """``xp.float64``, unless the library has none."""
    largest: float
    """The largest magnitude in the table; NaN if it holds one."""
    batch_bytes: int = 64 * 2**20
    """The memory that one batch of runs may take. A batch has at least one run."""

    @abstractmethod
    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        """Begin a batch. ``weights`` is (B, n), or (1, n) if shared, or None for all ones."""

    @abstractmethod
    def nearest(self, centers: Array) -> Array:
        """(B, n): each row's label under ``centers`` (B, k, d), by `tie_tolerance`'s rule."""

    @abstractmethod
    def distances(self, centers: Array, labels: Array) -> Array:
        """(B, n): each row's squared distance to the centre it is labelled with.

        Computed from differences, so that a row equal to its centre gives exactly 0.
        """

    @abstractmethod
    def take(self, rows: HostArray) -> Array:
        """(len(rows), d): those rows."""

    def seeding(self, first: HostArray, weights: Array | None) -> Seeding:
        """Begin k-means++ for a batch whose first seeds are the rows ``first`` (B,)."""
        return Seeding(self, first, weights)

    def run_bytes(self, k: int) -> int:
        """About how much memory one run takes, the core's own arrays included."""
        return 48 * self.n + 64 * k * self.d

    def close(self) -> None:  # noqa: B027
        """Release threads and memory. Called once, also after an error or Ctrl-C."""

    def asarray(self, values: HostArray) -> Array:
        """Host numbers as working floats on the device."""
        values = np.array(values, dtype=np.float64, order="C")
        return self.xp.asarray(values, dtype=self.dtype, device=self.device)


class Backend(ABC):
    """A way to pass over rows. Register the class in the entry-point group ``kstable.backends``.

    Importing and creating it must be quick, so keep heavy imports inside the methods.
    """

    name: str

    def why_unusable(self) -> str | None:
        """What is missing on this machine and how to get it, or None if nothing is."""
        return None

    @abstractmethod
    def load(self, X: Array, *, metric: str, n_threads: int | None) -> Data:
        """Prepare ``X``: a real (n, d) array, not empty, of any library and layout.

        ``metric`` is ``"euclidean"``; raise ValueError for one that the backend does not know.
        ``X`` may hold NaN or infinity, which the core refuses after reading `Data.largest`.
        """
