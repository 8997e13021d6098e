import json

import pytest

import kstable as ks
from kstable.app.cli import _checking
from kstable.app.cli._main import main
from kstable_cpu._dense.data import CpuData


@pytest.fixture(autouse=True)
def _briefly(monkeypatch):
    monkeypatch.setattr(_checking, "_ROWS", (500,))


@pytest.mark.slow
def test_a_good_backend_passes(capsys):
    assert main(["backends", "--check", "cpu", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["failures"], found["n_checks"] > 30, found["seconds"]["cpu"] > 0) == (
        {},
        True,
        True,
    )


def test_a_wrong_backend_fails_by_the_name_of_the_check(capsys, monkeypatch):
    nearest = CpuData.nearest
    monkeypatch.setattr(CpuData, "nearest", lambda data, centers: nearest(data, centers[:, ::-1]))
    assert main(["backends", "--check", "cpu"]) == 1
    assert "FAILED: ties go to the lowest index" in capsys.readouterr().out


def test_an_unusable_or_unknown_backend_fails_with_the_reason(capsys, monkeypatch):
    monkeypatch.setattr("kstable_cuda.CudaBackend.why_unusable", lambda _: "it is switched off")
    assert main(["backends", "--check", "cuda"]) == 1
    assert ks.backends()["cuda"].reason in capsys.readouterr().out
    assert main(["backends", "--check", "tpu"]) == 1
    assert "'cpu'" in capsys.readouterr().err
