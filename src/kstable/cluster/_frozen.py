"""What makes a result immutable."""

from typing import Any

import numpy as np


class Frozen:
    """The base of frozen dataclasses whose NumPy arrays are read-only, also once unpickled."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()
