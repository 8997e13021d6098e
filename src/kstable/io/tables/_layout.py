"""Finding the table in a grid of cells: under any titles and its header, and above any footer."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from kstable.inputs._table import listed
from kstable.io._request import Request, option
from kstable.io.tables._numbers import is_number, is_text

HEAD = 200  # lines that the layout is judged by
NAME_HEADER = re.compile(
    r"|unnamed: 0|(row|gene|sample|probe|cell|patient|subject|i|f)?[ _.-]?(id|id_ref|names?|symbol)"
    r"|row|index|gene|sample|probe|patient|subject",
    re.IGNORECASE,
)
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average):?", re.IGNORECASE)


class Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Top(NamedTuple):
    header: list[str] | None
    first: int  # the number of the line from which on there are data
    width: int


def usual_width(widths: list[int]) -> int:
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width] * min(width, 3), width))


class _Head:
    """The first lines that are not empty, and which of their columns hold numbers."""

    def __init__(self, lines: list[Line]) -> None:
        self.lines = lines
        self.width = usual_width([len(line.cells) for line in lines])
        self.whole = [line.cells for line in lines if len(line.cells) == self.width]
        columns = list(zip(*self.whole[1:] or self.whole, strict=True))
        self.used = [c for c, column in enumerate(columns) if any(column)]
        self.numeric = [
            c
            for c in self.used
            if sum(map(is_number, columns[c])) >= max(1, sum(map(is_text, columns[c])))
        ]

    def aligned(self, line: Line) -> list[str]:
        """R writes no header cell above the row names."""
        short = len(line.cells) == self.width - 1 and len(self.used) == self.width
        cells = ["", *line.cells] if short else line.cells
        return cells + [""] * (self.width - len(cells))

    def texts(self, line: Line) -> int:
        cells = self.aligned(line)
        return sum(is_text(cells[c]) for c in self.numeric)

    def is_title(self, line: Line) -> bool:
        if line.cells[0].startswith("#") and len(line.cells) != self.width:
            return True
        if len(line.cells) < min(self.width, len(self.used)) - 1:
            return any(map(is_text, line.cells))
        lone = line.filled <= max(1, len(self.used) // 3) < len(self.used)
        opening = "".join(line.cells[: self.used[0] + 1]) if self.used else ""
        return lone and is_text(opening) and not any(map(is_number, line.cells))

    def is_wordy(self, line: Line) -> bool:
        return self.texts(line) > len(self.numeric) / 2

    def could_be_names(self, line: Line) -> bool:
        """For a first line with few words or none: years, doses, or the numbers of the columns."""
        cells = self.aligned(line)
        below = [row for row in self.whole if row is not line.cells]
        if not below:
            return all(map(is_text, filter(None, cells)))
        if not self.numeric:
            again = sum(any(row[c] == cells[c] for row in below) for c in self.used)
            return again <= len(self.used) // 10
        numbers = [cells[c] for c in self.numeric if is_number(cells[c])]
        whole = all(cell.isdecimal() and len(cell) < 19 for cell in numbers)
        corner = cells[self.used[0]]
        first = [row[self.used[0]] for row in below]
        if self.texts(line):  # a word among fractions is more likely a slip
            return whole and len({*numbers}) == len(numbers) and len(self.numeric) > 2
        if NAME_HEADER.fullmatch(corner) and (corner or all(map(is_text, first))):
            return True
        if not whole or len(numbers) < len(self.numeric) - (not corner):
            return False
        steps = [int(b) - int(a) for a, b in pairwise(numbers)]
        if not corner:
            return {*steps} == {1} and len({*first}) == len(first)
        fractions = not any(all(row[c].isdecimal() for c in self.numeric) for row in below)
        return fractions and len(steps) > (1 if {*steps} == {1} else 3) and min(steps) > 0


def top(lines: list[Line], request: Request) -> Top:
    filled = [line for line in lines if line.filled and line.number >= (request.header or 0)][:HEAD]
    if not filled:
        raise ValueError(
            f"it is empty{(f' from line {request.header} on' if request.header else '')}"
        )
    head = _Head(filled)
    header, count = (filled[0], 1) if request.header else _opening(head, request.header is None)
    if count == len(filled):
        raise ValueError("it has no rows of data")
    first = filled[count].number
    skipped = [
        line.number for line in lines if line.number < first and line.filled and line is not header
    ]
    if skipped:
        request.notes.append(f"Set aside above the table: line {listed(skipped)}.")
    if request.header is None and not (header and head.is_wordy(header)):
        found = f"Line {header.number} is the header" if header else "There is no header"
        request.notes.append(f"{found}; if not, set {option('header', 'its line, or to 0')}.")
    names = head.aligned(header) if header else None
    return Top(header=names and [names[0].lstrip("# "), *names[1:]], first=first, width=head.width)


def _opening(head: _Head, with_header: bool) -> tuple[Line | None, int]:
    """The header, and how many lines come before the data."""
    lines = head.lines
    count = 0
    wordy = []
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        if with_header and not head.is_title(line) and head.is_wordy(line):
            wordy.append(line)
        elif wordy and {*line.cells} == {"", "-"}:  # units, where no column has any
            pass
        elif not head.is_title(line) and not line.cells[0].startswith("# "):
            above_header = following and head.is_wordy(following) and line.filled < following.filled
            if not (with_header and above_header):
                break
        count += 1
    if wordy:  # of a header and a line of groups or units, the header has more different cells
        return max(wordy, key=lambda line: len({*line.cells} - {""})), count
    if with_header and count < len(lines) and head.could_be_names(lines[count]):
        return lines[count], count + 1
    return None, count


def body(lines: list[Line], found: Top, request: Request) -> list[Line]:
    """The lines of data, all of one length."""
    lines = [line for line in lines if line.number >= found.first]
    typical = sorted(line.filled for line in lines if line.filled)
    most = typical[len(typical) // 2]
    end = len(lines)
    for place in range(len(lines) - 1, 0, -1):
        line = lines[place]
        opening = next(filter(None, line.cells), "")
        remark = line.filled < min(most, 3) and is_text(opening) and re.search(r"^#|\s", opening)
        if (
            not line.filled
            or SUMMARY.fullmatch(opening)
            or (remark and len(line.cells) < found.width)
        ):
            end = place if end == place + 1 or not line.filled else end
        elif line.filled > most / 2:
            break
    if footer := [line.number for line in lines[end:] if line.filled]:
        request.notes.append(f"Set aside below the table: line {listed(footer)}.")
    kept = [line for line in lines[:end] if line.filled]
    remarks = {
        line.number for line in kept if line.cells[0][:1] == "#" and len(line.cells) != found.width
    }
    gaps = [line.number for line in lines[:end] if not line.filled and len(line.cells) > 1]
    if remarks or gaps:
        request.notes.append(
            f"Set aside as empty or a comment: line {listed(sorted({*gaps, *remarks}))}."
        )
    kept = [line for line in kept if line.number not in remarks]
    known = [
        found.header or [],
        *(line.cells for line in kept[:HEAD] if len(line.cells) == found.width),
    ]
    width = max(max((c + 1 for c, cell in enumerate(cells) if cell), default=0) for cells in known)
    for line in kept:
        if len(line.cells) < width or any(line.cells[max(width, found.width) :]):
            raise ValueError(
                f"line {line.number} has {len(line.cells)} cells, where {width} are expected: the "
                f"file is damaged, or needs {option('sep')} or {option('header')}"
            )
    width = max(width, found.width)
    return [Line(number, (cells + [""] * width)[:width]) for number, cells in kept]
