"""The commands that cluster a file, and `predict`. Each returns what it has to say."""

import secrets
import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

import kstable as ks
from kstable.app import _inputs, _outputs, _recipe, _report, _results
from kstable.backend import to_host
from kstable.io._saved import load_with_settings
from kstable.selection._choice import Choice
from kstable.selection._seco_result import SecoMap
from kstable.selection._stability import Stability
from kstable.table import Table


class Answer(NamedTuple):
    text: list[str]
    fields: dict[str, Any]
    """For --json."""


def seed_of(options: Namespace) -> int:
    return secrets.randbelow(10**9) if options.seed is None else int(options.seed)


def _clustered(table: Table, k: int, *, metric: str, center: str | None, **more: Any) -> Any:
    if metric != "euclidean":
        return ks.kmodes(table, k, metric=metric, center=center, **more)
    if center is not None:
        raise ValueError("--center needs the metric asd or matching")
    return ks.kmeans(table, k, **more)


# Each command's function, and its own options by the names of the function's parameters.
_ANALYSES: dict[str, tuple[Callable[..., Any], dict[str, str]]] = {
    "cluster": (_clustered, {"n_init": "runs"}),
    "choose-k": (ks.choose_k, {"n_init": "runs", "n_resamples": "resamples", "rule": "rule"}),
    "stability": (
        ks.stability,
        {"n_init": "runs", "n_resamples": "resamples", "resampling": "resampling"},
    ),
    "seco": (ks.seco, {"n_runs": "runs", "top": "top", "index": "index"}),
}


def analyse(options: Namespace, say: Callable[[str], None]) -> Answer:
    paths = _outputs.destinations(options.out) if options.out else []
    if paths:
        _outputs.check(paths, options.out, _inputs.sources(options))
    if len(paths) > 1 and (reason := _report.why_not()):
        warnings.warn(f"report.html is left out: {reason}", stacklevel=1)
        paths.pop()
    table, recipe = _recipe.learned(_inputs.opened(options, options.metric), options)
    seed, (function, own) = seed_of(options), _ANALYSES[options.command]
    say(
        f"Read {options.file}: {table}\n"
        f"Clustering its rows by the metric {recipe.metric}, with seed {seed}.\n"
    )
    result = function(
        table,
        options.k,
        metric=recipe.metric,
        center=options.center,
        rng=seed,
        backend=options.backend,
        n_threads=options.threads,
        progress=options.progress or None,
        executor=options.executor,
        **{parameter: getattr(options, name) for parameter, name in own.items()},
    )
    result = _results.gathered(result)
    fit = _results.main_fit(result)
    text = [str(result)]
    fields = {"seed": seed, "metric": recipe.metric, "inertia": fit.inertia, "backend": fit.backend}
    fields["table"] = _results.by_k(result)
    if isinstance(result, Stability):
        fields["cluster_jaccard"] = result.cluster_jaccard.tolist()
    if isinstance(result, Choice):
        fields |= {"rule": result.rule, "p_value": result.p_value, "runners_up": result.runners_up}
    if paths:
        argv = [word for word in options.argv if word != "--progress"]
        again = ["kstable", *argv, *(["--seed", str(seed)] if options.seed is None else [])]
        settings = {"kstable": ks.__version__, "command": shlex.join(again), "seed": seed}
        settings |= {"notes": table.notes, "recipe": asdict(recipe)}
        _outputs.write(paths, _outputs.writers(table, result, settings))
    return _with_labels(Answer(text, fields), table, fit.labels, len(fit.centers), options, paths)


def predict(options: Namespace, say: Callable[[str], None]) -> Answer:
    paths = _outputs.destinations(options.out, ["labels.csv"]) if options.out else []
    if paths:
        _outputs.check(paths, options.out, _inputs.sources(options))
    saved = options.result / "result.kstable" if options.result.is_dir() else options.result
    result, settings = load_with_settings(saved)
    if not isinstance(result, ks.Clustering | SecoMap):
        raise ValueError(f"{saved} holds no clustering")
    fit = _results.main_fit(result)
    if options.k not in (None, len(fit.centers)):
        if options.k not in _results.fits(result):
            raise ValueError(f"{saved} has no clustering at k = {options.k}")
        fit = _results.fits(result)[options.k]
    recipe = _recipe.Recipe(
        fit._coding.metric.name if fit._coding else "euclidean", fit._column_names
    )
    recipe = _recipe.Recipe(**settings["recipe"]) if settings else recipe
    recipe = replace(recipe, missing=options.missing or recipe.missing)
    table = _recipe.replayed(_inputs.opened(options, recipe.metric), recipe)
    say(f"Read {options.file}: {table}\nLabelling its rows with the centres of {saved}.\n")
    labels = to_host(fit.predict(table, backend=options.backend, n_threads=options.threads))
    if paths:
        _outputs.write(paths, [_outputs.labels_writer(table, {"cluster": labels})])
    answer = Answer([], {"seed": settings["seed"] if settings else None})
    return _with_labels(answer, table, labels, len(fit.centers), options, paths)


def _with_labels(
    answer: Answer, table: Table, labels: Any, k: int, options: Namespace, paths: list[Any]
) -> Answer:
    (n, d), sizes = table.values.shape, np.bincount(labels, minlength=k).tolist()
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
    scores = {"ari": ks.ari(a, b), "mca": ks.mca(a, b), "cramers_v": ks.cramers_v(a, b)}
    return Answer(
        ["ARI {ari:.3f}, MCA {mca:.3f}, Cramer's V {cramers_v:.3f}".format(**scores)], scores
    )
