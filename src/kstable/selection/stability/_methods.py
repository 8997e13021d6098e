"""What ``method=`` may be."""

from typing import Any

from kstable.metrics._definition import CodedTable
from kstable.selection.stability._leiden import Leiden
from kstable.selection.stability._method import Clusterer, Method


def as_method(method: Any, X: Any, table: CodedTable, needs_k: bool) -> Method | None:
    if method is None:
        return None
    if isinstance(method, str) and method == "leiden":
        return Leiden(table)
    return Clusterer.of(method, X, table, needs_k)
