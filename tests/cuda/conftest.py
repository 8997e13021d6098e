import sys

import pytest
from array_api_compat.common import _helpers

from tests import support
from tests.cuda import standin

BOUND_TO_CUPY = ("array_api_compat.cupy", "kstable_cuda.")


def _forget_cupy():
    for name in [name for name in sys.modules if name.startswith(BOUND_TO_CUPY)]:
        parent, _, child = name.rpartition(".")
        vars(sys.modules.get(parent, sys)).pop(child, None)
        del sys.modules[name]
    for helper in vars(_helpers).values():
        getattr(helper, "cache_clear", int)()


@pytest.fixture(scope="module")
def _standing_in(tmp_path_factory):
    support.program("g++")
    real = support.module("cupy"), support.module("cupyx")
    base = tmp_path_factory.getbasetemp()
    shared_by_workers = base.parent if base.name.startswith("popen-") else base
    standin.machine = standin.Machine(shared_by_workers)
    with pytest.MonkeyPatch.context() as patch:
        for name, module in standin.modules(*real).items():
            patch.setitem(sys.modules, name, module)
        _forget_cupy()
        yield
    _forget_cupy()
    for emulator in standin.machine.emulators.values():
        emulator.close()


@pytest.fixture
def machine(_standing_in):
    """The emulated machine. While a test module uses it, ``import cupy`` gives the stand-in."""
    standin.machine.reset()
    yield standin.machine
    assert standin.machine.devices == [0]


@pytest.fixture
def cupy(machine):
    return sys.modules["cupy"]
