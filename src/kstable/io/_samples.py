"""Joining a sample sheet to a table's rows, by name."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

from kstable.inputs._table import Table, listed
from kstable.io._request import option

_WORD = re.compile(r"[^\W_]+")
_MOST_WORDS = 12  # of a name, counted from its end


def joined(table: Table, sheet: Table, source: str) -> Table:
    """``sheet`` is all text. Its key is whichever of its columns names the most rows."""
    columns = {
        title: [cell or "" for cell in column]
        for title, column in zip(sheet.column_names or (), sheet.values.T.tolist(), strict=True)
    }
    key, partners, exact = _best_key(table.row_names or [], columns)
    if not partners:
        if _best_key(table.column_names or [], columns)[2] is not None:
            raise ValueError(
                f"the names in {source} are those of the table's columns; "
                f"{option('transpose')} clusters the samples"
            )
        there = f"are named {listed(table.row_names, 3)}" if table.row_names else "have no names"
        raise ValueError(f"no column of {source} names the table's rows, which {there}")
    names, keys = table.row_names or [], columns.pop(key)
    first: dict[str, int] = {}
    for line, name in enumerate(keys):
        if name and any(own[first.setdefault(name, line)] != own[line] for own in columns.values()):
            raise ValueError(f"{source} has two different lines for {name}")
    added = {
        title: [own[partners[i]] if i in partners else "" for i in range(len(names))]
        for title, own in columns.items()
    }
    how = "" if exact else f", as parts of their names ({keys[partners[min(partners)]]})"
    notes = [f"Joined {source} to {len(partners)} rows by its column {key}{how}."]
    if alone := [name for i, name in enumerate(names) if i not in partners]:
        notes.append(f"{source} has no line for {len(alone)} row(s): {listed(alone, 20)}.")
        warnings.warn(notes[-1], stacklevel=4)
    found = {keys[line] for line in partners.values()}
    if spare := [name for name in keys if name and name not in found]:
        notes.append(
            f"The table has no row for {len(spare)} name(s) of {source}: {listed(spare, 20)}."
        )
    kept = {title: own for title, own in table.annotations.items() if title not in added}
    return replace(table, annotations=added | kept, notes=(*table.notes, *notes))


def _best_key(
    names: Sequence[str], columns: dict[str, list[str]]
) -> tuple[str, dict[int, int], bool | None]:
    """The column, each matched row's line in it, and whether names are equal; None for no match."""
    for match in (_equal, _contained):
        found = {title: match(names, keys) for title, keys in columns.items()}
        if found[key := max(found, key=lambda title: len(found[title]))]:
            return key, found[key], match is _equal
    return "", {}, None


def _equal(names: Sequence[str], keys: Sequence[str]) -> dict[int, int]:
    lines = {key: line for line, key in enumerate(keys) if key}
    return {i: lines[name] for i, name in enumerate(names) if name in lines}


def _contained(names: Sequence[str], keys: Sequence[str]) -> dict[int, int]:
    """Pipelines add to a sample's name: /data/HBR_1.bam, or LFQ.intensity.HBR.1, for HBR_1."""
    lines = {(*_WORD.findall(key),): line for line, key in enumerate(keys) if not key.isdecimal()}
    if len(lines) < len(keys) / 2:  # a column of groups, and not of names
        return {}
    lengths, found = sorted({*map(len, lines)} - {0}, reverse=True), dict[int, int]()
    for i, name in enumerate(names):
        words = _WORD.findall(name)[-_MOST_WORDS:]
        for length in lengths:
            spans = ((*words[at : at + length],) for at in range(len(words) - length + 1))
            if hits := {lines[span] for span in spans if span in lines}:
                found |= {i: hits.pop()} if len(hits) == 1 else {}
                break
    return found if len({*found.values()}) == len(found) else {}
