"""NumPy's .npy files."""

from tokenize import TokenError

import numpy as np

from kstable.inputs._table import Table
from kstable.io._request import Request

_NOT_MAPPED = 8  # Windows says "not enough memory" also of a file that is shorter than it claims


def read_npy(request: Request) -> Table:
    """The array, mapped into memory. Mapping also rules out pickles and impossible sizes."""
    try:
        values = np.lib.format.open_memmap(request.path, mode="r")
    except (ValueError, OverflowError, SyntaxError, TokenError) as error:
        raise ValueError(f"not a whole .npy file of numbers ({error})") from None
    except OSError as error:
        if getattr(error, "winerror", None) != _NOT_MAPPED:
            raise
        raise ValueError("not a whole .npy file, or too large to map into memory") from None
    if values.ndim not in (1, 2) or values.dtype.kind not in "biuf":
        raise ValueError(f"holds {values.dtype} of shape {values.shape}, not a table of numbers")
    return Table(values[:, None] if values.ndim == 1 else values)
