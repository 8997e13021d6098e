"""The commands that cluster a file, and `predict`. Each returns what it has to say."""

import secrets
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kstable._version import __version__
from kstable.agreement._pairs import ari, cramers_v, mca
from kstable.app.jobs import _commands, _outputs, _reading, _recognising, _results
from kstable.app.jobs._analysis import analysed
from kstable.app.jobs._explaining import Explanation
from kstable.app.report import _page
from kstable.backend import to_host
from kstable.cluster._result import Clustering
from kstable.explanation._associations import followed_batches
from kstable.inputs._advice import RECOGNISING, advising
from kstable.inputs._table import FEATURE_ROWS, Table
from kstable.io._saved import load_with_settings
from kstable.preparation._presets import AUTO
from kstable.preparation._recipe import Recipe
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoMap
from kstable.selection.stability._result import Stability

_PRINTED_CLUSTERS = 30


class Answer(NamedTuple):
    text: list[str]
    fields: dict[str, Any]
    """For --json."""
    failed: bool = False


def seed_of(options: Namespace) -> int:
    return secrets.randbelow(10**9) if options.seed is None else int(options.seed)


def analyse(options: Namespace, say: Callable[[str], None]) -> Answer:
    options, paths = _settled(options)
    read: list[Table] = []
    recognition: list[str] = []
    if options.command == "analyze" or options.preset == AUTO:
        options, recognition, read = _recognised(options, say)
    table = _reading.prepared(options, read)
    if FEATURE_ROWS in table.notes and not (options.no_transpose or options.preset):
        warnings.warn(advising(UserWarning(FEATURE_ROWS), *RECOGNISING), stacklevel=1)
    recipe = table._recipe
    seed = options.seed
    say(
        f"Read {options.file}: {table}\n"
        f"Clustering its rows by the metric {recipe.metric}, with seed {seed}.\n"
    )
    result = analysed(table, recipe.metric, seed, options)
    fit = _results.main_fit(result)
    text = [str(result)]
    fields = {"seed": seed, "metric": recipe.metric, "inertia": fit.inertia, "backend": fit.backend}
    fields["table"] = _results.by_k(result)
    if isinstance(result, Stability):
        fields["cluster_jaccard"] = result.cluster_jaccard.tolist()
        if result.resolution is not None:
            fields["resolution"] = result.resolution
    if isinstance(result, Choice):
        fields |= {"rule": result.rule, "p_value": result.p_value, "runners_up": result.runners_up}
        fields |= {"levels": result.levels, "outliers": result.outliers.tolist()}
        fields["weak_borders"] = result.weak_borders
        fields["summary"] = result._sentences()
    about = Explanation(result, _titled(table), all_k=len(paths) > 1, against=options.against)
    if about.against is not None and about.contrast is None:
        warnings.warn(
            f"--against {about.against} is ignored: at k = {about.k} there is no such cluster to "
            "compare others with",
            stacklevel=1,
        )
    text, fields, _ = _with_explanation(Answer(text, fields), about)
    argv = [word for word in options.argv if word != "--progress"]
    if (tests := about.associations(about.k)) and not table.metric and not options.remove_batch:
        for batch in followed_batches(tests):
            better = _commands.with_flags(argv, ["--remove-batch", batch])
            text.append(f"To cluster without the effect of {batch}: {_commands.command(better)}")
    fields["command"] = _commands.command(argv)
    if recognition:
        fields["recognition"] = recognition
    if paths:
        settings = {"kstable": __version__, "command": fields["command"], "seed": seed}
        notes = [*recognition, *map(_commands.spelled, table.notes)]
        settings |= {"notes": notes, "warnings": options.warnings}
        report = partial(_page.write, splitting=partial(_splitting, argv, options.out))
        _outputs.write(paths, _outputs.writers(about, settings, report))
    return _with_labels(Answer(text, fields), table, fit.labels, len(fit.centers), options, paths)


def _settled(options: Namespace) -> tuple[Namespace, list[Path]]:
    """With a seed, and for `analyze` a folder, among its arguments; and the files to write."""
    if isinstance(options.k, int) and (options.against or 0) >= options.k:
        raise ValueError(f"--against must be a cluster from 0 to {options.k - 1}")
    added: dict[str, Any] = {}
    if options.command == "analyze" and options.out is None:
        added["out"] = Path(f"{options.file.absolute().name.lstrip('.').partition('.')[0]}-kstable")
    if options.seed is None:
        added["seed"] = seed_of(options)
    argv = _commands.with_flags(options.argv, _commands.flags_of(added))
    options = Namespace(**vars(options) | added | {"argv": argv})
    paths = _outputs.destinations(options.out) if options.out else []
    if paths:
        _outputs.check(paths, options.out, _reading.sources(options))
    if len(paths) > 1 and (reason := _page.why_not()):
        warnings.warn(f"report.html is left out: {reason}", stacklevel=1)
        paths.pop()
    return options, paths


def _recognised(
    options: Namespace, say: Callable[[str], None]
) -> tuple[Namespace, list[str], list[Table]]:
    """The options of the equal command, what was said of the file, and its table if that serves."""
    found = _recognising.recognised(options)
    equal = _recognising.with_options(options, found.added)
    say("\n".join([*found.said, f"This is the same as: {_commands.command(equal.argv)}"]))
    for doubt in found.doubts:
        if doubt.recognises_anew:
            argv = _commands.with_flags(options.argv, _commands.flags_of(doubt.added))
        else:
            argv = _recognising.with_options(options, doubt.added).argv
        warnings.warn(f"{doubt.text}: {_commands.command(argv)}", stacklevel=1)
    return equal, found.said, found.read


def _splitting(argv: list[str], out: Path, column: str, cluster: int) -> str:
    """The command that splits one cluster further, by a column of the labels in ``out``."""
    name = f"cluster-{cluster}" if column == "cluster" else f"{column}-cluster-{cluster}"
    flags = ["--samples", str(out / "labels.csv"), "--where", f"{column}={cluster}"]
    # The labels have only the rows that any earlier --where has kept.
    argv = _commands.without(argv, "--where", "--against")
    return _commands.command(_commands.with_flags(argv, [*flags, "--out", str(out / name)]))


def _titled(table: Table) -> Table:
    names = table.column_names or [f"column {c}" for c in table._titles()]
    return replace(
        table, column_names=names, _features=table._features and _titled(table._features)
    )


def _with_explanation(answer: Answer, about: Explanation) -> Answer:
    text = [*answer.text]
    fields = {**answer.fields, "warnings": about.warnings}

    def listed(table: Any) -> list[dict[str, Any]]:
        rows = ([None if cell != cell else cell for cell in row] for row in table.tolist())
        return [dict(zip(table.dtype.names, row, strict=True)) for row in rows]

    if found := about.asked_markers:
        text += ["", "\n  ".join(found._sentences()[: _PRINTED_CLUSTERS + 1])]
        fields["markers"] = listed(found.top())
        if about.contrast:
            fields["against"] = about.against
    if (tests := about.associations(about.k)) and (tests.table.size or tests.warnings):
        text += ["", str(tests)]
        fields["associations"] = listed(tests.table)
    if widths := about.silhouette(about.k):
        text += ["", *widths._sentences()]
        fields["silhouette"] = widths.mean
    return Answer(text, fields)


def predict(options: Namespace, say: Callable[[str], None]) -> Answer:
    paths = _outputs.destinations(options.out, ["labels.csv"]) if options.out else []
    if paths:
        _outputs.check(paths, options.out, _reading.sources(options))
    saved = options.result / "result.kstable" if options.result.is_dir() else options.result
    result, settings = load_with_settings(saved)
    if not isinstance(result, Clustering | SecoMap):
        raise ValueError(f"{saved} holds no clustering")
    fit = _results.main_fit(result)
    if options.k not in (None, len(fit.centers)):
        if options.k not in _results.fits(result):
            raise ValueError(f"{saved} has no clustering at k = {options.k}")
        fit = _results.fits(result)[options.k]
    recipe = fit._provenance.recipe or Recipe(fit._coding.metric.name, columns=fit._column_names)
    recipe = replace(recipe, missing=options.missing or recipe.missing)
    table = _reading.prepared_like(options, recipe)
    say(f"Read {options.file}: {table}\nLabelling its rows with the centres of {saved}.\n")
    labels = to_host(fit.predict(table, backend=options.backend, n_threads=options.threads))
    if paths:
        _outputs.write(paths, [_outputs.labels_writer(table, {"cluster": labels})])
    answer = Answer([], {"seed": (settings or {}).get("seed")})
    return _with_labels(answer, table, labels, len(fit.centers), options, paths)


def _with_labels(
    answer: Answer, table: Table, labels: Any, k: int, options: Namespace, paths: list[Any]
) -> Answer:
    n, d = table.values.shape
    sizes = np.bincount(labels, minlength=k).tolist()
    text = [*answer.text, f"Cluster sizes: {', '.join(map(str, sizes))}"]
    fields = {"k": k, "n_rows": n, "n_columns": d, **answer.fields, "sizes": sizes}
    if options.truth is not None:
        truth = np.array(table.annotations[options.truth])
        if not (known := ~np.isin(np.char.lower(truth), ["", "na", "nan", "none", "?"])).any():
            raise ValueError(f"--truth: column {options.truth} is empty")
        scores = agreement(labels[known], truth[known])
        text.append(f"Against {options.truth}, on {known.sum()} rows: {scores.text[0]}")
        fields["truth"] = scores.fields
    text += [f"Wrote {', '.join(map(str, paths))}"] if paths else []
    return Answer(text, {**fields, "notes": table.notes})


def agreement(a: Any, b: Any) -> Answer:
    scores = {"ari": ari(a, b), "mca": mca(a, b), "cramers_v": cramers_v(a, b)}
    return Answer(
        ["ARI {ari:.3f}, MCA {mca:.3f}, Cramer's V {cramers_v:.3f}".format(**scores)], scores
    )
