"""Weka's ARFF files.

SciPy's reader takes neither strings nor sparse lines, and cannot tell ? from a declared '?'.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._budget import check_size
from kstable.io._request import AS_WRITTEN, Request
from kstable.io.tables._ids import is_id
from kstable.io.tables._numbers import parsed

_TOKEN = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[{}]|%.*|['"]|[^\s,{}%'"][^\s,{}%]*""")
_NUMERIC = ("numeric", "real", "integer")
_OTHER = ("string", "date")


class _Attribute(NamedTuple):
    name: str
    numeric: bool
    levels: list[str]


def _tokens(request: Request) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(_text.lines(request), 1):
        if tokens := [token for token in _TOKEN.findall(line) if token[0] != "%"]:
            if "'" in tokens or '"' in tokens:
                raise ValueError(f"line {number}: a quotation mark is not closed")
            yield number, tokens


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token[0] in "'\"" else token


def _attribute(number: int, tokens: list[str]) -> _Attribute:
    kind = tokens[2].lower() if len(tokens) > 2 else ""
    if tokens[0].lower() == "@attribute" and (kind, tokens[-1]) == ("{", "}"):
        return _Attribute(
            name=_unquoted(tokens[1]), numeric=False, levels=[*map(_unquoted, tokens[3:-1])]
        )
    if tokens[0].lower() != "@attribute" or kind not in _NUMERIC + _OTHER:
        raise ValueError(f"line {number} is not a numeric, nominal, string or date attribute")
    return _Attribute(name=_unquoted(tokens[1]), numeric=kind in _NUMERIC, levels=[])


def _row(number: int, tokens: list[str], attributes: list[_Attribute]) -> list[str | None]:
    if "{" in tokens[1:]:
        raise ValueError(f"line {number} has a weight, which is not read")
    cells = [None if token == "?" else _unquoted(token) for token in tokens]
    if tokens[0] == "{":  # sparse: what is not listed is 0, or the first level
        places = tokens[1:-1:2]
        values = cells[2:-1:2]
        known = all(place.isdecimal() and int(place) < len(attributes) for place in places)
        if tokens[-1] != "}" or len(places) != len(values) or not known:
            raise ValueError(f"line {number} is not a whole list of attributes' numbers and values")
        cells = [attribute.levels[0] if attribute.levels else "0" for attribute in attributes]
        for place, value in zip(places, values, strict=True):
            cells[int(place)] = value
    if len(cells) != len(attributes):
        raise ValueError(f"line {number} has {len(cells)} values, not {len(attributes)}")
    return cells


def read_arff(request: Request) -> Table:
    lines = _tokens(request)
    attributes = []
    for number, tokens in lines:
        if tokens[0].lower() == "@data":
            break
        if tokens[0].lower() != "@relation":
            attributes.append(_attribute(number, tokens))
    data = list(lines)
    check_size((len(data), len(attributes)), 32, request.path)  # a sparse line may be just {}
    rows = {number: _row(number, tokens, attributes) for number, tokens in data}
    if not attributes:
        raise ValueError("it has no attributes")
    if not rows:
        raise ValueError("it is truncated: it has no rows under @data")
    columns = [*zip(*rows.values(), strict=True)]
    numbers = [*rows]
    decimals = {}
    for c, (attribute, column) in enumerate(zip(attributes, columns, strict=True)):
        if attribute.numeric:
            decimals[c], bad = parsed([cell or "" for cell in column], ".")
        else:
            allowed = {None, *(attribute.levels or column)}
            bad = [i for i, cell in enumerate(column) if cell not in allowed]
        if bad:
            cell = column[bad[0]]
            raise ValueError(
                f"line {numbers[bad[0]]} has {cell!r:.40}, which {attribute.name} cannot be"
            )
    request.declared_text.update(
        attribute.name for attribute in attributes if not attribute.numeric
    )
    kept, as_text = _chosen(attributes, columns, request)
    if as_text:
        values = np.array([columns[c] for c in kept], dtype=object).T
    else:
        values = np.stack([decimals[c] for c in kept], axis=1)
    aside = sorted({*range(len(columns))} - {*kept})
    return Table(
        values,
        column_names=[attributes[c].name for c in kept],
        metric="matching" if as_text else None,
        annotations={attributes[c].name: [cell or "" for cell in columns[c]] for c in aside},
    )


def _chosen(
    attributes: list[_Attribute], columns: list[Any], request: Request
) -> tuple[list[int], bool]:
    """The places of the values, and whether they are categories."""
    names = [attribute.name for attribute in attributes]
    chosen, asked = (request.claim(option, names) for option in (request.columns, request.text))
    kept = sorted({*(chosen or range(len(names)))} - {*asked})
    classes = [c for c in kept if names[c].lower() in ("class", "target", "label")]
    if classes and not (chosen or request.as_written):
        request.notes.append(f"Set aside as the known classes: attribute {names[classes[-1]]}.")
        kept.remove(classes[-1])
    ids = [c for c in kept if attributes[c].numeric and is_id(names[c], filter(None, columns[c]))]
    if 0 < len(ids) < len(kept) and not (chosen or request.as_written):
        shown = listed([names[c] for c in ids])
        request.notes.append(f"Set aside as an id: attribute {shown}; {AS_WRITTEN}.")
        kept = [c for c in kept if c not in ids]
    if not kept:
        raise ValueError("it has no column of values")
    numeric = [c for c in kept if attributes[c].numeric]
    if request.categories or not numeric:
        return [c for c in kept if attributes[c].numeric or attributes[c].levels] or kept, True
    if rest := [names[c] for c in kept if not attributes[c].numeric]:
        request.notes.append(
            f"Set aside as not numeric: attribute {listed(rest)}; categories= "
            "(--metric matching) takes all as categories, and mixed= (--metric mixed) both kinds."
        )
    return numeric, False
