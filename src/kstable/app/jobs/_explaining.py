"""All that is said of a result's clusters, for the summary, the files and the report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from kstable.app.jobs import _results
from kstable.backend import HostArray, host_rows, is_sparse
from kstable.backend._storage import storage_of
from kstable.cluster._result import cluster_sizes
from kstable.explanation._annotations import Annotation, annotations_in
from kstable.explanation._associations import Associations, associations_of
from kstable.explanation._clusters import Clusters, named
from kstable.explanation._features import Features
from kstable.explanation._markers import Markers, markers_against, markers_of
from kstable.explanation._silhouette import Silhouette, silhouette_of, summarised
from kstable.inputs._annotated import is_anndata
from kstable.inputs._conversion import shape_of
from kstable.inputs._table import Table
from kstable.preparation._facts import row_facts

_CELLS = 2**25
_FEWEST_ROWS = 5000  # of a dense table, beyond which its rows are sampled
_SILHOUETTE_ROWS = 10_000
_MOST_ANNOTATIONS = 50


@dataclass
class Explanation:
    """Each part is worked out when it is first asked for. Without ``data``, most are None."""

    result: Any
    data: Any
    annotations: Any = None
    all_k: bool = False
    """Whether markers will be wanted at every k, so that the columns are ranked once for all."""
    against: int | None = None
    """The cluster that `contrast` compares the others with."""

    def __post_init__(self) -> None:
        if is_anndata(self.data):
            self.data = named(self.data)
        self.fits = _results.fits(self.result)
        self.fit = _results.main_fit(self.result)
        self.k = len(self.fit._exact_centers)
        self.n = self.fit.labels.shape[0]
        self._found: dict[tuple[str, int], Any] = {}

    @cached_property
    def known(self) -> Mapping[Any, Annotation]:
        given = (
            getattr(self.data, "annotations", {}) if self.annotations is None else self.annotations
        )
        useful = (item for item in annotations_in(given).items() if item[1].tells_groups)
        return dict(islice(useful, _MOST_ANNOTATIONS))

    @cached_property
    def _table(self) -> Table:
        table = named(self.data)
        shape = (self.n, self.fit._exact_centers.shape[1])
        if storage_of(table.values).backend and hasattr(table.values, "columns"):
            return replace(table, values=table.values.compute())
        if (found := shape_of(table.values)) != shape:
            raise ValueError(f"data has shape {found}, but {shape} was clustered")
        return table

    @cached_property
    def rows(self) -> HostArray:
        """Those that markers and silhouettes rest on."""
        X = (self._table._features or self._table).values
        size = self.n if is_sparse(X) or hasattr(X, "columns") else _CELLS // shape_of(X)[1]
        size = min(self.n, max(size, _FEWEST_ROWS))
        return np.sort(np.random.default_rng(0).choice(self.n, size, replace=False))

    def _sampled(self, table: Table) -> Table:
        if self.rows.size == self.n:
            return table
        return replace(table, values=host_rows(table.values, self.rows), row_names=None)

    def _clusters(self, k: int) -> Clusters:
        return Clusters.of(self.fits[k]).among(self.rows)

    def _explains(self, k: int) -> bool:
        return self.data is not None and self._clusters(k).names.size > 1

    @cached_property
    def _features(self) -> Features:
        return Features.of(self._sampled(self._table._features or self._table), self.fit)

    @cached_property
    def _markers(self) -> dict[int, Markers]:
        if not (ks := [k for k in (self.fits if self.all_k else [self.k]) if self._explains(k)]):
            return {}
        if sum(ks) * self._features.columns.size > _CELLS // 4:  # every k's tallies would be large
            ks = [k for k in ks if k == self.k]
        if not ks:
            return {}
        found = markers_of(self._features, [*map(self._clusters, ks)])
        return {k: self._with_sizes(markers, k) for k, markers in zip(ks, found, strict=True)}

    def _with_sizes(self, markers: Markers, k: int) -> Markers:
        """With those of the whole clusters, if it rests on a sample."""
        if self.rows.size == self.n:
            return markers
        sizes = cluster_sizes(self.fits[k].labels, k)[markers._clusters.names]
        return replace(markers, _sizes=sizes)

    @cached_property
    def contrast(self) -> Markers | None:
        """The markers of the main fit against one of its clusters, if it has that one."""
        if self.against is None or not self._explains(self.k):
            return None
        clusters = self._clusters(self.k)
        if self.against not in (names := clusters.names.tolist()):
            return None
        found = markers_against(self._features, clusters, names.index(self.against))
        return self._with_sizes(found, self.k)

    @property
    def asked_markers(self) -> Markers | None:
        """For the summary and for markers.csv."""
        return self.contrast or self.markers(self.k)

    def markers(self, k: int) -> Markers | None:
        return self._markers.get(k)

    def silhouette(self, k: int) -> Silhouette | None:
        if ("silhouette", k) not in self._found and self._explains(k):
            coded = self.fit._coding.encoded(
                self._sampled(self._table), "data", self.fit._exact_centers.shape[1]
            )
            values = np.full(self.n, np.nan)
            values[self.rows] = silhouette_of(coded, self._clusters(k), _SILHOUETTE_ROWS, 0).values
            self._found["silhouette", k] = summarised(values, Clusters.of(self.fits[k]), None)
        return self._found.get(("silhouette", k))

    @cached_property
    def _facts(self) -> Mapping[str, HostArray]:
        in_memory = self.data is not None and storage_of(self._table.values).backend is None
        return row_facts(self._table, self.fit) if in_memory else {}

    def associations(self, k: int) -> Associations | None:
        if ("associations", k) not in self._found and k > 1:
            self._found["associations", k] = associations_of(
                Clusters.of(self.fits[k]), self.known, self._facts
            )
        return self._found.get(("associations", k))

    @property
    def warnings(self) -> tuple[str, ...]:
        return found.warnings if (found := self.associations(self.k)) else ()
