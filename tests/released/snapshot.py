"""What a release promises: its public names and flags, and the things that users stored with it.

With that release installed, ``python -m tests.released.snapshot FOLDER`` writes the fixtures.
"""

import argparse
import contextlib
import importlib
import inspect
import json
import pickle
import re
import sys
from importlib.metadata import entry_points
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
from scipy.sparse import csr_array

import kstable as ks

MODULES = "kstable", "kstable.backend", "kstable.datasets", "kstable.estimators", "kstable.plot"
_rng = np.random.default_rng(0)
X = _rng.integers(100, size=(45, 3)) / 64 + 5 * (np.arange(45) % 3)[:, None]
G = np.where(_rng.random((45, 12)) < 0.8, (np.arange(45) % 3)[:, None], -1).astype(np.int8)
WORDS = np.array(["a", "b", "c", None], dtype=object)[G]
QUICK = {"n_resamples": 3, "n_init": 2, "rng": 0}
ASD = {"metric": "asd", "missing": -1}
GAPS = np.where(_rng.random(X.shape) < 0.1, np.nan, X)
MIXED = np.hstack([X.astype(object), WORDS[:, :2]])
COUNTS = _rng.poisson(_rng.lognormal(3, 1, (3, 24))[np.arange(45) % 3])
STRAYS = np.vstack([X, [[999, 0, 0]], [[0, 999, 0]]])


def prepared():
    return ks.prepare(COUNTS, preset="single-cell", scale="zscore", pca=4)


def lazy_result():
    return ks.stability(importlib.import_module("dask.array").from_array(X, (20, -1)), 4, **QUICK)


# Each result's rows, and the call that makes it.
RESULTS = {
    "kmeans": (X, lambda: ks.kmeans(X, 4, rng=0)),
    "kmeans-random": (X, lambda: ks.kmeans(X, 5, init="random", algorithm="lloyd", rng=1)),
    "kmodes": (WORDS, lambda: ks.kmodes(WORDS, 4, rng=0)),
    "kmodes-asd": (G, lambda: ks.kmodes(G, 4, rng=0, **ASD)),
    "stability": (X, lambda: ks.stability(X, 4, **QUICK)),
    "choose_k": (X, lambda: ks.choose_k(X, [2, 3, 4], **QUICK)),
    "choose_k-mckmeans": (G, lambda: ks.choose_k(G, [2, 3], rule="mckmeans", **QUICK, **ASD)),
    "seco": (X, lambda: ks.seco(X, [3, 4], n_runs=10, rng=0)),
    "seco-matching": (WORDS, lambda: ks.seco(WORDS, [3, 4], n_runs=10, metric="matching", rng=0)),
    "kmeans-cosine": (X, lambda: ks.kmeans(X, 4, metric="cosine", rng=0)),
    "kmeans-correlation": (COUNTS, lambda: ks.kmeans(COUNTS, 4, metric="correlation", rng=0)),
    "kmeans-gaps": (GAPS, lambda: ks.kmeans(GAPS, 4, nan_policy="omit", rng=0)),
    "kmeans-sparse": (COUNTS, lambda: ks.kmeans(csr_array(COUNTS), 4, rng=0)),
    "kmeans-prepared": (prepared(), lambda: ks.kmeans(prepared(), 3, rng=0)),
    "kprototypes": (MIXED, lambda: ks.kprototypes(MIXED, 4, rng=0)),
    "choose_k-outliers": (STRAYS, lambda: ks.choose_k(STRAYS, **QUICK)),
    "choose_k-prepared": (prepared(), lambda: ks.choose_k(prepared(), [2, 3, 4], **QUICK)),
}
ESTIMATORS = {
    "KMeans": (X, lambda: ks.KMeans(4, random_state=0).fit(X)),
    "KModes": (WORDS, lambda: ks.KModes(4, random_state=0).fit(WORDS)),
    "StableKMeans": (X, lambda: ks.StableKMeans([2, 3], n_resamples=3, random_state=0).fit(X)),
    "KPrototypes": (MIXED, lambda: ks.KPrototypes(4, random_state=0).fit(MIXED)),
}


def others():
    """What the other functions return."""
    Path("t.csv").write_text("id,a,b,kind\nr1,1,2,x\nr2,3,5,y\n")
    return {
        "table": ks.read("t.csv"),
        "baseline": ks.chance_baseline(X, 3, n_draws=4, rng=0),
        "repeats": ks.accuracy_and_affinity([[0, 0, 1], [0, 1, 1]], [0, 0, 1]),
        "flows": ks.seco(X, [2, 3], n_runs=5, rng=0).tree(),
        "status": ks.backends()["portable"],
        "prepared": prepared(),
        "markers": ks.markers(COUNTS, np.arange(45) % 3),
        "silhouette": ks.silhouette(X, np.arange(45) % 3),
        "associations": ks.associations(np.arange(45) % 3, {"word": WORDS[:, 0], "x": X[:, 0]}),
        "consensus": ks.stability(X, 4, **QUICK).consensus(),
    }


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def _members(name, kind):
    fields = (field for base in kind.__mro__ for field in vars(base).get("__annotations__", ()))
    for member in sorted({*dir(kind), *fields}):
        if not member.startswith("_") and not re.fullmatch(r"set_\w+_request", member):
            value = getattr(kind, member, None)
            ours = inspect.isfunction(value) and value.__module__.startswith("kstable")
            yield f"{name}.{member}", _parameters(value) if ours else None


def names():
    """Each public name, with its parameters if it can be called."""
    found = {}
    for module in map(importlib.import_module, (*MODULES, "kstable.testing")):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            made_by_users = (
                inspect.isfunction(value) or inspect.isclass(value)
            ) and value is not ks.Clustering
            found[path] = _parameters(value) if made_by_users else None
            found.update(_members(path, value) if inspect.isclass(value) else ())
    seco = RESULTS["seco"][1]()
    results = seco, seco[3], RESULTS["choose_k"][1](), RESULTS["stability"][1]()
    for result in (*results, *others().values()):
        if type(result).__module__.startswith("kstable"):
            found.update(_members(type(result).__name__, type(result)))
    return found


def flags():
    """Each command's arguments, from the parser that the installed program makes."""
    (program,) = entry_points(group="console_scripts", name="kstable")
    parse = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with parse as called, contextlib.suppress(SystemExit):
        program.load()([])
    (commands,) = (a.choices for a in called.call_args.args[0]._actions if a.dest == "command")
    return {
        f"{command} {flag}": {
            "default": repr(action.default),
            "required": action.required,
            "takes": action.nargs,
            "choices": action.choices,
        }
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def write():
    """Into the current folder."""
    listing = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in {**names(), **flags()}.items())
    Path("public.json").write_text("{\n" + ",\n".join(listing) + "\n}\n")
    made = {name: make() for name, (_, make) in {**RESULTS, **ESTIMATORS}.items()} | others()
    Path("t.csv").unlink()
    Path("all.pickle").write_bytes(pickle.dumps(made))
    Path("lazy.pickle").write_bytes(pickle.dumps(lazy_result()))
    joblib.dump(made, "all.joblib", compress=3)
    Path("printed.json").write_text(json.dumps({k: repr(v) for k, v in made.items()}, indent=0))
    for name in RESULTS:
        ks.save(made[name], f"{name}.kstable")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    with contextlib.chdir(sys.argv[1]):
        write()
