"""Libraries that come with an extra."""

from importlib import import_module
from typing import Any


def require(name: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {name.partition('.')[0]} ({error}); in kstable's folder, run: "
            f'pip install ".[{extra}]"'
        ) from None
