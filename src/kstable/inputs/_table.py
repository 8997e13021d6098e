"""Values with row and column names: what readers return and every function accepts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kstable.backend import is_sparse
from kstable.backend._in_place import taken
from kstable.inputs._names import shortened

FEATURE_ROWS = "The rows look like features; transpose= (--transpose) clusters the samples."
MOST_UNNAMED = 2**24  # columns; each gets a name, though a sparse matrix holds nothing for it


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What `read` returns. Every function takes it in place of an array.

    Attributes
    ----------
    values : array of shape (n, d)
        A SciPy CSR array for 10x and Matrix Market files, and with ``sparse=True``.
    row_names, column_names : sequences of str, or None
    metric : str or None
        The metric that functions use unless they are given another: "asd" for genotypes.
    missing : int or None
        The value that stands for a missing genotype.
    annotations : mapping
        Columns that describe the rows but are not among the values, as text, by name.
    column_annotations : mapping
        Likewise what describes the columns, such as gene symbols, lengths or taxonomy.
    notes : tuple of str
        What the reader assumed, and what it set aside.
    """

    values: Any
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    metric: str | None = None
    missing: int | None = None
    annotations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    _alleles: Sequence[Sequence[str]] | None = None  # each SNP's counted and other allele
    _places: Sequence[int] | None = None  # each column's number in a file without a header
    column_annotations: Mapping[str, Sequence[str]] = field(default_factory=dict)
    _recipe: Any = None  # the steps by which `prepare` made it
    _features: "Table | None" = None  # the same rows, normalised, before columns were cut or scaled
    _facts: Mapping[str, Any] | None = None  # each row's total and its gaps, before any step
    _logged: bool = False  # whether the file says that its values are logarithms
    _count_layers: tuple[str, ...] = ()  # the file's other matrices that hold counts
    _source: str | None = None  # the name of the file
    _rows_are: str | None = None  # "cells", "samples" or "features", where that is known
    _tool: str | None = None  # the program that wrote it, where that tells what the values are
    _layouts: Mapping[str, Any] | None = None  # (n, 2) points of a stored UMAP or t-SNE, by name
    _counts_as: str | None = None  # "normalized", "log1p" or "log2p", if its values were counts
    _claimed: frozenset[str] = frozenset()  # the asked-for columns that the reader has seen to
    _marks_features: bool = False  # whether `markers` looks among the `_features`

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"column_annotations": {}} | state)

    def __repr__(self) -> str:
        n, d = self.values.shape
        kind = {"asd": " of genotypes", "matching": " of categories"}
        kind["mixed"] = " of numbers and categories"
        rows, columns = (
            f" ({_first_few(names)})" if names else ""
            for names in (self.row_names, self.column_names)
        )
        size = f"{n} rows{rows} by {d} columns{columns}{kind.get(self.metric or '', '')}"
        return "\n  ".join([size, *self.notes])

    def _check_width(self) -> None:
        if not self.column_names and (d := self.values.shape[1]) > MOST_UNNAMED:
            raise ValueError(
                f"the table has {d:,} columns without names, and at most {MOST_UNNAMED:,} can be "
                "chosen from or prepared; leave out the empty ones"
            )

    def _titles(self) -> list[str]:
        """The columns' names, or else their numbers in the file."""
        self._check_width()
        return list(self.column_names or map(str, self._numbers()))

    def _numbers(self) -> Sequence[int]:
        return self._places or range(1, self.values.shape[1] + 1)

    def _with_columns(self, kept: Sequence[int]) -> "Table":
        kept = list(kept)
        if len(kept) == self.values.shape[1] and kept == list(range(len(kept))):
            return self
        if not kept:
            raise ValueError("no column is left")
        return replace(
            self,
            values=taken(self.values, kept, axis=1),
            column_names=_some(self.column_names, kept),
            column_annotations={
                n: _some(annotation, kept) for n, annotation in self.column_annotations.items()
            },
            _alleles=_some(self._alleles, kept),
            _places=None if self.column_names else _some(self._numbers(), kept),
        )

    def _with_rows(self, kept: Any) -> "Table":
        """Rows without names are named by the numbers that they had."""
        names = self.row_names or [*map(str, range(self.values.shape[0]))]
        return replace(
            self,
            values=taken(self.values, kept, axis=0),
            row_names=_some(names, kept),
            annotations={
                name: _some(annotation, kept) for name, annotation in self.annotations.items()
            },
            _features=self._features and self._features._with_rows(kept),
            _facts=self._facts and {name: fact[kept] for name, fact in self._facts.items()},
            _layouts=self._layouts and {name: xy[kept] for name, xy in self._layouts.items()},
        )

    def _transposed(self) -> "Table":
        X = self.values.T
        turned = {"features": "samples", "samples": "features", "cells": "features"}
        return Table(
            values=X.tocsr() if is_sparse(X) else X,
            row_names=self.column_names,
            column_names=self.row_names,
            metric=self.metric,
            missing=self.missing,
            annotations=self.column_annotations,
            notes=(*(note for note in self.notes if note != FEATURE_ROWS), "Transposed."),
            column_annotations=self.annotations,
            _logged=self._logged,
            _count_layers=self._count_layers,
            _counts_as=self._counts_as,
            _source=self._source,
            _rows_are=turned.get(self._rows_are or ""),
            _tool=self._tool,
        )

    def _noting(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, note))

    def _rows(self, numbers: Any) -> str:
        """Likewise for some rows."""
        names = [f"{i} ({self.row_names[i]!r})" if self.row_names else i for i in numbers]
        return f"row{'s' * (len(names) > 1)} {listed(names, 10)}"

    def _cell(self, row: int, column: int) -> str:
        """Where a cell is, for an error message."""
        row_name = f" ({self.row_names[row]!r})" if self.row_names else ""
        column_name = f" ({self.column_names[column]!r})" if self.column_names else ""
        return f"row {row}{row_name}, column {column}{column_name}"


def _first_few(names: Sequence[str]) -> str:
    return ", ".join(shortened(name, 60) for name in names[:3]) + ", ..." * (len(names) > 3)


def _some(each: Sequence[Any] | None, kept: Sequence[int]) -> Any:
    return None if each is None else [each[place] for place in kept]


def listed(names: Sequence[Any], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(shortened(str(name), 40) for name in names[:most]) + rest
