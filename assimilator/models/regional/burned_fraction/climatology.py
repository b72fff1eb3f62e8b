"""The baseline: a cell's earlier years."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from assimilator.models.regional import History, RegionForecast
from assimilator.models.regional.burned_fraction.predictive import LEVELS, as_forecast


@dataclass(frozen=True)
class Climatology:
    """Empirical quantiles, and the share of years with fire. The history is all the state it needs."""

    def start(self, history: History, rng: Generator) -> None:
        return None

    def update(self, state: None, history: History, rng: Generator) -> None:
        return None

    def forecast(self, state: None, history: History, rng: Generator) -> RegionForecast:
        years = np.isfinite(history.values).sum(axis=0)
        fractions = np.full((len(LEVELS), *years.shape), np.nan)
        for count in np.unique(years[years > 0]):  # `nanquantile` would loop over cells
            seen = np.sort(history.values[:, years == count], axis=0)[:count]
            fractions[:, years == count] = np.quantile(seen, LEVELS, axis=0)
        return as_forecast(fractions, (history.values > 0).sum(axis=0) / np.where(years, years, np.nan), {})
