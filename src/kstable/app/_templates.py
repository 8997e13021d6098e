"""The pages in ``_pages``. Whatever is put into them is escaped, unless it is marked as safe."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import Any

from kstable._extras import require


@cache
def _environment() -> Any:
    jinja2 = require("jinja2", "app", "writing a page")
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _text(name: str) -> str:
    return (files("kstable.app") / "_pages" / name).read_text(encoding="utf-8")


def fragment(name: str, **values: Any) -> str:
    return str(_environment().get_template(f"{name}.html").render(values))


def page(name: str, sources: str, **values: Any) -> str:
    """A page that runs its own script and no other, and loads from ``sources`` alone."""
    script = _text(f"{name}.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src {sources}; img-src data: blob:; style-src 'unsafe-inline'; "
        f"script-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
    )
    return fragment(name, policy=policy, style=_text("style.css"), script=script, **values)
