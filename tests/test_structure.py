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
LOADERS = "import_module", "__import__"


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
        elif (name := imported_by_call(node)) is not None:
            yield name, None


def imported_by_call(node):
    """For a call of `import_module`, the module's name as far as it is written out."""
    if not isinstance(node, ast.Call) or not ast.unparse(node.func).endswith(LOADERS):
        return None
    name = node.args[0].values[0] if isinstance(node.args[0], ast.JoinedStr) else node.args[0]
    return name.value if isinstance(name, ast.Constant) else ""


def test_there_are_no_import_circles():
    graph = {module: {other for other, _ in imports(module) if other in FILES} for module in FILES}
    assert {*graphlib.TopologicalSorter(graph).static_order()} == {*FILES}


def test_a_call_of_import_module_counts_as_an_import():
    (call,) = ast.parse('importlib.import_module("kstable.metrics")').body
    assert imported_by_call(call.value) == "kstable.metrics"


def test_only_these_import_our_modules_by_a_computed_name():
    computing = {m for m in FILES for name, _ in imports(m) if name in ("", "kstable.")}
    # Lazy public names, old pickles, other people's packages, and the build's search for kernels.
    assert computing == {
        "kstable",
        "kstable._imported",
        "kstable._moved",
        "kstable._extras",
        "kstable_cpu._toolchain.build",
    }


def test_backends_import_only_the_public_names_of_the_contract():
    backends = [module for module in FILES if module.startswith("kstable_")]
    taken = {own for m in backends for own in imports(m) if own[0].partition(".")[0] == "kstable"}
    taken.remove(("kstable._limits", None))  # which is about the machine, and not the algorithm
    assert {("kstable.backend", name) for name in kstable.backend.__all__} >= taken != set()


def test_nothing_private_is_taken_from_scikit_learn():
    taken = {own for module in FILES for own in imports(module) if own[0].startswith("sklearn")}
    assert taken
    assert not [own for own in taken if "._" in ".".join(filter(None, own))]
