"""Reading and preparing a command's file."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kstable.backend import Metric, to_host
from kstable.inputs._table import Table, listed
from kstable.io._read import read
from kstable.io.genotypes._plink import companion
from kstable.preparation._columns import noting, places, titles, with_columns
from kstable.preparation._recipe import learned
from kstable.preparation._steps import Recipe

READING = "transpose", "sheet", "sep", "decimal", "encoding", "header", "row_names"
_PREPARING = "metric", "floor", "log2", "missing", "top_variance", "scale", "scale_rows"


def prepared(options: Namespace) -> tuple[Table, Recipe]:
    steps = {name: getattr(options, name) for name in _PREPARING}
    return learned(chosen_columns(options, options.metric), **steps)


def chosen_columns(options: Namespace, metric: str | None) -> Table:
    """The file's chosen columns. That of --truth is among the annotations."""
    drop, truth = getattr(options, "drop", None) or [], options.truth
    named = [*drop, *filter(None, [truth])]
    given = {name: getattr(options, name) for name in READING}
    aside = [] if options.transpose else named
    scale = metric and Metric(metric).scale
    table = read(options.file, **given, text=aside, categories=scale == "nominal")
    if scale == "interval" and table.metric and Metric(table.metric).scale == "nominal":
        raise ValueError(f"{options.file} has no column of numbers; use --metric matching")
    if truth is not None and truth not in table.annotations:
        if truth not in titles(table):
            there = listed([*table.annotations, *titles(table)], 12)
            raise ValueError(f"--truth: {truth!r} is not a column; there are {there}")
        own = to_host(table.values[:, titles(table).index(truth)]).tolist()
        table = replace(table, annotations={**table.annotations, truth: [*map(str, own)]})
    wanted = getattr(options, "columns", None)
    kept = places(table, wanted, "--columns") if wanted else range(table.values.shape[1])
    among = [name for name in named if name not in table.annotations or name in titles(table)]
    gone = {*places(table, among, "--drop")}
    table = with_columns(table, [c for c in kept if c not in gone])
    return noting(table, f"Set aside as asked: column {listed(named)}.") if named else table


def sources(options: Namespace) -> Sequence[Path]:
    """Every file that the command may have read."""
    given = [getattr(options, name) for name in ("file", "result") if hasattr(options, name)]
    return [*given, *(companion(path, own) for path in given for own in (".bim", ".fam", ".map"))]
