"""A model's quantiles, averaged with those of the cell's own recent fires (Lichtendahl et al. 2013).

A logit-normal has one shape everywhere, but a savanna that burns nearly all its grass has no upper tail.
"""

import numpy as np

from assimilator.models.regional.burned_fraction.cell_variances import DISCOUNT
from state.arrays import Floats

_MOST_WEIGHT = 0.5
_HALF_WEIGHT_FIRES = 6  # years with fire


def pooled(modelled: Floats, ranks: Floats, past: Floats) -> Floats:
    """(level, site) quantiles, at `ranks` among the years with fire. `past` is (year, site)."""
    fires = (past > 0).sum(axis=0)
    weight = _MOST_WEIGHT * fires / (fires + _HALF_WEIGHT_FIRES)
    return np.where(ranks > 0, modelled + weight * (_recent_quantiles(past, ranks) - modelled), 0)


def _recent_quantiles(past: Floats, ranks: Floats) -> Floats:
    """Of each site's years with fire, of which the later count more."""
    recency, found = DISCOUNT ** np.arange(len(past))[::-1], np.zeros_like(ranks)
    for site in np.flatnonzero((past > 0).any(axis=0)):
        years = np.flatnonzero(past[:, site] > 0)
        years = years[np.argsort(past[years, site], kind="stable")]
        weights = recency[years] / recency[years].sum()
        found[:, site] = np.interp(ranks[:, site], weights.cumsum() - weights / 2, past[years, site])
    return found
