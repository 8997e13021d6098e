"""Using a library only if something else has imported it, which spares the time of the import."""

import sys
from importlib import import_module
from typing import Any


def if_imported(name: str) -> Any:
    """The module, or None. If another thread is still importing it, this waits for the end."""
    return import_module(name) if sys.modules.get(name) else None
