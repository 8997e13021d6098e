"""Libraries that come with an extra."""

import json
from importlib import import_module, metadata
from typing import Any


def require(name: str, extra: str, purpose: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        needed = name.partition(".")[0]
        raise ImportError(f"{purpose} needs {needed} ({error}); {how_to_add(extra)}") from None


def how_to_add(extra: str) -> str:
    """From the git URL or the wheel that pip has recorded (PEP 610), or else from a clone."""
    try:
        origin = json.loads(metadata.distribution("kstable").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        origin = {}
    if vcs := origin.get("vcs_info"):
        source = f"{vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"
    elif "archive_info" in origin:
        source = origin["url"]
    else:
        return f'in kstable\'s folder, run: pip install ".[{extra}]"'
    return f'run: pip install "kstable[{extra}] @ {source}"'
