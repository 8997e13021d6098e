import array_api_strict as strict
import numpy as np
import pytest

import kstable as ks
from kstable.backend._portable import PortableBackend
from tests import support

X = np.arange(8.0).reshape(4, 2)


def test_the_built_in_backends_are_listed():
    found = ks.backends()
    assert (found["cpu"].usable, found["cpu"].reason) == (True, None)
    assert "portable  usable" in repr(found)


@pytest.mark.slow
def test_auto_follows_the_data():
    assert ks.kmeans(X, 2).backend == "cpu"
    assert ks.kmeans(X.tolist(), 2).backend == "cpu"
    assert ks.kmeans(support.module("torch").asarray(X), 2).backend == "cpu"
    assert ks.kmeans(strict.asarray(X, device=strict.Device("device1")), 2).backend == "portable"


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match=r"backend must be one of 'auto', 'cpu'.*not 'gpu'"):
        ks.kmeans(X, 2, backend="gpu")


def test_a_backend_that_cannot_run_is_never_replaced():
    class Absent(PortableBackend):
        name = "absent"

        def why_unusable(self):
            return "install it"

    with pytest.raises(RuntimeError, match="'absent' is not usable: install it"):
        ks.kmeans(X, 2, backend=Absent())


def test_auto_settles_for_portable_without_the_compiler():
    code = """
        import kstable as ks
        print(ks.kmeans([[0], [1]], 2).backend, ks.backends()["cpu"].reason)
    """
    assert support.python(code, NUMBA_DISABLE_JIT="1").startswith("portable NUMBA_DISABLE_JIT")


def test_entry_points_add_backends_and_a_broken_one_harms_no_other(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from kstable.backend._portable import PortableBackend\n"
        "class Mine(PortableBackend): name = 'mine'\n"
    )
    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[kstable.backends]\nmine = mine:Mine\nbad = gone:X\n")
    code = """
        import kstable as ks
        print(ks.kmeans([[0], [1]], 2, backend="mine").backend, ks.backends()["bad"].reason)
    """
    printed = support.python(code, PYTHONPATH=str(tmp_path))
    assert printed == "mine loading it raised ModuleNotFoundError: No module named 'gone'"
