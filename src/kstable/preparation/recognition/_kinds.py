"""The kinds of table, and how each is prepared. To add one, add its sign and a line here."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from kstable.preparation.recognition._signs import Seen, Sign

_Options = Mapping[str, Any]
"""By the names of `prepare`'s parameters."""
_NONE: _Options = {}


class Kind(NamedTuple):
    name: str
    sign: Callable[[Seen], Sign | None]
    options: _Options = _NONE
    with_gaps: _Options = _NONE
    """Further options, if values are missing."""
    of_many_cells: _Options = _NONE


_VARIED = {"top_variance": 2000}
_FILLED = {"min_seen": 0.5, "missing": "mean"}
_OMITTED = {"missing": "omit"}
_AXES = {"pca": 30}

DIFFERENT_UNITS = Kind(
    "measurements in different units", Seen.different_units, {"scale": "zscore"}, _OMITTED
)
MIXED = Kind("numbers and categories", Seen.mixed, {"metric": "mixed"})

# The first whose sign shows is taken. If that is not sure, the next one that shows is offered.
KINDS = (
    Kind("genotypes", Seen.genotypes, {"metric": "asd"}),
    Kind("categories", Seen.only_categories, {"metric": "matching"}),
    MIXED,
    Kind("an embedding's axes", Seen.axes, {}, _OMITTED),
    Kind("shares of methylation", Seen.methylation, _VARIED, _FILLED),
    Kind("abundances of taxa", Seen.taxa, {"preset": "microbiome"}),
    Kind("protein intensities", Seen.proteins, {"preset": "proteomics"}),
    Kind("raw counts of single cells", Seen.cell_counts, {"preset": "single-cell"}),
    Kind("raw counts of bulk RNA", Seen.bulk_counts, {"preset": "rnaseq"}),
    Kind("embeddings", Seen.embeddings, {"metric": "cosine"}),
    Kind("logs already", Seen.logs, _VARIED, _FILLED, _AXES),
    Kind("intensities", Seen.intensities, {"floor": 20, "log2": True} | _VARIED, _FILLED),
    Kind("normalised abundances", Seen.abundances, {"log1p": True} | _VARIED, _FILLED, _AXES),
    Kind("ratings", Seen.ratings, {}, _OMITTED),
    DIFFERENT_UNITS,
    Kind("measurements on one scale", Seen.one_scale, {}, _OMITTED),
)
