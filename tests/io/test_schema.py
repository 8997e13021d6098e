"""The written format and the code agree."""

import dataclasses
import re

import pytest

from kstable.io import _schema
from tests.support import ROOT

RECORDS = {**_schema.RECORDS, "recipe": _schema.RECIPE}


def documented(name):
    page = (ROOT / "docs/internals/saved-results.md").read_text("utf-8")
    (cell,) = re.findall(rf"^\| `{name}`[^|]*\|(.*)\|$", page, re.MULTILINE)
    words = re.findall(r"`(\w+)`", re.sub(r"\(.*?\)", "", cell))
    return {own for word in words for own in (documented(word) if word in RECORDS else [word])}


@pytest.mark.parametrize("name", RECORDS)
def test_every_field_is_saved_and_documented(name):
    kind, fields, local = RECORDS[name]
    attributes = getattr(kind, "_fields", None) or [own.name for own in dataclasses.fields(kind)]
    attributes = [*attributes, *(["layout"] if name == "Metric" else [])]
    assert {*attributes} - {"_provenance", "_coded_inertia", "_model"} == {*fields.values(), *local}
    assert documented(name) == {*fields}
