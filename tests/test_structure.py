"""Rules on imports that import-linter has no contract for. Those in functions count too."""

import ast
import graphlib

import kstable.backend
from tests.support import ROOT

FILES = {
    ".".join(path.relative_to(ROOT / top).with_suffix("").parts).removesuffix(".__init__"): path
    for top in ("src", "backends")
    for path in (ROOT / top).rglob("*.py")
}


def imports(module):
    """Each imported module, and the name that is taken from it."""
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield (whole, None) if whole in FILES else (node.module, alias.name)


def test_there_are_no_import_circles():
    graph = {module: {other for other, _ in imports(module) if other in FILES} for module in FILES}
    assert {*graphlib.TopologicalSorter(graph).static_order()} == {*FILES}


def test_backends_import_only_the_public_names_of_the_contract():
    backends = [module for module in FILES if module.startswith("kstable_")]
    taken = {own for m in backends for own in imports(m) if own[0].partition(".")[0] == "kstable"}
    taken.remove(("kstable._limits", None))  # which is about the machine, and not the algorithm
    assert {("kstable.backend", name) for name in kstable.backend.__all__} >= taken != set()


def test_nothing_private_is_taken_from_scikit_learn():
    taken = {own for module in FILES for own in imports(module) if own[0].startswith("sklearn")}
    assert taken
    assert not [own for own in taken if "._" in ".".join(filter(None, own))]
