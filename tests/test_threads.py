"""`map_ahead`, which the Matrix Market reader and the markers work through."""

import pytest

from kstable import _threads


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
