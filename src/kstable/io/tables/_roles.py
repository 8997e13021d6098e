"""Which of a table's columns name the rows, which are values, and which are set aside."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

from kstable.inputs import _vocabulary
from kstable.inputs._table import listed
from kstable.io._request import AS_WRITTEN, Request, option
from kstable.io.tables import _pipelines
from kstable.io.tables._ids import is_id
from kstable.io.tables._layout import NAME_HEADER
from kstable.io.tables._numbers import NO_NUMBER, is_number, is_text
from kstable.io.tables._vector_cells import is_cut_vector, vector_length

_Columns = Sequence[Sequence[str]]


class Roles(NamedTuple):
    """Places of columns."""

    names: int | None
    values: list[int]
    aside: list[int]
    categories: bool
    pipeline: _pipelines.Pipeline | None
    vector: int | None = None
    """The only one of ``values``, if its cells are vectors."""

    @property
    def others(self) -> list[int]:
        return self.aside if self.names is None else [self.names, *self.aside]


def titles(header: Sequence[str] | None, width: int) -> list[str]:
    """A column without a name goes by its number."""
    return [(header[c] if header and c < len(header) else "") or str(c + 1) for c in range(width)]


def roles(
    header: Sequence[str] | None,
    columns: _Columns,
    request: Request,
    lengths: Mapping[int, int] | None = None,
) -> Roles:
    """``lengths`` has those of the columns of vectors, where the file's types tell them."""
    named = titles(header, len(columns))
    note = request.notes.append
    used = [c for c, column in enumerate(columns) if any(column)]
    wordy = {c for c in used if is_wordy(columns[c])}
    lengths = {c: n for c in wordy if (n := vector_length(columns[c]))} | dict(lengths or {})
    vector = _vector_column(lengths, named, len(used) - len(wordy), request)
    tool = _pipelines.pipeline(named, request) if header else None
    if tool and request.row_names is None:
        names: int | None = tool.names
    else:
        asked = request.places(request.text, named, numbered=True)
        barred = {*asked} if vector is None else {*asked, *lengths}
        names = _name_column(header, columns, used, wordy, barred, request)
    row_names = [] if names is None else columns[names]
    if header is None and request.transpose:  # numbers then go by the columns after the turn
        asked = []
        chosen = []
    else:
        asked = request.claim(request.text, named, row_names, numbered=True)
        # Repeated titles are told apart only once the table has been read.
        plain = request.transpose or len({*named}) == len(named)
        chosen = request.claim(request.columns if plain else (), named, row_names)
    rest = [c for c in used if c != names]
    if cut := [c for c in wordy if is_cut_vector(columns[c]) and not request.columns]:
        raise ValueError(
            f"column {named[cut[0]]} opens vectors that the separator has split; put them in "
            f"quotation marks, or set {option('sep')}"
        )
    if vector is not None:
        aside = [c for c in rest if c != vector]
        others = f", and column {listed([named[c] for c in aside])} is set aside" if aside else ""
        note(f"The values are the vectors in column {named[vector]}{others}.")
        if names is not None and request.row_names is None:
            note(_naming_note(named[names]))
        return Roles(
            names=names,
            values=[vector],
            aside=aside,
            categories=False,
            pipeline=None,
            vector=vector,
        )
    offered = {*(chosen or (tool.samples if tool else rest))} - {*asked}
    candidates = [c for c in rest if c in offered]
    categories = request.categories or {*(candidates if chosen else rest)} <= wordy | {*asked}
    text = set() if categories else wordy & offered
    about = set() if chosen or not header else _describing(named, columns, offered - text, request)
    values = [c for c in candidates if c not in text and c not in about]
    if not (values := values or ([] if asked or tool else [c for c in rest if c not in text])):
        raise ValueError("it has no column of values")
    if tool and not chosen:
        note(
            f"It is a table from {tool.name}, so the values are column "
            f"{listed([named[c] for c in values], 3)}; if not, set {option('columns')}."
        )
    if names is not None and request.row_names is None:
        note(_naming_note(named[names]))
    if shown := [named[c] for c in candidates if c in text]:
        note(f"Set aside as text: column {listed(shown)}.")
    if shown := [named[c] for c in candidates if c in about - {*values}]:
        note(f"Set aside as an id or a description: column {listed(shown)}; {AS_WRITTEN}.")
    empty = [c for c, column in enumerate(columns) if not any(column)]
    if empty and not (tool or chosen):
        note(f"Set aside as empty: column {listed([named[c] for c in empty])}.")
    blank = [c for c in empty if header and c < len(header) and header[c]]
    return Roles(
        names=names,
        values=values,
        aside=sorted({*rest} - {*values}) + blank,
        categories=categories,
        pipeline=tool,
    )


def _naming_note(title: str) -> str:
    hint = option("row_names", "a column, or to False")
    return f"Column {title} names the rows; if not, set {hint}."


def _vector_column(
    lengths: Mapping[int, int], named: list[str], n_numeric: int, request: Request
) -> int | None:
    """The column of vectors that holds the values: one that is chosen, or has most of the numbers.

    A short vector beside many columns of numbers, such as a bounding box, only describes the row.
    """
    if not lengths or request.as_written or (request.categories and not request.mixed):
        return None
    if chosen := request.places(request.columns, named):
        found = [c for c in chosen if c in lengths]
        if found and len(chosen) > 1:
            raise ValueError(f"column {named[found[0]]} holds vectors, so it must be chosen alone")
    else:
        dropped = request.places(request.text, named, numbered=True)
        found = [c for c in sorted(lengths) if lengths[c] > n_numeric and c not in dropped]
    if len(found) > 1:
        raise ValueError(
            f"it has several columns of vectors; set {option('columns')} to one of "
            f"{listed([named[c] for c in found])}"
        )
    return found[0] if found else None


def _describing(named: list[str], columns: _Columns, among: set[int], request: Request) -> set[int]:
    """Columns of numbers that measure nothing: ids, and what would turn into a false sample."""
    if request.as_written:
        return set()
    found = {c for c in among if is_id(named[c], columns[c])}
    if request.transpose:  # they stand before the samples or after them; between, RT is a sample
        about = found | {c for c in among if _vocabulary.describes_features(named[c])}
        for order in (sorted(among), sorted(among, reverse=True)):
            found |= {*takewhile(about.__contains__, order)}
    return found


def are_whole(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() or cell.lower() in NO_NUMBER or is_text(cell) for cell in cells)


def is_wordy(column: Sequence[str]) -> bool:
    sample = column[:: max(1, len(column) // 200)]
    texts = sum(map(is_text, sample))
    return texts > 0 and texts > sum(map(is_number, sample))


def _name_column(
    header: Sequence[str] | None,
    columns: _Columns,
    used: list[int],
    wordy: set[int],
    asked: set[int],
    request: Request,
) -> int | None:
    if isinstance(wanted := request.row_names, str):
        if wanted not in (named := titles(header, len(columns))):
            raise ValueError(f"it has no column {wanted!r}, but {listed(named)}")
        return named.index(wanted)
    if wanted is not None or len(used) < 2:
        return used[0] if wanted else None
    first = columns[used[0]]
    title = header[used[0]] if header else None
    labelled = title is not None and NAME_HEADER.fullmatch(title) is not None
    if title and not request.as_written:
        labelled |= _vocabulary.names_features(title)
    padded = (cell.isdecimal() and cell[0] == "0" != cell for cell in first)
    like_names = used[0] in wordy or (are_whole(first[:200]) and (labelled or any(padded)))
    if like_names and used[0] not in asked and (used[0] in wordy or are_whole(first)):
        # Where all columns are categories, the first is one too unless it is as varied as names.
        share = 0.9 if {*used} <= wordy and not labelled else 0.5
        if len({*first}) > len(first) * share:
            return used[0]
    distinct = (c for c in sorted(wordy - asked) if len({*columns[c]}) == len(columns[c]))
    return next(
        (
            c
            for c in distinct
            if len(columns[c]) > 9 or (header and NAME_HEADER.fullmatch(header[c]))
        ),
        None,
    )
