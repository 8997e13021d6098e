"""Every example in a docstring or on a page runs."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys

import pytest

import kstable
from asv_bench.manual import pages as speed
from experiments import pictures
from kstable.app.cli._main import main
from tests import support
from tests.support import ROOT

# PyInstaller's hook is no module: its name has a hyphen, and only PyInstaller runs it.
FOUND = [module.name for module in pkgutil.walk_packages(kstable.__path__, "kstable.")]
MODULES = ["kstable", *(name for name in FOUND if "-" not in name)]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_docstring_examples():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(r.attempted for r in results)


@pytest.mark.parametrize(
    "page",
    [support.slow(page) if page.parent.name == "tutorials" else page for page in PAGES],
    ids=lambda page: page.name,
)
def test_a_page_s_examples_and_links(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    for name in pictures.downloads(text):
        support.public_data(name)
        pictures.copy_here(name)
    for arguments, printed in pictures.commands(text):
        assert main(arguments) == 0
        said = capsys.readouterr().out
        assert [line for line in printed if line not in said] == [], said
    if "import torch" in text:
        support.module("torch")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    assert runner.run(pictures.python_session(page)).failed == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_site_builds_and_its_reference_has_every_public_name(tmp_path):
    support.module("mkdocs")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-d", tmp_path], cwd=ROOT, check=True)
    pages = "".join(page.read_text("utf-8") for page in tmp_path.glob("*/api*.html"))
    anchors = {*re.findall(r' id="kstable\.([\w.]+)"', pages)}
    names = {*kstable.__all__, "KMeans.predict", "selection.seco._result.SecoMap.tree"}
    for module in "backend", "datasets", "plot", "testing":
        public = importlib.import_module(f"kstable.{module}").__all__
        names |= {f"{module}.{name}" for name in public}
    assert names - anchors == set()


@pytest.mark.parametrize("page", speed.PAGES, ids=lambda page: page.name)
def test_the_speed_tables_are_those_of_the_stored_run(page):
    assert page.read_text("utf-8") == speed.filled(page, speed.results())


def test_every_file_has_the_same_version():
    assert f"\nversion: {kstable.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\nVersion: {kstable.__version__}\n" in (ROOT / "bindings/r/DESCRIPTION").read_text()


def _example_backend_s_suite():
    text = (ROOT / "docs/internals/writing-a-backend.md").read_text(encoding="utf-8")
    names = {"__name__": __name__}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names["TestScipy"]


TestTheExampleBackend = _example_backend_s_suite()
