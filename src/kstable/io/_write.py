"""Writing files whole or not at all."""

import csv
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of ``path`` if the block ends well."""
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield draft
        try:
            os.replace(draft, path)
        except PermissionError as error:  # on Windows, as when a spreadsheet has the file open
            reason = "it is read-only, or open in another program; close it and try again"
            raise PermissionError(error.errno, reason, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_csv(draft: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def csv_cells(cells: Iterable[object]) -> list[str]:
    """Each as `write_csv` writes it beside others."""
    echo = SimpleNamespace(write=lambda line: line)
    writer = csv.writer(echo, lineterminator="\n")
    return [writer.writerow([_inert(cell), ""])[:-2] for cell in cells]


def unescaped(name: str) -> str:
    """The inverse of `_inert`."""
    return name[1:] if name[:1] == "'" and _inert(name[1:]) == name else name


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
