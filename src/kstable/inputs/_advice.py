"""Warnings and refusals that know which flags would mend them."""

from typing import TypeVar

Complaint = TypeVar("Complaint", bound=Exception)

RECOGNISING = "--preset", "auto"


def advising(complaint: Complaint, *flags: str) -> Complaint:
    """The command line ends its message with the whole command, these flags added."""
    vars(complaint)["_flags"] = flags
    return complaint


def flags_for(complaint: object) -> tuple[str, ...]:
    return getattr(complaint, "_flags", ())
