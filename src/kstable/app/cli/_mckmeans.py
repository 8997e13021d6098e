"""``kstable mckmeans``: the flags and the output files of McKmeans (Kraus and Kestler 2010)."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from kstable._extras import require
from kstable.app.cli._analyses import Answer, seed_of
from kstable.app.jobs import _outputs
from kstable.app.jobs._mckmeans import estimated, fitted, lines, read_rows
from kstable.selection.choice._result import Choice


def run(options: Namespace, say: Callable[[str], None]) -> Answer:
    paths = [options.outfile]
    if options.cne:
        if not 2 <= options.cnemin <= options.cnemax:
            raise ValueError(f"--cnemin {options.cnemin} is above --cnemax {options.cnemax}")
        paths += [options.cneoutfile, *[options.cneplotfile] * options.cneplot]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("two of the output files have the same name")
    for path in paths:
        _outputs.check([path], path, [options.infile], "the output")
    if options.cne and options.cneplot:
        require("matplotlib", "app", "--cneplot")
    table = read_rows(options.infile)
    seed = seed_of(options)
    say(f"Read {options.infile}: {table}\nClustering its rows, with seed {seed}.")
    shared = {"max_iter": options.maxiter, "rng": seed}
    if options.cne:
        ks = range(options.cnemin, options.cnemax + 1)
        fit: Any = estimated(table, ks, options.cneruns, options.cnenstart, **shared)
    else:
        fit = fitted(table, options.k, options.nstart, **shared)
    writers: list[Callable[[Path], object]] = [
        lambda path: path.write_text(" ".join(map(str, fit.labels.tolist())) + "\n"),
        lambda path: path.write_text(
            "".join(f"{' '.join(map(str, line))}\n" for line in lines(fit))
        ),
        lambda path: _plot(fit, path, options.cneplotfile.suffix),
    ]
    _outputs.write(paths, writers)
    fields = {"k": len(fit.centers), "inertia": fit.inertia, "seed": seed}
    return Answer([str(fit), f"Wrote {', '.join(map(str, paths))}."], fields)


def _plot(choice: Choice, path: Path, suffix: str) -> None:
    from matplotlib.figure import Figure

    from kstable.plot import agreement

    figure = Figure((6.8, 4.6), layout="constrained")
    agreement(choice, ax=figure.add_subplot())
    kind = suffix.lstrip(".").lower()
    figure.savefig(path, format=kind if kind in ("png", "pdf") else "svg")
