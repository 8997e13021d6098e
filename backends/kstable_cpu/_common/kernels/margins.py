"""The margins that make float32 screening exact.

Screening works in float32 on ``(x - origin) * scale``. The scale is a power of two that puts
every row's norm below 2**31, so squares have room above and below. Distances called lower and
upper are in these units, and truly bound the distance between the unrounded row and centre,
with 2**-21 of it to spare: far more than a tie spans. u is 2**-24, float32's rounding error.
"""

import numpy as np

UP = np.float32(1 + 2.0**-20)
DOWN = np.float32(1 - 2.0**-20)
"""Each covers 8 roundings of the number that it multiplies, and leaves the 2**-21 to spare."""
NUDGE = np.float32(2.0**-22)
"""Covers two roundings of a sum, relative to the size of its terms."""
TINY = np.float32(2.0**-100)
"""Covers underflow in a squared distance."""
ZERO = np.float32(0)
INFINITY = np.float32(np.inf)
ONE = np.float32(1)
UNKNOWN = np.float32(2.0**100)
"""As an upper bound: above any distance, with room to add drifts."""
