"""The commands that cluster no file of the user's."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from kstable import datasets
from kstable._extras import require
from kstable.app.cli._analyses import Answer, agreement, seed_of
from kstable.app.cli._parser import parser
from kstable.app.jobs import _outputs
from kstable.backend._registry import backends as installed_backends
from kstable.inputs._table import Table, listed
from kstable.io._read import read
from kstable.io._write import unescaped, write_csv
from kstable.selection.choice._choose import choose_k


def _wines() -> tuple[Any, Any]:
    """scikit-learn's file is read directly, since importing it takes longer than the demo."""
    with suppress(AttributeError, OSError, TypeError, ValueError):
        path = Path(find_spec("sklearn").origin).parent / "datasets/data/wine_data.csv"  # type: ignore[arg-type, union-attr]
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        return table[:, :-1], table[:, -1].astype(np.int64)
    from sklearn.datasets import load_wine

    wines = load_wine()
    return wines.data, wines.target


def _save_wines(out: Path) -> Answer:
    from sklearn.datasets import load_wine

    if out.suffix.lower() != ".csv":
        raise ValueError(f"--save {out} must end in .csv")
    _outputs.check([out], out, [], "--save")
    wines = load_wine()
    n, d = wines.data.shape
    header = ["wine", *wines.feature_names, "cultivar"]
    rows = [[f"w{i + 1}", *wines.data[i].tolist(), "ABC"[wines.target[i]]] for i in range(n)]
    _outputs.write([out], [partial(write_csv, header=header, rows=rows)])
    said = f"Wrote {n} wines, with {d} measurements and the cultivar of each: {out}"
    return Answer([said], {"n_rows": n, "n_columns": d})


def demo(options: Namespace, say: Callable[[str], None]) -> Answer:
    if options.save is not None:
        return _save_wines(options.save)
    X, cultivars = _wines()
    say(f"How many kinds are there among {len(X)} Italian wines, by {X.shape[1]} measurements?\n")
    choice = choose_k((X - X.mean(axis=0)) / X.std(axis=0), rng=0)
    scores = agreement(choice, cultivars)
    ending = f"\nThe wines are of 3 cultivars, which kstable was not told: {scores.text[0]}"
    fields = {"k": choice.k, "n_rows": len(X), "n_columns": X.shape[1], "seed": 0}
    return Answer(
        [str(choice), ending], {**fields, "inertia": choice.inertia, "truth": scores.fields}
    )


def gui(options: Namespace, say: Callable[[str], None]) -> Answer:
    for name in ("flask", "matplotlib"):
        require(name, "app", "the GUI")
    from kstable.app.gui._server import serve

    serve(options.port, not options.no_browser, say, parser())
    return Answer(["Stopped."], {})


def backends(options: Namespace, say: Callable[[str], None]) -> Answer:
    if options.check is not None:
        from kstable.app.cli._checking import check

        return check(options.check, say)
    found = installed_backends()
    fields = {
        name: {"usable": status.usable, "reason": status.reason} for name, status in found.items()
    }
    return Answer([str(found)], fields)


def sdk(options: Namespace, say: Callable[[str], None]) -> Answer:
    folder: Path = options.folder
    if blocking := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise ValueError(f"{blocking} is a file; name a folder")
    (point,) = entry_points(group="kstable.sdk", name="cpu")
    files = {folder / name: content for name, content in point.load()().items()}
    for path in files:
        path.parent.mkdir(parents=True, exist_ok=True)
    _outputs.write(
        [*files], [partial(Path.write_bytes, data=content) for content in files.values()]
    )
    use = f"In CMake, with -DCMAKE_PREFIX_PATH={folder.resolve()}: find_package(kstable)"
    return Answer([f"Wrote {len(files)} files to {folder}.", use], {"files": [*map(str, files)]})


def compare(options: Namespace, say: Callable[[str], None]) -> Answer:
    a, b = (_labels(path, options.column, say) for path in (options.first, options.second))
    if isinstance(a, list) or isinstance(b, list):
        if len(a) != len(b):
            raise ValueError(f"the files have {len(a)} and {len(b)} rows, and no names to match")
        say("A file has no row names, so the rows are matched by their order.")
        a, b = (
            dict(enumerate(given.values() if isinstance(given, dict) else given))
            for given in (a, b)
        )
    common = [name for name in a if a[name] is not None and b.get(name) is not None]
    if not common:
        raise ValueError(
            f"no row has a label in both files: {listed([*a], 3)}, and {listed([*b], 3)}"
        )
    scores = agreement(*([labels[name] for name in common] for labels in (a, b)))
    rest = (a.keys() | b.keys()) - {*common}
    left = [f"Set aside {len(rest)} row(s) without a label in both: {listed(sorted(rest))}."]
    text = [f"On {len(common)} rows: {scores.text[0]}", *(left if rest else [])]
    return Answer(text, {"n_rows": len(common), "n_unmatched": len(rest), **scores.fields})


def _labels(
    path: Path, column: str | None, say: Callable[[str], None]
) -> dict[Any, Any] | list[Any]:
    table: Table = read(path, categories=True)
    if table.row_names is None and table.values.shape[1] > 1:
        table = read(path, categories=True, row_names=True)
    names = table._titles()
    chosen = next(title for title in (column, "cluster", names[0]) if title in names)
    say(f"Read {path}: the labels are in column {chosen}, of {table}")
    labels = table.values[:, names.index(chosen)].tolist()
    return (
        dict(zip(map(unescaped, table.row_names), labels, strict=True))
        if table.row_names
        else labels
    )


def simulate(options: Namespace, say: Callable[[str], None]) -> Answer:
    out = options.out
    seed = seed_of(options)
    suffix = options.out.suffix.lower()
    if suffix not in (".csv", ".npy", ".snp") or (suffix == ".snp" and options.kind != "genotypes"):
        raise ValueError(f"--out {out} must end in .csv or .npy, or for genotypes in .snp")
    paths = [out] if suffix == ".csv" else [out, out.with_suffix(".truth.csv")]
    _outputs.check(paths, out, [])
    generate, parameters = {
        "microarray": (datasets.microarray, ("n_genes", "n_arrays", "k")),
        "mixture": (datasets.overlapping_mixture, ("n",)),
        "genotypes": (datasets.genotypes, ("n_people", "n_snps", "k")),
    }[options.kind]
    sizes = options.rows, options.columns, options.k
    if any(sizes[len(parameters) :]):
        raise ValueError("the mixture always has 3 columns and 10 clusters")
    given = {name: size for name, size in zip(parameters, sizes, strict=False) if size}
    X, labels = generate(**given, rng=seed)  # type: ignore[operator]
    _outputs.write(
        paths,
        [
            partial(_write_table, X, labels, suffix),
            _outputs.labels_writer(Table(X), {"cluster": labels}),
        ],
    )
    fields = {"k": int(labels.max()) + 1, "n_rows": len(X), "n_columns": X.shape[1], "seed": seed}
    said = "Wrote {n_rows} rows by {n_columns} columns in {k} clusters, with seed {seed}: "
    return Answer([said.format(**fields) + ", ".join(map(str, paths))], fields)


def _write_table(X: Any, labels: Any, suffix: str, path: Path) -> None:
    if suffix == ".csv":  # the truth is text, so that it is never taken for a value
        header = ["row", *(f"x{c + 1}" for c in range(X.shape[1])), "truth"]
        write_csv(
            path, header, ([f"r{i + 1}", *row.tolist(), f"c{labels[i]}"] for i, row in enumerate(X))
        )
        return
    with path.open("wb") as file:
        np.save(file, X) if suffix == ".npy" else np.savetxt(file, X, "%d", ",")
