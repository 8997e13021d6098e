"""What can be seen of a table whose rows are the samples, and the signs of each kind in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kstable.inputs import _vocabulary
from kstable.inputs._table import Table
from kstable.preparation._matrix import row_totals
from kstable.preparation._profile import Profile

WIDE = 200  # columns, from which on they are taken for features of one kind
MANY_CELLS = 100
OUTCOME = re.compile(
    r"(true |known )?(class|label|target|outcome|group|cluster|truth|species|variety|diagnosis"
    r"|condition|cell ?type|batch|plate)(e?s)?( id)?"
)
_MOST_CATEGORIES = 20
_DEEP = 200_000  # reads, which few cells reach and nearly all bulk samples do
_LONGEST_SCALE = 10
_NO_CALLS = {-9, -1, 5, 9}  # as genotyping and imputation programs write them
_UNEVEN = 1.5  # times that deep rows' totals exceed shallow ones', beyond what normalising leaves
_AXIS = re.compile(r"(x )?(pca?|umap|t ?sne|lsi|harmony|scvi|diffmap|mds) ?\d+")
_UNIT = re.compile(r"\b(mm|cm|m|km|mg|g|kg|ml|l|s|min|h|years?|days?|pct|percent)$")


class Sign(NamedTuple):
    because: str
    sure: bool = True


@dataclass(frozen=True)
class Seen:
    table: Table
    text: Sequence[str] = ()
    """The annotations that are columns of the table itself, and that nobody has asked to drop."""

    @cached_property
    def profile(self) -> Profile:
        return Profile.of(self.table.values)

    @property
    def n(self) -> int:
        return int(self.table.values.shape[0])

    @property
    def d(self) -> int:
        return int(self.table.values.shape[1])

    @cached_property
    def features(self) -> str | None:
        """What the columns are named like."""
        about = {_vocabulary.words(title) for title in self.table.column_annotations}
        if self.table._tool in ("BIOM", "mothur", "MetaPhlAn") or about & {"taxonomy", "taxon"}:
            return "taxa"
        if self.table._tool in ("MaxQuant", "DIA-NN"):
            return "proteins"
        if self.table._tool == "featureCounts":
            return "genes"
        return _vocabulary.kind_of(self.table.column_names)

    @cached_property
    def of_cells(self) -> bool:
        rows_are = self.table._rows_are
        return "cells" in (rows_are, _vocabulary.kind_of(self.table.row_names))

    @property
    def has_gaps(self) -> bool:
        return bool(self.profile.row_gaps.any())

    @cached_property
    def are_counts(self) -> bool:
        profile = self.profile
        named = self.features in ("genes", "peaks") or (self.of_cells and self.d >= WIDE)
        plain = named and profile.least > 0 and profile.whole_share > 0.95
        like_counts = (named or self.d >= WIDE) and profile.looks_like_counts
        return not self.has_gaps and (plain or like_counts)

    @cached_property
    def categories(self) -> list[str]:
        """The columns of text that could be clustered: neither names nor known classes."""
        most = min(_MOST_CATEGORIES, self.n // 2)
        return [
            title
            for title in self.text
            if 1 < len({*self.table.annotations[title]}) <= most
            and not OUTCOME.fullmatch(_vocabulary.words(title))
        ]

    def _named(self) -> str:
        return f", and the columns are {self.features}" if self.features else ""

    def genotypes(self) -> Sign | None:
        if self.table.metric == "asd":
            return Sign("the format says so")
        if self.table.metric:
            return None
        profile = self.profile
        if profile.whole_share < 1 or (profile.least, profile.greatest) != (1, 2) or self.d < 20:
            return None
        if self.features == "variants":
            return Sign("the values are 0, 1 and 2, and the columns are variants")
        return None if self.features or self.of_cells else Sign("all are 0, 1 or 2", self.d >= WIDE)

    def genotypes_with_a_code(self) -> Sign | None:
        profile = self.profile
        named = self.features == "variants"
        if self.table.metric or not (named or self.d >= WIDE) or profile.whole_share < 1:
            return None
        codes = profile.few_values - {1, 2}
        if len(codes) != 1 or not codes <= _NO_CALLS or {1, 2} - profile.few_values:
            return None
        because = (
            f"all are 0, 1, 2 or {codes.pop():g}, which counts as a fourth genotype unless you "
            "write NA in its place"
        )
        return Sign(because, sure=False)

    def only_categories(self) -> Sign | None:
        return Sign("it has no column of numbers") if self.table.metric == "matching" else None

    def mixed(self) -> Sign | None:
        if self.table.metric == "mixed":
            return Sign("it was read so")
        if self.features or len(self.categories) <= self.d:
            return None
        because = f"it has {len(self.categories)} columns of categories and {self.d} of numbers"
        return Sign(because, sure=len(self.categories) >= 2 * self.d)

    def methylation(self) -> Sign | None:
        profile = self.profile
        named = self.features == "sites of methylation"
        if named and profile.least > 0 and 80 < profile.greatest <= 100:
            return Sign("the values lie between 0 and 100, and the columns are CpG sites")
        if profile.least < 0 or not 0.8 < profile.greatest <= 1 or profile.whole_share > 0.5:
            return None
        if named:
            return Sign("the values lie between 0 and 1, and the columns are CpG sites")
        two_peaks = profile.quantile(0.2) < 0.2 and profile.quantile(0.8) > 0.7
        if two_peaks and self.d >= WIDE and profile.zero_share < 0.2:
            return Sign("the values gather near 0 and near 1", sure=False)
        return None

    def taxa(self) -> Sign | None:
        profile = self.profile
        if profile.least <= 0 or self.has_gaps:
            return None
        if self.features == "taxa":
            return Sign("the columns are taxa, and no value is negative")
        parts = profile.are_shares and profile.row_totals.max() < 101 and profile.zero_share > 0.3
        if parts and self.d >= 20 and not self.features:
            return Sign("each row adds up to one total, and many values are 0", sure=False)
        return None

    def proteins(self) -> Sign | None:
        profile = self.profile
        if profile.least <= 0 or profile.greatest < 1000:
            return None
        if self.features == "proteins" and not (self.are_counts and profile.quantile(0.5) < 100):
            return Sign("the columns are proteins, and the values large and positive")
        if self.has_gaps and self.d >= WIDE and profile.has_a_long_tail:
            return Sign("the values are large and positive, with gaps", profile.quantile(0.5) > 1e4)
        return None

    def cell_counts(self) -> Sign | None:
        if not self.are_counts:
            return None
        depth = float(np.median(self.profile.row_totals))
        zeros = self.profile.zero_share
        because = f"they are whole numbers, {zeros:.0%} of them 0, with about {depth:,.0f} in a row"
        many = self.n >= MANY_CELLS
        shallow = depth < _DEEP
        if self.of_cells and (many or shallow):
            return Sign(because)
        if many and (zeros > 0.6 or shallow):
            return Sign(because, sure=zeros > 0.6 and shallow)
        return None

    def bulk_counts(self) -> Sign | None:
        if not self.are_counts:
            return None
        depth = float(np.median(self.profile.row_totals))
        whole = "whole numbers" if self.profile.whole_share > 0.95 else "largely whole numbers"
        because = f"they are {whole}, with about {depth:,.0f} in a row{self._named()}"
        return Sign(because, sure=self.features == "genes" or depth > _DEEP)

    def estimated_counts(self) -> Sign | None:
        """RSEM, salmon and kallisto share reads out among genes, which leaves fractions."""
        profile = self.profile
        if self.d < WIDE or self.features not in ("genes", None) or self.has_gaps:
            return None
        if profile.least <= 0 or not profile.zero_share or not profile.has_a_long_tail:
            return None
        # Intensities have a background, so their least values are far above one read.
        depth = float(np.median(profile.row_totals))
        if profile.depth_ratio < _UNEVEN or depth < _DEEP or profile.least > 1:
            return None
        because = f"they are fractions, with uneven totals of about {depth:,.0f}{self._named()}"
        return Sign(because, sure=self.features == "genes")

    def axes(self) -> Sign | None:
        titles = self.table.column_names or [""]
        if self.table._features is not None and self.table._recipe is None:
            return Sign("the layer is one")
        if all(_AXIS.fullmatch(_vocabulary.words(title)) for title in titles[:WIDE]):
            return Sign(f"the columns are named like {titles[0]}")
        return None

    def embeddings(self) -> Sign | None:
        profile = self.profile
        spreads = self.profile.column_deviations
        if self.d < 48 or self.features or self.of_cells or self.has_gaps or not spreads.size:
            return None
        signed = profile.quantile(0.35) < 0 < profile.quantile(0.65)
        low, high = np.quantile(spreads, [0.1, 0.9])
        if not signed or high > 2 * low or profile.whole_share > 0.5 or profile.zero_share > 0.1:
            return None
        if np.allclose(spreads, 1, atol=1 / self.n + 1e-3):  # z-scores
            return None
        lengths = row_totals(profile.rows, lambda values: values * values)
        if np.allclose(lengths, 1, atol=0.02):
            return Sign(f"each row is a vector of {self.d} values and of length 1")
        # Models' widths are multiples of 64, or round hundreds. Other such tables are seldom so.
        if self.d % 64 == 0 or (self.d in (50, 100, 200, 300) and high < 1):
            return Sign(f"its {self.d} columns spread alike around 0", sure=False)
        return None

    def logs(self) -> Sign | None:
        profile = self.profile
        if self.table._logged:
            return Sign("the file says so")
        if self.d < WIDE and not (self.features and self.d >= 20):
            return None
        if profile.looks_like_logs or (profile.quantile(0.1) < 0 and profile.greatest < 100):
            because = f"they are fractions from {profile.least:.3g} to {profile.greatest:.3g}"
            return Sign(because + self._named(), sure=bool(self.features) or profile.least > 0)
        return None

    def intensities(self) -> Sign | None:
        """Of arrays, which have a background that may have been subtracted."""
        profile = self.profile
        if self.d < WIDE or profile.greatest < 5000 or profile.zero_share > 0.05:
            return None
        if profile.depth_ratio < 1.001:  # such as TPM
            return None
        if profile.quantile(0.6) > 20 and profile.quantile(0.999) > 12 * profile.quantile(0.6):
            return Sign(f"they reach {profile.greatest:,.0f}, and few are 0{self._named()}")
        return None

    def abundances(self) -> Sign | None:
        profile = self.profile
        if (self.d >= WIDE or self.features) and profile.least > 0 and profile.has_a_long_tail:
            because = f"they are positive, with a long tail up to {profile.greatest:.3g}"
            return Sign(because + self._named(), sure=bool(self.features))
        return None

    def ratings(self) -> Sign | None:
        profile = self.profile
        low = profile.least
        high = profile.greatest
        if profile.whole_share < 1 or not 0 <= high - low <= _LONGEST_SCALE or abs(low) > 3:
            return None
        if self.d < 3 or np.median(profile.column_maxima) < high:
            return None
        low = min(low, 0) if profile.zero_share > 0 else low
        return Sign(f"all are whole numbers on one scale, from {low:g} to {high:g}")

    def different_units(self) -> Sign | None:
        spreads = self.profile.column_deviations
        if spreads.size < 2 or self.d >= WIDE:
            return None
        ratio = min(spreads.max() / spreads.min(), 1e9)
        found = (_UNIT.search(_vocabulary.words(title)) for title in self.table._titles())
        units = [unit[0] for unit in found if unit]
        because = f"one column spreads {ratio:,.0f} times as widely as another"
        if len({*units}) > 1:
            return Sign(f"their names have the units {', '.join(dict.fromkeys(units))}")
        if len(units) == self.d or ratio < 5:
            return None
        # Pixels and spectra have a few quiet columns, and many that are alike.
        low, high = np.quantile(spreads, [0.25, 0.75])
        return Sign(because, sure=ratio > 20) if self.d < 50 or high > 5 * low else None

    def one_scale(self) -> Sign:
        spreads = self.profile.column_deviations
        alike = not spreads.size or spreads.max() < 2 * spreads.min() or self.d >= WIDE
        return Sign("nothing speaks for another kind", sure=bool(alike))
