"""Real tables with known classes, grouped by the study that they come from."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn import datasets

import kstable as ks
from asv_bench.benchmarks.tables import public

# Tables that share samples, subjects or a laboratory's design are left out together.
_SISTERS = {
    "sc_mixology": ("sc_celseq2", "sc_dropseq", "RNAmix"),
    "hipc": ("hipc",),
    "nutrimouse": ("nutrimouse",),
    "faces": ("ORL", "orlraws10P", "pixraw10P"),
    "shapes": ("engytime", "wingnut"),
    "digits": ("usps", "digits"),
}
_SUBSETS = 4  # for each table
_FEWEST_ROWS = 20


class Table(NamedTuple):
    study: str
    name: str
    X: Any
    labels: Any
    whole: bool = True
    """False for a subset of a table's classes."""


def _study_of(name: str) -> str:
    return next((study for study, starts in _SISTERS.items() if name.startswith(starts)), name)


def collected() -> Iterator[Table]:
    """The 56 tables that the published figures are of."""
    for folder in ("labelled", "studies"):
        for path in sorted(public(folder).glob("*.npz")):
            with np.load(path) as stored:
                yield Table(_study_of(path.stem), path.stem, stored["X"], stored["labels"])


def shipped() -> Iterator[Table]:
    """Those of scikit-learn."""
    for name in ("iris", "wine", "breast_cancer", "digits"):
        X, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        if name in ("wine", "breast_cancer"):
            X = (X - X.mean(axis=0)) / X.std(axis=0)
        yield Table(_study_of(name), name, X, labels)


def unseen(folder: Path) -> Iterator[Table]:
    """Those that unseen_tables.R has written there."""
    for path in sorted(folder.glob("*.csv")):
        cells = np.loadtxt(path, delimiter=",")
        yield Table(path.stem, path.stem, cells[:, :-1], cells[:, -1].astype(np.int64))


def pbmc3k() -> Table:
    """Cells without a type have the label -1."""
    folder = public("pipelines") / "pbmc3k"
    cells = ks.read(folder / "matrix", samples=folder / "cell_types.csv")
    types = np.array(next(iter(cells.annotations.values())))
    labels = np.unique(types, return_inverse=True)[1]
    labels[np.isin(types, ["", "NA"])] = -1
    return Table("pbmc3k", "pbmc3k", ks.prepare(cells, preset="single-cell").values, labels)


def subsets(table: Table) -> Iterator[Table]:
    """Random sets of a table's classes, from two to all but one."""
    classes = np.unique(table.labels)
    rng = np.random.default_rng([len(table.X), classes.size])
    seen = set()
    for _ in range(_SUBSETS if classes.size > 2 else 0):
        size = int(np.exp(rng.uniform(np.log(2), np.log(classes.size))))
        chosen = tuple(sorted(rng.choice(classes, size, replace=False).tolist()))
        rows = np.isin(table.labels, chosen)
        if chosen not in seen and rows.sum() >= _FEWEST_ROWS:
            seen.add(chosen)
            name = f"{table.name}, {size} classes"
            yield Table(table.study, name, table.X[rows], table.labels[rows], whole=False)


def ari(found: Any, table: Table) -> float:
    """On the rows whose class is known."""
    known = table.labels >= 0
    return ks.ari(np.asarray(getattr(found, "labels", found))[known], table.labels[known])
