"""Build the API reference from the docstrings: python docs/reference.py FOLDER"""

import argparse
import importlib
from pathlib import Path

import pdoc.doc
import pdoc.render

import kstable
from kstable.agreement._chance import Baseline
from kstable.inputs._table import Table
from kstable.selection.choice._result import Choice
from kstable.selection.seco._result import SecoChoice, SecoMap
from kstable.selection.stability._stability import Stability

MODULES = ["kstable", "kstable.backend", "kstable.datasets", "kstable.plot", "kstable.testing"]
RESULTS = [Baseline, Choice, SecoChoice, SecoMap, Stability, Table]


PUBLIC = {*kstable.__all__, *(result.__name__ for result in RESULTS)}


def _tidy(cls: pdoc.doc.Class) -> None:
    """Hide the constructors of results, and show what a class has from a private base."""
    if cls.obj in (*RESULTS, kstable.Clustering):
        del cls.members["__init__"]
    for name, member in cls.members.items():
        owner = next((base for base in cls.obj.__mro__ if name in vars(base)), object)
        if owner.__module__.startswith("kstable") and owner.__name__ not in PUBLIC:
            member.taken_from = (cls.obj.__module__, f"{cls.name}.{name}")


def build(folder: Path) -> None:
    # pdoc sees only what a module holds, so the lazy names and the results are put there.
    names = {name: getattr(kstable, name) for name in kstable.__all__ if name != "datasets"}
    names |= {result.__name__: result for result in RESULTS}
    vars(kstable).update(names, __all__=sorted(names, key=lambda name: (name[0].isupper(), name)))

    pdoc.render.configure(docformat="numpy", show_source=False)
    modules = {name: pdoc.doc.Module(importlib.import_module(name)) for name in MODULES}
    for member in modules["kstable"].members.values():
        if isinstance(member, pdoc.doc.Class):
            _tidy(member)
    pages = {
        f"{name.replace('.', '/')}.html": pdoc.render.html_module(module, modules)
        for name, module in modules.items()
    }
    pages["index.html"] = pdoc.render.html_index(modules)
    pages["search.js"] = pdoc.render.search_index(modules)
    for name, text in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    build(parser.parse_args().folder)
