"""What --out writes. No file is replaced until all have been written."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from kstable.app._recipe import titles
from kstable.cluster._result import Clustering
from kstable.io import _saved
from kstable.io._write import replacing, write_csv
from kstable.selection._choice import Choice
from kstable.selection._seco_result import SecoMap
from kstable.selection._stability import Stability
from kstable.table import Table

FILES = "labels.csv", "centers.csv", "table.csv", "result.kstable", "settings.json"


def destinations(out: Path, names: Sequence[str] = FILES) -> list[Path]:
    one_file = out.suffix.lower() == ".csv" or (
        out.exists() and not out.is_dir() and not out.is_file()
    )
    return [out] if one_file else [out / name for name in names]


def check(paths: Sequence[Path], out: Path, sources: Sequence[Path]) -> None:
    """Refuse before the work what would fail after it."""
    if out in paths and not out.parent.is_dir():
        raise ValueError(f"--out {out}: there is no folder {out.parent}")
    for path in paths:
        if path.exists() and any(own.exists() and path.samefile(own) for own in sources):
            raise ValueError(f"--out {out} would replace the input {path}")
        if path.is_dir():
            raise ValueError(f"--out {out}: {path} is a folder")
    if blocking := next((own for own in paths[0].parents if own.is_file()), None):
        raise ValueError(f"--out {out}: {blocking} is a file; name a folder, or a .csv file")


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


def main_fit(result: Any) -> Clustering:
    """Of a SeCo map, the most concordant partition; among equals, that with the most clusters."""
    if isinstance(result, SecoMap):
        return result[max(result, key=lambda k: (round(result[k].concordance, 9), k))]
    assert isinstance(result, Clustering)
    return result


def by_k(result: Any) -> list[dict[str, Any]]:
    if isinstance(result, Choice):
        return [
            dict(zip(result.table.dtype.names or (), row, strict=True))
            for row in result.table.tolist()
        ]
    if isinstance(result, SecoMap):
        return [
            {"k": k, "inertia": own.inertia, "separation": own.separation}
            | {"concordance": own.concordance, "lowest_inertia": own.lowest.inertia}
            for k, own in result.items()
        ]
    row = {"k": len(result.centers), "inertia": result.inertia}
    if isinstance(result, Stability):
        row |= {"agreement": float(np.median(result.agreement)), "baseline": result.baseline.median}
        row |= {"weakest": float(result.cluster_jaccard.min())}
    return [row]


def labels_writer(table: Table, columns: dict[str, Any]) -> Callable[[Path], None]:
    names = table.row_names or range(len(table.values))
    rows = zip(names, *(column.tolist() for column in columns.values()), strict=True)
    return partial(write_csv, header=["row", *columns], rows=rows)


def writers(table: Table, result: Any, settings: dict[str, Any]) -> list[Callable[[Path], object]]:
    """One for each of `FILES`."""
    fit, figures = main_fit(result), by_k(result)
    columns = {"cluster": fit.labels}
    if isinstance(fit, Stability):
        columns["confidence"] = fit.row_confidence
    if isinstance(result, SecoMap) and len(result) > 1:
        columns |= {f"k{k}": own.labels for k, own in result.items()}
    centers = ([j, *center.tolist()] for j, center in enumerate(fit.centers))
    shown = {name: own for name, own in settings.items() if name != "recipe"}

    def save(path: Path) -> None:
        with path.open("wb") as file:
            _saved.write(result, file, settings)

    return [
        labels_writer(table, columns),
        partial(write_csv, header=["cluster", *titles(table)], rows=centers),
        partial(write_csv, header=[*figures[0]], rows=[[*row.values()] for row in figures]),
        save,
        lambda path: path.write_text(json.dumps(shown, indent=2) + "\n"),
    ]
