"""Columns of numbers that name the rows, and measure nothing."""

import re
from collections.abc import Iterable

from kstable.io.tables._numbers import NO_NUMBER, is_text

_UNITS = (
    "sample|subject|subj|patient|participant|person|individual|respondent|donor|animal|specimen"
    "|record|case|customer|user|item|family|household|study|row|cell|gene|doc|document|order|product"
)
# A bare ending in "id" is not enough: lipid and uric acid are measured, and BID is a gene.
_ID = re.compile(
    r"(?i:(.*[ _.:#-])?(id|identifier|uid|iid|fid|eid|mrn)|id[ _.-].*|entrez.*"
    rf"|({_UNITS})[ _.-]?(id|key)"
    r"|(subject|patient|participant|respondent)[ _.-]?(no|nr|num|number)\.?"
    r"|[sprn]id|ptid|pmid|taxid|usubjid|seqn|unnamed: \d+(\.\d+)?|level_0|__index_level_\d+__)"
    r"|.*[a-z]I[Dd]"
)
# These may also be a count or a score, unless their values are all different.
_ID_IF_DISTINCT = re.compile(
    r"(?i:(sample|subject|patient|participant|individual|respondent|donor|specimen)"
    r"|barcode|accession|index|idx|key)"
)
_WHOLE = re.compile(r"-?\d+(\.0*)?", re.ASCII)  # pandas writes 1007.0 in a column with gaps


def may_be_id(title: str) -> bool:
    return bool(_ID.fullmatch(title) or _ID_IF_DISTINCT.fullmatch(title))


def is_id(title: str, cells: Iterable[str]) -> bool:
    if not may_be_id(title):
        return False
    numbers = [cell for cell in cells if cell.lower() not in NO_NUMBER and not is_text(cell)]
    if not all(map(_WHOLE.fullmatch, numbers)):
        return False
    return bool(_ID.fullmatch(title)) or len(set(numbers)) == len(numbers)
