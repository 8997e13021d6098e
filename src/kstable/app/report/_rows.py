"""What the page's script needs for the map and the list of rows."""

import base64
import gzip
import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from kstable.app.jobs import _labels
from kstable.app.jobs._explaining import Explanation
from kstable.backend import HostArray, host_rows, to_host
from kstable.explanation._annotations import Annotation
from kstable.inputs._names import shortened
from kstable.plot import _scatter, _style

_LISTED_UP_TO = 150_000
_LIST_BYTES = 2_400_000
_SHORT_LIST = 2000  # rows, where there is no room for all
_SEARCHABLE = 200  # characters of a name, in that list
_MOST_STORED = 3  # layouts
_FIRST_AXIS = re.compile(r"(umap|t.?sne)([ _.-]?)1", re.IGNORECASE)
_MOST_LEVELS = 30
_MOST_COLOURINGS = 30


def packed(value: Any) -> str:
    return base64.b64encode(gzip.compress(json.dumps(value).encode(), 6, mtime=0)).decode()


def clipped(name: object, most: int = 80) -> str:
    return "".join(c if c.isprintable() else " " for c in shortened(str(name), most))


def row_list(about: Explanation, names: Sequence[Any]) -> tuple[str, bool]:
    """The columns of labels.csv at each k, and whether they have all the rows."""

    def listed(rows: Any, names: Sequence[Any]) -> str:
        cells = _labels.cells(about.result, about.fits, names, rows)
        written = zip(cells["first"][1:], map(str, names), strict=True)
        return packed(
            cells | {"names": {i: name for i, (cell, name) in enumerate(written) if cell != name}}
        )

    if about.n <= _LISTED_UP_TO and len(whole := listed(slice(None), names)) <= _LIST_BYTES:
        return whole, True
    confidence = _labels.columns(about.result, about.fit).get("confidence", np.ones(about.n))
    rows = np.sort(np.argsort(confidence, kind="stable")[:_SHORT_LIST])
    return listed(rows, [clipped(names[i], _SEARCHABLE) for i in rows.tolist()]), False


def row_map(about: Explanation, names: Sequence[Any]) -> str:
    """Layouts of a sample of the rows, and all that their points can be coloured by."""
    principal = _scatter.principal_view(about.fit, about.data, 4000)
    stored = _stored_views(about, principal.numbers)
    views = *stored, principal, _scatter.sammon_view(about.fit, about.data, 500)
    rows = np.unique(np.concatenate([view.numbers for view in views]))
    layouts = [
        {"title": view.title, "x": view.x, "y": view.y, "points": _on_a_grid(view.points)}
        | {"rows": np.searchsorted(rows, view.numbers).tolist()}
        for view in views
    ]
    by_k: dict[int, list[Any]] = {}
    for k, fit in about.fits.items():
        cluster_colouring = {
            "name": "cluster",
            "levels": [*map(str, range(k))],
            "colors": _style.colors(fit),
        }
        by_k[k] = [cluster_colouring | {"values": to_host(fit.labels)[rows].tolist()}]
        if (confidence := getattr(fit, "row_confidence", None)) is not None:
            by_k[k].append(_colouring("confidence", Annotation(to_host(confidence)), rows))
    known = [
        _colouring(name, annotation, rows)
        for name, annotation in [*about.known.items()][:_MOST_COLOURINGS]
    ]
    shown = [clipped(names[i]) for i in rows.tolist()]
    return packed({"n": about.n, "names": shown, "layouts": layouts, "by_k": by_k, "known": known})


def _stored_views(about: Explanation, rows: HostArray) -> Iterator[_scatter.View]:
    """A UMAP or t-SNE that came with the table, or as two columns of its annotations."""
    layouts = dict(getattr(about.data, "_layouts", None) or {})
    for name, x in about.known.items():
        if found := _FIRST_AXIS.fullmatch(str(name)):
            y = about.known.get(f"{found[1]}{found[2]}2")
            if y is not None and x.levels is None and y.levels is None:
                layouts.setdefault(found[1], np.column_stack([x.values, y.values]))
    for name in sorted(layouts, key=lambda name: "umap" not in name.lower())[:_MOST_STORED]:
        points = host_rows(layouts[name], rows).astype(np.float64)
        if (placed := np.isfinite(points).all(axis=1)).any():
            method = "UMAP" if "umap" in name.lower() else "t-SNE"
            title = f"{method}, as stored in {clipped(name, 30)}"
            yield _scatter.View(
                numbers=rows[placed],
                points=points[placed],
                x=f"{method} 1",
                y=f"{method} 2",
                title=title,
            )


def _on_a_grid(points: HostArray) -> Any:
    return (
        np.rint((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 2000)
        .astype(int)
        .tolist()
    )


def _colouring(name: Any, known: Annotation, rows: HostArray) -> dict[str, Any]:
    values = known.values[rows].tolist()
    if known.levels is None:
        return {
            "name": clipped(name),
            "values": [float(f"{value:.4g}") if np.isfinite(value) else None for value in values],
        }
    common = known.commonest(_MOST_LEVELS).tolist()
    levels = [clipped(known.levels[code], 60) for code in common] + ["others"] * (
        len(known.levels) > len(common)
    )
    colors = [*[*_style.LEVEL_PALETTE, *_style.PALETTE][: len(common)], "#d9d9d9"]
    places = {level: place for place, level in enumerate(common)}
    codes = [places.get(value, len(common)) if not math.isnan(value) else None for value in values]
    return {"name": clipped(name), "levels": levels, "colors": colors, "values": codes}
