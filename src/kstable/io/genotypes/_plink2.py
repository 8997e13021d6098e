"""PLINK 2's .pgen files, through pgenlib, and .traw files."""

import os
from dataclasses import replace

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request, check_size, damage, library
from kstable.io.genotypes._plink import calls, companion, genotypes, people_named, records

_FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO1"]
_BIM = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]


def _fields(request: Request, suffix: str, older: str, usual: list[str]) -> dict[str, list[str]]:
    """The columns of a .psam or .pvar file, or of the .fam or .bim file that may stand for it."""
    paths = [companion(request.path, own) for own in (suffix, suffix + ".gz", older)]
    if not (path := next((own for own in paths if own.exists()), None)):
        packed = companion(request.path, suffix + ".zst").exists()
        raise ValueError(f"it needs {paths[0].name} beside it{'; unpack it with zstd -d' * packed}")
    with _text.naming(path):
        lines = [
            line.rstrip("\n").split("\t") if "\t" in line else line.split()
            for line in _text.lines(replace(request, path=path))
            if line.strip() and not line.startswith("##")
        ]
        if lines and lines[0][0].startswith("#"):
            usual = [own.lstrip("#") for own in lines.pop(0)]
        elif lines and len(lines[0]) == 5:
            usual = [own for own in usual if own not in ("CM", "PHENO1")]
        if {*map(len, lines)} != {len(usual)}:
            raise ValueError(f"it is empty or truncated: not every line has {len(usual)} fields")
        found = dict(zip(usual, map(list, zip(*lines, strict=True)), strict=True))
        needed = {"IID"} if suffix == ".psam" else {"CHROM", "POS", "ID", "REF", "ALT"}
        if lacking := needed - found.keys():
            raise ValueError(f"it has no column {min(lacking)}")
    return found


def read_pgen(request: Request) -> Table:
    """Alleles other than REF are counted, as in VCF files."""
    pgenlib = library("pgenlib")
    if request.path.suffix in (".psam", ".pvar"):
        request = replace(request, path=companion(request.path, ".pgen"))
    people, snps = _fields(request, ".psam", ".fam", _FAM), _fields(request, ".pvar", ".bim", _BIM)
    n, d = len(people["IID"]), len(snps["ID"])
    check_size((n, d), 1)
    alleles = [own.count(",") + 2 for own in snps["ALT"]]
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
    names = [f"{chrom}:{position}" if own == "." else own for own, chrom, position in places]
    rows = people_named(people.get("FID", people["IID"]), people.pop("IID"))
    table = genotypes(values, rows, names, [*zip(snps["ALT"], snps["REF"], strict=True)])
    about = {name: snps[name] for name in ("CHROM", "POS")}
    return replace(table, annotations=people, column_annotations=about)


def read_traw(request: Request) -> Table:
    lines = records(request, request.path, 7)
    _, header = next(lines)
    if header[4:6] != ["COUNTED", "ALT"]:
        raise ValueError("a .traw file opens with CHR SNP (C)M POS COUNTED ALT")
    snps, rows = [], []
    for number, fields in lines:
        snps.append(fields[:6])
        rows.append(calls(fields[6:], number))
    if not rows:
        raise ValueError("it has no variants")
    names = [f"{own[0]}:{own[3]}" if own[1] == "." else own[1] for own in snps]
    table = genotypes(np.stack(rows, axis=1), header[6:], names, [own[4:] for own in snps])
    request.notes.append("The file's columns (people) are the rows.")
    about = {"CHR": [own[0] for own in snps], "POS": [own[3] for own in snps]}
    return replace(table, column_annotations=about)
