"""Another clusterer, in the place of k-means."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._arrays import is_array
from kstable.inputs._conversion import as_cells, as_table, with_names
from kstable.inputs._frames import is_frame
from kstable.metrics._definition import CodedTable

_COUNTS = "n_clusters", "n_components"


class Partition(NamedTuple):
    labels: HostArray
    """(n,) from 0, with -1 for a row that the method gives none."""
    model: Any = None
    """One that can label new rows."""
    resolution: float | None = None


class Method(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def same_resamples(self) -> bool:
        """Whether every k should be given the same resamples."""

    def fitted(self, rows: HostArray, k: int, stream: np.random.Generator) -> Partition: ...


@dataclass(frozen=True)
class Clusterer:
    """One of scikit-learn's, or a function of the rows and k."""

    clusterer: Any
    X: Any
    """In the caller's own values."""
    same_resamples = False

    @classmethod
    def of(cls, method: Any, X: Any, table: CodedTable, needs_k: bool) -> "Clusterer":
        method = method() if isinstance(method, type) else method
        if not (hasattr(method, "get_params") and hasattr(method, "fit")) and not callable(method):
            raise TypeError(
                f"method must be 'leiden', a scikit-learn clusterer or a function of X and k, "
                f"not {method!r}"
            )
        if needs_k and hasattr(method, "fit") and _count_parameter(method) is None:
            raise ValueError(f"{type(method).__name__} takes no number of clusters to choose")
        if is_frame(values := with_names(X).values) and hasattr(values, "iloc"):
            return cls(method, values)
        convert = as_cells if table.coding.metric.categorical else as_table
        return cls(method, to_host(convert(X, "X").values))

    @property
    def name(self) -> str:
        if hasattr(self.clusterer, "linkage"):  # which the default leaves unsaid
            return f"hierarchical clustering with {self.clusterer.linkage} linkage"
        return " ".join(str(getattr(self.clusterer, "__name__", self.clusterer)).split())

    def fitted(self, rows: HostArray, k: int, stream: np.random.Generator) -> Partition:
        part = getattr(self.X, "iloc", self.X)[rows]
        n = self.X.shape[0]
        model = None
        if hasattr(self.clusterer, "fit"):
            found = (model := self._made(k, stream)).fit_predict(part)
        else:
            found = self.clusterer(part, k)
        found = getattr(found, "labels", getattr(found, "labels_", found))
        found = to_host(found) if is_array(found) else np.asarray(found)
        if found.shape != rows.shape:
            raise ValueError(f"method gave labels of shape {found.shape} for {rows.size} rows")
        if predict := getattr(model, "predict", None):
            whole = np.array_equal(rows, np.arange(n))
            rows = np.arange(n)
            found = found if whole else predict(self.X)
        names, codes = np.unique(found, return_inverse=True)
        labels = np.full(n, -1, np.int32)
        labels[rows] = codes
        # A model whose numbers for the clusters have gaps would predict other ones than these.
        usable = predict and np.array_equal(names, np.arange(names.size))
        return Partition(labels, model if usable else None)

    def _made(self, k: int, stream: np.random.Generator) -> Any:
        from sklearn.base import clone

        model = clone(self.clusterer)
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.endswith("random_state") and value is None
        ]
        settings = {name: int(stream.integers(2**31)) for name in unseeded}
        return model.set_params(
            **settings, **({name: k} if (name := _count_parameter(model)) else {})
        )


def _count_parameter(model: Any) -> str | None:
    """Of a pipeline, that of its last step."""
    prefix = f"{model.steps[-1][0]}__" if hasattr(model, "steps") else ""
    return next((prefix + name for name in _COUNTS if prefix + name in model.get_params()), None)
