"""The README's picture, from a report: `python -m experiments.readme_figure docs/report.png`."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import sync_playwright

from asv_bench.benchmarks.tables import public
from kstable.app.cli._main import main

with TemporaryDirectory() as out, sync_playwright() as playwright:
    cells = public("formats/h5ad/10x_pbmc68k_reduced.h5ad")
    main(["analyze", str(cells), "--seed", "0", "--out", out])
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.goto(Path(out, "report.html").as_uri())
    page.select_option("#colour", label="bulk_labels")
    page.wait_for_selector("#map text:has-text('CD19+ B')")
    page.evaluate("scrollTo(0, 0)")
    top, bottom = (page.locator(own).bounding_box() for own in ("#clusters", "#map svg"))
    clip = top | {"height": bottom["y"] + bottom["height"] - top["y"]}
    page.screenshot(path=sys.argv[1], full_page=True, clip=clip)
