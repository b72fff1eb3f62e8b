"""A year's forecast: no fire, or a logit-normal fraction."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, ndtri

from assimilator.models.regional import RegionForecast
from state.arrays import Floats
from state.variable import Variable

LEVELS = np.arange(1, 40, 2) / 40
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(32)


def mean_expit(mean: Floats, variance: Floats) -> Floats:
    """E[expit(x)] for a normal x."""
    return expit(mean[..., None] + np.sqrt(variance)[..., None] * _NODES) @ _WEIGHTS / _WEIGHTS.sum()


def among_fires(chance: Floats, levels: Floats = LEVELS) -> Floats:
    """(level, site): where each level falls among the years with fire; 0 or less is a year without."""
    return 1 - (1 - levels[:, None]) / np.maximum(chance, 1e-12)


def quantiles(chance: Floats, mean: Floats, variance: Floats, levels: Floats = LEVELS) -> Floats:
    """(level, site) fractions, given the chance of any fire and the moments of its logit."""
    ranks = among_fires(chance, levels)
    return np.where(ranks > 0, expit(mean + np.sqrt(variance) * ndtri(ranks.clip(1e-12))), 0)


def as_forecast(
    fractions: Floats, chance: Floats, diagnostics: Mapping[str, float], lacked: tuple[str, ...] = ()
) -> RegionForecast:
    variables = {
        "quantile": Variable(("quantile",), LEVELS, {"long_name": "quantile level", "units": "1"}),
        "burned_fraction_quantile": Variable(
            ("quantile", "lat", "lon"),
            fractions.astype(np.float32),
            {"long_name": "quantile of the share of the cell that burns in the year", "units": "1"},
        ),
        "fire_probability": Variable(
            ("lat", "lon"),
            chance.astype(np.float32),
            {"long_name": "probability of any fire in the cell in the year", "units": "1"},
        ),
    }
    return RegionForecast(variables, diagnostics, lacked)
