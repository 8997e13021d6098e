"""Whether a table has its features as rows, so that it must be turned."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.inputs import _vocabulary
from kstable.inputs._table import Table
from kstable.preparation._profile import Profile

_FEWEST_FEATURES = 300  # rows, below which values alone are no cause to turn a table
_FEWEST_IN_A_PANEL = 50  # from which they are cause for a warning
_FEWEST_CENTERED = 1000  # rows of mean 0, from which the table is turned
_FEWEST_SAMPLES = 4
_ROUNDED_MEAN = 0.01  # of the values' interquartile range: what rounding leaves of a mean of 0
_NUMBER = re.compile(r"[XVxt]?[ _.]?-?[\d.]+")  # R puts an X or a V in front, and t is for time
_SPREAD_OF_FEATURES = 1.2  # the deviation of their log abundances, at least
_PLAINLY = 2.5
_PERHAPS = 1.3  # times that the rows' levels spread more than the columns'


class Orientation(NamedTuple):
    turned: bool
    because: str = ""
    sure: bool = True


def orientation(table: Table) -> Orientation:
    """By the format, or else by the names, or else by the values."""
    if table._rows_are in _vocabulary.OF_ROWS:
        return Orientation(turned=False)
    of_rows, of_columns = map(_vocabulary.kind_of, (table.row_names, table.column_names))
    if of_rows and of_rows not in _vocabulary.OF_ROWS:
        return Orientation(True, f"its rows are named like {of_rows}")
    if table._rows_are == "features":
        writer = f"{table._tool} writes" if table._tool else "it has"
        return Orientation(True, f"{writer} a row for each feature")
    if of_rows or (of_columns and of_columns not in _vocabulary.OF_ROWS):
        return Orientation(turned=False)
    if of_columns:
        return Orientation(True, f"its columns are named like {of_columns}")
    if table.metric or table.values.shape[1] < 2:
        return Orientation(turned=False)
    profile = Profile.of(table.values)
    n = table.values.shape[0]
    if _has_centered_features(profile, n):
        because = "its many rows each have a mean of 0, as centred genes do"
        # So do curves and spectra, but those have no names on both sides.
        named = bool(table.row_names) and not _are_a_sequence(table.column_names)
        return Orientation(named and n >= _FEWEST_CENTERED, because, sure=False)
    return _by_values(profile, n)


def _has_centered_features(profile: Profile, n: int) -> bool:
    d = profile.rows.shape[1]
    if n < max(_FEWEST_FEATURES, 3 * d) or d < _FEWEST_SAMPLES or not profile.least < 0:
        return False
    rounding = _ROUNDED_MEAN * (profile.quantile(0.75) - profile.quantile(0.25))
    return bool(np.abs(profile.row_totals / d).max() < rounding)


def _are_a_sequence(titles: Sequence[str] | None) -> bool:
    """Whether they are absent, or are numbers such as times and wavelengths."""
    return not titles or all(_NUMBER.fullmatch(title) for title in titles)


def _by_values(profile: Profile, n: int) -> Orientation:
    """Samples are much alike in their totals, while features lie at very different levels."""
    sampled, d = profile.rows.shape
    rows = profile.row_totals / np.maximum(d - profile.row_gaps, 1)
    columns = profile.column_means * sampled / np.maximum(sampled - profile.column_gaps, 1)
    if not np.isfinite(rows).all():
        return Orientation(turned=False)
    totals = profile.column_means * sampled
    if profile.least > 0 and d > 2 and not profile.are_shares and _are_one_total(totals):
        return Orientation(True, f"each of its columns adds up to {totals[0]:.3g}")
    abundant = profile.has_a_long_tail and profile.quantile(0.25) > 0
    if n < _FEWEST_FEATURES and not (abundant and n >= max(_FEWEST_IN_A_PANEL, d)):
        return Orientation(turned=False)
    if abundant:
        of_rows = _log_spread(rows)
        of_columns = _log_spread(columns)
        telling = of_rows > _SPREAD_OF_FEATURES
    else:
        of_rows = rows.std()
        of_columns = columns.std()
        # The rows' levels must be most of what varies. Short scales of ratings can do that too.
        within = np.square(profile.column_deviations).sum() / d
        telling = of_rows**2 > 0.6 * within and profile.whole_share < 0.5 and n > 3 * d > 9
    if not telling or of_rows <= _PERHAPS * of_columns:
        return Orientation(turned=False)
    because = (
        "its rows lie at very different levels and its columns do not, as with genes by samples"
    )
    plainly = of_rows > _PLAINLY * of_columns and n >= _FEWEST_FEATURES
    return Orientation(bool(plainly), because, sure=False)


def _are_one_total(totals: HostArray) -> bool:
    return any(np.allclose(totals, whole, rtol=0.002) for whole in (1, 100, 1e4, 1e6))


def _log_spread(means: HostArray) -> float:
    seen = means[means > 0]
    return float(np.log(seen).std()) if seen.size else 0.0


def turned(table: Table) -> Table:
    """Without the columns at either end that describe the features, such as their lengths."""
    titles = table._titles()
    samples = [c for c, title in enumerate(titles) if not _vocabulary.describes_features(title)]
    if samples and (samples[0] > 0 or samples[-1] < len(titles) - 1):
        about = [*titles[: samples[0]], *titles[samples[-1] + 1 :]]
        table = table._with_columns(range(samples[0], samples[-1] + 1))
        table = table._noting(f"Set aside as a description: column {', '.join(about)}.")
    return table._transposed()
