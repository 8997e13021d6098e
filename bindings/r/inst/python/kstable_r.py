"""The Python half of the R package: tables in, and plain lists out, counted from 1."""

import pickle
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import kstable as ks
from kstable.app.jobs import _mckmeans, _results
from kstable.backend import resolve
from kstable.engine._lloyd import total_inertia
from kstable.engine._loading import loaded
from kstable.inputs._table import Table

_FROM_ZERO = "Clusters are numbered from 0 on this page: its cluster 0 is cluster 1 in R."


def attempt(name: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Call a function of this module, and return its value or its error, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            outcome = {"value": globals()[name](**arguments)}
        except Exception as error:
            outcome = {"error": _from_one(str(error) or type(error).__name__)}
    return outcome | {"warnings": [*dict.fromkeys(_from_one(str(own.message)) for own in caught)]}


def _from_one(text: str) -> str:
    """The numbers of rows, columns and clusters in one of kstable's sentences."""

    def raised(found: re.Match[str]) -> str:
        return re.sub(r"(?:(?<=^)|(?<=, ))\d+\b(?= \(|,|$| and)", _next_number, found[0])

    each = r"\d+(?: \((?:'[^']*'|[\d.]+)\))?"
    lists = r"(?:(?<=\brow )|(?<=\brows )|(?<=\bcolumn )|(?<=stability under 0\.\d\d: ))"
    text = re.sub(rf"{lists}{each}(?:, {each})*", raised, text)
    text = text.replace(" (counted from 0)", "")
    clusters = r"(?<=^Firm clusters: )[\d, ]+|(?<=[Cc]lusters )\d+ and \d+(?= may be one|[;.])"
    return re.sub(clusters, lambda found: re.sub(r"\d+", _next_number, found[0]), text)


def _next_number(found: re.Match[str]) -> str:
    return str(int(found[0]) + 1)


def _table(x: dict[str, Any]) -> Table:
    """From the list that `as_table` makes in R."""
    if "file" in x:
        table = _mckmeans.read_rows(x["file"])
        return replace(table, metric=x.get("metric", table.metric))
    if "pointers" in x:
        from scipy.sparse import csc_array

        parts = np.asarray(x["cells"]), np.asarray(x["rows"]), np.asarray(x["pointers"])
        values = csc_array(parts, shape=tuple(x["shape"])).tocsr()
    elif "columns" in x:
        values = np.empty(tuple(x["shape"]), object)
        for c, column in enumerate(x["columns"]):
            cells = np.asarray(column["cells"])
            values[:, c] = (
                np.array([None, *column["levels"]], object)[cells] if "levels" in column else cells
            )
    else:
        values = np.array(x["values"], order="C")
    return Table(values, x.get("row_names"), x.get("column_names"), x.get("metric"))


def _frame(table: Any) -> dict[str, Any]:
    def column(own: Any) -> Any:
        return (
            ["" if cell is None else str(cell) for cell in own]
            if own.dtype == object
            else own.astype(float)
        )

    return {name: column(table[name]) for name in table.dtype.names}


def _fit(fit: Any) -> dict[str, Any]:
    centers = fit.centers
    if centers.dtype.kind not in "biuf":
        columns = enumerate(centers.T.tolist())
        centers = {str(c): ["" if own is None else own for own in cells] for c, cells in columns}
    found = {"cluster": fit.labels + np.int32(1), "k": len(fit.centers), "inertia": fit.inertia}
    found |= {"centers": centers if isinstance(centers, dict) else centers.astype(float)}
    found |= {"iter": fit.n_iter, "converged": fit.converged}
    if hasattr(fit, "cluster_jaccard"):
        found |= {"jaccard": fit.cluster_jaccard.copy(), "confidence": fit.row_confidence.copy()}
        found |= {"agreement": fit.agreement.copy(), "baseline": fit.baseline.values.copy()}
    if getattr(fit, "resolution", None) is not None:
        found["resolution"] = fit.resolution
    if hasattr(fit, "concordance"):
        found |= {"separation": fit.separation, "concordance": fit.concordance}
        found |= {"separations": fit.separations[fit.kept], "concordances": fit.concordances.copy()}
    return found


def _whole(result: Any) -> dict[str, Any]:
    """What R shows of a result, and the result itself, so that it outlives the session."""
    said = [*map(_from_one, result._sentences())]
    return {"summary": said, "python": bytearray(pickle.dumps(result))}


def kmeans(x: dict[str, Any], k: int, options: dict[str, Any]) -> dict[str, Any]:
    fit, weights = ks.kmeans(table := _table(x), k, **options), options.get("sample_weight")
    coded, weights = fit._coded(table, "x"), None if weights is None else np.asarray(weights, float)
    backend = resolve("auto", coded.values, coded.coding.metric)
    with loaded(coded, "x", backend, options.get("n_threads")) as data:
        costs = data.distances(data.pack(fit._exact_centers[None]), fit.labels[None])[0]
        total = total_inertia(data, None if weights is None else weights[None])
        costs = costs * (1 if weights is None else weights) / data.metric.divisor(data.d)
    unit = coded.coding.reported(1.0)
    within = np.bincount(fit.labels, costs, k) * unit
    return _fit(fit) | _whole(fit) | {"withinss": within, "totss": total * unit}


def analyse(function: str, x: dict[str, Any], k: Any, options: dict[str, Any]) -> dict[str, Any]:
    result = getattr(ks, function)(_table(x), k, **options)
    if function == "seco":
        found: dict[str, Any] = {"fits": {str(own): _fit(result[own]) for own in result}}
        return found | _fit(result._best()) | _whole(result)
    found = _fit(result) | _whole(result)
    if function == "choose_k":
        found |= {"table": _frame(result.table), "p.value": result.p_value, "rule": result.rule}
        found |= {"levels": [*result.levels], "outliers": (result.outliers + 1).tolist()}
        found["weak.borders"] = [j + 1 for pair in result.weak_borders for j in pair]
        found["fits"] = {str(own): _fit(result.at(own)) for own in result.table["k"].tolist()}
    return found


def _at(python: bytearray, k: int | None) -> Any:
    result = pickle.loads(python)
    if k is None or (not hasattr(result, "at") and k == len(result.centers)):
        return _results.main_fit(result)
    if k not in (fits := getattr(result, "_fits", None) or getattr(result, "_choices", {})):
        raise ValueError(f"the result has no clustering at k = {k}")
    return fits[k]


def predict(python: bytearray | None, centers: Any, x: dict[str, Any], k: int | None) -> Any:
    if python is None:  # a result of stats::kmeans
        centers = np.array(centers, float)
        with warnings.catch_warnings(action="ignore"):
            fit = ks.kmeans(centers, len(centers), init=centers, algorithm="lloyd")
    else:
        fit = _at(python, k)
    return fit.predict(replace(_table(x), column_names=None, metric=None)) + np.int32(1)


def markers(x: dict[str, Any], labels: Any, against: int | None = None) -> dict[str, Any]:
    table = _table(x)
    names = table.column_names or [str(c + 1) for c in range(table.values.shape[1])]
    found = ks.markers(replace(table, column_names=names), np.asarray(labels), against=against)
    return {"table": _frame(found.table), "summary": found._sentences()}


def report(python: bytearray, path: str, x: Any, annotations: Any) -> None:
    from kstable.app.jobs._explaining import Explanation
    from kstable.app.report._page import write
    from kstable.io._write import replacing

    known = None
    if annotations:
        columns = _table(annotations)
        known = dict(zip(columns.column_names or (), map(list, columns.values.T), strict=True))
    about = Explanation(pickle.loads(python), x and _table(x), known, all_k=True)
    with replacing(Path(path)) as draft:
        write(about, {"warnings": [_FROM_ZERO]}, draft)


def mckmeans(x: dict[str, Any], k: int, options: dict[str, Any]) -> dict[str, Any]:
    return _fit(_mckmeans.fitted(_table(x), k, 1, **options))


def cne(x: dict[str, Any], ends: list[int], runs: int, starts: int, options: dict[str, Any]) -> Any:
    choice = _mckmeans.estimated(_table(x), range(ends[0], ends[1] + 1), runs, starts, **options)
    return _fit(choice) | {"lines": np.array([*_mckmeans.lines(choice)])}
