"""When two numbers count as equal, on every backend."""

SUM_TOLERANCE = 1e-12  # sums over all rows that differ by less are equal, on every backend


def tie_tolerance(d: int) -> float:
    """The relative gap within which two squared distances over ``d`` columns are a tie.

    A row's label is the lowest ``j`` with ``D[j] <= min(D) * (1 + tie_tolerance(d))``. Adding
    ``d`` squares in two different orders changes their ratio by at most ``d * eps``. The other
    256 allow for the rounding of centres and of decimal data, up to values about a hundred
    times the distance.

    Examples
    --------
    >>> tie_tolerance(768) == 2.0**-42
    True
    """
    return (d + 256) * 2.0**-52
