"""PLINK 2's .pgen files, through pgenlib, and .traw files."""

import os
import re
import struct
import sys
from dataclasses import replace
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._budget import check_size
from kstable.io._request import Request, damage, library
from kstable.io.genotypes._plink import calls, companion, genotypes, people_named, records

_FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_HEADER = re.compile(r"#(FID|IID|CHROM)\b")  # any other line that opens with # is a remark
_LIKE_BED = b"\x6c\x1b\x01"  # the storage mode of PLINK 1, which has no counts in its header


def _fields(request: Request, suffix: str, older: str, usual: list[str]) -> dict[str, list[str]]:
    """The columns of a .psam or .pvar file, or of the .fam or .bim file that may stand for it."""
    paths = [companion(request.path, ending) for ending in (suffix, suffix + ".gz", older)]
    if not (path := next((candidate for candidate in paths if candidate.exists()), None)):
        packed = companion(request.path, suffix + ".zst").exists()
        raise ValueError(
            f"it needs {paths[0].name} beside it{'; unpack it with zstd -d' if packed else ''}"
        )
    with _text.naming(path):
        text = [line for line in _text.lines(replace(request, path=path)) if line.strip()]
        remarks = list(takewhile(lambda line: line.startswith("#"), text))
        body = text[len(remarks) :]
        if header := next(filter(_HEADER.match, reversed(remarks)), None):
            usual = header[1:].split()
        elif body and len(body[0].split()) == 5:
            usual = [title for title in usual if title not in ("CM", "PHENO1")]
        lines = [_split(line, len(usual)) for line in body]
        widths = set(map(len, lines))
        if len(widths) != 1 or min(widths) < len(usual) or (header and max(widths) > len(usual)):
            raise ValueError(f"it is empty or truncated: not every line has {len(usual)} fields")
        found = dict(zip(usual, map(list, zip(*lines, strict=True)), strict=False))
        needed = {"IID"} if suffix == ".psam" else {"CHROM", "POS", "ID", "REF", "ALT"}
        if lacking := needed - found.keys():
            raise ValueError(f"it has no column {min(lacking)}")
    return found


def _split(line: str, width: int) -> list[str]:
    """Any run of blanks and tabs separates. Only the INFO of a VCF file may have blanks in it."""
    fields = line.split()
    return fields if len(fields) == width or "\t" not in line else line.strip().split("\t")


def _check_header(path: Path, n: int, d: int) -> None:
    """The counts that the file gives for itself, before pgenlib allocates by them."""
    with path.open("rb") as file:
        head = file.read(11)
    if head[:3] == _LIKE_BED:
        return
    if len(head) < 11 or head[:2] != _LIKE_BED[:2]:
        raise ValueError("it is damaged, or not a .pgen file")
    variants, people = struct.unpack("<II", head[3:])
    if (people, variants) != (n, d):
        raise ValueError(
            f"it is damaged, or not the .pgen file of {n} people and {d} variants: its header "
            f"gives {people} and {variants}"
        )


def read_pgen(request: Request) -> Table:
    """Alleles other than REF are counted, as in VCF files."""
    if sys.platform == "win32" and not find_spec("pgenlib"):
        raise ValueError(
            "reading it needs pgenlib, which has no build for Windows; "
            "convert it with plink2 --make-bed, and read the .bed file"
        )
    pgenlib = library("pgenlib")
    if request.path.suffix in (".psam", ".pvar"):
        request = replace(request, path=companion(request.path, ".pgen"))
    people = _fields(request, ".psam", ".fam", _FAM)
    snps = _fields(request, ".pvar", ".bim", _BIM)
    n = len(people["IID"])
    d = len(snps["ID"])
    check_size((n, d), 1)
    _check_header(request.path, n, d)
    alleles = [alleles.count(",") + 2 for alleles in snps["ALT"]]
    offsets = np.cumsum([0, *alleles], dtype=np.uintp) if max(alleles) > 2 else None
    values = np.empty((n, d), np.int8)
    with (
        damage(f"the .pgen file of {n} people and {d} variants"),
        pgenlib.PgenReader(os.fsencode(request.path), n, d, None, offsets) as reader,
    ):
        for first in range(0, d, step := max(1, 2**24 // n)):
            block = np.empty((min(step, d - first), n), np.int8)
            reader.read_range(first, first + len(block), block, 0)  # counts of REF
            values[:, first : first + step] = np.where(block < 0, np.int8(-1), 2 - block).T
    if offsets is not None:
        request.notes.append("At variants with several ALT alleles, all count alike.")
    places = zip(snps["ID"], snps["CHROM"], snps["POS"], strict=True)
    names = [
        f"{chrom}:{position}" if snp_id == "." else snp_id for snp_id, chrom, position in places
    ]
    rows = people_named(people.get("FID", ["0"] * n), people.pop("IID"), people.get("SID", ()))
    table = genotypes(values, rows, names, [*zip(snps["ALT"], snps["REF"], strict=True)])
    about = {name: snps[name] for name in ("CHROM", "POS")}
    return replace(table, annotations=people, column_annotations=about)


def read_traw(request: Request) -> Table:
    lines = records(request, request.path, 7)
    _, header = next(lines)
    if header[4:6] != ["COUNTED", "ALT"]:
        raise ValueError("a .traw file opens with CHR SNP (C)M POS COUNTED ALT")
    snps = []
    rows = []
    for number, fields in lines:
        snps.append(fields[:6])
        rows.append(calls(fields[6:], number))
    if not rows:
        raise ValueError("it has no variants")
    names = [f"{snp[0]}:{snp[3]}" if snp[1] == "." else snp[1] for snp in snps]
    table = genotypes(np.stack(rows, axis=1), header[6:], names, [snp[4:] for snp in snps])
    request.notes.append("The file's columns (people) are the rows.")
    about = {"CHR": [snp[0] for snp in snps], "POS": [snp[3] for snp in snps]}
    return replace(table, column_annotations=about)
