"""Joining a sample sheet to a table's rows, by name or line by line."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from kstable.inputs._advice import advising
from kstable.inputs._table import Table, listed
from kstable.io._request import option

_WORD = re.compile(r"[^\W_]+")
_MOST_WORDS = 12  # of a name, counted from its end
_IN_ORDER = option("samples_in_order")

_Columns = dict[str, list[str]]
_Partners = dict[int, int]
"""Each matched row's line in the sheet."""


class _Match(NamedTuple):
    key: str
    partners: _Partners
    how: str


def joined(table: Table, sheet: Table, in_order: bool = False, quiet: bool = False) -> Table:
    """``sheet`` is all text. Its key is whichever of its columns names the most rows."""
    columns = _columns(sheet)
    source = sheet._source
    n = table.values.shape[0]
    n_lines = sheet.values.shape[0]
    if in_order:
        return _line_by_line(table, sheet)
    names = table.row_names or _numbers_in_labels(n, columns)
    key, partners, how = _best_match(names, columns)
    # A few loose matches, in a sheet of the right length, are more likely names that went wrong.
    if not partners or (how and n_lines == n and 2 * len(partners) < n):
        raise _refusal(table, sheet)
    keys = columns.pop(key)
    if how:
        how += f" ({keys[partners[min(partners)]]})"
    notes = [f"Joined {source} to {len(partners)} rows by its column {key}{how}."]
    if differing := _differing(keys, columns):
        if len(differing) == len(columns):
            raise ValueError(
                f"{source} has two different lines for {next(iter(differing.values()))}"
            )
        notes.append(
            f"{source} has several lines for {next(iter(differing.values()))}. Left out, as such "
            f"lines differ in it: column {listed([*differing], 20)}."
        )
    added = {
        title: [cells[partners[i]] if i in partners else "" for i in range(n)]
        for title, cells in columns.items()
        if title not in differing
    }
    if alone := [name for i, name in enumerate(names) if i not in partners]:
        notes.append(f"{source} has no line for {len(alone)} row(s): {listed(alone, 20)}.")
        if not quiet:
            warnings.warn(notes[-1], stacklevel=3)
    found = {keys[line] for line in partners.values()}
    if spare := [name for name in dict.fromkeys(keys) if name and name not in found]:
        notes.append(
            f"The table has no row for {len(spare)} name(s) of {source}: {listed(spare, 20)}."
        )
    return _with(table, added, notes)


def names_the_columns(table: Table, sheet: Table) -> bool:
    """Whether the sheet is about what the table has as columns."""
    columns = _columns(sheet)
    n_rows, n_columns = (
        len(_best_match(names or [], columns).partners)
        for names in (table.row_names, table.column_names)
    )
    return n_columns > n_rows


def _columns(sheet: Table) -> _Columns:
    return {
        title: [cell or "" for cell in column]
        for title, column in zip(sheet.column_names or (), sheet.values.T.tolist(), strict=True)
    }


def _numbers_in_labels(n: int, columns: _Columns) -> list[str]:
    """labels.csv numbers the rows of a table that has no names for them."""
    return [*map(str, range(n))] if [*columns][:2] == ["row", "cluster"] else []


def _with(table: Table, added: _Columns, notes: list[str]) -> Table:
    kept = {title: cells for title, cells in table.annotations.items() if title not in added}
    return replace(table, annotations=added | kept, notes=(*table.notes, *notes))


def _line_by_line(table: Table, sheet: Table) -> Table:
    n = table.values.shape[0]
    columns = _columns(sheet)
    if (n_lines := sheet.values.shape[0]) != n:
        raise ValueError(
            f"{_IN_ORDER} needs a line for each of the {n} rows, but {sheet._source} has {n_lines}"
        )
    names = table.row_names or [*map(str, range(n))]
    key, partners, how = _best_match(table.row_names or [], columns)
    if not how and (moved := [i for i, line in partners.items() if i != line]):
        warnings.warn(
            f"{sheet._source} is joined line by line, but its column {key} has the rows' names in "
            f"another order, such as {names[moved[0]]}",
            stacklevel=4,
        )
    first = columns[key] if partners else next(iter(columns.values()))
    pairs = ", ".join(f"{name} = {cell}" for name, cell in zip(names[:3], first, strict=False))
    return _with(table, columns, [f"Joined {sheet._source} line by line: {pairs}."])


def _refusal(table: Table, sheet: Table) -> ValueError:
    source = sheet._source
    if names_the_columns(table, sheet) and not _is_in_order(table.values.shape[0], sheet):
        turned = f"{option('transpose')} clusters the samples"
        return advising(
            ValueError(f"the names in {source} are those of the table's columns; {turned}"),
            "--transpose",
        )
    there = f"are named {listed(table.row_names, 3)}" if table.row_names else "have no names"
    title, cells = max(_columns(sheet).items(), key=lambda pair: len({*pair[1]}))
    said = (
        f"no column of {source} names the table's rows, which {there}, while its column {title} "
        f"has {listed(cells, 3)}; "
    )
    n, d = table.values.shape
    if _is_in_order(n, sheet):
        remedy = f"if its lines are in the order of the rows, {_IN_ORDER} joins them so"
        return advising(ValueError(said + remedy), "--samples-in-order")
    if _is_in_order(d, sheet):
        remedy = (
            f"if its lines are in the order of the columns, {option('transpose')} and {_IN_ORDER} "
            "join them so"
        )
        return advising(ValueError(said + remedy), "--transpose", "--samples-in-order")
    return ValueError(f"{said}give the sheet a column of the rows' names")


def _is_in_order(length: int, sheet: Table) -> bool:
    """Whether it could be, by its length."""
    return bool(sheet.values.shape[0] == length)


def _differing(keys: Sequence[str], columns: _Columns) -> dict[str, str]:
    """The columns in which two lines of one name differ, as lanes do, and that name."""
    first = {key: line for line, key in reversed([*enumerate(keys)])}
    repeats = [(line, first[key]) for line, key in enumerate(keys) if key and first[key] != line]
    found = {}
    for title, cells in columns.items():
        if lines := [line for line, earlier in repeats if cells[line] != cells[earlier]]:
            found[title] = keys[lines[0]]
    return found


def _best_match(names: Sequence[str], columns: _Columns) -> _Match:
    """A looser way is taken only if it finds more rows."""
    ways: dict[str, Callable[[Sequence[str], Sequence[str]], _Partners]] = {
        "": _equal,
        ", as R rewrites names": _rewritten,
        ", as parts of their names": _contained,
    }
    best = _Match(key="", partners={}, how="")
    for how, match in ways.items():
        # Where some names are equal, the others are more likely absent than longer.
        if len(best.partners) == len(names) or (
            match is _contained and best.partners and not best.how
        ):
            break
        for title, keys in columns.items():
            if len(partners := match(names, keys)) > len(best.partners):
                best = _Match(key=title, partners=partners, how=how)
    return best


def _equal(names: Sequence[str], keys: Sequence[str]) -> _Partners:
    lines = {key: line for line, key in enumerate(keys) if key}
    return {i: lines[name] for i, name in enumerate(names) if name in lines}


def _rewritten(names: Sequence[str], keys: Sequence[str]) -> _Partners:
    """R's make.names turns 1b-x into X1b.x. Names that it would make equal find no partner."""

    def unambiguous(texts: Sequence[str]) -> list[str]:
        made = {text: _as_r_names(text) for text in texts if text}
        counts = Counter(made.values())
        return [made[text] if text and counts[made[text]] == 1 else "" for text in texts]

    return _equal(unambiguous(names), unambiguous(keys)) | _equal(names, keys)


def _as_r_names(text: str) -> str:
    dotted = re.sub(r"[^\w.]", ".", text)
    return dotted if re.match(r"[^\W\d_]|\.(?!\d)", text) else f"X{dotted}"


def _contained(names: Sequence[str], keys: Sequence[str]) -> _Partners:
    """Pipelines add to a sample's name: /data/HBR_1.bam, or LFQ.intensity.HBR.1, for HBR_1."""
    lines = {(*_WORD.findall(key),): line for line, key in enumerate(keys) if not key.isdecimal()}
    if len(lines) < min(len(keys), len(names)) / 2:  # a column of groups, and not of names
        return {}
    lengths = sorted({*map(len, lines)} - {0}, reverse=True)
    found = dict[int, int]()
    for i, name in enumerate(names):
        words = _WORD.findall(name)[-_MOST_WORDS:]
        for length in lengths:
            spans = ((*words[at : at + length],) for at in range(len(words) - length + 1))
            if hits := {lines[span] for span in spans if span in lines}:
                found |= {i: hits.pop()} if len(hits) == 1 else {}
                break
    return found if len({*found.values()}) == len(found) else {}
