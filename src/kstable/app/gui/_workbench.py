"""What the GUI works on: one file, and the last command that was run on it."""

import re
import shutil
import tempfile
import threading
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import IO, Any

from kstable import plot
from kstable.app import _templates
from kstable.app.gui._process import CommandProcess
from kstable.app.jobs import _commands, _reading, _recognising, _results
from kstable.app.jobs._errors import EXPECTED
from kstable.app.report._sheet import Sheet
from kstable.backend._sparse import dense
from kstable.inputs._table import Table
from kstable.io._saved import load
from kstable.io.tables._excel import sheet_names

# The page's fields are named after the command's options.
_ANALYSES = "choose-k", "cluster", "stability", "seco"
_SWITCHES = "transpose", "log2", "log1p", "as-written", "samples-in-order"
_PREPARING = (
    *("sheet", "sep", "decimal", "encoding", "header", "row-names", "truth", "columns", "drop"),
    *("floor", "missing", "top-variance", "scale", "scale-rows", "metric", "layer"),
    *("preset", "min-count", "min-seen", "normalize", "pca", "categorical", "gamma"),
    *("where", "remove-batch"),
)
_READING = (
    *("transpose", "as-written", "sheet", "sep", "decimal", "encoding", "header", "row-names"),
    *("layer", "metric", "columns"),
)
_MOST_PICKED = 500  # columns
_OUT = "kstable-results"
_TENX_LIST = re.compile(r".*((barcodes|features|genes)\.(tsv|txt)|peaks\.bed)(\.gz)?")


class Workbench:
    def __init__(self, root: Path, parser: ArgumentParser) -> None:
        self._parser = parser
        self._root = self._folder = root
        self._name: str | None = None
        self._samples = ""
        self._lock = threading.RLock()
        self._job: CommandProcess | None = None
        self._ran: list[str] = []
        self._result: Any = None
        self._read: dict[tuple[str, ...], tuple[Table, list[str]]] = {}
        self._choices: tuple[list[str], dict[str, list[str]]] = [], {}

    def open(self, files: list[tuple[str, IO[bytes]]], sheets: list[tuple[str, IO[bytes]]]) -> None:
        """``sheets`` has the sample sheet, if there is one."""
        files = [*files, *sheets[:1]]
        names = [PureWindowsPath(name).name for name, _ in files]
        data = names[: len(names) - bool(sheets)]
        main = [name for name in data if not _is_companion(name)] or data[:1]
        if len(main) != 1 or {*names} & {"", "..", _OUT} or len({*names}) < len(names):
            raise ValueError("Choose one file, or the files of one PLINK or 10x set.")
        with self._lock:
            self.close()
            self._name = None
            self._read = {}
            self._choices = ([], {})
            if self._folder != self._root:
                shutil.rmtree(self._folder, ignore_errors=True)
            self._folder = Path(tempfile.mkdtemp(dir=self._root))
            for name, (_, stream) in zip(names, files, strict=True):
                with (self._folder / name).open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
            self._name = f"./{main[0]}" if main[0].startswith("-") else main[0]
            self._samples = names[-1] if sheets else ""

    def without_folder(self, text: str) -> str:
        return text.replace(str(self._folder / "x")[:-1], "")

    def _preparing(self, form: Mapping[str, str]) -> list[str]:
        if self._name is None:
            raise ValueError("Open a file first.")
        switches = [f"--{name}" for name in _SWITCHES if form.get(name)]
        samples = _flags({"samples": self._samples}, ("samples",))
        return [self._name, *switches, *samples, *_flags(form, _PREPARING)]

    def _arguments(self, form: Mapping[str, str]) -> list[str]:
        if form.get("command") not in _ANALYSES:
            raise ValueError(f"The analysis must be one of {', '.join(_ANALYSES)}.")
        flags = _flags(
            form,
            (
                "k",
                "runs",
                "seed",
                *(["method"] if form["command"] in ("choose-k", "stability") else []),
            ),
        )
        arguments = [form["command"], *self._preparing(form), *flags, "--out", _OUT]
        self._parser.parse_args(arguments)
        return arguments

    def command(self, form: Mapping[str, str]) -> str:
        return _commands.command(self._arguments(form))

    def _options(self, preparing: list[str]) -> Namespace:
        options = self._parser.parse_args(["choose-k", *preparing])
        options.file = self._folder / options.file
        options.samples = [self._folder / sheet for sheet in options.samples or ()]
        return options

    def guess(self) -> dict[str, Any]:
        """The fields as `kstable analyze` would fill them in, and why."""
        fields = dict.fromkeys([*_SWITCHES, *_PREPARING], "")
        said: list[str] = []
        with self._lock, suppress(*EXPECTED), warnings.catch_warnings(action="ignore"):
            found = _recognising.recognised(self._options(self._preparing({})))
            for name, value in found.added.items():
                text = _commands.as_patterns(value) if isinstance(value, list) else str(value)
                fields[name.replace("_", "-")] = text
            said = [*found.said, *(f"{doubt.text}, change the fields." for doubt in found.doubts)]
        return {"fields": fields, "said": " ".join(said)}

    def choices(self, form: Mapping[str, str]) -> dict[str, list[str]]:
        """The sheets and the columns to click on. `preview` tells of whatever is wrong."""
        reading = {name: form.get(name, "") for name in _READING}
        with self._lock:
            if self._choices[0] != (preparing := self._preparing(reading)):
                options = self._options(preparing)
                found: dict[str, list[str]] = {"sheets": [], "columns": []}
                with suppress(*EXPECTED), warnings.catch_warnings(action="ignore"):
                    found["sheets"] = sheet_names(options.file)
                    titles = _reading.chosen_columns(options, options.metric)._titles()
                    found["columns"] = titles[:_MOST_PICKED]
                self._choices = preparing, found
            return self._choices[1]

    def _table(self, preparing: list[str]) -> tuple[Table, list[str]]:
        """The file as the command line prepares it, and its warnings. The last one is kept."""
        with self._lock:
            if (key := tuple(preparing)) not in self._read:
                options = self._options(preparing)
                with warnings.catch_warnings(
                    record=True, action="always", category=UserWarning
                ) as w:
                    table = _reading.prepared(options)
                self._read = {key: (table, [f"Warning: {caution.message}" for caution in w or ()])}
            return self._read[key]

    def preview(self, form: Mapping[str, str]) -> str:
        table, cautions = self._table(self._preparing(form))
        names = table.row_names or range(6)
        corner = dense(table.values[:6, :8]).tolist()
        cells = [["", *table._titles()[:8]]]
        cells += [[str(names[i]), *(_shown(v, table) for v in row)] for i, row in enumerate(corner)]
        lines = [*f"Read {table}".splitlines(), *cautions, "Its rows get clustered. It begins:"]
        return _templates.fragment("preview", lines=map(self.without_folder, lines), cells=cells)

    def run(self, form: Mapping[str, str]) -> None:
        with self._lock:
            arguments = self._arguments(form)
            self.close()
            self._job = CommandProcess(arguments, self._folder)
            self._ran = self._preparing(form)

    def cancel(self) -> None:
        if job := self._job:
            job.cancel()

    def close(self) -> None:
        job = self._job
        self._job = None
        self._result = None
        if job:
            job.close()

    def status(self) -> dict[str, Any]:
        job = self._job
        if job is None or (state := job.state) == "cancelled":
            return {"state": "cancelled"}
        if state == "running":
            return dict(zip(("state", "percent", "text"), (state, *job.progress()), strict=True))
        status: dict[str, Any] = {"state": state, "text": job.said()}
        if state == "done":
            result = self._loaded()
            columns = self._table(self._ran)[0]._titles()
            status |= {"ks": sorted(_results.fits(result)), "columns": columns[:2000]}
            status["k"] = len(_results.main_fit(result).centers)
        return status

    def output(self, name: str) -> Path:
        if self._job is None or self._job.state != "done":
            raise ValueError("There are no results yet.")
        return self._folder / _OUT / name

    def _loaded(self) -> Any:
        with self._lock:
            if self._result is None:
                self._result = load(self.output("result.kstable"))
            return self._result

    def figure(self, query: Mapping[str, str]) -> str:
        fits = {str(k): fit for k, fit in _results.fits(self._loaded()).items()}
        if query.get("k") not in fits or query.get("view") not in ("pca", "sammon", "columns"):
            raise ValueError("There is no such figure.")
        table, _ = self._table(self._ran)
        table = Table(
            values=table.values,
            row_names=None,
            column_names=table._titles(),
            metric=table.metric,
            missing=table.missing,
        )
        places = [query.get(name, "") for name in "xy"] if query["view"] == "columns" else []
        draw = partial(getattr(plot, query["view"]), fits[query["k"]], *places, table)
        return Sheet("view").svg(draw)


def _is_companion(name: str) -> bool:
    return Path(name).suffix.lower() in _reading.COMPANIONS or bool(_TENX_LIST.fullmatch(name))


def _flags(form: Mapping[str, str], names: tuple[str, ...]) -> list[str]:
    flags = []
    for name in names:
        flag = "-k" if name == "k" else f"--{name}"
        value = form.get(name, "")
        if value := value.strip() or value[:1] * (name == "sep"):
            flags += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
    return flags


def _shown(value: Any, table: Table) -> str:
    if value is None or value != value or value == table.missing:
        return "missing"
    return f"{value:.5g}" if isinstance(value, float) else str(value)[:40]
