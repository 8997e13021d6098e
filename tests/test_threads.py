"""`map_ahead`, which the readers and the markers work through, and imports on other threads."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

from kstable import _threads
from kstable._imported import if_imported


@pytest.fixture(params=[1, 3], autouse=True)
def threads(request, monkeypatch):
    monkeypatch.setattr(_threads, "processors", lambda: request.param)


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_results_come_in_order_and_few_blocks_are_held(count):
    made = []
    blocks = (made.append(number) or number for number in range(count))
    found = []
    for result in _threads.map_ahead(lambda number: -number, blocks):
        assert len(made) - len(found) <= 4
        found.append(result)
    assert found == [-number for number in range(count)]


def test_an_error_in_a_block_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(_threads.map_ahead(lambda number: 1 / (number - 7), range(20)))


def test_a_library_that_another_thread_is_importing_is_waited_for(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text("import time\ntime.sleep(0.1)\nready = True\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert if_imported("slow_library") is None
    with ThreadPoolExecutor(1) as pool:
        importing = pool.submit(import_module, "slow_library")
        while "slow_library" not in sys.modules and not importing.done():
            time.sleep(0.001)
        assert if_imported("slow_library").ready
    del sys.modules["slow_library"]
