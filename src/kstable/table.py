"""Values with row and column names: what readers return and every function accepts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

__all__: list[str] = []


@dataclass(frozen=True, eq=False)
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
    """

    values: Any
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    metric: str | None = None
    missing: int | None = None

    def _cell(self, row: int, column: int) -> str:
        """Where a cell is, for an error message."""
        row_name = f" ({self.row_names[row]!r})" if self.row_names else ""
        column_name = f" ({self.column_names[column]!r})" if self.column_names else ""
        return f"row {row}{row_name}, column {column}{column_name}"
