"""Filling in the pages, between ``<!-- table: NAME -->`` and ``<!-- end -->``."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from . import rows

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "docs/performance.json"
PAGES = ROOT / "docs/performance.md", ROOT / "README.md"
Results = dict[str, Any]

_BLOCK = re.compile(r"(<!-- table: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
_THOROUGH = {
    "kstable, default": "`kmeans`",
    "kstable, swap": "`swap`",
    "scikit-learn, default": "scikit-learn, one run",
    "scikit-learn, ten restarts": "scikit-learn, ten runs",
}
_QUICK = {
    "kstable, sampled": "`sampled`",
    "faiss": "faiss",
    "scikit-learn, mini-batches": "scikit-learn, mini-batches",
    "SuperKMeans": "SuperKMeans",
}


def results() -> Results:
    return json.loads(RESULTS.read_text("utf-8"))


def excess(methods: Results, name: str) -> float:
    """In per cent, over the lowest inertia that any method found."""
    return 100 * (methods[name]["inertia"] / min(m["inertia"] for m in methods.values()) - 1)


def _number(value: float) -> str:
    """To two digits, which is all that a shared machine can give."""
    return f"{value:.0f}" if abs(value) >= 9.95 else f"{value:#.2g}"


def _time(seconds: float) -> str:
    return f"{_number(1000 * seconds)} ms" if seconds < 0.0995 else f"{_number(seconds)} s"


def _table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    text = [f"| {' | '.join(cells)} |" for cells in (header, *lines)]
    return "\n".join([text[0], "|" + "---|" * len(header), *text[1:]])


def _speedup(finish: Results) -> str:
    return f"{_number(finish['peer_seconds'] / finish['seconds'])}×"


def _races(found: Results, races: dict[str, str]) -> str:
    finishes = {words: found[name] for words, name in races.items()}
    return _table(
        ["work", "kstable", "compared with", "speed-up"],
        (
            [words, _time(f["seconds"]), f"{_time(f['peer_seconds'])}, {f['peer']}", _speedup(f)]
            for words, f in finishes.items()
        ),
    )


def _quality(found: Results, titles: dict[str, str]) -> str:
    def cell(methods: Results, name: str) -> str:
        if name not in methods:
            return ""
        return f"{_time(methods[name]['seconds'])}, +{excess(methods, name):.1f}%"

    return _table(
        ["table", *titles.values()],
        (
            [words, *(cell(found[f"quality, {work}"], name) for name in titles)]
            for words, work in rows.QUALITY.items()
        ),
    )


def _figure(figure: Results) -> str:
    value = round(figure["value"], 2) + 0.0  # adding 0.0 turns -0.0 into 0.0
    if figure["unit"] == "calls":
        return f"{value:.0f}"
    text = f"{_number(value)} {figure['unit']}"
    return re.sub(r" (?=%)", "", re.sub(r" times$", "×", text))


def _headline(found: Results) -> str:
    def ratios(ours: str, peer: str) -> str:
        tables = [found[f"quality, {work}"] for work in rows.QUALITY.values()]
        return span([methods[peer]["seconds"] / methods[ours]["seconds"] for methods in tables])

    def span(values: list[float]) -> str:
        return f"{_number(min(values))} to {_number(max(values))}×"

    finishes = [found[name] for name in rows.RACES["same start"].values()]
    return _table(
        ["kstable", "compared with", "speed-up"],
        [
            [
                "k-means from the same start",
                "the fastest of scikit-learn, its Intel extension and faiss",
                span([finish["peer_seconds"] / finish["seconds"] for finish in finishes]),
            ],
            [
                '`algorithm="swap"`',
                "scikit-learn's best of ten runs",
                ratios("kstable, swap", "scikit-learn, ten restarts"),
            ],
            ['`algorithm="sampled"`', "faiss at its defaults", ratios("kstable, sampled", "faiss")],
            [
                "the default, which makes ten runs",
                "scikit-learn's default, which makes one",
                ratios("kstable, default", "scikit-learn, default"),
            ],
        ],
    )


def _tables(found: Results) -> dict[str, str]:
    known = [_figure(found[f"swap finds every cluster of {n}"]) for n in rows.KNOWN_CLUSTERS]
    scaling = [
        [words, *(_figure(found[f"{what}, {work}"]) for what in rows.SCALING)]
        for words, work in rows.SCALED.items()
    ]
    figures = [[words, _figure(found[name])] for words, name in rows.FIGURES.items()]
    units = rows.CELL_UNITS.values()
    cells = [
        [words, *(_figure(found[f"{rows.CELLS}: {program}, {unit}"]) for unit in units)]
        for words, program in rows.CELL_PROGRAMS.items()
    ]
    return {title: _races(found, races) for title, races in rows.RACES.items()} | {
        "headline": _headline(found),
        "thorough": _quality(found, _THOROUGH),
        "quick": _quality(found, _QUICK),
        "known clusters": _table(rows.KNOWN_CLUSTERS, [known]),
        "cells": _table(["program", *rows.CELL_UNITS], cells),
        "scaling": _table(["work", *rows.SCALING], scaling),
        "figures": _table(["work", "figure"], figures),
    }


def filled(page: Path, found: Results) -> str:
    tables = _tables(found)
    text = page.read_text("utf-8")
    return _BLOCK.sub(lambda block: f"{block[1]}\n{tables[block[2]]}\n\n{block[3]}", text)
