"""Climate indices, such as the Oceanic Niño Index: one number a month for the whole world."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class ClimateIndex:
    """Columns of equal length, with no missing values."""

    name: str
    month: NDArray[np.datetime64]  # `datetime64[M]`: the last month that went into the value
    value: NDArray[np.float64]
    published: NDArray[np.datetime64]  # `datetime64[s]`: no forecast issued earlier may use it
