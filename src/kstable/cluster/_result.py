"""The result of a clustering, and labelling new rows with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kstable.backend import Array, Backend, HostArray, to_host
from kstable.backend._storage import ArrayLocation, storage_of
from kstable.cluster._frozen import Frozen
from kstable.cluster._provenance import Provenance
from kstable.engine._engine import Engine
from kstable.engine._measure import nearest
from kstable.engine._options import Options
from kstable.engine._plans import Run
from kstable.inputs._alleles import aligned
from kstable.inputs._table import Table
from kstable.metrics._definition import CodedTable, Coding
from kstable.metrics._euclidean import EUCLIDEAN


@dataclass(frozen=True, eq=False, repr=False)
class Clustering(Frozen):
    """A partition of the rows, as `kmeans` and its kin give it. It is immutable, and pickles.

    Attributes
    ----------
    labels : array of shape (n,), int32
        Each row's cluster, from 0, in the input's array library and on its device.
    centers : array of shape (k, d), float64
        The clusters' centres, likewise. They are float32 where the library has no float64.
        Those of `kmodes` and `kprototypes` are in the table's own values.
    inertia : float
        The weighted sum of the rows' distances to their centres, which for k-means are squared.
    n_iter : int
        Lloyd's iterations, counted as scikit-learn counts them.
    converged : bool
        False if ``max_iter`` stopped the run, or if the centres were learned from a sample and are
        not the means of all the rows.
    backend : str
        The name of the backend that ran.
    """

    labels: Array
    centers: Array
    inertia: float
    n_iter: int
    converged: bool
    backend: str
    _exact_centers: HostArray
    _coding: Coding
    _column_names: Sequence[str] | None
    _alleles: Sequence[Sequence[str]] | None
    _asked_backend: str | Backend
    _n_threads: int | None
    _provenance: Provenance = field(default_factory=Provenance, kw_only=True)
    _lineage: tuple[int, ...] | None = field(default=None, kw_only=True)
    """Numbers that the clusters keep from k to k, and that decide their colours."""
    _notes: tuple[str, ...] = field(default=(), kw_only=True)
    """What the summary says of a fit that is not plain k-means."""
    _from_a_sample: bool = field(default=False, kw_only=True)
    _coded_inertia: float = field(default=np.nan, kw_only=True)
    """In the units of the fit, where it cannot underflow. It is not saved."""

    def _from_version_1(self, state: dict[str, Any]) -> None:
        state["_provenance"], state["_coding"] = state.pop("_origin"), state["_coding"] or EUCLIDEAN

    def __repr__(self) -> str:
        k, d = self._exact_centers.shape
        ending = "converged" if self.converged else "not converged"
        return (
            f"Clustering of {self.labels.shape[0]} rows x {d} columns, k = {k}: "
            f"inertia {self.inertia:.6g}, {ending} at iteration {self.n_iter} ({self.backend})"
        ) + "".join(f"\n{note}" for note in self._notes)

    def _sentences(self) -> list[str]:
        k, d = self._exact_centers.shape
        n = self.labels.shape[0]
        sizes = cluster_sizes(self.labels, k).tolist()
        shown = ", ".join(map(str, sizes)) if k <= 30 else f"{min(sizes)} to {max(sizes)}"
        ending = "converged" if self.converged else "was stopped before it converged"
        if self._from_a_sample and not self.converged:
            ending = "learned its centres from samples of the rows"
        return [
            f"The {n} rows of {d} columns were put into {k} clusters, of sizes {shown}.",
            f"The fit {ending}, with an inertia of {self.inertia:.6g}.",
            *self._notes,
        ]

    def predict(
        self, Y: Any, /, *, backend: str | Backend | None = None, n_threads: int | None = None
    ) -> Array:
        """Label each row of ``Y`` with its nearest centre.

        Parameters
        ----------
        Y : array or data frame of shape (m, d)
            Genotypes from `read` are turned to count the alleles that the fit counted.
        backend, n_threads : optional
            As for `kmeans`. The defaults are what the fit was given.

        Returns
        -------
        array of shape (m,), int32
            In the library of ``Y``, and on its device.

        Examples
        --------
        >>> import kstable as ks
        >>> fit = ks.kmeans([[0.0], [1.0], [9.0]], 2, init=[[0.0], [9.0]])
        >>> fit.predict([[2.0], [7.0]]).tolist()
        [0, 1]
        """
        table = self._coded(Y, "Y")
        backend = self._asked_backend if backend is None else backend
        threads = self._n_threads if n_threads is None else n_threads
        options = Options.of({"backend": backend, "n_threads": threads})
        return nearest(table, "Y", self._exact_centers, options)

    def _coded(self, Y: Any, name: str) -> CodedTable:
        """New rows, checked against the columns of the fit."""
        d = self._exact_centers.shape[1]
        if self._alleles and isinstance(Y, Table):
            Y = aligned(Y, self._alleles)
        table = self._coding.encoded(Y, name, d)
        if table.values.shape[1] != d:
            raise ValueError(f"{name} has {table.values.shape[1]} columns, but the fit has {d}")
        names = zip(table.column_names or (), self._column_names or (), strict=False)
        for column, (found, fitted) in enumerate(names):
            if found != fitted:
                raise ValueError(f"column {column} of {name} is {found!r}, but was {fitted!r} in X")
        return table


def clustering_fields(engine: Engine, run: Run, provenance: Provenance) -> dict[str, Any]:
    """The fields of a `Clustering`, from a run that is in the table's own columns."""
    table = engine.table
    data = engine.data
    location = ArrayLocation.of(engine.table.values)
    exact, shown = table.coding.metric.decode(table.coding, data, run.centers)
    if engine.used is not None:
        exact = engine.used.widened(exact)
        shown = exact if table.coding.scale is None else table.coding.unscaled(exact)
    as_text = isinstance(shown, np.ndarray) and shown.dtype.kind not in "biuf"
    return {
        "labels": location.move_here(data.xp.astype(run.labels, data.xp.int32)),
        "centers": shown if as_text else location.move_here(shown),
        "inertia": table.coding.reported(run.inertia),
        "_coded_inertia": run.inertia,
        "n_iter": run.n_iter,
        "converged": run.converged,
        "backend": engine.backend.name,
        "_exact_centers": exact,
        "_coding": table.coding,
        "_column_names": table.column_names,
        "_alleles": table._alleles,
        "_asked_backend": engine.options.backend,
        "_n_threads": engine.options.n_threads,
        "_provenance": provenance,
    }


def cluster_sizes(labels: Array, k: int) -> HostArray:
    return to_host(np.bincount(storage_of(labels).operand(labels), minlength=k))
