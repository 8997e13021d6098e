"""A data frame that has annotations among its columns."""

from typing import Any

from kstable.cluster._provenance import row_names
from kstable.inputs._conversion import is_missing
from kstable.inputs._frames import column_kinds, column_labels, frame_cells, with_vectors_spread
from kstable.inputs._table import Table


def with_annotations_aside(frame: Any, batch: str | None, all_text: bool) -> Any:
    """The column ``batch``, and with ``all_text`` all that are not numbers, become annotations."""
    frame = with_vectors_spread(frame)
    labels = list(column_labels(frame))
    kinds = dict(zip(labels, column_kinds(frame) or (), strict=False))
    aside = [c for c in labels if c == batch or (all_text and kinds.get(c) not in ("number", None))]
    if not aside:
        return frame
    numbers = [c for c in labels if c not in aside]
    if not numbers:
        return Table(
            values=frame,
            row_names=row_names(frame),
            column_names=[*map(str, labels)],
            metric="matching",
        )
    cells = frame_cells(_with_only(frame, aside)).T.tolist()
    annotations = {
        str(title): ["" if is_missing(cell) else str(cell) for cell in column]
        for title, column in zip(aside, cells, strict=True)
    }
    values = _with_only(frame, numbers)
    return Table(
        values=values,
        row_names=row_names(frame),
        column_names=[*map(str, numbers)],
        annotations=annotations,
    )


def _with_only(frame: Any, labels: list[Any]) -> Any:
    return frame[labels] if hasattr(frame, "iloc") else frame.select(labels)
