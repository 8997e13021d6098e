"""The 8-bit screen on each kind of card, and what an iteration and a seed ask of the host."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kstable as ks
from asv_bench.benchmarks.counts import per_step
from kstable.backend import Metric, resolve
from kstable.testing import _reference
from kstable.testing._subject import blobs
from tests.cuda.test_emulated import lloyd
from tests.engine import test_screens

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:found .* clusters")]
WIDE = blobs(300, 100, 70).astype(np.float32)


def screened(cupy, X, centers):
    """The labels and gaps that the bytes leave."""
    from kstable_cuda._dense.labeller import Labeller

    data = resolve("cuda", X).load(X, metric=Metric(), n_threads=None)
    labeller = Labeller(data, 1, len(centers), data.codes)
    labeller.adopt(cupy.asarray(centers[None].astype(float)), turn := labeller.every_run())
    labeller.relabel(turn, "sift", None)
    return turn["labels"].get()[0], turn["gaps"].get()[0]


def test_tensor_cores_and_dp4a_give_the_same_bits(machine, cupy):
    found = []
    for machine.architecture in 800, 750, 610:
        found.append(screened(cupy, WIDE, WIDE[:70]))
    for labels, gaps in found:
        assert (labels >= 0).mean() > 0.97
        assert_array_equal(labels[labels >= 0], _reference.nearest(WIDE, WIDE[:70])[labels >= 0])
        assert gaps.tobytes() == found[0][1].tobytes()


@pytest.mark.parametrize("build", test_screens.MARGINS)
def test_bytes_on_their_margins(build, by_bytes):
    X, centers = build(np.random.default_rng(0), 70)
    fit = lloyd(X, len(centers), init=centers, max_iter=2)
    assert_array_equal(fit.labels, _reference.lloyd(X, centers, max_iter=2).labels)


def test_a_card_that_multiplies_otherwise_is_screened_in_float32(machine, by_bytes):
    from kstable_cuda._dense.screens import _screens_agree

    _screens_agree.cache_clear()
    machine.edit = lambda source: source.replace("c.w[i], c.w[i + 1]);", "c.w[i + 1], c.w[i]);")
    with pytest.warns(RuntimeWarning, match="8-bit products differ"):
        fit = lloyd(WIDE, 70, max_iter=2)
    _screens_agree.cache_clear()
    assert_array_equal(fit.labels, _reference.lloyd(WIDE, WIDE[:70], max_iter=2).labels)


def test_bytes_are_used_only_where_they_decide(machine, monkeypatch):
    monkeypatch.setattr("kstable_cuda._dense.screens.FEWEST_PRODUCTS", 0)
    for X, screen in (
        (WIDE, "screen_bytes"),
        (WIDE + np.arange(300)[:, None] % 2 * 99, "screen_many"),
    ):
        lloyd(X.astype(np.float32), 70, max_iter=1)
        assert [own[0] for own in machine.launches if own[0].startswith("screen")][-1] == screen


def test_an_iteration_is_four_launches_and_seldom_a_wait(machine, in_steps):
    X = np.random.default_rng(0).random((1500, 2))
    costs = per_step(machine, lambda count: lloyd(X, 12, max_iter=count), 4, 12)
    assert (costs["launches"], costs["other operations"]) == (4, 0)
    assert 0 < costs["read-backs"] <= 1 / 4


def test_a_seed_is_two_launches_and_no_wait(machine, in_steps):
    costs = per_step(
        machine, lambda k: lloyd(WIDE, k, "k-means++", n_init=1, max_iter=1, rng=0), 8, 12
    )
    assert (costs["launches"], costs["other operations"], costs["read-backs"]) == (2, 0, 0)


def test_a_block_adds_up_before_its_global_atomics(machine, in_steps):
    machine.mode = "counting"
    lloyd(X := blobs(1024, 20, 4).astype(np.float32), 4, max_iter=1)
    assert 0 < machine.global_atomics < X.size / 5


def test_many_small_runs_are_one_launch(machine):
    ks.kmeans(blobs(100, 3, 4), 4, n_init=30, rng=0, backend="cuda")
    assert [own[0] for own in machine.launches].count("fused_screen_4") == 1
    assert len(machine.launches) < 9
