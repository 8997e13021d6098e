"""Making two genotype panels count the same allele of each SNP."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kstable.inputs._table import Table


def aligned(table: Table, wanted: Sequence[Sequence[str]]) -> Table:
    """``wanted`` has each SNP's counted and other allele, with "" for one that was never seen."""
    if table._alleles is None or len(table._alleles) != len(wanted):
        return table
    flips = np.zeros(len(wanted), dtype=bool)
    for c, pairs in enumerate(zip(wanted, table._alleles, strict=True)):
        counted, other, its_counted, its_other = (
            allele.upper() for pair in pairs for allele in pair
        )
        if len({counted, other, its_counted, its_other} - {""}) > 2 and (counted, other) != (
            its_counted,
            its_other,
        ):
            name = table.column_names[c] if table.column_names else c
            raise ValueError(
                f"SNP {name} has the alleles {its_counted}/{its_other}, but had {counted}/{other} "
                "in the fit; are both files on one strand?"
            )
        alike = [(counted, its_counted), (other, its_other)]
        crossed = [(counted, its_other), (other, its_counted)]
        if not any(a and a == b for a, b in alike):
            flips[c] = any(a and b for a, b in alike) or any(a and a == b for a, b in crossed)
    flipped = np.where(flips & (table.values >= 0), 2 - table.values, table.values)
    return replace(table, values=flipped, _alleles=wanted)
