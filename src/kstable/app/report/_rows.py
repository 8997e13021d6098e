"""What the page's script needs for the map and the list of rows."""

import base64
import gzip
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from kstable.app.jobs import _labels
from kstable.app.jobs._explaining import Explanation
from kstable.backend import HostArray, to_host
from kstable.explanation._annotations import Annotation
from kstable.plot import _scatter, _style

_LISTED_UP_TO, _LIST_BYTES = 150_000, 2_400_000
_SHORT_LIST = 2000  # rows, where there is no room for all
_MOST_LEVELS, _MOST_COLOURINGS = 30, 30


def packed(value: Any) -> str:
    return base64.b64encode(gzip.compress(json.dumps(value).encode(), 6, mtime=0)).decode()


def clipped(name: object, most: int = 80) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(name)[: most + 1])
    return text if len(text) <= most else f"{text[:most]}…"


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
    return listed(rows, [clipped(names[i]) for i in rows.tolist()]), False


def row_map(about: Explanation, names: Sequence[Any]) -> str:
    """Layouts of a sample of the rows, and all that their points can be coloured by."""
    views = (
        _scatter.principal_view(about.fit, about.data, 4000),
        _scatter.sammon_view(about.fit, about.data, 500),
    )
    rows = np.union1d(*(view.numbers for view in views))
    layouts = [
        {"title": view.title, "x": view.x, "y": view.y, "points": _on_a_grid(view.points)}
        | {"rows": np.searchsorted(rows, view.numbers).tolist()}
        for view in views
    ]
    by_k: dict[int, list[Any]] = {}
    for k, fit in about.fits.items():
        own = {"name": "cluster", "levels": [*map(str, range(k))], "colors": _style.colors(fit)}
        by_k[k] = [own | {"values": to_host(fit.labels)[rows].tolist()}]
        if (confidence := getattr(fit, "row_confidence", None)) is not None:
            by_k[k].append(_colouring("confidence", Annotation(to_host(confidence)), rows))
    known = [_colouring(name, own, rows) for name, own in [*about.known.items()][:_MOST_COLOURINGS]]
    shown = [clipped(names[i]) for i in rows.tolist()]
    return packed({"n": about.n, "names": shown, "layouts": layouts, "by_k": by_k, "known": known})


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
            "values": [float(f"{own:.4g}") if np.isfinite(own) else None for own in values],
        }
    common = known.commonest(_MOST_LEVELS).tolist()
    levels = [clipped(known.levels[own], 60) for own in common] + ["others"] * (
        len(known.levels) > len(common)
    )
    colors = [*[*_style.LEVEL_PALETTE, *_style.PALETTE][: len(common)], "#d9d9d9"]
    places = {level: place for place, level in enumerate(common)}
    codes = [places.get(own, len(common)) if own == own else None for own in values]
    return {"name": clipped(name), "levels": levels, "colors": colors, "values": codes}
