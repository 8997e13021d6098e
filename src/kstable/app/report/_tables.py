"""The tables of one k."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kstable.agreement._pairs import match_labels
from kstable.app.jobs._explaining import Explanation
from kstable.app.report._rows import clipped
from kstable.backend import to_host
from kstable.explanation._associations import Associations, CrossTable
from kstable.explanation._markers import Markers, title
from kstable.plot._style import colors
from kstable.selection._thresholds import SHAKY
from kstable.selection.seco._result import SecoChoice
from kstable.selection.stability._result import Stability

_CLUSTERS = 100
_ROWS = 20
_MARKERS = 10
_LEVELS = 14
_CROSS_TABLES = 12


def clusters(about: Explanation, k: int, names: Sequence[Any]) -> list[dict[str, Any]]:
    fit = about.fits[k]
    found = about.markers(k)
    tests = about.associations(about.k)
    labels = to_host(fit.labels)
    rows = []
    best = found._rows(found._telling(4, 1)) if found else None
    # The categories that the chosen clusters follow most closely help to name them.
    ranked: Any = tests.table["annotation"] if tests else []
    groupings = [name for name in ranked if about.known[name].levels is not None][:2]
    for j, color in enumerate(colors(fit)[:_CLUSTERS]):
        members = np.flatnonzero(labels == j)
        row = {"color": color, "rows": f"{len(members):,} ({len(members) / len(labels):.0%})"}
        if isinstance(fit, Stability):
            jaccard = fit.cluster_jaccard[j]
            row["stability"] = f"{jaccard:.2f}{(' (shaky)' if jaccard < SHAKY else '')}"
        if best is not None:
            each = best[best["cluster"] == j]
            row["markers"] = ", ".join(
                ("low " if m["auc"] < 0.5 else "") + title(m, 32) for m in each
            )
        for name in groupings:
            values = about.known[name].values[members]
            levels = about.known[name].levels or []
            counts = np.bincount(values[~np.isnan(values)].astype(int), minlength=1)
            commonest = (
                c for c in np.argsort(-counts, kind="stable")[:2] if counts[c] > members.size / 10
            )
            shares = (
                f"{clipped(levels[c], 40)} ({counts[c] / members.size:.0%})" for c in commonest
            )
            row[f"commonest {clipped(name, 30)}"] = ", ".join(shares) or "none over 10%"
        if not groupings:
            row["first rows"] = ", ".join(clipped(names[i], 40) for i in members[:3].tolist())
        rows.append(row)
    return rows


def markers(found: Markers | None) -> list[list[str]]:
    if found is None:
        return []
    table = found._rows(found._telling(_MARKERS, 3))[: _CLUSTERS * 3]
    figures = {"mean_in": "mean inside", "mean_out": "mean outside"}
    if "frequency_in" in (table.dtype.names or ()):
        figures |= {"frequency_in": "frequency inside", "frequency_out": "frequency outside"}
    else:
        figures |= {"nonzero_in": "not 0, inside", "nonzero_out": "not 0, outside"}
    if "log2_fold_change" in (table.dtype.names or ()):
        figures = {"log2_fold_change": "log₂ fold change"} | figures

    def shown(name: str, value: float) -> str:
        if value != value:
            return ""
        return f"{value:.3g}" if name.startswith(("mean", "log2")) else f"{value:.0%}"

    rows = (
        [
            str(row["cluster"]),
            clipped(title(row, 70)),
            f"{row['auc']:.3f}",
            *(shown(f, row[f]) for f in figures),
        ]
        for row in table
    )
    return [["cluster", "marker", "AUC", *figures.values()], *rows]


def cross_tables(tests: Associations | None) -> list[dict[str, Any]]:
    if tests is None:
        return []
    return [
        {
            "name": clipped(row["annotation"]),
            "effect": f"{'η' if row['measure'] == 'eta' else 'V'} = {row['effect']:.2f}",
            "p": f"p = {row['p_value']:.2g}" if row["p_value"] >= 1e-4 else "p < 0.0001",
            **_shaded(tests.cross_tables[row["annotation"]]),
        }
        for row in tests.table[:_CROSS_TABLES]
    ]


def _shaded(table: CrossTable) -> dict[str, Any]:
    counts = table.counts[:_CLUSTERS]
    levels = [clipped(level, 40) for level in table.levels]
    if len(levels) > _LEVELS:
        kept = np.sort(np.argsort(-counts.sum(axis=0), kind="stable")[: _LEVELS - 1])
        counts = np.column_stack([counts[:, kept], np.delete(counts, kept, axis=1).sum(axis=1)])
        levels = [*(levels[c] for c in kept), "others"]
    shares = (counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)).round(2)
    rows = zip(table.clusters, counts.tolist(), shares.tolist(), strict=False)
    return {"levels": levels, "rows": [(j, [*zip(a, b, strict=True)]) for j, a, b in rows]}


def contested(fit: Any, names: Sequence[Any]) -> list[list[str]]:
    """For SeCo, some rows that the run of the lowest inertia puts elsewhere."""
    if not isinstance(fit, SecoChoice):
        return []
    rival = match_labels(to_host(fit.lowest.labels), labels := to_host(fit.labels))
    rows = np.flatnonzero(rival != labels)[:_ROWS].tolist()
    cells = [[clipped(names[i]), str(labels[i]), str(rival[i])] for i in rows]
    return [["row", "cluster", "in that run"], *cells] if cells else []
