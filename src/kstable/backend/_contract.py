"""What a backend is: `RequiredSteps`, and the steps that have a version working through those."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._fused import Ending, WholeRuns
from kstable.backend._hartigan import Hartigan
from kstable.backend._metric import Metric
from kstable.backend._priced import two_cheapest
from kstable.backend._seeding import Seeding
from kstable.backend._steps import RequiredSteps, Runs
from kstable.backend._storage import host_rows, ordered_sum, storage_of, to_host
from kstable.backend._tolerances import farthest_first


class Data(RequiredSteps):
    """A table prepared once for a backend, and shared by all the runs of one call."""

    batch_bytes: int = 64 * 2**20
    """The memory that one batch of runs may take. A batch has at least one run."""
    remote_labels: bool = False
    """Whether labels stay with rows that are elsewhere, so that runs are kept as their centres."""

    _may_rotate: bool = True
    """Whether a wide table may be put into the span of its rows, where that repays itself."""

    def seeding(self, first: HostArray, weights: Array | None) -> Seeding:
        """Begin k-means++ for a batch whose first seeds are the rows ``first`` (B,)."""
        return Seeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Array | None) -> Hartigan:
        """Begin Hartigan's moves on a batch that was started with ``weights``."""
        return Hartigan(self, runs, weights)

    def takes_whole_runs(self, k: int, n_runs: int) -> bool:
        """Whether so many runs of Euclidean k-means are better made by `whole_runs`."""
        return False

    def whole_runs(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        """Make all their runs, to the same ends as the other steps would."""
        raise NotImplementedError

    def _finalists(self, request: WholeRuns, groups: HostArray) -> HostArray | None:
        """The places of those runs that may be the first lowest of their ascending ``groups``.

        None if the backend has no quicker way to tell than to make them all.
        """
        return None

    def inertia(self, runs: Runs, centers: Array, weights: Array | None) -> HostArray:
        """(B,): the weighted sum of `distances` under all the runs' present labels."""
        costs = self._own_distances(runs, centers)
        return to_host(ordered_sum(costs if weights is None else costs * weights))

    def _own_distances(self, runs: Runs, centers: Array) -> Array:
        return self.distances(centers, runs.labels(np.arange(centers.shape[0])))

    def farthest(
        self, runs: Runs, run: int, centers: Array, weights: Array | None, count: int
    ) -> tuple[HostArray, ...]:
        """Up to ``count`` rows of positive weight, farthest from their own of ``centers`` first.

        ``centers`` (1, k, d) are those of one ``run``. The rows' distances are returned too.
        """
        run_weights = None if weights is None else weights[run % weights.shape[0], :]
        xp = self.xp
        labels = runs.labels(np.array([run]))
        distances = self.distances(centers, labels)[0, :]
        eligible = distances > self.metric.resolution(xp, centers[0, ...], labels[0, :])
        if run_weights is not None:
            eligible = eligible & (run_weights > 0)
        distances = xp.where(eligible, distances, xp.zeros_like(distances))
        return farthest_first(xp, self.device, distances, count, self.d)

    def _two_cheapest(self, centers: Array, prices: HostArray) -> tuple[HostArray, ...]:
        return two_cheapest(self, centers, prices)

    def stored_rows(self, X: Array, numbers: HostArray) -> HostArray:
        """Those rows of ``X``, the table that was loaded, in its own type and with its gaps."""
        return host_rows(X, numbers)

    def sketch(self, k: int, weights: HostArray | None) -> "tuple[Data, HostArray] | None":
        """Some rows and their weights for k-means++ to draw from, where k passes are too dear."""
        return None

    def run_bytes(self, k: int) -> int:
        """About how much memory one run takes, the core's own arrays included."""
        return 48 * self.n + 64 * k * self.d

    def entered(self) -> AbstractContextManager[Any]:
        """The context in which its steps and arrays are used, on whichever thread uses them."""
        return nullcontext()

    def close(self) -> None:
        """Release threads and memory. Called once, on any thread, also after an error or Ctrl-C."""


class Backend(ABC):
    """A way to pass over rows. Register the class in the entry-point group ``kstable.backends``.

    Importing and creating it must be quick, so keep heavy imports inside the methods.
    """

    name: str
    metric_names: Collection[str] | None = ("euclidean", "matching", "asd")
    """The metrics that it has kernels for, or None if it runs any metric's portable code."""
    takes_sparse: bool = False
    """Whether `load` takes a SciPy CSR array. If not, one is made dense for it, within a budget."""

    def why_unusable(self) -> str | None:
        """What is missing on this machine and how to get it, or None if nothing is."""
        return None

    def whole_table(self, X: Array) -> Array | None:
        """``X`` in one piece, to load, rotate or send to workers; None to load it as it is."""
        return storage_of(X).gathered(X)

    def local_backend(self, X: HostArray) -> "Backend":
        """The backend for a small table, such as a resample, that stays in this process."""
        return self

    def open_executor(self, executor: Any) -> Any:
        """The workers behind ``executor=``. Only the ``dask`` backend is asked."""
        raise TypeError(f"the {self.name} backend takes no executor")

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

    def _matched_totals(self, tables: HostArray, n_threads: int | None) -> HostArray | None:
        """(P,): each table's largest total over one-to-one matchings; None leaves it to SciPy."""
        return None
