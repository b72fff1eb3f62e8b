"""The receiver operating characteristic of a forecast of yes or no."""

import numpy as np
from numpy.typing import NDArray

from state.arrays import Floats


def roc(forecast: NDArray[np.floating], happened: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The false and true positive rates as the threshold falls. Both outcomes must occur."""
    _, level = np.unique(-forecast, return_inverse=True)
    false, true = (np.r_[0, np.bincount(level, cases).cumsum()] for cases in (~happened, happened))
    return false / false[-1], true / true[-1]


def auc(forecast: NDArray[np.floating], happened: NDArray[np.bool_]) -> float:
    """The chance that a yes outranks a no, ties counting half. NaN unless both occur."""
    if happened.all() or not happened.any():
        return float("nan")
    false, true = roc(forecast, happened)
    return float(np.trapezoid(true, false))
