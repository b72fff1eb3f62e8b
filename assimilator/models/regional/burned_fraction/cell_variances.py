"""Each cell's own spread from year to year, estimated before the fit and then held."""

import numpy as np
from numpy.typing import NDArray

from assimilator.models.regional.burned_fraction.kernel import Kernel
from state.arrays import Floats

DISCOUNT = 0.85  # a year: the weight of a year against the next
_PRIOR_YEARS = 4.0  # what the neighbourhood's variance counts for, beside the cell's own years
_LEAST_VARIANCE = 1e-3


def cell_scales(logit: Floats, points: Floats, step_km: float) -> Floats:
    """The standard deviations of (year, site) logits, shrunk towards those of like and nearby cells."""
    seen, values = np.isfinite(logit), np.nan_to_num(logit)
    freedom = np.maximum(seen.sum(axis=0) - 1, 0)
    own = _recent_variance(values, seen) + _LEAST_VARIANCE
    level = values.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
    level = np.where(seen.any(axis=0), level, level[seen.any(axis=0)].mean())
    # The mean log of a variance from few years falls short of the log of the truth by about 1 / freedom.
    logs = np.log(own) + 1 / np.maximum(freedom, 1)
    expected = _by_level(logs, level, freedom)
    near = Kernel(points, 4 * step_km).weights(np.sqrt(2) * step_km)
    near.setdiag(0)
    expected += near @ (freedom * (logs - expected)) / (near @ freedom + _PRIOR_YEARS)
    return np.sqrt((freedom * own + _PRIOR_YEARS * np.exp(expected)) / (freedom + _PRIOR_YEARS))


def _recent_variance(values: Floats, seen: NDArray[np.bool_]) -> Floats:
    """From each year's departure from the other years, with nearer and later years counting more."""
    years = np.arange(len(values))
    closeness = DISCOUNT ** np.abs(years[:, None] - years) * (years[:, None] != years)
    total = np.maximum(closeness @ seen, 1e-9)
    squares = (values - closeness @ values / total) ** 2 / (1 + closeness**2 @ seen / total**2)
    weight = seen * DISCOUNT ** years[::-1, None]
    return (weight * squares).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-9)


def _by_level(logs: Floats, level: Floats, freedom: NDArray) -> Floats:
    """Cells that burn much vary less in logit: a quadratic, with a ridge for regions with few years."""
    basis = np.vander((level - level.mean()) / 2, 3)
    weighted = basis.T * freedom
    return basis @ np.linalg.solve(weighted @ basis + _PRIOR_YEARS * np.eye(3), weighted @ logs)
