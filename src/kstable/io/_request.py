"""What every reader is given."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kstable._extras import require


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
    notes: list[str] = field(default_factory=list)


def option(name: str, value: str = "") -> str:
    """How to set an option, in Python and on the command line."""
    return f"{name}= (--{name.replace('_', '-')}){f' to {value}' * bool(value)}"


def library(name: str) -> Any:
    return require(name, "app", "reading this file")


def memory() -> int:
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 2**36


def check_size(shape: Sequence[int], itemsize: int) -> None:
    if (size := math.prod(shape) * itemsize) > memory():
        raise ValueError(
            f"it claims {' x '.join(map(str, shape))} values, which would take "
            f"{size / 2**30:,.0f} GiB; this machine has {memory() / 2**30:.0f}"
        )


@contextmanager
def damage(kind: str) -> Iterator[None]:
    """Whatever a library raises on a bad file, a panic of its Rust code too, as a ValueError."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise ValueError(f"it is damaged, or not {kind}: {reason}") from None
