"""`associations`: how the clusters relate to what is known about the rows."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from kstable.backend import HostArray
from kstable.cluster._frozen import Frozen
from kstable.explanation._annotations import Annotation, annotations_in
from kstable.explanation._clusters import Clusters, records
from kstable.explanation._independence import cross_table, holm, kruskal_wallis, pearson
from kstable.inputs._conversion import is_table, with_names
from kstable.inputs._names import shortened
from kstable.inputs._table import listed
from kstable.preparation._facts import row_facts

_LEVEL = 0.05
_FOLLOWS = 0.6  # of the most that clusters of those sizes could explain
_DEPTH = re.compile(r"total.?count|n_?(counts?|umi)|depth|library.?size|missing", re.I)
_BATCH = re.compile(r"batch|plate|(\b|_)(lane|run)(\b|_|\d)|flow.?cell", re.I)


@dataclass(frozen=True, eq=False, repr=False)
class CrossTable(Frozen):
    """How many rows of each cluster have each level. Numbers are cut at their quartiles.

    Attributes
    ----------
    clusters, levels : lists
    counts : NumPy array of shape (clusters, levels)
    """

    clusters: list[Any]
    levels: list[Any]
    counts: HostArray

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> HostArray:
        return np.array(self.counts, dtype)

    def _sentences(self) -> list[str]:
        return []

    def _cells(self) -> list[list[str]]:
        rows = (
            [name, *counts]
            for name, counts in zip(self.clusters, self.counts.tolist(), strict=True)
        )
        return [[*map(str, row)] for row in (["cluster", *self.levels], *rows)]

    def __repr__(self) -> str:
        return self._printed().lstrip("\n")


@dataclass(frozen=True, eq=False, repr=False)
class Associations(Frozen):
    """What `associations` returns. Print it for a summary.

    Attributes
    ----------
    table : NumPy structured array
        A row for each ``annotation``, strongest first. ``effect`` runs from 0 for no relation to 1;
        its ``measure`` is "cramers_v" for categories, and for numbers "eta", the correlation ratio
        of their ranks. ``p_value`` has Holm's correction, and ``p_raw`` has none. ``n`` rows count.
    cross_tables : mapping
        From each annotation to its ``clusters``, ``levels`` and ``counts``.
    warnings : tuple of str
        On clusters that follow a batch, the rows' total counts or their shares of missing values.
    """

    table: HostArray
    cross_tables: Mapping[Any, CrossTable]
    warnings: tuple[str, ...]
    _untested: tuple[Any, ...] = ()

    def _sentences(self) -> list[str]:
        related = self.table["annotation"][self.table["p_value"] <= _LEVEL].tolist()
        said = [f"The clusters are related to {listed(related, 8)}."] if related else []
        if self.table.size and not related:
            said.append(
                f"None of the {self.table.size} annotation(s) is clearly related to the clusters."
            )
        if self._untested:
            said.append(f"Not tested, as constant or as names: {listed(self._untested)}.")
        return [*self.warnings, *said] or ["There is no annotation to test."]

    def _cells(self) -> list[list[str]]:
        rows = (
            [
                shortened(str(row["annotation"]), 60),
                f"{row['effect']:.2f}",
                row["measure"],
                f"{row['p_value']:.2g}",
            ]
            for row in self.table
        )
        return [["annotation", "effect", "measure", "p_value"], *rows] if self.table.size else []

    def __repr__(self) -> str:
        return self._printed().rstrip("\n")


def followed_batches(found: Associations) -> list[str]:
    """The names of the batches that its warnings are about."""
    return [
        str(name)
        for name in found.cross_tables
        for warning in found.warnings
        if warning.startswith(f"The clusters largely follow {name} (Cramér")
    ]


def associations(labels: Any, annotations: Any = None, *, data: Any = None) -> Associations:
    """Measure how the clusters relate to batch, sex, age, diagnosis or whatever else is known.

    Text, booleans and up to 12 whole numbers are categories, and the rest are numbers. Rows where
    an annotation is missing are left out of its test. Where counts are small, the p-value is from
    Fisher's test or from 10,000 permutations, and is then at least 0.0001 before its correction.
    It is valid only for annotations that were not clustered.

    Parameters
    ----------
    labels : a clustering, or n labels of any kind
    annotations : data frame, mapping from names to n values, table from `read`, or n values
        In the order of the rows. The default is those of the table that was clustered.
    data : array, data frame or table, optional
        Its rows' total counts and shares of missing values are checked too. The default is the
        table of ``annotations``, or else the one that was clustered.

    Returns
    -------
    Associations

    Examples
    --------
    >>> import kstable as ks
    >>> found = ks.associations([0] * 5 + [1] * 5, {"sex": "mfmfmfmfmf", "treated": "nnnnnyyyyy"})
    >>> print(found)
    The clusters are related to treated.
    <BLANKLINE>
    annotation  effect    measure  p_value
       treated    1.00  cramers_v    0.016
           sex    0.20  cramers_v        1
    """
    clusters = Clusters.of(labels)
    if data is None and is_table(annotations):
        data = annotations
    elif data is None and clusters.fit is not None:
        data = clusters.fit._provenance.data()
    given = with_names(data) if annotations is None else annotations
    facts = {} if data is None else row_facts(with_names(data), clusters.fit)
    return associations_of(clusters, annotations_in(given), facts)


def associations_of(
    clusters: Clusters, known: Mapping[Any, Annotation], facts: Mapping[str, HostArray]
) -> Associations:
    """``facts`` can only give rise to a warning."""
    checks = {name: Annotation(fact) for name, fact in facts.items()}
    for name, annotation in (*known.items(), *checks.items()):
        if annotation.values.size != clusters.codes.size:
            raise ValueError(
                f"there are {clusters.codes.size} labels, but {annotation.values.size} of {name}"
            )
    found = {
        name: test for name, annotation in known.items() if (test := _tested(clusters, annotation))
    }
    names = sorted(found, key=lambda name: -found[name][0])
    effects, p_values, sizes = np.array([found[name] for name in names]).reshape(-1, 3).T
    table = {
        "annotation": np.fromiter(names, object),
        "effect": effects,
        "measure": np.array(
            ["eta" if known[name].levels is None else "cramers_v" for name in names], str
        ),
        "p_value": holm(p_values),
        "p_raw": p_values,
        "n": sizes.astype(np.int64),
    }
    return Associations(
        table=records(table),
        cross_tables={name: _crossed(clusters, known[name]) for name in names},
        warnings=(*_warnings(clusters, known, found), *_warnings(clusters, checks, {})),
        _untested=tuple(name for name in known if name not in found),
    )


def _tested(clusters: Clusters, annotation: Annotation) -> tuple[float, float, int] | None:
    """The effect, the p-value and the number of rows."""
    there = ~np.isnan(annotation.values)
    annotated = clusters.among(there)
    values = annotation.values[there]
    if annotated.names.size < 2 or not annotation.tells_groups:
        return None
    if annotation.levels is None:
        return *kruskal_wallis(annotated.codes, values), values.size
    return *pearson(
        cross_table(annotated.codes, np.unique(values, return_inverse=True)[1])
    ), values.size


def _crossed(clusters: Clusters, annotation: Annotation) -> CrossTable:
    there = ~np.isnan(annotation.values)
    values = annotation.values[there]
    levels = annotation.levels
    if levels is None:
        tops = np.unique(np.quantile(values, [0.25, 0.5, 0.75, 1], method="lower"))
        levels = [f"up to {tops[0]:.4g}", *(f"{a:.4g} to {b:.4g}" for a, b in pairwise(tops))]
        values = np.searchsorted(tops, values)
    counts = np.zeros((clusters.names.size, len(levels)), np.int64)
    np.add.at(counts, (clusters.codes[there], values.astype(np.int64)), 1)
    return CrossTable(clusters=clusters.names.tolist(), levels=levels, counts=counts)


def _warnings(
    clusters: Clusters, known: Mapping[Any, Annotation], found: Mapping[Any, tuple[float, ...]]
) -> Iterator[str]:
    most = (
        1 - ((clusters.sizes / clusters.codes.size) ** 3).sum()
    )  # that ranks can lie between them
    for name, annotation in known.items():
        pattern = _DEPTH if annotation.levels is None else _BATCH
        if not pattern.search(str(name)) or not (
            test := found.get(name) or _tested(clusters, annotation)
        ):
            continue
        if test[1] > _LEVEL or test[0] ** 2 < _FOLLOWS * (most if annotation.levels is None else 1):
            continue
        figures = f"Cramér's V {test[0]:.2f}"
        if annotation.levels is None:
            known_rows = clusters.among(there := ~np.isnan(annotation.values))
            each = (
                annotation.values[there][known_rows.codes == j]
                for j in range(known_rows.names.size)
            )
            low, *_, high = sorted(map(np.median, each))
            if high < 1.2 * low:  # too alike to have made the clusters
                continue
            figures = f"their medians run from {low:.4g} to {high:.4g}"
        yield f"The clusters largely follow {name} ({figures}), so they may be technical."
