"""Covariates as regressors. A missing value becomes 0, which after centring means "as usual"."""

from collections.abc import Mapping

import numpy as np

from state.arrays import Floats

_LIMIT = 4.0  # standard deviations, so that a wild value cannot run away with a forecast


def standardised(values: Floats) -> Floats:
    known = np.isfinite(values)
    if not known.any():
        return np.zeros(values.shape)
    centre = values[known].mean()
    return _scaled(values - centre, values[known].std(), abs(centre))


def anomaly(values: Floats, earlier: Floats) -> Floats:
    """Departure from each cell's mean over `earlier` (year, cell), in the region's standard deviations."""
    known = np.isfinite(earlier)
    years = known.sum(axis=0)
    if not (years > 1).any():
        return np.zeros(values.shape)
    usual = np.where(known, earlier, 0).sum(axis=0) / np.where(years > 1, years, np.nan)
    squares = np.nansum(np.where(known, earlier - usual, 0) ** 2)
    return _scaled(values - usual, np.sqrt(squares / (years[years > 1] - 1).sum()), np.nanmax(abs(usual)))


def unknown_now(covariates: Mapping[str, Floats]) -> tuple[str, ...]:
    """Those with no value for the month to forecast."""
    return tuple(name for name in sorted(covariates) if not np.isfinite(covariates[name][-1]).any())


def _scaled(departure: Floats, spread: float, size: float) -> Floats:
    if spread <= 1e-6 * size:  # a constant, but for rounding
        return np.zeros(departure.shape)
    return np.clip(np.where(np.isfinite(departure), departure, 0) / spread, -_LIMIT, _LIMIT)
