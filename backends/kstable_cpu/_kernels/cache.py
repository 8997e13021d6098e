"""Compiled kernels on disk, one file for each signature.

numba numbers a function's files through a shared index, so two processes that compile different
signatures at once can each end up loading the other's code. It also fails on a full disk.
"""

import hashlib
import os
import pickle
import secrets
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


@cache
def _announce() -> None:
    """Once in a process, and only to a person."""
    if getattr(sys.stderr, "isatty", bool)():
        print("kstable: compiling kernels for this machine; it is done once.", file=sys.stderr)


class KernelCache(FunctionCache):  # type: ignore[misc]
    def _file(self, signature: Any, codegen: Any) -> Path:
        key = repr((numba.__version__, str(signature), codegen.magic_tuple()))
        name = f"{self._impl.filename_base}.{hashlib.sha256(key.encode()).hexdigest()[:20]}.nbc"
        return Path(self.cache_path, name)

    def _load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = pickle.loads(self._file(signature, context.codegen()).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            _announce()
            return None
        return self._impl.rebuild(context, stored)

    def _save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._file(signature, compiled.codegen)
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        with suppress(OSError):
            try:
                self._impl.locator.ensure_cache_path()
                draft.write_bytes(dumps(self._impl.reduce(compiled)))
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
