"""Scales a forecast by what the last year tells of the next, in ways that differ from place to place.

A heavy end to the year leaves less fuel in one savanna, and marks a drought that will go on in another. So each
signal's slope is a geographically weighted regression. Its weight is what it earned in forecasts of the region's
past years, beside the weight that it earned worldwide.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files

import numpy as np

from assimilator.inference.processes import on_sphere
from assimilator.models.regional import History
from assimilator.models.regional.burned_fraction.cell_variances import DISCOUNT
from assimilator.models.regional.burned_fraction.kernel import Kernel
from assimilator.models.regional.burned_fraction.panel import step_km_of
from state.arrays import Floats

FEWEST_YEARS = 4
_BANDWIDTH = 2.2  # cells
_SLOPE_PRIOR_YEARS = 4.0  # that speak for a slope of 0
_SPREAD_PRIOR_YEARS = 2.0  # what the neighbours' spread counts for
_WEIGHT_PRIOR_YEARS = 10.0  # what the worldwide weights count for
_INDEX_CAUTION = 4.0  # times as many years speak for giving a climate index no weight
_LIMIT = 2.5  # standard deviations
_MOST_CHANGE = 1.0  # in the log of a fraction


def factor(history: History) -> Floats:
    """(lat, lon): what next year's quantiles are multiplied by."""
    found = np.ones(history.values.shape[1:])
    if len(history.periods) >= FEWEST_YEARS and (history.values > 0).any():
        signals = Signals(history)
        weights = signals.weights(shipped_weights(), _WEIGHT_PRIOR_YEARS)
        predictions, mean, spread = signals.after(len(history.periods))
        change = np.minimum(spread / mean, 1) * (weights @ predictions)
        found[signals.cells] = np.exp(change.clip(-_MOST_CHANGE, _MOST_CHANGE))
    return found


@cache
def shipped_weights() -> Mapping[str, float]:
    return json.loads(files(__package__).joinpath("signals.json").read_text())["weights"]


class Signals:
    """Of the cells that have burned. Arrays are (year, cell)."""

    def __init__(self, history: History) -> None:
        self.cells = (history.values > 0).any(axis=0)
        lon, lat = (axis[self.cells] for axis in np.meshgrid(history.lon, history.lat))
        bandwidth = _BANDWIDTH * step_km_of(history)
        self._near = Kernel(on_sphere(lon, lat), 2 * bandwidth).weights(bandwidth)
        self._burned = history.values[:, self.cells]
        self._late = np.nan * self._burned if history.late is None else history.late[:, self.cells]
        self._indices = {f"index:{name}": values[1:] for name, values in sorted(history.indices.items())}
        self.names = ("late_burn", "late_burn_steady", "trend", *self._indices)

    def after(self, years: int) -> tuple[Floats, Floats, Floats]:
        """From that many years alone: the next one's anomaly by each signal, in spreads; the mean; the spread."""
        burned = self._burned[:years]
        anomaly, count = _anomalies(burned), np.isfinite(burned).sum(axis=0)
        mean = np.nansum(burned, axis=0) / np.maximum(count, 1) + 1e-12
        squares, freedom = (anomaly**2).sum(axis=0), np.maximum(count - 1, 0)
        nearby = mean * (self._near @ (squares / np.maximum(freedom, 1))) / (self._near @ mean)
        spread = np.sqrt((squares + _SPREAD_PRIOR_YEARS * nearby) / (freedom + _SPREAD_PRIOR_YEARS)) + 1e-9
        known, late = np.isfinite(burned[1:]), _anomalies(self._late[:years])

        def local(signal: Floats) -> Floats:
            """Cells count by their spread, as they do in CRPS."""
            signal = np.broadcast_to(signal, burned.shape).clip(-_LIMIT, _LIMIT)
            pull = self._near @ (signal[:-1] * anomaly[1:]).sum(axis=0)
            information = self._near @ (
                ((signal[:-1] ** 2 * known).sum(axis=0) + _SLOPE_PRIOR_YEARS) * spread
            )
            return pull / information * signal[-1]

        predictions = [
            local(late / (np.sqrt((late**2).mean(axis=0)) + spread / 20)),
            (late[-1] / spread).clip(-_LIMIT, _LIMIT) * (0.5 - np.minimum(spread / mean, 1)),
            local(_anomalies(np.arange(years)[:, None] / 4)),
            *(local(_anomalies(values[:years, None])) for values in self._indices.values()),
        ]
        return np.array(predictions), mean, spread

    def weights(self, prior: Mapping[str, float], prior_years: float) -> Floats:
        """A signal with no prior, such as a climate index, starts with no weight."""
        start = np.array([prior.get(name, 0.0) for name in self.names])
        if not (trials := list(self._trials())):
            return start
        information, pull = (np.sum(terms, axis=0) for terms in zip(*trials, strict=True))
        caution = np.where([name in self._indices for name in self.names], _INDEX_CAUTION, 1)
        ridge = information.diagonal() * caution * prior_years / len(trials) + 1e-12
        return start + np.linalg.solve(information + np.diag(ridge), pull - information @ start)

    def _trials(self) -> Iterator[tuple[Floats, Floats]]:
        """Each year's normal equations, for what a mean that favours recent years missed of it."""
        for years in range(FEWEST_YEARS, len(self._burned)):
            if np.isfinite(self._burned[years]).any():
                predictions, mean, spread = self.after(years)
                recency = DISCOUNT ** np.arange(years)[::-1]
                recent = mean + recency @ _anomalies(self._burned[:years]) / recency.sum()
                miss = ((self._burned[years] - recent) / spread).clip(-_LIMIT, _LIMIT)
                weighted = predictions * spread * np.isfinite(miss)
                yield weighted @ predictions.T, weighted @ np.nan_to_num(miss)


def _anomalies(values: Floats) -> Floats:
    """From the mean over years. A missing year has none."""
    mean = np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
    return np.nan_to_num(values - mean)
