"""What --out writes. No file is replaced until all have been written."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

from kstable.app.jobs import _explanation_files, _labels
from kstable.app.jobs._explaining import Explanation
from kstable.app.jobs._results import by_k
from kstable.inputs._table import Table
from kstable.io import _saved
from kstable.io._write import replacing, write_csv

FILES = (
    *("labels.csv", "centers.csv", "table.csv", *_explanation_files.FILES),
    *("result.kstable", "settings.json", "report.html"),
)


def destinations(out: Path, names: Sequence[str] = FILES) -> list[Path]:
    one_file = out.suffix.lower() == ".csv" or (
        out.exists() and not out.is_dir() and not out.is_file()
    )
    return [out] if one_file else [out / name for name in names]


def check(paths: Sequence[Path], out: Path, sources: Sequence[Path], flag: str = "--out") -> None:
    """Refuse before the work what would fail after it."""
    if out in paths and not out.parent.is_dir():
        raise ValueError(f"{flag} {out}: there is no folder {out.parent}")
    for path in paths:
        if path.exists() and any(source.exists() and path.samefile(source) for source in sources):
            raise ValueError(f"{flag} {out} would replace the input {path}")
        if path.is_dir():
            raise ValueError(f"{flag} {out}: {path} is a folder")
    if blocking := next((parent for parent in paths[0].parents if parent.is_file()), None):
        raise ValueError(f"{flag} {out}: {blocking} is a file; name a folder, or a .csv file")


def write(paths: Sequence[Path], writers: Sequence[Callable[[Path], object]]) -> None:
    folder = paths[0].parent
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        with ExitStack() as drafts:
            for path, writer in zip(paths, writers, strict=False):
                writer(drafts.enter_context(replacing(path)))
    except BaseException:
        if new:
            with suppress(OSError):
                folder.rmdir()
        raise


def _items(column: Any) -> Iterator[Any]:
    for first in range(0, len(column), 2**16):
        yield from column[first : first + 2**16].tolist()


def labels_writer(table: Table, columns: dict[str, Any]) -> Callable[[Path], None]:
    names = table.row_names or range(table.values.shape[0])
    rows = zip(names, *map(_items, columns.values()), strict=True)
    return partial(write_csv, header=["row", *columns], rows=rows)


def writers(
    about: Explanation, settings: dict[str, Any], report: Callable[..., None]
) -> list[Callable[[Path], object]]:
    """One for each of `FILES`."""
    result = about.result
    fit = about.fit
    table = about.data
    figures = by_k(about.result)
    centers = ([j, *center.tolist()] for j, center in enumerate(fit.centers))

    def save(path: Path) -> None:
        with path.open("wb") as file:
            _saved.write(result, file, settings)

    return [
        labels_writer(table, _labels.columns(result, fit)),
        partial(write_csv, header=["cluster", *table._titles()], rows=centers),
        partial(write_csv, header=[*figures[0]], rows=[[*row.values()] for row in figures]),
        *_explanation_files.writers(about, table.row_names or range(about.n)),
        save,
        lambda path: path.write_text(json.dumps(settings, indent=2) + "\n"),
        lambda path: report(about, settings, path),
    ]
