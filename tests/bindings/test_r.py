"""The R package, in a current R."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import kstable as ks
from asv_bench.benchmarks import bindings
from tests import support

pytestmark = pytest.mark.slow

PACKAGE = support.ROOT / "bindings" / "r"


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    """Runs R with some arguments, in a folder whose ``library`` has the package."""
    folder = tmp_path_factory.mktemp("r")
    try:
        program, environment = bindings.r_with_the_package(folder)
    except NotImplementedError as reason:
        support.missing(reason)

    def run(*arguments, **changes):
        given = {name: own for name, own in (environment | changes).items() if own is not None}
        done = subprocess.run(
            [program, *arguments], cwd=folder, env=given, capture_output=True, text=True
        )
        return done.returncode, done.stdout + done.stderr

    run.folder = folder
    return run


def script(r, code, **changes):
    (r.folder / "script.R").write_text(code)
    return r("--no-echo", "-f", "script.R", **changes)


def test_r_cmd_check(r):
    assert r("CMD", "build", PACKAGE)[0] == 0
    _, said = r("CMD", "check", "--no-manual", f"kstable_{ks.__version__}.tar.gz")
    assert "Status: OK" in said, said
    tested = (r.folder / "kstable.Rcheck/tests/testthat.Rout").read_text()
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS [1-9]", tested), tested


def test_the_page_on_r(r):
    code = "\n".join(
        re.findall(r"```r\n(.*?)```", (support.ROOT / "docs/r.md").read_text("utf-8"), re.DOTALL)
    )
    status, said = script(r, code)
    assert (status, "Found 3 clusters" in said) == (0, True), said


def test_a_python_without_kstable_is_named(r):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", r.folder / "bare"], check=True)
    python = Path(r.folder, "bare/bin/python")
    status, said = script(
        r, "kstable::kmeans(1:9, 2)", RETICULATE_PYTHON=str(python), PYTHONPATH=None
    )
    assert status
    assert f"{python}, has no kstable" in said


@pytest.mark.skipif(
    not os.environ.get("KSTABLE_TEST_INSTALLS"), reason="it installs from the network"
)
def test_it_sets_up_its_own_python_once(r):
    alone = {
        "RETICULATE_PYTHON": None,
        "PYTHONPATH": None,
        "R_USER_DATA_DIR": str(r.folder / "own"),
    }
    for first in True, False:
        status, said = script(r, "cat(sort(kstable::kmeans(c(1, 2, 9), 2)$size))", **alone)
        assert (status, said.startswith("1 2"), "setting up" in said) == (0, True, first), said
