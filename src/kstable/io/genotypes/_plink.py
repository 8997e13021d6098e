"""PLINK's .bed, .ped and .raw files. Allele 1 is counted."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kstable.backend import HostArray
from kstable.inputs._table import Table, listed
from kstable.io import _text
from kstable.io._budget import check_size
from kstable.io._request import Request, damage, library

_CALLS = {"0": 0, "1": 1, "2": 2, "NA": -1}
_RAW_NAME = re.compile(r"(.*)_([^_(]+)(?:\(/(.*)\))?")


def companion(path: Path, suffix: str) -> Path:
    return (path.with_suffix("") if path.suffix == ".gz" else path).with_suffix(suffix)


def records(
    request: Request, path: Path, least: int, cost: float = _text.AS_CALLS
) -> Iterator[tuple[int, list[str]]]:
    """The numbered lines of a file in which all have as many fields."""
    width = 0
    for number, line in enumerate(_text.lines(replace(request, path=path), cost), 1):
        if (fields := line.split()) and not line.startswith("#"):
            width = width or max(len(fields), least)
            if len(fields) != width:
                raise ValueError(
                    f"line {number} of {path.name} has {len(fields)} fields, not {width}"
                )
            yield number, fields
    if not width:
        raise ValueError(f"{path.name} is empty")


def _needed(request: Request, suffix: str, least: int) -> list[list[str]]:
    if not (path := companion(request.path, suffix)).exists():
        raise ValueError(f"it needs {path.name} beside it")
    return [fields for _, fields in records(request, path, least, _text.AS_CELLS)]


def genotypes(
    values: HostArray, people: list[str], snps: list[str] | None, alleles: Sequence[Sequence[str]]
) -> Table:
    known = [tuple("" if allele in ("0", ".") else allele for allele in pair) for pair in alleles]
    return Table(
        values=values, row_names=people, column_names=snps, metric="asd", missing=-1, _alleles=known
    )


def people_named(
    families: Sequence[str], names: Sequence[str], samples: Sequence[str] = ()
) -> list[str]:
    """The IID, with the FID before it and the SID after it only where those tell rows apart."""
    ways = [[names], [families, names]]
    if samples:
        ways = [[names], [names, samples], [families, names], [families, names, samples]]
    joined = [["_".join(parts) for parts in zip(*way, strict=True)] for way in ways]
    return max(joined, key=lambda found: len(set(found)))


def calls(fields: Sequence[str], number: int) -> HostArray:
    try:
        return np.array([_CALLS[field] for field in fields], dtype=np.int8)
    except KeyError as error:
        raise ValueError(f"line {number} has {error}, which is not 0, 1, 2 or NA") from None


def _panel(
    values: HostArray,
    people: list[list[str]],
    snps: list[str] | None,
    alleles: Sequence[Sequence[str]],
) -> Table:
    families, names, _, _, sexes, phenotypes = map(list, zip(*people, strict=True))
    names = people_named(families, names)
    annotations = {"FID": families, "SEX": sexes, "PHENOTYPE": phenotypes}
    return replace(genotypes(values, names, snps, alleles), annotations=annotations)


def _variants(request: Request, suffix: str, width: int) -> list[list[str]]:
    """The lines of a .bim or .map file, with the genetic distance put in where it is left out."""
    lines = _needed(request, suffix, width - 1)
    return (
        lines if len(lines[0]) >= width else [[*fields[:2], "0", *fields[2:]] for fields in lines]
    )


def _placed(table: Table, snps: list[list[str]], request: Request) -> Table:
    """With the variants' names and places. As in PLINK, a negative position excludes one."""
    if bad := next((snp[3] for snp in snps if not re.fullmatch(r"-?\d[\d.e+]*", snp[3])), None):
        raise ValueError(f"a variant has the position {bad!r:.40}")
    names = [f"{snp[0]}:{snp[3]}" if snp[1] == "." else snp[1] for snp in snps]
    about = {"CHR": [snp[0] for snp in snps], "POS": [snp[3] for snp in snps]}
    if gone := [name for name, snp in zip(names, snps, strict=True) if snp[3][0] == "-"]:
        request.notes.append(f"Set aside for a negative position, as in PLINK: {listed(gone)}.")
    table = replace(table, column_names=names, column_annotations=about)
    return table._with_columns([c for c, snp in enumerate(snps) if snp[3][0] != "-"])


def read_bed(request: Request) -> Table:
    reader = library("bed_reader")
    request = (
        replace(request, path=companion(request.path, ".bed"))
        if request.path.suffix in (".bim", ".fam")
        else request
    )
    people = _needed(request, ".fam", 6)
    snps = _variants(request, ".bim", 6)
    check_size((len(people), len(snps)), 1)
    with damage(f"the .bed file of {len(people)} people and {len(snps)} SNPs"):
        sizes = {"iid_count": len(people), "sid_count": len(snps)}
        with reader.open_bed(request.path, **sizes) as bed:
            values = bed.read(dtype="int8", order="C")
    np.maximum(values, -1, out=values)
    table = _panel(values, [person[:6] for person in people], None, [snp[4:6] for snp in snps])
    return _placed(table, snps, request)


def read_raw(request: Request) -> Table:
    lines = records(request, request.path, 7)
    _, header = next(lines)
    if header[1] != "IID":
        raise ValueError("a .raw file opens with FID IID PAT MAT SEX PHENOTYPE")
    columns = [c for c in range(6, len(header)) if not header[c].endswith("_HET")]
    if len(columns) < len(header) - 6:
        request.notes.append("Set aside the _HET columns.")
    people = []
    rows = []
    for number, fields in lines:
        people.append(fields[:6])
        rows.append(calls([fields[c] for c in columns], number))
    if not rows:
        raise ValueError("it has no people")
    parts = [
        m.groups("") if (m := _RAW_NAME.fullmatch(header[c])) else (header[c], "", "")
        for c in columns
    ]
    return _panel(np.stack(rows), people, [part[0] for part in parts], [part[1:] for part in parts])


def read_ped(request: Request) -> Table:
    """As in PLINK, allele 1 is the rarer one, and of two as common the one that is seen second."""
    snps = _variants(request, ".map", 4) if companion(request.path, ".map").exists() else None
    codes = {"0": 0}
    people = []
    rows = []
    for number, fields in records(request, request.path, 7):
        letters = fields[6:]
        if snps and len(letters) == len(snps):  # written AG, not A G
            letters = [*"".join(letters)]
        if len(letters) % 2 or (snps and len(letters) != 2 * len(snps)):
            raise ValueError(f"line {number} has {len(letters)} alleles, not two for each SNP")
        people.append(fields[:6])
        coded = [codes.setdefault(call, len(codes)) for call in letters]
        rows.append(np.array(coded, np.min_scalar_type(len(codes))).reshape(-1, 2))
    calls_by_snp = np.stack(rows, axis=1).reshape(len(rows[0]), -1)
    places = np.arange(len(calls_by_snp))
    there = calls_by_snp > 0
    first = calls_by_snp[places, there.argmax(axis=1)]
    other = there & (calls_by_snp != first[:, None])
    second = calls_by_snp[places, other.argmax(axis=1)] * other.any(axis=1)
    if (third := (other & (calls_by_snp != second[:, None])).any(axis=1)).any():
        raise ValueError(f"SNP number {third.argmax() + 1} has more than two alleles")
    swap = 2 * other.sum(axis=1) > there.sum(axis=1)
    counted = (other ^ swap[:, None]).view(np.int8)
    values = np.where(
        there[:, ::2] & there[:, 1::2], counted[:, ::2] + counted[:, 1::2], np.int8(-1)
    )
    alleles = np.array([*codes])[np.where(swap, [first, second], [second, first]).T].tolist()
    table = _panel(np.ascontiguousarray(values.T), people, None, alleles)
    return _placed(table, snps, request) if snps else table
