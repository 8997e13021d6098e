"""`report`: a result as one page that needs nothing else."""

import base64
import gzip
import json
import os
from collections import Counter
from collections.abc import Mapping
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from kstable._version import __version__
from kstable.agreement._pairs import match_labels
from kstable.app import _templates
from kstable.app.jobs import _labels, _results
from kstable.backend import to_host
from kstable.cluster._provenance import row_names
from kstable.cluster._result import Clustering
from kstable.inputs._table import Table
from kstable.io._write import replacing
from kstable.selection._seco_result import SecoChoice
from kstable.selection._stability import Stability
from kstable.selection._thresholds import SHAKY

_ROOM = 4_600_000  # bytes for figures, tables and labels, which leaves a page under 5 MB
_LABELS_UP_TO_ROWS = 50_000
_PACKED_LABELS = 1_000_000
_LISTED_CLUSTERS, _LISTED_ROWS = 100, 20


def report(result: Any, path: str | os.PathLike[str], *, data: Any = None) -> None:
    """Write a result as one HTML page, of under 5 MB, that needs no network.

    Parameters
    ----------
    result
        Of `kmeans`, `kmodes`, `stability`, `choose_k` or `seco`.
    path : str or path
    data : array, data frame or table, optional
        The table that was clustered, as in `kstable.plot`. If neither this nor the result has it,
        the figures of the rows are left out.

    Examples
    --------
    >>> import pathlib, tempfile, kstable as ks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ks.report(ks.kmeans([[0], [1], [9]], 2), page := pathlib.Path(folder, "report.html"))
    ...     "<h1>2 clusters in 3 rows</h1>" in page.read_text("utf-8")
    True
    """
    if not Path(path).parent.is_dir():
        raise FileNotFoundError(f"{path}: there is no folder {Path(path).parent}")
    with replacing(Path(path)) as draft:
        write(_results.gathered(result), data, {}, draft)


def why_not() -> str | None:
    lacking = [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]
    return f'it needs {" and ".join(lacking)}; run: pip install ".[app]"' if lacking else None


def write(result: Any, data: Any, settings: Mapping[str, Any], path: Path) -> None:
    """``settings`` are those of the command line, if it made the result."""
    if reason := why_not():
        raise ImportError(f"the report cannot be written: {reason}")
    path.write_text(_page(result, data, settings), encoding="utf-8", errors="replace")


def _page(result: Any, data: Any, settings: Mapping[str, Any]) -> str:
    main, fits = _results.main_fit(result), _results.fits(result)
    data = main._provenance.data() if data is None else data
    (k, d), n = main._exact_centers.shape, main.labels.shape[0]
    names = row_names(data) or main._provenance.row_names or range(n)
    labels = _packed(_labels.cells(result, fits, names)) if n <= _LABELS_UP_TO_ROWS else ""
    labels = labels if len(labels) <= _PACKED_LABELS else ""
    overview, shown, others = _views(result, fits, k, data, names, _ROOM - len(labels))
    return _templates.page(
        "report",
        "'none'",
        title=f"{'No' if k == 1 else k} clusters in {n:,} rows",
        sentences=result._sentences(),
        k=k,
        ks=sorted({k, *others}),
        left_out=sorted(fits.keys() - {k, *others}),
        overview=overview,
        cells=result._cells(),
        view=shown,
        views=others,
        labels=labels,
        has_rows=data is not None,
        notes=[_clipped(note, 2000) for note in settings.get("notes", ())[:50]],
        command=_clipped(settings.get("command") or "", 20_000),
        call=main._provenance.call,
        facts={
            "Table": f"{n:,} rows by {d:,} columns",
            "Metric": main._coding.metric.name,
            "Backend": main.backend,
            "kstable": __version__,
        },
    )


def _views(
    result: Any, fits: dict[int, Any], k: int, data: Any, names: Any, room: int
) -> tuple[Any, str, dict[int, str]]:
    """The figures of all k, the part of the page for ``k``, and those of as many others as fit."""
    from kstable.app.report import _figures

    figures, known = _figures.of_one_k(fits[k], data), _groupings(data)

    def view(own: int) -> str:
        fit = fits[own]
        tables = {"clusters": _clusters(fit, names, known), "doubtful": _doubtful(fit, names)}
        return _templates.fragment("view", k=own, figures=figures(fit), **tables)

    overview, shown, others = _figures.overview(result), view(k), {}
    room -= sum(len(text.encode(errors="replace")) for text in (shown, *(f.svg for f in overview)))
    for own in sorted(fits.keys() - {k}, key=lambda own: abs(own - k)):
        packed = _packed(view(own))
        if (room := room - len(packed)) < 0:
            break
        others[own] = packed
    return overview, shown, others


def _packed(value: Any) -> str:
    return base64.b64encode(gzip.compress(json.dumps(value).encode(), 6, mtime=0)).decode()


def _clipped(name: object, most: int = 80) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(name)[: most + 1])
    return text if len(text) <= most else f"{text[:most]}…"


def _groupings(data: Any) -> dict[str, Any]:
    """The first few annotations that sort the rows into groups."""
    given = data.annotations.items() if isinstance(data, Table) else ()
    few = ((name, own) for name, own in given if 1 < len({*own}) <= min(30, 0.75 * len(own)))
    return {f"commonest {_clipped(name)}": np.array(own) for name, own in islice(few, 4)}


def _commonest(cells: Any) -> str:
    counts = Counter(cells.tolist()).most_common(2)
    return ", ".join(f"{_clipped(cell) or 'unknown'} ({count})" for cell, count in counts)


def _clusters(fit: Clustering, names: Any, known: Mapping[str, Any]) -> list[dict[str, Any]]:
    from kstable.plot._style import colors

    labels, rows = to_host(fit.labels), []
    for j, color in enumerate(colors(fit)[:_LISTED_CLUSTERS]):
        own = np.flatnonzero(labels == j)
        row = {"color": color, "rows": f"{len(own):,}", "share": f"{len(own) / len(labels):.1%}"}
        if isinstance(fit, Stability):
            jaccard = fit.cluster_jaccard[j]
            row["stability"] = f"{jaccard:.2f}{' (shaky)' * bool(jaccard < SHAKY)}"
        row |= {name: _commonest(cells[own]) for name, cells in known.items()}
        row["first rows"] = ", ".join(_clipped(names[i]) for i in own[:4].tolist())
        rows.append(row)
    return rows


def _doubtful(fit: Clustering, names: Any) -> list[list[str]] | None:
    """The least certain rows under a header, or None where nothing measured that."""
    labels = to_host(fit.labels)
    if isinstance(fit, Stability):
        confidence = to_host(fit.row_confidence)
        rows = np.argsort(confidence, kind="stable")[:_LISTED_ROWS]
        heading = "confidence: the share of resamples that agree"
        found = {i: f"{confidence[i]:.2f}" for i in rows[confidence[rows] < 1].tolist()}
    elif isinstance(fit, SecoChoice):
        rival = match_labels(to_host(fit.lowest.labels), labels)
        heading = "its cluster in the run of lowest inertia"
        found = {i: str(rival[i]) for i in np.flatnonzero(rival != labels)[:_LISTED_ROWS].tolist()}
    else:
        return None
    cells = ([_clipped(names[i]), str(labels[i]), figure] for i, figure in found.items())
    return [["row", "cluster", heading], *cells]
