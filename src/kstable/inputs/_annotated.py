"""Objects that hold several matrices of the same cells: AnnData, Seurat's and Bioconductor's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import is_sparse
from kstable.backend._arrays import unmasked
from kstable.backend._storage import storage_of
from kstable.inputs._advice import advising
from kstable.inputs._table import Table, listed

_LAYOUT = re.compile(r"umap|t.?sne", re.IGNORECASE)
_ROWS_LOOKED_AT = 100
_VALUES_LOOKED_AT = 100_000


class Matrix(NamedTuple):
    """Cells are the rows."""

    values: Any
    names: Sequence[Any] | None = None
    about: Mapping[str, Sequence[str]] = {}
    logs: str | None = None
    """Either "log1p", or "log2p" to base 2, if the object says that they are logs of counts."""


class Annotated(NamedTuple):
    layers: Mapping[str, Matrix]
    """Those whose columns are features. The first is read by default."""
    embeddings: Mapping[str, Any]
    cells: Sequence[Any] | None
    annotations: Mapping[str, Sequence[str]]

    def table(self, layer: str | None = None) -> Table:
        """The markers of an embedding are looked for in the layer of logs, or else the first."""
        there = [*dict.fromkeys([*self.layers, *self.embeddings])]
        name = layer or next(iter(self.layers), "X")
        if name not in there:
            ways = f"; set layer= (--layer) to one of {listed(there, 12)}" if there else ""
            raise advising(
                ValueError(f"it has no matrix {name}{ways}"),
                *(("--layer", there[0]) if there else ()),
            )
        table = self._of_layer(name) if name in self.layers else self._of_embedding(name)
        if others := [other for other in there if other != name]:
            table = table._noting(
                f"Read {name}, and not {listed(others)}; if not, set layer= (--layer)."
            )
        layouts = {
            title: _loaded(points, title)[:, :2]
            for title, points in self.embeddings.items()
            if _LAYOUT.search(title) and len(points.shape) == 2 and points.shape[1] > 1
        }
        return replace(table, _layouts=layouts, _marks_features=True)

    def _of(self, matrix: Matrix, name: str) -> Table:
        X = _loaded(matrix.values, name)
        rows, columns = (
            None if names is None else [*map(str, names)] for names in (self.cells, matrix.names)
        )
        for names, length in zip((rows, columns), X.shape, strict=True):
            if names is not None and len(names) != length:
                raise ValueError(f"{name} has the shape {X.shape}, but {len(names)} names")
        logs = None if _are_counts(X) else matrix.logs
        return Table(
            values=X,
            row_names=rows,
            column_names=columns,
            annotations=self.annotations,
            column_annotations=matrix.about,
            _logged=logs is not None,
            _counts_as=logs,
            _rows_are="cells",
        )

    def _of_layer(self, name: str) -> Table:
        others = (other for other in self.layers if other != name)
        counts = tuple(other for other in others if _are_counts(self.layers[other].values))
        return replace(self._of(self.layers[name], name), _count_layers=counts)

    def _of_embedding(self, name: str) -> Table:
        points = self.embeddings[name]
        names = [f"{name}{c + 1}" for c in range(points.shape[-1])]
        logs_first = sorted(self.layers, key=lambda layer: self.layers[layer].logs is None)
        features = next(map(self._of_layer, logs_first), None)
        return replace(self._of(Matrix(points, names), name), _features=features)


def _loaded(X: Any, name: str) -> Any:
    """What a backed object has left in its file is read. Dense Dask arrays stay lazy."""
    if hasattr(X, "to_memory"):
        X = X.to_memory()
    elif is_sparse(getattr(X, "_meta", None)):
        X = X.compute()
    if is_sparse(X):
        X = storage_of(X).as_rows(X)  # which checks it, before any compiled code trusts it
    elif isinstance(X, np.ndarray) or type(X).__module__.startswith(("h5py", "zarr", "pandas")):
        X = np.asarray(unmasked(X))
    if len(X.shape) != 2 or getattr(X.dtype, "kind", "f") not in "biuf":
        raise ValueError(f"{name} is not a matrix of numbers")
    return X


def _are_counts(X: Any) -> bool:
    """Judged by the first values, of a matrix that is in memory."""
    if not (is_sparse(X) or isinstance(X, np.ndarray)):
        return False
    some = np.asarray(X.data if is_sparse(X) else X[:_ROWS_LOOKED_AT]).ravel()[:_VALUES_LOOKED_AT]
    if some.dtype.kind not in "iuf" or not some.any():
        return False
    return bool(((some >= 0) & (some == np.rint(some))).all())


def is_anndata(X: Any) -> bool:
    return any(kind.__name__ == "AnnData" for kind in type(X).__mro__)


def from_anndata(data: Any) -> Annotated:
    def matrix(values: Any, features: Any, logs: str | None = None) -> Matrix:
        return Matrix(values=values, names=features.index, about=_TextColumns(features), logs=logs)

    logs = None
    if "log1p" in data.uns:  # scanpy's record
        base = data.uns["log1p"].get("base") if isinstance(data.uns["log1p"], Mapping) else None
        logs = "log2p" if base == 2 else "log1p"
    layers = {} if data.X is None else {"X": matrix(data.X, data.var, logs)}
    layers |= {name: matrix(values, data.var) for name, values in data.layers.items() if name}
    if data.raw is not None:
        layers["raw"] = matrix(data.raw.X, data.raw.var)
    return Annotated(
        layers=layers,
        embeddings=dict(data.obsm),
        cells=data.obs_names,
        annotations=_TextColumns(data.obs),
    )


class _TextColumns(Mapping[str, Sequence[str]]):
    """A data frame's columns, each turned into text when it is first asked for."""

    def __init__(self, frame: Any) -> None:
        self._columns = {str(title): frame[title] for title in frame.columns}
        self._text: dict[str, list[str]] = {}

    def __getitem__(self, title: str) -> Sequence[str]:
        if title not in self._text:
            self._text[title] = [*map(str, np.asarray(self._columns[title], object).tolist())]
        return self._text[title]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)
