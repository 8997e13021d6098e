"""What every reader is given."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from kstable._extras import require
from kstable.inputs._names import matching


@dataclass(frozen=True)
class Request:
    """The file, the options of `read`, and a list for what the user should be told."""

    path: Path
    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    row_names: bool | str | None = None
    text: Sequence[str] = ()
    categories: bool = False
    columns: Sequence[str] = ()
    layer: str | None = None
    transpose: bool = False
    as_written: bool = False
    sparse: bool = False
    mixed: bool = False
    categorical: Sequence[str] = ()
    declared_text: set[str] = field(default_factory=set)
    """Columns that the file says are no numbers, whatever they look like."""
    notes: list[str] = field(default_factory=list)
    claimed: set[str] = field(default_factory=set)
    """Those of ``text`` and ``columns`` that the reader has seen to."""

    def places(self, wanted: Sequence[str], titles: list[str], numbered: bool = False) -> list[int]:
        return replace(self, claimed=set()).claim(wanted, titles, numbered=numbered)

    def claim(
        self,
        wanted: Sequence[str],
        titles: list[str],
        rows: Sequence[str] = (),
        numbered: bool = False,
    ) -> list[int]:
        """The places of the file's columns that are ``wanted``, by title or perhaps by number.

        What also names some of the ``rows`` of a table that is to be turned is left for those.
        """
        found = dict(matching(titles, wanted))
        if self.transpose:
            found = {name: found[name] for name in found.keys() - matching(rows, [*found]).keys()}
        elif numbered:
            numbers = [number for number in wanted if number.isdecimal() and number not in found]
            found |= matching([str(c + 1) for c in range(len(titles))], numbers)
        self.claimed.update(found)
        return sorted({c for places in found.values() for c in places})


def option(name: str, value: str = "") -> str:
    """How to set an option, in Python and on the command line."""
    return f"{name}= (--{name.replace('_', '-')}){(f' to {value}' if value else '')}"


LAYER = "layer="
"""Among the ``claimed``, once a reader of plain tables has had a use for ``layer``."""
AS_WRITTEN = f"{option('as_written')} turns this off"


def library(name: str) -> Any:
    return require(name, "app", "reading this file")


@contextmanager
def damage(kind: str) -> Iterator[None]:
    """Whatever a library raises on a bad file, a panic of its Rust code too, as a ValueError."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except (DeprecationWarning, FutureWarning):  # under `-W error`; they say nothing of the file
        raise
    except BaseException as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"it is damaged, or not {kind}: {reason}") from None
