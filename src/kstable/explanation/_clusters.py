"""A result or plain labels, beside the table that they are about."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kstable.agreement._codes import coded
from kstable.backend import HostArray
from kstable.cluster._provenance import row_names
from kstable.cluster._result import Clustering
from kstable.inputs._conversion import with_names
from kstable.inputs._table import Table
from kstable.metrics._matching import ascending


class Clusters(NamedTuple):
    codes: HostArray
    """(n,): each row's place in ``names``."""
    names: HostArray
    """The labels that occur, in order."""
    fit: Clustering | None

    @classmethod
    def of(cls, labels: Any, n: int | None = None) -> "Clusters":
        labels = labels._best() if hasattr(labels, "_best") else labels
        codes, names = coded(labels, "labels")
        if names.dtype.kind == "O":
            places = {name: place for place, name in enumerate(ascending(names, None))}
            order = np.array([places[name] for name in names])
            codes = order[codes]
            names = names[order.argsort()]
        if n not in (None, codes.size):
            raise ValueError(f"there are {codes.size} labels, but {n} rows")
        return cls(codes, names, labels if isinstance(labels, Clustering) else None)

    @property
    def sizes(self) -> HostArray:
        return np.bincount(self.codes, minlength=self.names.size)

    def sample_weights(self, rows: HostArray) -> HostArray:
        """How many rows each of ``rows`` stands for, if they were drawn from each cluster apart."""
        return stratum_weights(self.codes, rows)

    def among(self, rows: HostArray) -> "Clusters":
        found, codes = np.unique(self.codes[rows], return_inverse=True)
        return Clusters(codes=codes, names=self.names[found], fit=self.fit)


def stratum_weights(labels: HostArray, rows: HostArray) -> HostArray:
    drawn = labels[rows]
    return np.asarray(np.bincount(labels)[drawn] / np.bincount(drawn)[drawn])


def named(X: Any) -> Table:
    return replace(with_names(X), row_names=row_names(X))


def records(columns: dict[str, Any]) -> HostArray:
    """A structured array, which ``pandas.DataFrame`` takes. Text is kept as objects."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    kinds = [
        (name, object if array.dtype.kind in "US" else array.dtype)
        for name, array in arrays.items()
    ]
    table = np.empty(len(next(iter(arrays.values()))), kinds)
    for name, array in arrays.items():
        table[name] = array
    return table
