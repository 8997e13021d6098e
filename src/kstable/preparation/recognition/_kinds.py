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
    name="measurements in different units",
    sign=Seen.different_units,
    options={"scale": "zscore"},
    with_gaps=_OMITTED,
)
MIXED = Kind(name="numbers and categories", sign=Seen.mixed, options={"metric": "mixed"})

# The first whose sign shows is taken. If that is not sure, the next one that shows is offered.
KINDS = (
    Kind(name="genotypes", sign=Seen.genotypes, options={"metric": "asd"}),
    Kind(
        name="genotypes with a code for no call",
        sign=Seen.genotypes_with_a_code,
        options={"metric": "matching"},
    ),
    Kind(name="categories", sign=Seen.only_categories, options={"metric": "matching"}),
    MIXED,
    Kind(name="an embedding's axes", sign=Seen.axes, options={}, with_gaps=_OMITTED),
    Kind(name="shares of methylation", sign=Seen.methylation, options=_VARIED, with_gaps=_FILLED),
    Kind(name="abundances of taxa", sign=Seen.taxa, options={"preset": "microbiome"}),
    Kind(name="protein intensities", sign=Seen.proteins, options={"preset": "proteomics"}),
    Kind(
        name="raw counts of single cells", sign=Seen.cell_counts, options={"preset": "single-cell"}
    ),
    Kind(name="raw counts of bulk RNA", sign=Seen.bulk_counts, options={"preset": "rnaseq"}),
    Kind(
        name="estimated counts of bulk RNA",
        sign=Seen.estimated_counts,
        options={"preset": "rnaseq"},
    ),
    Kind(name="embeddings", sign=Seen.embeddings, options={"metric": "cosine"}),
    Kind(
        name="logs already", sign=Seen.logs, options=_VARIED, with_gaps=_FILLED, of_many_cells=_AXES
    ),
    Kind(
        name="intensities",
        sign=Seen.intensities,
        options={"floor": 20, "log2": True} | _VARIED,
        with_gaps=_FILLED,
    ),
    Kind(
        name="normalised abundances",
        sign=Seen.abundances,
        options={"log1p": True} | _VARIED,
        with_gaps=_FILLED,
        of_many_cells=_AXES,
    ),
    Kind(name="ratings", sign=Seen.ratings, options={}, with_gaps=_OMITTED),
    DIFFERENT_UNITS,
    Kind(name="measurements on one scale", sign=Seen.one_scale, options={}, with_gaps=_OMITTED),
)
