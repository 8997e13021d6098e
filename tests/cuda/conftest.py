import sys

import pytest

from tests import support
from tests.cuda import standin


@pytest.fixture(scope="module")
def _standing_in(tmp_path_factory):
    support.program("g++")
    support.module("cupy")
    base = tmp_path_factory.getbasetemp()
    with standin.standing_in(base.parent if base.name.startswith("popen-") else base):
        yield


@pytest.fixture
def machine(_standing_in):
    """The emulated machine. While a test module uses it, ``import cupy`` gives the stand-in."""
    standin.machine.reset()
    yield standin.machine
    assert standin.machine.devices == [0]


@pytest.fixture
def in_steps(machine, monkeypatch):
    """No table is small enough for fused runs."""
    monkeypatch.setattr("kstable_cuda._fused.runner.MOST_WORK", 0)


@pytest.fixture
def by_bytes(in_steps, monkeypatch):
    """Any table of over 16 columns is screened by its bytes, however little they decide."""
    for name, value in ("FEWEST_CENTERS", 0), ("FEWEST_PRODUCTS", 0), ("_MOST_LEFT", 1):
        monkeypatch.setattr(f"kstable_cuda._dense.screens.{name}", value)


@pytest.fixture
def cupy(machine):
    return sys.modules["cupy"]
