"""Each field's usual steps. docs/preparing.md gives the reasons."""

from collections.abc import Mapping
from typing import Any

PRESETS: dict[str, dict[str, Any]] = {
    "rnaseq": {
        "min_count": 10,
        "min_seen": 2,
        "normalize": "median-ratio",
        "log1p": True,
        "top_variance": 2000,
    },
    "single-cell": {
        "min_seen": 3,
        "normalize": "total",
        "log1p": True,
        "top_variance": 2000,
        "pca": 30,
    },
    "microbiome": {"min_seen": 0.1, "normalize": "clr"},
    "proteomics": {"min_seen": 0.5, "log2": True, "missing": "min"},
}
AUTO = "auto"
"""The preset that recognises the table, and takes one of those or other steps."""


def as_flags(steps: Mapping[str, Any]) -> str:
    flags = ((f"--{name.replace('_', '-')}", value) for name, value in steps.items() if value)
    return " ".join(flag if value is True else f"{flag} {value}" for flag, value in flags)
