"""``kstable backends --check``: what a first run on new hardware should show, for a bug report."""

import platform
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from kstable._version import __version__
from kstable.app.cli._analyses import Answer
from kstable.backend import HostArray, resolve
from kstable.backend._registry import backends
from kstable.cluster._kmeans import kmeans
from kstable.inputs._arguments import one_of
from kstable.testing import BackendConformance, CategoricalConformance

_ROWS = (500, 4000, 32_000, 256_000)
_COLUMNS = 64
_K = 64
_ITERATIONS = 10
_LONG_ENOUGH = 0.25  # seconds of a fit, from which no larger table is tried


def check(name: str, say: Callable[[str], None]) -> Answer:
    status = backends()[one_of(name, "the backend", tuple(backends()))]
    fields: dict[str, Any] = {"backend": name, "usable": status.usable, "reason": status.reason}
    fields["machine"] = machine = [*_machine(name if status.usable else "")]
    say("\n".join(machine))
    if not status.usable:
        return Answer([f"The {name} backend is not usable: {status.reason}"], fields, failed=True)
    outcomes = {title: _failure(title, work, say) for title, work in _checks(name)}
    fields["seconds"] = seconds = dict[str, float]()
    outcomes["the benchmark"] = _failure("the benchmark", partial(_race, name, seconds, say), say)
    fields["failures"] = failures = {
        title: outcome for title, outcome in outcomes.items() if outcome
    }
    fields["n_checks"] = len(outcomes)
    passed = len(outcomes) - len(failures)
    summary = f"The {name} backend passed {passed} of {len(outcomes)} checks."
    return Answer([summary], fields, failed=bool(failures))


def _machine(name: str) -> Iterator[str]:
    libraries = ", ".join(
        f"{package} {version(package)}" for package in ("NumPy", "numba", "SciPy")
    )
    yield f"kstable {__version__}, Python {platform.python_version()}, {libraries}"
    yield f"{platform.platform()}, {platform.machine()}"
    if name == "cuda":
        cupy = import_module("cupy")
        runtime = cupy.cuda.runtime
        card = runtime.getDeviceProperties(runtime.getDevice())
        yield (
            f"{card['name'].decode()}, sm_{card['major']}{card['minor']}, "
            f"{card['totalGlobalMem'] / 2**30:.0f} GiB; driver {runtime.driverGetVersion()}, "
            f"CuPy {cupy.__version__}, NVRTC {'.'.join(map(str, cupy.cuda.nvrtc.getVersion()))}"
        )


def _checks(name: str) -> Iterator[tuple[str, Callable[[], None]]]:
    metrics = resolve(name, np.zeros((1, 1))).metric_names
    for suite in [
        BackendConformance(),
        *[CategoricalConformance()] * (not metrics or "asd" in metrics),
    ]:
        suite.backend = name
        for test in (attribute for attribute in dir(suite) if attribute.startswith("test_")):
            yield test.removeprefix("test_").replace("_", " "), getattr(suite, test)


def _failure(title: str, work: Callable[[], None], say: Callable[[str], None]) -> str | None:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "this card's", RuntimeWarning)
            work()
    except Exception as error:  # whatever it is belongs in the report
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
        say(f"FAILED: {title}\n  {(cause := cause + ': ' + ' '.join(str(error).split())[:400])}")
        return cause
    return None


def _timed(work: Callable[[], Any]) -> float:
    """The second call, since the first may compile."""
    work()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _race(name: str, seconds: dict[str, float], say: Callable[[str], None]) -> None:
    """Lloyd's iterations from one start. All begin with the table in host memory."""
    for n in _ROWS:
        rng = np.random.default_rng(0)
        X = rng.standard_normal((n, _COLUMNS), np.float32)
        X += rng.standard_normal((_K, _COLUMNS), np.float32)[rng.integers(_K, size=n)] / 2
        options: dict[str, Any] = {"init": X[:_K], "max_iter": _ITERATIONS, "algorithm": "lloyd"}
        fit = partial(kmeans, X, _K, progress=False, **options)
        seconds[name] = _timed(partial(fit, backend=name))
        if seconds[name] > _LONG_ENOUGH:
            break
    found = fit(backend=name)
    other = "portable" if name == "cpu" else "cpu"
    expected = kmeans(X, _K, progress=False, backend=other, **options)
    np.testing.assert_array_equal(found.labels, expected.labels, f"{other} has other labels")
    say(f"{n:,} x {_COLUMNS}, k = {_K}, {found.n_iter} iterations:")
    peers = {"cpu": partial(fit, backend="cpu")} if name != "cpu" else {}
    for peer, work in (peers | dict(_peers(X, found.n_iter))).items():
        try:
            seconds[peer] = _timed(work)
        except Exception as error:  # another library's fault is none of the backend's
            say(f"  {peer} did not run: {error}")
    for peer, peer_seconds in seconds.items():
        ratio = f" ({peer_seconds / seconds[name]:.2g} times as long)" if peer != name else ""
        say(f"  {peer:<10}{peer_seconds:.3g} s{ratio}")


def _peers(X: HostArray, n_iter: int) -> Iterator[tuple[str, Any]]:
    def cuml() -> None:
        model = import_module("cuml.cluster").KMeans
        model(n_clusters=_K, init=X[:_K], n_init=1, max_iter=n_iter, tol=1e-30).fit(X)

    def faiss() -> None:
        library = import_module("faiss")
        sizes = {"min_points_per_centroid": 1, "max_points_per_centroid": len(X)}
        model = library.Kmeans(_COLUMNS, _K, niter=n_iter, gpu=library.get_num_gpus() > 0, **sizes)
        model.train(X, init_centroids=X[:_K])

    return (
        (title, entrant)
        for title, entrant in (("cuML", cuml), ("faiss", faiss))
        if find_spec(entrant.__name__)
    )
