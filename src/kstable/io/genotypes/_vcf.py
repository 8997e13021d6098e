"""The GT field of VCF files.

htslib's bindings would read it too, but they refuse text that an editor has saved, write to the
process's standard error, and do not install on Windows.
"""

import re
from dataclasses import dataclass

import numpy as np

from kstable.inputs._table import Table
from kstable.io import _text
from kstable.io._request import Request
from kstable.io.genotypes._plink import genotypes

_CALL = re.compile(r"[/|]?(?:\d+|\.)(?:[/|](?:\d+|\.))*|", re.ASCII)


@dataclass
class _Genotypes(dict[str, int]):
    """0 for a call of the reference alone, 2 for one without it, and 1 for a mix."""

    other_ploidy: bool = False

    def __missing__(self, call: str) -> int:
        if not _CALL.fullmatch(call):
            raise KeyError(call[:40])
        alleles = re.findall(r"\d+", call)
        if "." in call or not alleles:
            return self.setdefault(call, -1)
        self.other_ploidy |= len(alleles) != 2
        return self.setdefault(call, ("0" not in alleles) + ({*alleles} != {"0"}))


def read_vcf(request: Request) -> Table:
    lines = (
        (n, line.rstrip())
        for n, line in enumerate(_text.lines(request, _text.AS_CALLS), 1)
        if line.strip()
    )
    header = next((line for _, line in lines if not line.startswith("##")), "").split("\t")
    if header[0] != "#CHROM":
        raise ValueError("it has no line #CHROM, with its fields separated by tabs")
    if len(header) < 10:
        raise ValueError("it has no samples")
    known = _Genotypes()
    rows = []
    names = []
    alleles = []
    skipped = 0
    for number, line in lines:
        if len(fields := line.split("\t")) != len(header):
            raise ValueError(f"line {number} has {len(fields)} fields, not {len(header)}")
        if fields[8].partition(":")[0] != "GT":
            skipped += 1
            continue
        calls = (
            fields[9:] if fields[8] == "GT" else [field.partition(":")[0] for field in fields[9:]]
        )
        try:
            rows.append(np.fromiter(map(known.__getitem__, calls), np.int8, len(calls)))
        except KeyError as error:
            raise ValueError(f"line {number} has {error}, which is not a genotype") from None
        names.append(f"{fields[0]}:{fields[1]}" if fields[2] == "." else fields[2])
        alleles.append((fields[4], fields[3]))
    if not rows:
        raise ValueError("it has no site with genotypes (GT)")
    if skipped:
        request.notes.append(f"Set aside {skipped} site(s) without GT.")
    if several := sum("," in alternative for alternative, _ in alleles):
        request.notes.append(f"At {several} site(s) with several ALT alleles, all count alike.")
    if known.other_ploidy:
        request.notes.append("Haploid and polyploid calls are 0 (all REF), 2 (no REF) or else 1.")
    return genotypes(np.stack(rows, axis=1), header[9:], names, alleles)
