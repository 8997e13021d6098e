"""``--preset auto``: from what the file is to the flags that suit it."""

import warnings
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from kstable.app.jobs import _commands, _reading
from kstable.inputs._table import Table
from kstable.io._read import read_sheet
from kstable.io._samples import names_the_columns
from kstable.preparation._prepare import STEPS
from kstable.preparation._presets import AUTO
from kstable.preparation.recognition._guess import guessed
from kstable.preparation.recognition._orientation import Orientation, orientation


class Doubt(NamedTuple):
    text: str
    added: dict[str, Any]
    """The options for the other case."""
    recognises_anew: bool = False


class Recognised(NamedTuple):
    added: dict[str, Any]
    """The options that the user did not give."""
    said: list[str]
    doubts: list[Doubt]
    read: list[Table]
    """The file, if the added options would have it read in the same way again."""


def recognised(options: Namespace) -> Recognised:
    with warnings.catch_warnings(record=True, action="always") as caught:
        table, way = _oriented(options)
    given = {name: getattr(options, name) for name in (*STEPS, "metric", "columns", "preset")}
    given = {name: value for name, value in given.items() if value is not None and value != AUTO}
    argv = getattr(options, "argv", [])
    if _commands.without(argv, "--scale") == argv:  # its default is a value
        del given["scale"]
    guess = guessed(table, given, _reading.named_columns(options))
    turning = {"transpose": True} if way.turned else {}
    said = [f"Took the columns for the samples: {way.because}."] if way.turned else []
    said.append(
        f"--preset {given['preset']} settles the steps." if "preset" in given else guess.sentence
    )
    doubts = []
    if not way.sure:
        other = "rows" if way.turned else "columns"
        doubt = f"It is unclear which way the table lies. To cluster its {other} instead"
        doubts.append(Doubt(doubt, {"transpose": not way.turned}, recognises_anew=True))
    if guess.rival:
        doubt = f"The evidence is unclear. If they are {guess.rival.kind}"
        doubts.append(Doubt(doubt, turning | guess.rival.options))
    if read_anew := "drop" in guess.options or guess.options.get("metric") in ("mixed", "matching"):
        caught = []
    for caution in caught or ():
        warnings.warn(caution.message, stacklevel=1)
    return Recognised(
        added=turning | guess.options, said=said, doubts=doubts, read=[] if read_anew else [table]
    )


def _oriented(options: Namespace) -> tuple[Table, Orientation]:
    table = _reading.as_read(options, options.metric)
    if options.transpose or options.no_transpose:
        return table, Orientation(turned=False)
    sheets = options.samples or []
    if sheets and not options.samples_in_order and names_the_columns(table, read_sheet(sheets[0])):
        way = Orientation(True, f"{sheets[0].name} names them")
    else:
        way = orientation(table)
    if way.turned:
        del table
        table = _reading.as_read(with_options(options, {"transpose": True}), options.metric)
        table = replace(table, _rows_are=table._rows_are or "samples")
    return table, way


def with_options(options: Namespace, added: Mapping[str, Any]) -> Namespace:
    """Those of the equal command that recognises nothing."""
    settled = vars(options) | {"preset": None if options.preset == AUTO else options.preset}
    settled |= added
    if "drop" in added:
        settled["drop"] = [*(options.drop or []), *_commands.as_patterns(added["drop"]).split(",")]
    if options.command == "analyze":
        settled["command"] = "choose-k"
    if argv := getattr(options, "argv", None):
        argv = _commands.without(argv, "--preset") if options.preset == AUTO else argv
        argv = [settled["command"], *argv[1:]]
        settled["argv"] = _commands.with_flags(argv, _commands.flags_of(added))
    return Namespace(**settled)
