"""The tree that rdata parses a file into. Only what is asked for is converted, and nothing runs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kstable.backend import HostArray

_NUMBERS = "REAL", "INT", "LGL"
_LATIN_1 = 1 << 2  # a flag of a string


@dataclass(frozen=True)
class Value:
    """An R object. A slot, an attribute or an element that it lacks is NULL, which is false."""

    parsed: Any = None

    @property
    def _node(self) -> Any:
        return getattr(self.parsed, "referenced_object", None) or self.parsed

    @property
    def type(self) -> str:
        return "NILVALUE" if self.parsed is None else str(self._node.info.type.name)

    def __bool__(self) -> bool:
        return self.type not in ("NIL", "NILVALUE", "SYM")  # a slot holds NULL as a symbol

    def pairs(self) -> Iterator[tuple[str, "Value"]]:
        """The named members of a pairlist."""
        rest = self
        while rest.type == "LIST":
            first, after = rest._node.value
            yield _text(Value(rest._node.tag)._node.value), Value(first)
            rest = Value(after)

    @cached_property
    def _attributes(self) -> dict[str, "Value"]:
        return dict(Value(self._node.attributes).pairs()) if self else {}

    def slot(self, *path: str) -> "Value":
        """Attributes and the slots of S4 objects are stored alike."""
        found = self._attributes.get(path[0], Value())
        return found.slot(*path[1:]) if path[1:] else found

    @property
    def classes(self) -> list[str]:
        return self.slot("class").text() or []

    def elements(self) -> list["Value"]:
        return [*map(Value, self._node.value)] if self.type == "VEC" else []

    def members(self) -> dict[str, "Value"]:
        """A list's elements by name, or else by their number from 1."""
        elements = self.elements()
        names = self.slot("names").text() or [""] * len(elements)
        pairs = enumerate(zip(names, elements, strict=True), 1)
        return {name or str(number): element for number, (name, element) in pairs}

    @property
    def is_numeric(self) -> bool:
        return self.type in _NUMBERS and "factor" not in self.classes

    def numbers(self) -> HostArray:
        """With NaN for NA."""
        if self.type not in _NUMBERS:
            raise ValueError("it lacks numbers where its class has them")
        values = self._node.value
        if np.ma.is_masked(values):
            return np.asarray(values.astype(np.float64).filled(np.nan))
        values = np.asarray(values)
        if values.dtype.kind == "f" and np.isnan(values).any():  # R's NA is a signalling NaN
            return np.where(np.isnan(values), np.nan, values)
        return values

    def text(self) -> list[str] | None:
        """Of a vector or a factor. None for anything else."""
        if self.type == "STR":
            return [*map(_text, self._node.value)]
        if self.type not in _NUMBERS:
            return None
        numbers = self.numbers().tolist()
        levels = self.slot("levels").text() if "factor" in self.classes else None
        if self.type == "LGL":
            levels = ["FALSE", "TRUE"]
            numbers = [number + 1 for number in numbers]
        if levels is not None:
            return [levels[int(code) - 1] if not math.isnan(code) else "NA" for code in numbers]
        return [f"{number:.15g}" if not math.isnan(number) else "NA" for number in numbers]


def _text(string: Any) -> str:
    if string.value is None:
        return "NA"
    return str(string.value.decode("latin-1" if string.info.gp & _LATIN_1 else "utf-8", "replace"))
