"""The ``kstable`` command: its arguments, and its errors as one line each."""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from kstable.app import _commands

_EXAMPLES = """examples:
  kstable demo
  kstable cluster table.csv -k 3 --out labels.csv
"""


def _at_least(least: int) -> Callable[[str], int]:
    def integer(text: str) -> int:
        if int(text) < least:
            raise argparse.ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return integer


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="kstable",
        description="Exact, fast k-means.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"kstable {version('kstable')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[argparse.Namespace], None]) -> argparse.ArgumentParser:
        own = commands.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        own.set_defaults(run=run)
        return own

    command(_commands.demo)
    command(_commands.backends)
    add = command(_commands.cluster).add_argument
    add("file", type=Path, metavar="FILE", help="a .npy or CSV file")
    add("-k", type=_at_least(1), required=True, help="the number of clusters")
    add("--out", type=Path, metavar="FILE.csv", help="where to write the labels")
    add("--runs", type=_at_least(1), default=10, help="restarts to keep the best of (10)")
    add("--seed", type=_at_least(0), help="one is drawn and printed if none is given")
    add("--backend", default="auto", help="a name from `kstable backends` (auto)")
    add("--threads", type=_at_least(1), help="the default is all that the process may use")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            arguments.run(arguments)
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except OSError as error:
        _say(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return 1
    except (ValueError, TypeError, RuntimeError, MemoryError) as error:
        _say(f"error: {str(error) or 'out of memory'}")
        return 1
    return 0


def _say(message: str) -> None:
    print(f"kstable: {message}", file=sys.stderr)
