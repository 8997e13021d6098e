"""The pictures of the manual's tutorials: `python -m experiments.pictures`."""

import contextlib
import doctest
import gzip
import re
import shlex
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from asv_bench.benchmarks.tables import PUBLIC
from kstable.app.cli._main import main

DOCS = Path(__file__).parents[1] / "docs"
# Each picture's page, the folder that its commands write, and what the map is coloured by.
_REPORTS = {
    "wines": ("getting-started.md", "wines-kstable", None),
    "blood-cells": ("tutorials/blood-cells.md", "cells", "bulk_labels"),
    "rna-seq": ("tutorials/rna-seq.md", "mov10", None),
    "genotypes": ("tutorials/genotypes.md", "people", "population"),
}


def downloads(text: str) -> list[str]:
    """The names of the files that a page tells its reader to download."""
    return re.findall(r"\]\(https://raw\.githubusercontent\.com/[^)]*/([^)/]+)\)", text)


def copy_here(name: str) -> None:
    """From the folder of public data, where it may be compressed."""
    source = next(path for suffix in ("", ".gz") for path in PUBLIC.rglob(name + suffix))
    content = source.read_bytes()
    Path(name).write_bytes(content if source.name == name else gzip.decompress(content))


def commands(text: str) -> list[tuple[list[str], list[str]]]:
    """The arguments of each command on a page, and the lines that the page shows of its output."""
    blocks = re.findall(r"```console\n(.*?)```", text, re.DOTALL)
    shown = [part.splitlines() for block in blocks for part in block.split("$ kstable ")[1:]]
    return [(shlex.split(command), printed) for command, *printed in shown]


def python_session(page: Path) -> doctest.DocTest:
    blocks = re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page.name, str(page), 0)


def _photograph(report: Path, coloured_by: str | None, picture: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(report.resolve().as_uri())
        if coloured_by:
            page.select_option("#colour", label=coloured_by)
        page.wait_for_timeout(500)
        page.evaluate("scrollTo(0, 0)")
        top = page.locator("#clusters").bounding_box()
        bottom = page.locator("#map svg").bounding_box()
        clip = top | {"height": bottom["y"] + bottom["height"] - top["y"]}
        page.screenshot(path=picture, full_page=True, clip=clip)


if __name__ == "__main__":
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, (page, out, coloured_by) in _REPORTS.items():
            text = (DOCS / page).read_text("utf-8")
            for file in downloads(text):
                copy_here(file)
            for arguments, _ in commands(text):
                main(arguments)
            _photograph(Path(out, "report.html"), coloured_by, DOCS / f"pictures/{name}.png")
        doctest.DocTestRunner().run(python_session(DOCS / "tutorials/digits.md"))
        for picture in Path().glob("digits-*.png"):
            shutil.copy(picture, DOCS / "pictures")
