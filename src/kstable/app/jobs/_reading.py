"""Reading and preparing a command's file."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kstable.backend import Metric, to_host
from kstable.backend._sparse import densified
from kstable.inputs._names import matching
from kstable.inputs._table import Table, listed
from kstable.io._read import answered, request_of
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


def prepared(options: Namespace) -> Table:
    steps = {name: own for name in STEPS if (own := getattr(options, name)) is not None}
    return learned([chosen_columns(options, options.metric)], options.metric, options.preset, steps)


def prepared_like(options: Namespace, recipe: Recipe) -> Table:
    """The fit may have used only some columns, or ones that the reader would set aside."""
    start = recipe
    while start.earlier:
        start = start.earlier
    needed = {"columns": None if options.transpose else start.inputs or start.columns}
    errors, options = [], Namespace(**vars(options), categorical=recipe.categorical)
    for more in ({}, needed, {"as_written": True}):
        try:
            table = chosen_columns(Namespace(**vars(options) | more), recipe.metric)
        except ValueError as error:
            errors.append(error)
            continue
        try:
            return replayed(table, recipe)
        except LackingColumnsError as error:
            errors.append(error)
    raise errors[0]


def chosen_columns(options: Namespace, metric: str | None) -> Table:
    """The file's chosen columns. That of --truth is among the annotations."""
    drop, wanted = options.drop or [], options.columns or []
    named, truth = [*drop, *filter(None, [options.truth])], options.truth
    scale = metric and Metric(metric).scale
    if options.categorical and scale != "mixed":
        raise ValueError("--categorical needs --metric mixed")
    request = request_of(
        options.file,
        **{name: getattr(options, name) for name in READING},
        text=drop if options.transpose else named,
        columns=wanted,
        categories=scale == "nominal",
        mixed=scale == "mixed",
        categorical=options.categorical or (),
        sparse=True,
    )
    table = answered(request, options.samples)
    if scale == "interval" and table.metric and Metric(table.metric).scale == "nominal":
        raise ValueError(f"{options.file} has no column of numbers; use --metric matching")
    titles = table._titles()
    if truth is not None and truth not in table.annotations:
        if truth not in titles:
            there = listed([*table.annotations, *titles], 12)
            raise ValueError(f"--truth: {truth!r} is not a column; there are {there}")
        column = to_host(densified(table.values[:, [titles.index(truth)]], "X"))[:, 0].tolist()
        table = replace(table, annotations={**table.annotations, truth: [*map(str, column)]})
    # What the reader has chosen still takes the order in which it was asked for.
    if options.transpose or matching(titles, wanted).keys() != {*wanted}:
        text = table.annotations.keys() - {*named}
        wanted = [name for name in wanted if name not in request.claimed or name in text]
    table = chosen(table, wanted, [name for name in named if name not in request.claimed])
    return table._noting(f"Set aside as asked: column {listed(named)}.") if named else table


def sources(options: Namespace) -> Sequence[Path]:
    """Every file that the command may have read."""
    given = [own for name in ("file", "result", "samples") if (own := getattr(options, name, None))]
    matrices = _tenx.matrices_in(options.file) or [options.file]
    beside = (own for path in matrices for own in (path, *_tenx.companions(path)) if own)
    return [*given, *beside, *(companion(p, own) for p in given if p.name for own in COMPANIONS)]
