"""Every example in a docstring or on a page runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest

import kstable
from kstable.app.cli._main import main
from tests import support
from tests.support import ROOT

# PyInstaller's hook is no module: its name has a hyphen, and only PyInstaller runs it.
FOUND = [module.name for module in pkgutil.walk_packages(kstable.__path__, "kstable.")]
MODULES = ["kstable", *(name for name in FOUND if "-" not in name)]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(r.attempted for r in results)


@pytest.mark.parametrize(
    "page",
    [support.slow(page) if "import torch" in page.read_text("utf-8") else page for page in PAGES],
    ids=lambda page: page.name,
)
def test_a_page_s_examples_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for block in re.findall(r"```console\n(.*?)```", text, re.DOTALL):
        for command, *printed in map(str.splitlines, block.split("$ kstable ")[1:]):
            assert main(shlex.split(command)) == 0
            said = capsys.readouterr().out
            assert all(line in said for line in printed), said
    if "import torch" in text:
        support.module("torch")
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(session, {}, page.name, str(page), 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.slow
def test_the_reference_has_every_public_name(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs/reference.py", tmp_path], check=True)
    for module in ("kstable", "kstable/backend", "kstable/datasets", "kstable/plot"):
        page = (tmp_path / f"{module}.html").read_text(encoding="utf-8")
        names = {*importlib.import_module(module.replace("/", ".")).__all__} - {"datasets"}
        if module == "kstable":
            names |= {"Choice.p_value", "SecoMap.tree", "KMeans.predict", "Table.notes"}
        assert names <= {*re.findall(r' id="([\w.]+)"', page)}


def _example_backend_s_suite():
    text = (ROOT / "docs/writing-a-backend.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names["TestScipy"]


TestTheExampleBackend = _example_backend_s_suite()
