"""The titles of columns that name the rows, and a warning where a frame has one."""

import re
import warnings
from typing import Any

import numpy as np

from kstable.inputs._frames import column_labels, first_numbers, is_frame

_UNITS = (
    "sample|subject|subj|patient|participant|person|individual|respondent|donor|animal|specimen"
    "|record|case|customer|user|item|family|household|study|row|cell|gene|doc|document|order|product"
)
# A bare ending in "id" is not enough: lipid and uric acid are measured, and BID is a gene.
ID = re.compile(
    r"(?i:(.*[ _.:#-])?(id|identifier|uid|iid|fid|eid|mrn)|id[ _.-].*|entrez.*"
    rf"|({_UNITS})[ _.-]?(id|key)"
    r"|(subject|patient|participant|respondent)[ _.-]?(no|nr|num|number)\.?"
    r"|[sprn]id|ptid|pmid|taxid|usubjid|seqn|unnamed: \d+(\.\d+)?|level_0|__index_level_\d+__)"
    r"|.*[a-z]I[Dd]"
)
# These may also be a count or a score, unless their values are all different.
ID_IF_DISTINCT = re.compile(
    r"(?i:(sample|subject|patient|participant|individual|respondent|donor|specimen)"
    r"|barcode|accession|index|idx|key)"
)
_ENDS = 50  # columns at each end of a wide frame, where anything but features would stand
_ROWS_LOOKED_AT = 1000
_FEWEST_IDS = 10


def may_be_id(title: str) -> bool:
    return bool(ID.fullmatch(title) or ID_IF_DISTINCT.fullmatch(title))


def warn_of_ids(X: Any) -> None:
    """A file's ids are set aside when it is read, but a frame is clustered as it is given."""
    if not is_frame(X):
        return
    titles = column_labels(X)
    places = range(len(titles))
    for place in sorted({*places[:_ENDS], *places[-_ENDS:]}):
        title = titles[place]
        if isinstance(title, str) and may_be_id(title) and _holds_ids(X, place, title):
            warnings.warn(
                f"column {title} looks like an id, but is clustered as a measurement; "
                "drop it from the frame if it is one",
                stacklevel=4,
            )


def _holds_ids(X: Any, place: int, title: str) -> bool:
    numbers = first_numbers(X, place, _ROWS_LOOKED_AT)
    n_distinct = np.unique(numbers).size
    if n_distinct < _FEWEST_IDS or (numbers != np.rint(numbers)).any():
        return False
    return bool(ID.fullmatch(title)) or n_distinct == numbers.size
