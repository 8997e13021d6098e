"""Reading and preparing a command's file."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kstable.backend import Metric, is_sparse, to_host
from kstable.backend._sparse import densified
from kstable.engine._used_columns import UsedColumns
from kstable.inputs._advice import advising
from kstable.inputs._names import matching
from kstable.inputs._table import Table, listed
from kstable.io._read import answered, read_sheet, request_of
from kstable.io._request import Request
from kstable.io._samples import joined
from kstable.io.expression import _tenx
from kstable.io.genotypes._plink import companion
from kstable.preparation._prepare import STEPS, chosen, learned
from kstable.preparation._recipe import Recipe
from kstable.preparation._replay import LackingColumnsError, replayed

READING = (
    *("transpose", "sheet", "sep", "decimal", "encoding", "header", "row_names"),
    *("layer", "as_written"),
)
COMPANIONS = ".bim", ".fam", ".map", ".pvar", ".psam"
_MOST_EMPTY = 2**20  # columns; hashing gives this many by default


def prepared(options: Namespace, read: list[Table] | None = None) -> Table:
    """``read`` may hold what `as_read` gave. It is taken out, so that it can be freed."""
    steps = {name: step for name in STEPS if (step := getattr(options, name)) is not None}
    held = [chosen_columns(options, options.metric, read=read)]
    return learned(held, options.metric, options.preset, steps)


def prepared_like(options: Namespace, recipe: Recipe) -> Table:
    """The fit may have used only some columns, or ones that the reader would set aside."""
    start = recipe
    while start.earlier:
        start = start.earlier
    fitted = start.inputs or start.columns or ()
    needed = {"columns": None if options.transpose else fitted}
    errors = []
    options = Namespace(**vars(options), categorical=recipe.categorical, remove_batch=recipe.batch)
    for more in ({}, needed, {"as_written": True}):
        try:
            table = chosen_columns(Namespace(**vars(options) | more), recipe.metric, fitted)
        except ValueError as error:
            errors.append(error)
            continue
        try:
            return replayed(table, recipe)
        except LackingColumnsError as error:
            errors.append(error)
    raise errors[0]


def _annotating(options: Namespace) -> dict[str, str]:
    """The columns that must be among the annotations, each with the flag that names it."""
    named = {column: "--where" for column, _ in options.where or ()}
    named |= {options.remove_batch: "--remove-batch", options.truth: "--truth"}
    return {column: flag for column, flag in named.items() if column is not None}


def named_columns(options: Namespace) -> list[str]:
    """Those that flags keep out of the values."""
    return [*(options.drop or []), *_annotating(options)]


def _request(options: Namespace, metric: str | None) -> Request:
    scale = metric and Metric(metric).scale
    if options.categorical and scale != "mixed":
        raise advising(ValueError("--categorical needs --metric mixed"), "--metric", "mixed")
    return request_of(
        options.file,
        **{name: getattr(options, name) for name in READING},
        text=(options.drop or []) if options.transpose else named_columns(options),
        columns=options.columns or [],
        categories=scale == "nominal",
        mixed=scale == "mixed",
        categorical=options.categorical or (),
        sparse=True,
    )


def as_read(options: Namespace, metric: str | None) -> Table:
    """Before any sheet is joined, and before rows and columns are chosen."""
    request = _request(options, metric)
    table = answered(request)
    return replace(table, _claimed=frozenset(request.claimed))


def chosen_columns(
    options: Namespace,
    metric: str | None,
    fitted: Sequence[str] = (),
    read: list[Table] | None = None,
) -> Table:
    """The file's chosen rows and columns. That of --truth is among the annotations.

    ``fitted`` are those of a result that is to label the rows.
    """
    table = _without_empty_columns(read.pop() if read else as_read(options, metric), fitted)
    table = _with_sheets(table, options)
    scale = metric and Metric(metric).scale
    if scale == "interval" and table.metric and Metric(table.metric).scale == "nominal":
        error = ValueError(f"{options.file} has no column of numbers; use --metric matching")
        raise advising(error, "--metric", "matching")
    for column, flag in _annotating(options).items():
        table = _with_annotation(table, column, flag)
    named = named_columns(options)
    wanted = options.columns or []
    # What the reader has chosen still takes the order in which it was asked for.
    if options.transpose or matching(table._titles(), wanted).keys() != {*wanted}:
        text = table.annotations.keys() - {*named}
        wanted = [name for name in wanted if name not in table._claimed or name in text]
    table = chosen(table, wanted, [name for name in named if name not in table._claimed])
    if aside := [*(options.drop or []), *filter(None, [options.truth])]:
        table = table._noting(f"Set aside as asked: column {listed(aside)}.")
    for column, values in options.where or ():
        table = _rows_where(table, column, values)
    return table


def _with_sheets(table: Table, options: Namespace) -> Table:
    if options.samples_in_order and not options.samples:
        raise ValueError("--samples-in-order needs a sheet in --samples")
    for place, path in enumerate(options.samples or ()):
        sheet = read_sheet(path)
        # Rows that the sheet lacks are no cause for a warning, if it is there to choose some.
        choosing = any(column in (sheet.column_names or ()) for column, _ in options.where or ())
        table = joined(table, sheet, options.samples_in_order and place == 0, quiet=choosing)
    return table


def _with_annotation(table: Table, column: str, flag: str) -> Table:
    """It is copied from among the values, if that is where it is."""
    if column in table.annotations:
        return table
    if column not in (titles := table._titles()):
        there = listed([*table.annotations, *titles], 12)
        raise ValueError(f"{flag}: {column!r} is not a column; there are {there}")
    cells = to_host(densified(table.values[:, [titles.index(column)]], "X"))[:, 0].tolist()
    return replace(table, annotations={**table.annotations, column: [*map(str, cells)]})


def _rows_where(table: Table, column: str, values: list[str]) -> Table:
    """A value may have commas of its own, and a whole number be written as 3.0."""
    cells = [cell.strip().removesuffix(".0") for cell in table.annotations[column]]
    there = dict.fromkeys(cells)
    whole = [text for text in (", ".join(values), ",".join(values)) if text in there]
    wanted = whole[:1] or [value.removesuffix(".0") for value in values]
    if absent := [value for value in wanted if value not in there]:
        others = listed(sorted(filter(None, there)), 12)
        raise ValueError(f"--where: no row has {absent[0]!r} as its {column}, but {others}")
    kept = np.flatnonzero(np.isin(cells, wanted))
    note = f"Kept the {kept.size} of {len(cells)} rows whose {column} is {' or '.join(wanted)}."
    return table._with_rows(kept)._noting(note)


def _without_empty_columns(table: Table, fitted: Sequence[str]) -> Table:
    """Each column costs a name and a cell of centers.csv, though a file holds nothing for it."""
    X = table.values
    if not is_sparse(X) or table.column_names or X.shape[1] <= max(_MOST_EMPTY, 2 * X.nnz):
        return table
    wanted = [int(name) - 1 for name in fitted if name.isdecimal() and 0 < int(name) <= X.shape[1]]
    used = UsedColumns(np.union1d(X.indices, wanted or [0]), X.shape[1])
    table = replace(table, values=used.narrowed(X), _places=(used.places + 1).tolist())
    return table._noting(
        f"Set aside {used.width - used.places.size:,} columns that hold only zeros."
    )


def sources(options: Namespace) -> Sequence[Path]:
    """Every file that the command may have read."""
    given = [
        given_path for name in ("file", "result") if (given_path := getattr(options, name, None))
    ]
    given += getattr(options, "samples", None) or []
    matrices = _tenx.matrices_in(options.file) or [options.file]
    beside = (source for path in matrices for source in (path, *_tenx.companions(path)) if source)
    return [
        *given,
        *beside,
        *(companion(p, suffix) for p in given if p.name for suffix in COMPANIONS),
    ]
