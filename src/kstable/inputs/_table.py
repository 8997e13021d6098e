"""Values with row and column names: what readers return and every function accepts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """What `read` returns. Every function takes it in place of an array.

    Attributes
    ----------
    values : array of shape (n, d)
    row_names, column_names : sequences of str, or None
    metric : str or None
        The metric that functions use unless they are given another: "asd" for genotypes.
    missing : int or None
        The value that stands for a missing genotype.
    annotations : mapping
        Columns that describe the rows but are not among the values, as text, by name.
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

    def __repr__(self) -> str:
        (n, d), kind = self.values.shape, {"asd": " of genotypes", "matching": " of categories"}
        rows, columns = (
            f" ({', '.join(names[:3])}{', ...' * (len(names) > 3)})" if names else ""
            for names in (self.row_names, self.column_names)
        )
        size = f"{n} rows{rows} by {d} columns{columns}{kind.get(self.metric or '', '')}"
        return "\n  ".join([size, *self.notes])

    def _cell(self, row: int, column: int) -> str:
        """Where a cell is, for an error message."""
        row_name = f" ({self.row_names[row]!r})" if self.row_names else ""
        column_name = f" ({self.column_names[column]!r})" if self.column_names else ""
        return f"row {row}{row_name}, column {column}{column_name}"


def listed(names: Sequence[Any], most: int = 5) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(str(name)[:40] for name in names[:most]) + rest
