"""The commands of ``kstable``, without their arguments. It imports nothing that takes time."""

import argparse
from typing import Any, NoReturn

from kstable._version import __version__
from kstable.app.jobs._errors import UsageError

# Each command's line in --help, and an example.
_COMMANDS: dict[str, tuple[str, str]] = {
    "analyze": (
        "tell what a file is, prepare it, choose k and write the report",
        "counts.txt --samples sheet.csv --out results",
    ),
    "choose-k": (
        "say how many clusters a file's rows have, if any",
        "expression.gct -k 2..10 --log2 --top-variance 1000 --out results",
    ),
    "cluster": (
        "cluster a file's rows into k groups",
        "table.csv -k 3 --scale zscore --out labels.csv",
    ),
    "stability": ("say whether the clusters at one k come back", "panel.bed -k 4"),
    "seco": ("find the most reproducible partition at each k", "table.xlsx -k 2..15"),
    "predict": ("label a new file with a saved result", "results new.csv --out new-labels.csv"),
    "compare": ("measure how well two label files agree", "labels.csv truth.csv"),
    "simulate": ("write a table whose clusters are known", "microarray -k 4 --out genes.csv"),
    "mckmeans": ("take McKmeans's flags, and write its files", "-i genes.tab --cne --cnemax 8"),
    "sdk": ("write a header, a library and a CMake package for C and C++", "kstable-sdk"),
    "gui": ("do all this on a page in the browser", ""),
    "backends": ("list the backends, and say why any cannot run here", "--check cuda"),
    "demo": ("choose k for the wines that ship with scikit-learn", ""),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}; see {self.prog} --help")


def _examples(*names: str) -> dict[str, Any]:
    lines = (f"  kstable {name} {_COMMANDS[name][1]}".rstrip() for name in names)
    return {
        "epilog": "\n".join(["examples:", *lines]),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }


def overview() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser of the whole program, and each command's."""
    about = "Exact, fast k-means and k-modes that can say how many clusters there are."
    whole = _Parser("kstable", description=about, **_examples(*_COMMANDS))
    whole.add_argument("--version", action="version", version=f"kstable {__version__}")
    commands = whole.add_subparsers(
        title="commands", dest="command", metavar="COMMAND", required=True
    )
    parsers: dict[str, argparse.ArgumentParser] = {}
    for name, (line, _) in _COMMANDS.items():
        parsers[name] = commands.add_parser(
            name, help=line, description=line, allow_abbrev=False, **_examples(name)
        )
        parsers[name].set_defaults(json=False, scheduler=None, debug=False)
        if name != "gui":
            parsers[name].add_argument(
                "--json", action="store_true", help="print JSON in place of the summary"
            )
    return whole, parsers
