"""The steps that were asked for, and what they learned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Recipe:
    """It is saved with a result, as JSON. The fields up to ``axes`` apply in their order."""

    metric: str
    earlier: "Recipe | None" = None
    """That of the table which this one began with."""
    inputs: Sequence[str] | None = None
    """The columns over which rows are normalised."""
    normalize: str | None = None
    reference: Sequence[float] | None = None
    """The common total, each input's geometric mean, or the pseudocount, by ``normalize``."""
    columns: Sequence[str] | None = None
    floor: float | None = None
    log2: bool = False
    log1p: bool = False
    missing: str = "error"
    means: Sequence[float] | None = None
    """What fills each column's gaps."""
    shift: Sequence[float] | None = None
    scale: Sequence[float] | None = None
    scale_rows: str | None = None
    origin: Sequence[float] | None = None
    axes: Sequence[Sequence[float]] | None = None
    """The principal axes, through ``origin``."""
    categorical: Sequence[str] = ()
    """The columns that the metric "mixed" takes as categories."""
    steps: Mapping[str, Any] | None = None
    """As they were asked for, for a report's methods."""
    explained: float | None = None
    """The share of these rows' variance that lies along the ``axes``."""
    batch: str | None = None
    """The annotation whose means are removed, after the logarithms."""
    batch_names: Sequence[str] | None = None
    batch_shifts: Sequence[Sequence[float]] | None = None
    """For each of those, its means less the ``batch_origin``, which are those of all the rows."""
    batch_origin: Sequence[float] | None = None
