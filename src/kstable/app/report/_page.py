"""`report`: a result as one page that needs nothing else."""

import os
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from kstable._extras import how_to_add
from kstable.app import _templates
from kstable.app.jobs import _results
from kstable.app.jobs._explaining import Explanation
from kstable.cluster._provenance import row_names
from kstable.inputs._vocabulary import OF_ROWS
from kstable.io._write import replacing
from kstable.selection.stability._result import Stability

_Splitting = Callable[[str, int], str] | None
_MOST_COMMANDS = 50
_ROOM = 4_700_000  # bytes for figures, tables and rows, which leaves a page under 5 MB


def report(
    result: Any, path: str | os.PathLike[str], *, data: Any = None, annotations: Any = None
) -> None:
    """Write a result as one HTML page, of under 5 MB, that needs no network.

    Parameters
    ----------
    result
        Of `kmeans`, `kmodes`, `kprototypes`, `stability`, `choose_k` or `seco`.
    path : str or path
    data : array, data frame or table, optional
        The table that was clustered, as in `kstable.plot`. If neither this nor the result has it,
        the map and the markers are left out.
    annotations : optional
        What is known about the rows, as in `associations`. The default is the table's own.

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
    data = _results.main_fit(result)._provenance.data() if data is None else data
    with replacing(Path(path)) as draft:
        write(
            Explanation(
                result=_results.gathered(result), data=data, annotations=annotations, all_k=True
            ),
            {},
            draft,
        )


def why_not() -> str | None:
    lacking = [name for name in ("matplotlib", "jinja2") if find_spec(name) is None]
    return f"it needs {' and '.join(lacking)}; {how_to_add('app')}" if lacking else None


def write(
    about: Explanation, settings: Mapping[str, Any], path: Path, splitting: _Splitting = None
) -> None:
    """``settings`` are those of the command line, if it made the result.

    ``splitting`` then gives the command that splits a cluster, from its column of labels.csv.
    """
    if reason := why_not():
        raise ImportError(f"the report cannot be written: {reason}")
    path.write_text(_page(about, settings, splitting), encoding="utf-8", errors="replace")


def _headline(about: Explanation) -> str:
    rows_are = getattr(about.data, "_rows_are", None)
    source = getattr(about.data, "_source", None)
    found = f"{'No' if about.k == 1 else about.k} clusters in {about.n:,}"
    found += f" {rows_are if rows_are in OF_ROWS else 'rows'}"
    return f"{found} of {source}" if source else found


def _page(about: Explanation, settings: Mapping[str, Any], splitting: _Splitting) -> str:
    from kstable.app.report import _figures, _methods
    from kstable.app.report._rows import clipped, packed, row_list, row_map

    result = about.result
    k = about.k
    n = about.n
    names = row_names(about.data) or about.fit._provenance.row_names or range(n)
    rows, all_rows = row_list(about, names)
    points = "" if about.data is None else row_map(about, names)
    figures = _figures.OfOneK(about)
    overview = _figures.overview(result)
    levels = _figures.of_levels(result)
    shown = _view(about, k, names, figures, splitting)
    others = {}
    texts = rows, points, *shown.values(), *(figure.svg for figure in (*overview, *levels))
    room = _ROOM - sum(len(text.encode(errors="replace")) for text in texts)
    for shown_k in sorted(
        about.fits.keys() - {k},
        key=lambda other_k: (other_k not in figures.levels, abs(other_k - k)),
    ):
        view = packed(_view(about, shown_k, names, figures, splitting))
        if (room := room - len(view)) < 0:
            break
        others[shown_k] = view
    return _templates.page(
        "report",
        "'none'",
        title=clipped(_headline(about), 120),
        sentences=result._sentences(),
        warnings=[
            clipped(warning, 1000)
            for warning in (*about.warnings, *settings.get("warnings", ())[:20])
        ],
        k=k,
        ks=sorted({k, *others}),
        left_out=sorted(about.fits.keys() - {k, *others}),
        view=shown,
        packed={"views": others, "rows": rows, "map": points},
        all_rows=all_rows,
        measured=isinstance(about.fit, Stability),
        overview=overview,
        levels=levels,
        cells=result._cells(),
        legend=result._legend(),
        methods=_methods.paragraph(about),
        notes=[clipped(note, 2000) for note in settings.get("notes", ())[:50]],
        command=clipped(settings.get("command") or "", 20_000),
        call=about.fit._provenance.call,
    )


def _view(
    about: Explanation, k: int, names: Sequence[Any], figures: Any, splitting: _Splitting
) -> dict[str, str]:
    """The parts of the page that change with k."""
    from kstable.app.report import _tables

    tests = about.associations(k) if k in figures.levels else None
    commands = []
    if splitting and k > 1 and k in figures.levels:
        column = "cluster" if k == about.k else f"k{k}"
        commands = [splitting(column, j) for j in range(min(k, _MOST_COMMANDS))]
    parts: dict[str, dict[str, Any]] = {
        "summary": {"clusters": _tables.clusters(about, k, names), "commands": commands},
        "details": {
            "figures": figures.of_columns(k),
            "markers": _tables.markers(about.markers(k)),
            "contrast": _tables.markers(about.contrast if k == about.k else None),
            "against": about.against,
            "cross_tables": _tables.cross_tables(tests),
        },
        "doubts": {
            "figures": figures.of_rows(k),
            "contested": _tables.contested(about.fits[k], names),
        },
    }
    return {name: _templates.fragment(name, k=k, **values) for name, values in parts.items()}
