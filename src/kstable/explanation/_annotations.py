"""What is known about the rows, as numbers or as categories."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import HostArray, to_host
from kstable.backend._arrays import is_array
from kstable.inputs._annotated import is_anndata
from kstable.inputs._conversion import is_missing
from kstable.inputs._frames import column_kinds, column_labels, frame_cells, is_frame
from kstable.inputs._table import Table
from kstable.metrics._matching import ascending

_UNKNOWN = {"", "na", "n/a", "nan", "<na>", "null", "?"}
_MOST_CODES = 12  # whole numbers that are taken for categories, as batches are


class Annotation(NamedTuple):
    values: HostArray
    """Numbers, or places in ``levels``. NaN is unknown."""
    levels: list[Any] | None = None

    @classmethod
    def of(cls, cells: Any, categorical: bool = False) -> "Annotation":
        categorical = categorical or str(getattr(cells, "dtype", "")) == "category"
        cells = to_host(cells) if is_array(cells) else cells
        cells = cells.tolist() if hasattr(cells, "tolist") else list(cells)
        known = [
            cell for cell in {*cells} if not (is_missing(cell) or str(cell).lower() in _UNKNOWN)
        ]
        numbers = dict(zip(known, map(_number, known), strict=True))
        numeric = bool(known) and not np.isnan(distinct := np.array([*numbers.values()])).any()
        few = len(known) <= min(_MOST_CODES, max(2, len(cells) // 2))
        if (
            numeric
            and not categorical
            and not (few and (len(known) < 3 or (np.rint(distinct) == distinct).all()))
        ):
            return cls(np.array([numbers.get(cell, np.nan) for cell in cells]))
        levels = sorted(known, key=numbers.__getitem__) if numeric else ascending(known, None)
        places = {level: place for place, level in enumerate(levels)}
        return cls(np.array([places.get(cell, np.nan) for cell in cells], np.float64), levels)

    def commonest(self, most: int) -> HostArray:
        """The ascending places of that many levels."""
        counts = np.bincount(self.values[~np.isnan(self.values)].astype(int))
        return np.sort(np.argsort(-counts, kind="stable")[:most])

    @property
    def tells_groups(self) -> bool:
        """False for a constant, and for names or ids."""
        known = self.values[~np.isnan(self.values)]
        distinct = np.unique(known).size
        return distinct > 1 and (self.levels is None or distinct <= min(0.75 * known.size, 1000))


def _number(cell: Any) -> float:
    try:
        return float(cell) if isinstance(cell, Real | str) else np.nan
    except ValueError:
        return np.nan


def annotations_in(given: Any) -> dict[Any, Annotation]:
    if is_anndata(given):
        given = given.obs
    elif isinstance(given, Table):
        given = given.annotations
    if is_frame(given):
        each = zip(
            column_labels(given), frame_cells(given).T, column_kinds(given) or (), strict=True
        )
        return {name: Annotation.of(cells, kind == "category") for name, cells, kind in each}
    if not isinstance(given, Mapping):
        if np.ndim(given) != 1:
            raise TypeError("annotations must be a frame, a mapping, a table or one sequence")
        given = {getattr(given, "name", None) or "annotation": given}
    return {name: Annotation.of(cells) for name, cells in given.items()}
