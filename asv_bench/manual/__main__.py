import argparse

from . import figure, pages
from .measuring import measure

parser = argparse.ArgumentParser(description="Measure, or write docs/performance.md.")
parser.add_argument("step", choices=["measure", "write"])
parser.add_argument("pattern", nargs="?", default="", help="picks measurements by name")
arguments = parser.parse_args()
if arguments.step == "measure":
    measure(arguments.pattern)
else:
    found = pages.results()
    for page in pages.PAGES:
        page.write_text(pages.filled(page, found), "utf-8")
    figure.draw(found, pages.ROOT / "docs/pictures/inertia-against-time.png")
