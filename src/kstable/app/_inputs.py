"""Reading a command's file."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kstable.app._recipe import noting, places, titles, with_columns
from kstable.backend import to_host
from kstable.io._plink import companion
from kstable.io._read import read
from kstable.io._request import listed
from kstable.table import Table

READING = "transpose", "sheet", "sep", "decimal", "encoding", "header", "row_names"


def opened(options: Namespace, metric: str | None) -> Table:
    """The file's chosen columns. That of --truth is among the annotations."""
    drop, truth = getattr(options, "drop", None) or [], options.truth
    named = [*drop, *filter(None, [truth])]
    given = {name: getattr(options, name) for name in READING}
    aside = [] if options.transpose else named
    table = read(options.file, **given, text=aside, categories=metric == "matching")
    if metric == "euclidean" and table.metric == "matching":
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
