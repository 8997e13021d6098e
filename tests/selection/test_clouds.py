"""The screen that decides whether rows are compared with a uniform box."""

import numpy as np
import pytest

from kstable.selection.choice.auto._clouds import _could_be_a_box
from kstable.selection.stability._points import principal_scores


@pytest.mark.parametrize("d", [2, 6, 20])
@pytest.mark.parametrize("narrowest", [1, 1e-5])
def test_a_box_is_told_from_a_gaussian_however_it_is_turned_and_stretched(d, narrowest):
    rng = np.random.default_rng(d)
    turned = np.linalg.qr(rng.normal(size=(d, d)))[0] * np.geomspace(1, narrowest, d)
    assert _could_be_a_box(principal_scores([rng.random((1500, d)) @ turned]))
    assert not _could_be_a_box(principal_scores([rng.normal(size=(1500, d)) @ turned]))
