"""``preset="auto"``: turn the table if need be, and take the options that suit it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kstable.backend import to_host
from kstable.inputs._table import Table
from kstable.inputs._vocabulary import UNKNOWN
from kstable.preparation.recognition._guess import guessed
from kstable.preparation.recognition._orientation import orientation, turned


def recognised(
    table: Table, given: Mapping[str, Any], taken: Sequence[str]
) -> tuple[Table, dict[str, Any]]:
    """The table, with notes on what it was taken for, and the options to add to the ``given``."""
    way = orientation(table)
    if way.turned:
        table = turned(table)._noting(f"Took the columns for the samples: {way.because}.")
    if not way.sure:
        other = "name a preset" if way.turned else "transpose the table"
        warnings.warn(
            f"it is unclear which way the table lies: {way.because}; its "
            f"{'columns' if way.turned else 'rows'} are clustered, and if that is wrong, {other}",
            stacklevel=3,
        )
    guess = guessed(table, given, taken)
    if guess.rival:
        other = ", ".join(f"{name}={value!r}" for name, value in guess.rival.options.items())
        warnings.warn(
            f"the values were taken for {guess.kind}, but could be {guess.rival.kind}; for those, "
            f"give {other or 'nothing'} in place of preset='auto'",
            stacklevel=3,
        )
    options = dict(guess.options)
    dropped = {*options.pop("drop", ())}
    table = table._with_columns(
        [c for c, name in enumerate(table._titles()) if name not in dropped]
    )
    if options.get("metric") == "mixed" and table.metric != "mixed":
        table = _with_text(table, [t for t in table.annotations if t not in {*dropped, *taken}])
    return replace(table._noting(guess.sentence), _marks_features=True), options


def _with_text(table: Table, titles: list[str]) -> Table:
    """Those annotations become columns of categories."""
    text = [
        [None if cell.lower() in UNKNOWN else cell for cell in table.annotations[title]]
        for title in titles
    ]
    return replace(
        table,
        values=np.hstack([to_host(table.values).astype(object), np.array(text, object).T]),
        column_names=[*table._titles(), *titles],
        column_annotations={},
        annotations={t: cells for t, cells in table.annotations.items() if t not in titles},
        metric="mixed",
    )
