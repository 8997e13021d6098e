"""Values with row and column names: what readers return and every function accepts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

__all__: list[str] = []


@dataclass(frozen=True, eq=False)
class Table:
    """An (n, d) array, and the names of its rows and columns where it has any."""

    values: Any
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None

    def _cell(self, row: int, column: int) -> str:
        """Where a cell is, for an error message."""
        row_name = f" ({self.row_names[row]!r})" if self.row_names else ""
        column_name = f" ({self.column_names[column]!r})" if self.column_names else ""
        return f"row {row}{row_name}, column {column}{column_name}"
