"""Values with row and column names: what readers return and every function accepts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

FEATURE_ROWS = "The rows look like features; transpose= (--transpose) clusters the samples."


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

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"column_annotations": {}} | state)

    def __repr__(self) -> str:
        (n, d), kind = self.values.shape, {"asd": " of genotypes", "matching": " of categories"}
        kind["mixed"] = " of numbers and categories"
        rows, columns = (
            f" ({', '.join(names[:3])}{', ...' * (len(names) > 3)})" if names else ""
            for names in (self.row_names, self.column_names)
        )
        size = f"{n} rows{rows} by {d} columns{columns}{kind.get(self.metric or '', '')}"
        return "\n  ".join([size, *self.notes])

    def _titles(self) -> list[str]:
        """The columns' names, or else their numbers in the file."""
        numbers = self._places or range(1, self.values.shape[1] + 1)
        return list(self.column_names or map(str, numbers))

    def _with_columns(self, kept: Sequence[int]) -> "Table":
        if (kept := list(kept)) == list(range(self.values.shape[1])):
            return self
        if not kept:
            raise ValueError("no column is left")
        return replace(
            self,
            values=self.values[:, kept],
            column_names=_some(self.column_names, kept),
            column_annotations={n: _some(own, kept) for n, own in self.column_annotations.items()},
            _alleles=_some(self._alleles, kept),
            _places=None if self.column_names else _some([*map(int, self._titles())], kept),
        )

    def _with_rows(self, kept: Any) -> "Table":
        """Rows without names are named by the numbers that they had."""
        names = self.row_names or [*map(str, range(self.values.shape[0]))]
        return replace(
            self,
            values=self.values[kept],
            row_names=_some(names, kept),
            annotations={name: _some(own, kept) for name, own in self.annotations.items()},
            _features=self._features and self._features._with_rows(kept),
            _facts=self._facts and {name: own[kept] for name, own in self._facts.items()},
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


def _some(each: Sequence[Any] | None, kept: Sequence[int]) -> Any:
    return None if each is None else [each[place] for place in kept]


def listed(names: Sequence[Any], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(str(name)[:40] for name in names[:most]) + rest
