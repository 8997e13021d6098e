"""The ``kstable`` command: results on standard output, and each error as one line."""

import json
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from kstable.app.cli._commands import overview
from kstable.app.jobs._commands import spelled, with_advice
from kstable.app.jobs._errors import EXPECTED, UsageError, explained
from kstable.app.jobs._scheduler import connected
from kstable.inputs._advice import flags_for


def _runner(command: str) -> Callable[..., Any]:
    from kstable.app.cli import _analyses, _mckmeans, _tools

    runners: dict[str, Callable[..., _analyses.Answer]] = {
        **dict.fromkeys(["analyze", "choose-k", "cluster", "stability", "seco"], _analyses.analyse),
        "predict": _analyses.predict,
        "compare": _tools.compare,
        "simulate": _tools.simulate,
        "mckmeans": _mckmeans.run,
        "sdk": _tools.sdk,
        "gui": _tools.gui,
        "backends": _tools.backends,
        "demo": _tools.demo,
    }
    return runners[command]


def _parsed(argv: list[str]) -> Namespace:
    if argv[:1] in (["-h"], ["--help"], ["--version"]):  # which need not wait for NumPy
        return overview()[0].parse_args(argv)
    from kstable.app.cli._parser import parser

    return parser().parse_args(argv, Namespace(argv=argv))


def main(argv: Sequence[str] | None = None) -> int:
    try:
        options = _parsed(sys.argv[1:] if argv is None else list(argv))
    except UsageError as error:
        _complain(f"error: {error}")
        raise SystemExit(2) from None
    try:
        with (
            warnings.catch_warnings(),
            connected(options.scheduler) as options.executor,
            _logging(options.debug),
        ):
            warnings.simplefilter("default", UserWarning)
            options.warnings = []
            warnings.showwarning = lambda caution, *_, **__: _warn(caution, options)
            aloud = sys.stderr if options.json else sys.stdout
            answer = _runner(options.command)(options, lambda text: _print(spelled(text), aloud))
        _print(json.dumps(answer.fields) if options.json else "\n".join(answer.text), sys.stdout)
    except KeyboardInterrupt:
        _complain("interrupted")
        return 130
    except EXPECTED as error:
        _complain(f"error: {with_advice(explained(error), options.argv, flags_for(error))}")
        return 1
    return int(answer.failed)


@contextmanager
def _logging(wanted: bool) -> Iterator[None]:
    """The library's log on standard error."""
    log = logging.getLogger("kstable")
    handler = logging.StreamHandler(sys.stderr)
    level = log.level
    if wanted:
        log.addHandler(handler)
        log.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _print(text: str, stream: TextIO) -> None:
    """A name from a file may not fit the terminal's encoding, or hold control characters."""
    encoding = stream.encoding or "utf-8"
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    try:
        print(shown.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # a reader such as `head` has had enough; the files are still written
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _warn(caution: Warning | str, options: Namespace) -> None:
    """The report repeats them."""
    message = with_advice(str(caution), options.argv, flags_for(caution))
    options.warnings.append(message)
    _complain(f"warning: {message}")


def _complain(message: str) -> None:
    _print(f"kstable: {message}", sys.stderr)
