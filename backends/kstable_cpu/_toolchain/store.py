"""Object files on disk: those that the package's build made, and a cache in the same format.

A file is a SHA-256 and then the object code. The hash covers the code and all that the code
depends on, so a file that is stale, damaged or misplaced does not check out and is passed over.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from kstable_cpu._toolchain.target import BUILT, LEVEL, SYSTEM, TUNING, VECTOR_BITS

_PACKAGE = Path(__file__).parents[1]


def _describe_build() -> bytes:
    patterns = "*/kernels/*.py", "_toolchain/**/*.py"
    sources = [path for pattern in patterns for path in sorted(_PACKAGE.glob(pattern))]
    # Entry points read the headers of Python's objects and NumPy's arrays.
    layouts = object.__basicsize__, np.__version__.partition(".")[0]
    facts = repr((LEVEL, TUNING, VECTOR_BITS, SYSTEM, layouts)).encode()
    return hashlib.sha256(b"".join([facts, *map(Path.read_bytes, sources)])).digest()


_BUILD = _describe_build()


def _seal(symbol: str, code: bytes) -> bytes:
    return hashlib.sha256(_BUILD + symbol.encode() + code).digest()


def _file(folder: Path, symbol: str) -> Path:
    return folder / LEVEL.name / f"{symbol}.{_BUILD.hex()[:12]}.kernel"


@cache
def _user_cache() -> Path:
    from platformdirs import user_cache_path

    return user_cache_path("kstable", appauthor=False)


def _caches() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "kstable")
        return
    yield _PACKAGE / "__pycache__"
    with suppress(RuntimeError, KeyError):  # the user has no home
        if _user_cache().is_absolute():
            yield _user_cache()


def _read(folder: Path, symbol: str) -> bytes | None:
    try:
        stored = _file(folder, symbol).read_bytes()
    except OSError:
        return None
    return stored[32:] if stored[:32] == _seal(symbol, stored[32:]) else None


def find(symbol: str) -> bytes | None:
    return _read(BUILT, symbol) or next(filter(None, (_read(f, symbol) for f in _caches())), None)


def _has_code(folder: Path) -> bool:
    with suppress(OSError):
        return any(folder.glob(f"{LEVEL.name}/{_file(folder, '*').name}"))
    return False


def has_built_code() -> bool:
    """Whether the package's build compiled this source for this level."""
    return _has_code(BUILT)


def has_cached_code() -> bool:
    return any(map(_has_code, _caches()))


def write(folder: Path, symbol: str, code: bytes) -> None:
    path = _file(folder, symbol)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(4).hex()}")
    try:
        draft.write_bytes(_seal(symbol, code) + code)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def keep(symbol: str, code: bytes) -> None:
    """Put code in the first cache that takes it, if any does."""
    for folder in _caches():
        with suppress(OSError):
            # If the source was edited while this process ran, the code may be of either version.
            if _describe_build() == _BUILD:
                write(folder, symbol, code)
            return
