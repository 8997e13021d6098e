"""Taking the manual's measurements, each in turn, and keeping them."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import table
from benchmarks import quality, race

from . import rows
from .pages import RESULTS

_SUPERKMEANS_FROM_COLUMNS = 128  # it is made for long rows


def _quality(name: str) -> dict[str, Any]:
    load, k = quality.TABLES[name]
    X = load()
    long = X.shape[1] >= _SUPERKMEANS_FROM_COLUMNS
    methods = [method for method in quality.METHODS if long or method != "SuperKMeans"]
    return {method: found._asdict() for method, found in quality.measured(X, k, methods).items()}


def _race(name: str) -> dict[str, Any]:
    return race.hold(table.RACES[name].entrants())._asdict()


def _figure(name: str) -> dict[str, Any]:
    figure = table.FIGURES[name]
    return {"value": float(figure.measure()), "unit": figure.unit}


def _measurements() -> Iterator[tuple[str, Callable[[], dict[str, Any]]]]:
    for name in rows.QUALITY.values():
        yield f"quality, {name}", partial(_quality, name)
    for races in rows.RACES.values():
        yield from ((name, partial(_race, name)) for name in races.values())
    figures = [f"swap finds every cluster of {name}" for name in rows.KNOWN_CLUSTERS]
    figures += [f"{what}, {work}" for work in rows.SCALED.values() for what in rows.SCALING]
    for program in rows.CELL_PROGRAMS.values():
        figures += [f"{rows.CELLS}: {program}, {unit}" for unit in rows.CELL_UNITS.values()]
    yield from ((name, partial(_figure, name)) for name in (*figures, *rows.FIGURES.values()))


def measure(pattern: str) -> None:
    results = json.loads(RESULTS.read_text("utf-8")) if RESULTS.exists() else {}
    for name, measurement in _measurements():
        if name not in results and re.search(pattern, name):
            results[name] = measurement()
            print(name, results[name], flush=True)
            RESULTS.write_text(json.dumps(results, indent=1, sort_keys=True) + "\n", "utf-8")
