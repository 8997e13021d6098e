"""What a backend must do. It owns the passes over the rows; the core owns the algorithm.

Shapes: ``n`` rows, ``d`` columns, ``k`` clusters, ``B`` runs in a batch, and ``A`` of them
still active. An ``Array`` belongs to ``Data.xp``, lies on ``Data.device``, and is of
``Data.dtype`` unless it holds labels (int32) or counts. A ``HostArray`` is NumPy's. No step
writes to its arguments, and none changes an array that it has returned.

Centres of categories may be in any form of the backend's own, with another last axis than ``d``.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import _farthest
from kstable.backend._arrays import Array, HostArray, ordered_sum, to_host
from kstable.backend._hartigan import Hartigan
from kstable.backend._seeding import Seeding


class Metric(NamedTuple):
    """How far a row is from a centre, and what a cluster's centre is.

    ``"euclidean"`` is the squared distance, with the ``"mean"``. The other two are for codes in
    ``range(levels)``, and any other value is missing. ``"matching"`` counts the columns that
    differ, and ``"asd"`` adds up their absolute differences. Their centres are the ``"mode"`` or
    the ``"median"``, with ties to the lowest code, and their weights are whole numbers.
    """

    name: str = "euclidean"
    center: str = "mean"
    levels: int = 0

    @property
    def categorical(self) -> bool:
        return self.name != "euclidean"

    @property
    def code_type(self) -> Any:
        return np.int8 if self.levels < 128 else np.int32


class Totals(NamedTuple):
    """What each cluster of each run holds."""

    sums: Array
    """(A, k, d): the sum of weight times row. For categories it is the centre that the rows vote
    for, where a column without votes takes the centre of the whole table."""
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

        The rows that move are in ascending order. m may be 0, and rows may have no label yet.
        """

    @abstractmethod
    def labels(self, active: HostArray) -> Array:
        """(A, n): the present labels."""

    def _remainders(self, active: HostArray) -> tuple[Any, Any]:
        """What rounding took from the last sums and weights, for adding them to other chunks'."""
        return 0.0, 0.0


class Data(ABC):
    """A table prepared once for a backend, and shared by all the runs of one call."""

    n: int
    d: int
    metric: Metric = Metric()
    xp: Any
    """The array namespace of centres, totals, labels and distances."""
    device: Any
    dtype: Any
    """``xp.float64``, unless the library has none."""
    largest: float
    """The largest magnitude in the table; NaN if it holds one. Categories may give 0."""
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

    def seeding(self, first: HostArray, weights: Array | None) -> Seeding:
        """Begin k-means++ for a batch whose first seeds are the rows ``first`` (B,)."""
        return Seeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Array | None) -> Hartigan:
        """Begin Hartigan's moves on a batch that was started with ``weights``."""
        return Hartigan(self, runs, weights)

    def inertia(self, runs: Runs, centers: Array, weights: Array | None) -> HostArray:
        """(B,): the weighted sum of `distances` under all the runs' present labels."""
        costs = self.distances(centers, runs.labels(np.arange(centers.shape[0])))
        return to_host(ordered_sum(costs if weights is None else costs * weights))

    def farthest(
        self, runs: Runs, run: int, centers: Array, weights: Array | None, count: int
    ) -> tuple[HostArray, ...]:
        """Up to ``count`` rows of positive weight, farthest from their own of ``centers`` first.

        ``centers`` (1, k, d) are those of one ``run``. The rows' distances are returned too.
        """
        own = None if weights is None else weights[run % weights.shape[0], :]
        distances = _farthest.eligible_distances(self, centers, runs.labels(np.array([run])), own)
        return _farthest.largest(self.xp, self.device, distances, count, self.d)

    def sketch(self, k: int, weights: HostArray | None) -> "tuple[Data, HostArray] | None":
        """Some rows and their weights for k-means++ to draw from, where k passes are too dear."""
        return None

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
    _in_chunks: bool = False  # it takes Dask arrays as they are, and its labels are lazy

    def why_unusable(self) -> str | None:
        """What is missing on this machine and how to get it, or None if nothing is."""
        return None

    @abstractmethod
    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        """Prepare ``X``: a real (n, d) array, not empty, of any library and layout.

        Raise ValueError for a ``metric`` that the backend does not have.
        ``X`` may hold NaN or infinity, which the core refuses after reading `Data.largest`.
        """

    def contingency(
        self, labels: Array, k: int, pairs: HostArray, n_threads: int | None
    ) -> HostArray:
        """(P, k, k), int64: for each of ``pairs`` (P, 2), how many rows have each two labels.

        ``labels`` (R, n) holds uint8 or int32 below ``k``, and is NumPy's or the backend's own.
        """
        known = to_host(labels)
        cells = (known[a].astype(np.int64) * k + known[b] for a, b in pairs)
        return np.array([np.bincount(cell, minlength=k * k) for cell in cells]).reshape(-1, k, k)
