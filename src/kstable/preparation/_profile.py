"""Summaries of a table's values, by which their kind can be told. They are made where it lies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from kstable.backend import Array, HostArray, is_sparse, to_host
from kstable.backend._arrays import namespace
from kstable.backend._in_place import floats, in_one_piece, is_nan, stored_values, without_gaps
from kstable.preparation._matrix import column_totals, row_totals, variances

_LOOKED_AT = 2**22  # values
_HIGHEST_LOG = 45  # 2⁴⁵ is beyond any count or intensity
_FEW = 10  # different values
_FEWEST_COLUMNS = 20  # below which columns are taken for measurements, each of its own kind


def spaced_rows(X: Array) -> Array:
    """Evenly spaced rows, as floats. Sparse ones stay sparse."""
    size = X.nnz if is_sparse(X) else X.shape[0] * X.shape[1]
    return floats(in_one_piece(X[:: max(1, size // _LOOKED_AT), :]))


@dataclass(frozen=True)
class Profile:
    rows: Any

    @classmethod
    def of(cls, X: Array) -> "Profile":
        return cls(spaced_rows(X))

    @cached_property
    def _values(self) -> Array:
        """Those that are neither 0 nor missing, in ascending order."""
        cells = stored_values(self.rows)
        xp = namespace(cells)
        flat = xp.reshape(cells, (-1,))
        return xp.sort(flat[xp.abs(flat) > 0])

    def quantile(self, share: float) -> float:
        """Among the values that are neither 0 nor missing; 0 if there are none."""
        count = self._values.shape[0]
        return float(self._values[round(share * (count - 1))]) if count else 0.0

    @property
    def least(self) -> float:
        return self.quantile(0)

    @property
    def greatest(self) -> float:
        return self.quantile(1)

    @cached_property
    def whole_share(self) -> float:
        """Of the values that are neither 0 nor missing, the share that are whole numbers."""
        xp = namespace(self._values)
        whole = int(xp.count_nonzero(self._values == xp.round(self._values)))
        return whole / max(self._values.shape[0], 1)

    @cached_property
    def few_values(self) -> set[float]:
        """The different values other than 0. It is empty if there are many."""
        xp = namespace(self._values)
        later = self._values[1:]
        rises = later[later > self._values[:-1]] if self._values.shape[0] else later
        if rises.shape[0] >= _FEW:
            return set()
        return {*to_host(xp.concat([self._values[:1], rises])).tolist()}

    @cached_property
    def row_totals(self) -> HostArray:
        return row_totals(self.rows)

    @cached_property
    def column_means(self) -> HostArray:
        return np.asarray(column_totals(self.rows, without_gaps) / self.rows.shape[0])

    @cached_property
    def column_maxima(self) -> HostArray:
        if is_sparse(self.rows):
            return np.asarray(self.rows.max(axis=0).toarray().ravel())
        return to_host(namespace(self.rows).max(without_gaps(self.rows, -np.inf), axis=0))

    @cached_property
    def row_gaps(self) -> HostArray:
        return row_totals(self.rows, is_nan)

    @cached_property
    def column_gaps(self) -> HostArray:
        return column_totals(self.rows, is_nan)

    @property
    def zero_share(self) -> float:
        n, d = self.rows.shape
        return float(1 - (self._values.shape[0] + self.row_gaps.sum()) / (n * d))

    @cached_property
    def column_deviations(self) -> HostArray:
        """Of the columns that vary."""
        spread = variances(self.rows)
        return np.asarray(np.sqrt(spread[spread > 0]))

    @property
    def has_a_long_tail(self) -> bool:
        """As abundances have, and their logarithms have not."""
        return self.quantile(0.999) > 12 * self.quantile(0.5) > 0

    @property
    def depth_ratio(self) -> float:
        """How many times the total of a deep row is that of a shallow one."""
        totals = self.row_totals[self.row_totals > 0]
        if not totals.size or not np.isfinite(totals).all():
            return 1.0
        low, high = np.quantile(totals, [0.05, 0.95])
        return float(high / low)

    @property
    def has_a_ceiling(self) -> bool:
        """Whether many columns stop at one value, as ratings do. Counts thin out by degrees."""
        maxima = self.column_maxima[self.column_maxima > 0]
        if not maxima.size:
            return False
        tops, counts = np.unique(maxima, return_counts=True)
        at_it = counts.max()
        just_above = np.count_nonzero(maxima == tops[counts.argmax()] + 1)
        return bool(at_it >= max(0.3 * maxima.size, 3) and just_above <= 0.05 * at_it)

    @property
    def looks_like_counts(self) -> bool:
        """Counts are never negative, and a few features hold most of them."""
        if (
            self.rows.shape[1] < _FEWEST_COLUMNS
            or self.least < 0
            or not 2 <= self.greatest < np.inf
        ):
            return False
        if self.whole_share <= 0.3:  # estimated counts have some fractions
            return False
        means = self.column_means
        low, high = np.quantile(means[means > 0], [0.25, 0.75])
        return bool(means.max() > 4 * means.mean() and high > 1.5 * low and not self.has_a_ceiling)

    @property
    def looks_like_logs(self) -> bool:
        """Logarithms are small fractions, without the long upper tail of abundances."""
        if self.rows.shape[1] < _FEWEST_COLUMNS or self.whole_share > 0.5:
            return False
        if not 1 < self.greatest <= _HIGHEST_LOG or self.least < -_HIGHEST_LOG:
            return False
        if self.are_shares or self._are_scaled_counts():
            return False
        return self.quantile(0.999) < 12 * self.quantile(0.75)

    @property
    def are_shares(self) -> bool:
        """Percentages, counts per million and the like add up to one total."""
        return self.least > 0 and self.depth_ratio < 1 + 1e-4 and self.rows.shape[0] > 2

    def _are_scaled_counts(self) -> bool:
        """Whether the first rows are whole multiples of their least values, which differ."""
        first = self.rows[: min(self.rows.shape[0], 10), :]
        X = without_gaps(first.toarray() if is_sparse(first) else first)
        xp = namespace(X)
        units = xp.min(xp.where(X > 0, X, np.inf), axis=1, keepdims=True)
        multiples = X / units
        whole = xp.all(xp.abs(multiples - xp.round(multiples)) < 0.01)
        return bool(
            whole and xp.max(multiples) > 1.5 and np.unique(to_host(units)).size > X.shape[0] / 2
        )
