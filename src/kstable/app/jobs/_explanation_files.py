"""The CSV files that say what the clusters are. One that does not apply has only its header."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kstable.app.jobs._explaining import Explanation
from kstable.backend import HostArray
from kstable.io._write import write_csv
from kstable.selection.stability._result import Stability

_MOST_MARKERS = 50_000  # for each cluster
_MOST_PAIRED = 1000  # rows of the consensus
_Rows = tuple[Sequence[str], Iterable[Sequence[Any]]]


def _cells(table: HostArray) -> _Rows:
    def plain(cell: Any) -> Any:
        return None if cell != cell else float(f"{cell:.6g}") if isinstance(cell, float) else cell

    return table.dtype.names or (), ([*map(plain, row)] for row in table.tolist())


def _markers(about: Explanation, names: Sequence[Any]) -> _Rows:
    found = about.asked_markers
    return _cells(found.top(_MOST_MARKERS)) if found else (["cluster", "column", "auc"], [])


def _associations(about: Explanation, names: Sequence[Any]) -> _Rows:
    found = about.associations(about.k)
    return _cells(found.table) if found else (["annotation", "effect", "measure", "p_value"], [])


def _cross_tables(about: Explanation, names: Sequence[Any]) -> _Rows:
    found = about.associations(about.k)
    return ["annotation", "cluster", "level", "rows"], (
        [name, crosstab.clusters[j], crosstab.levels[level], count]
        for name, crosstab in (found.cross_tables.items() if found else ())
        for (j, level), count in np.ndenumerate(crosstab.counts)
    )


def _silhouette(about: Explanation, names: Sequence[Any]) -> _Rows:
    header = ["row", "cluster", "silhouette"]
    if not (found := about.silhouette(about.k)):
        return header, []
    each = zip(
        range(about.n), found._clusters.names[found._clusters.codes], found.values, strict=True
    )
    return header, ([names[i], j, round(width, 6)] for i, j, width in each if not math.isnan(width))


def _consensus(about: Explanation, names: Sequence[Any]) -> _Rows:
    if not isinstance(about.fit, Stability):
        return ["row"], []
    found = about.fit.consensus()
    kept = np.linspace(0, found.rows.size - 1, min(found.rows.size, _MOST_PAIRED)).astype(int)
    shown = [names[i] for i in found.rows[kept].tolist()]
    shares = found.matrix[kept][:, kept].round(4).tolist()
    return ["row", *shown], ([name, *row] for name, row in zip(shown, shares, strict=True))


_CONTENTS = {
    "markers.csv": _markers,
    "associations.csv": _associations,
    "cross-tables.csv": _cross_tables,
    "silhouette.csv": _silhouette,
    "consensus.csv": _consensus,
}
FILES = (*_CONTENTS,)


def writers(about: Explanation, names: Sequence[Any]) -> list[Callable[[Path], None]]:
    def write(content: Callable[[Explanation, Sequence[Any]], _Rows], path: Path) -> None:
        write_csv(path, *content(about, names))

    return [partial(write, content) for content in _CONTENTS.values()]
