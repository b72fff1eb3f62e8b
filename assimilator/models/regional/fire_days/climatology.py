"""The baseline: each cell's counts in the same month of earlier years."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from assimilator.models.regional import History, RegionForecast
from assimilator.models.regional.fire_days.counts import DAYS, as_forecast, days_in, observed_cells
from state.arrays import Floats


@dataclass(frozen=True)
class Climatology:
    """A cell that has not yet been seen in this calendar month uses all its months."""

    def start(self, history: History, rng: Generator) -> tuple[()]:
        return ()

    def update(self, state: tuple[()], history: History, rng: Generator) -> tuple[()]:
        return state

    def forecast(self, state: tuple[()], history: History, rng: Generator) -> RegionForecast:
        cells = observed_cells(history)
        counts = np.minimum(history.values[:, cells], days_in(history.periods[-1] + 1))
        tally = _tally(counts[len(counts) % 12 :: 12])
        unseen = ~tally.any(axis=1)
        tally[unseen] = _tally(counts[:, unseen])
        lacked = ("this month in an earlier year",) if unseen.any() else ()
        return as_forecast(tally / tally.sum(axis=1, keepdims=True), cells, {}, lacked)


def _tally(counts: Floats) -> Floats:
    """(cell, 32) from (month, cell)."""
    return np.stack([(counts == days).sum(axis=0, dtype=float) for days in DAYS], axis=1)
