"""What all results share: they are immutable, and show in a notebook."""

from html import escape
from typing import Any

import numpy as np

from kstable._version import FORMAT_VERSION


class Frozen:
    """The base of frozen dataclasses whose NumPy arrays are read-only, also once unpickled."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("_version", 1)) > FORMAT_VERSION:
            raise ValueError(f"the pickle's format is version {version}; upgrade kstable")
        if version == 1:
            self._from_version_1(state)
        self.__dict__.update(state)
        self.__post_init__()

    def _from_version_1(self, state: dict[str, Any]) -> None:
        """Bring the fields of such a pickle up to date."""

    def _sentences(self) -> list[str]:
        """The result in plain words."""
        return repr(self).splitlines()

    def _cells(self) -> list[list[str]]:
        """Its table of figures as text, under a header."""
        return []

    def _legend(self) -> dict[str, str]:
        """What the table's columns mean."""
        return {}

    def _repr_html_(self) -> str:
        rows = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for place, row in enumerate(self._cells())
            for tag in ["td" if place else "th"]
        ]
        table = f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>" if rows else ""
        legend = "; ".join(f"{name}: {meaning}" for name, meaning in self._legend().items())
        legend = f"<p><small>{escape(legend)}.</small></p>" if legend else ""
        return f"<div><p>{escape(' '.join(self._sentences()))}</p>{table}{legend}</div>"

    def _printed(self, marked: int | None = None, cells: list[list[str]] | None = None) -> str:
        cells = cells or self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "  ".join(map(str.rjust, row, widths)) + ("  <" if row[0] == str(marked) else "")
            for row in cells
        ]
        return "\n".join([*self._sentences(), "", *lines])
