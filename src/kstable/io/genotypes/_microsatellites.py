"""Genepop and STRUCTURE files, whose loci may have many alleles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._budget import check_size
from kstable.io._request import Request, option

_POP = re.compile(r"\s*pop(\s[^,]*)?", re.IGNORECASE)
_GENEPOP_LINE = re.compile(r"[^,]*,(\s*\d{2,6})+\s*")
_WHOLE = re.compile(r"-?\d{1,9}", re.ASCII)
_MOST_EXTRAS = 4  # STRUCTURE's columns of population, flag, location and phenotype


def _counted(pairs: HostArray, names: list[str], loci: Sequence[str], request: Request) -> Table:
    """From (n, loci, 2) alleles, negative for no call, to a column of counts for each allele.

    The sum of |x - c| over a locus's columns is then twice the number of alleles not shared.
    """
    called = pairs.min(axis=2) >= 0
    seen = [
        (c, allele)
        for c in range(len(loci))
        for allele in np.unique(pairs[called[:, c], c]).tolist()
    ]
    if not seen:
        raise ValueError("it has no genotype calls")
    check_size((len(names), len(seen)), 12, request.path)
    places, alleles = np.array(seen).T
    counts = (pairs[:, places] == alleles[:, None]).sum(axis=2, dtype=np.int8)
    request.notes.append(
        f"Each of the {len(seen)} alleles of its {len(loci)} loci is a column of counts; "
        f"{np.count_nonzero(~called)} genotypes are missing."
    )
    about = {"locus": [loci[c] for c, _ in seen], "allele": [str(allele) for _, allele in seen]}
    titles = [f"{loci[c]}.{allele}" for c, allele in seen]
    values = np.where(called[:, places], counts, np.int8(-1))
    return Table(
        values=values,
        row_names=names,
        column_names=titles,
        metric="asd",
        missing=-1,
        column_annotations=about,
    )


def is_genepop(head: list[str]) -> bool:
    pairs = pairwise(head[1:])
    return any(_POP.fullmatch(line) and _GENEPOP_LINE.fullmatch(after) for line, after in pairs)


def read_genepop(request: Request) -> Table:
    loci: list[str] = []
    people: list[tuple[int, str, int, list[str]]] = []
    population = 0
    for number, line in islice(enumerate(_text.lines(request), 1), 1, None):
        if _POP.fullmatch(line):
            population += 1
        elif not population:
            loci += filter(None, map(str.strip, line.split(",")))
        elif "," in line:
            name, _, rest = line.rpartition(",")
            people.append((number, name.strip(), population, rest.split()))
        elif people and len(people[-1][3]) < len(loci):  # a long line may be broken
            people[-1][3].extend(line.split())
        elif line.strip():
            raise ValueError(f"line {number} has no comma after the individual's name")
    if not people or not loci or people[-1][2] != population:
        raise ValueError(
            "it is truncated, or not Genepop's: it needs loci, and individuals under Pop"
        )
    check_size((len(people), len(loci)), 8, request.path)
    pairs = np.empty((len(people), len(loci), 2), np.int32)
    digits = [0] * len(loci)
    for row, (number, _, _, codes) in zip(pairs, people, strict=True):
        if len(codes) != len(loci):
            raise ValueError(f"line {number} has {len(codes)} genotypes, for {len(loci)} loci")
        for c, code in enumerate(codes):
            if code.strip("0") or len(code) < digits[c] < 4:
                digits[c] = digits[c] or len(code)
                if not _WHOLE.fullmatch(code) or len(code) not in {digits[c]} & {2, 3, 4, 6}:
                    raise ValueError(
                        f"line {number} has {code[:20]!r}, not a genotype of {loci[c]}"
                    )
            half = len(code) // 2
            row[c] = (code[:half], code[half:]) if half > 1 else code  # haploid counts twice
    names = [person[1] for person in people]
    if len({*names}) < len(names):
        request.notes.append("Names are repeated, so each has its number in the file added.")
        names = [f"{name}_{i}" for i, name in enumerate(names, 1)]
    table = _counted(np.where(pairs > 0, pairs, -1), names, loci, request)
    return replace(table, annotations={"population": [str(person[2]) for person in people]})


def is_structure(head: list[str]) -> bool:
    """Each name on two lines of whole numbers, with -9 among them, under no full header."""
    rows = [fields for fields in map(str.split, head) if fields]
    rows = rows[1:] if len(rows) > 1 and len(rows[0]) < len(rows[1]) - 1 else rows
    names = [row[0] for row in rows[: len(rows) // 2 * 2]]
    if len(names) < 4 or names[::2] != names[1::2] or len({*names}) < len(names) / 2:
        return False
    cells = {cell for row in rows for cell in row[1:]}
    return "-9" in cells and all(map(_WHOLE.fullmatch, cells))


def read_structure(request: Request) -> Table:
    text = enumerate(_text.lines(request), 1)
    lines = [(number, line.split()) for number, line in text if line.strip() and line[0] != "#"]
    if not lines:
        raise ValueError("it is empty")
    width = max(
        Counter(len(fields) for _, fields in lines).items(),
        key=lambda width_count: width_count[::-1],
    )[0]
    above: list[list[str]] = []  # the markers' names, then recessive alleles or map distances
    while len(above) < 3 and len(lines) > 1 and len(lines[0][1]) < width:
        above.append(lines.pop(0)[1])
    if not above and not any(map(_WHOLE.fullmatch, lines[0][1])):
        above.append(lines.pop(0)[1])
    for number, fields in lines:
        if len(fields) != width:
            raise ValueError(f"line {number} has {len(fields)} fields, not {width}")
    longest = max(len(field) for _, fields in lines for field in fields) if lines else 0
    check_size((len(lines), width), 16 * longest, request.path)  # each cell gets that much room
    cells = np.array([fields for _, fields in lines]).reshape(-1, width)
    paired = len(cells) > 1 and (cells[:-1:2, 0] == cells[1::2, 0]).mean() > 0.5
    if paired and (len(cells) % 2 or (cells[::2, 0] != cells[1::2, 0]).any()):
        raise ValueError("it is truncated or inconsistent: not every individual has its two lines")
    markers = above[0] if above and len(above[0]) < width else []
    first = _first_locus(cells, paired, markers, request)
    calls = np.where(cells[:, first:] == "NA", "-9", cells[:, first:])
    if not calls.size or calls.shape[1] % (2 - paired):
        raise ValueError("it does not have two alleles for each locus")
    if bad := [call for call in np.unique(calls).tolist() if not _WHOLE.fullmatch(call)]:
        raise ValueError(f"it has {bad[0]!r:.40}, which is not an allele's number")
    alleles = calls.astype(np.int32)
    if alleles.min() == 0 and alleles.max() > 1:
        request.notes.append("The allele 0 was read as missing.")
        alleles[alleles == 0] = -9
    people = cells[:: 1 + paired]
    pairs = (
        np.dstack([alleles[::2], alleles[1::2]]) if paired else alleles.reshape(len(cells), -1, 2)
    )
    titles = (above[0] if above else [])[-calls.shape[1] :]
    loci = next(
        option
        for option in (markers, titles[:: 2 - paired], [f"L{c + 1}" for c in range(pairs.shape[1])])
        if len(option) == pairs.shape[1]
    )
    extras = {
        "population" if c == 1 else str(c + 1): people[:, c].tolist() for c in range(1, first)
    }
    hint = option("columns", f"a range like 3..{width}")
    request.notes.append(
        f"It is a STRUCTURE file with {'two lines' if paired else 'one line'} for each individual, "
        f"and loci from column {first + 1} on; if not, set {hint}."
    )
    if extras:
        request.notes.append(f"Set aside, as not loci: column {listed([*extras])}.")
    return replace(_counted(pairs, people[:, 0].tolist(), loci, request), annotations=extras)


def _first_locus(cells: HostArray, paired: bool, markers: list[str], request: Request) -> int:
    """The file does not say how many columns lie between the names and the loci."""
    width: int = cells.shape[1]
    if chosen := request.claim(request.columns, [str(c + 1) for c in range(width)]):
        if chosen != [*range(max(chosen[0], 1), width)]:
            raise ValueError(f"its loci must run from some column after the first to {width}")
        return chosen[0]
    for each in (1,) if paired else (2, 1):
        if markers and 0 < width - each * len(markers) <= _MOST_EXTRAS + 1:
            return width - each * len(markers)

    def is_extra(c: int) -> bool:
        column = cells[:, c]
        if paired and (cells[::2] != cells[1::2]).any():  # a locus has some heterozygote
            return bool((column[::2] == column[1::2]).all() and "-9" not in column)
        runs = np.count_nonzero(column[1:] != column[:-1]) + 1  # populations come in blocks
        return bool(runs == len({*column}) or not all(map(_WHOLE.fullmatch, column)))

    last = min(_MOST_EXTRAS + 1, width - 1)
    first = next((c for c in range(1, last) if not is_extra(c)), last)
    if not paired and (width - first) % 2:
        return first - 1 if first > 1 else first + 1
    return first
