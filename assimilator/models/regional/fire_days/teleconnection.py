"""What climate indices add to a logit, learnt for each place from what the forecasts missed.

Nearby cells share a month's weather, so a month counts as one observation, however many of them burned.
"""

from dataclasses import dataclass

import numpy as np

from assimilator.models.regional import History
from assimilator.models.regional.fire_days.seasons import pooled
from state.arrays import Floats

_REACH = 5.0  # cells
_MONTH_SD = 0.4  # of a month's miss over that reach, in logits
_SLOPE_SD = 0.03  # before any data, in logits for one standard deviation of a signal
_CHANGE_MONTHS, _CHANGE_SD = 3, 0.6  # as El Niño's index changes in that time, in its standard deviations
_LIMIT = 3.0  # standard deviations


def signals(history: History, month: int) -> Floats:
    """Each index as known at the start of that month of the history, then its change. Missing counts as usual."""
    series = [history.indices[name] for name in sorted(history.indices)]
    changes = [(values[month] - values[max(month - _CHANGE_MONTHS, 0)]) / _CHANGE_SD for values in series]
    return np.nan_to_num([*(values[month] for values in series), *changes]).clip(-_LIMIT, _LIMIT)


@dataclass(frozen=True, eq=False)
class Teleconnection:
    """A ridge regression in every cell, on each signal given the others' present slopes."""

    pull: Floats  # (signal, lat, lon)
    information: Floats

    @classmethod
    def unknown(cls, history: History) -> "Teleconnection":
        return cls(*np.zeros((2, len(signals(history, 0)), *history.values.shape[1:])))

    @property
    def slopes(self) -> Floats:
        return self.pull / (self.information + _SLOPE_SD**-2)

    def effect(self, signals: Floats) -> Floats:
        """(lat, lon)."""
        return np.tensordot(signals, self.slopes, 1)

    def after(self, signals: Floats, score: Floats, information: Floats) -> "Teleconnection":
        """Adds a month's slope and curvature in each cell's logit, which included `effect`."""
        if not len(signals):
            return self
        miss, certainty = pooled(np.reshape([score, information], (2, *self.pull.shape[1:])), _REACH)
        share, each = 1 / (1 + certainty * _MONTH_SD**2), signals[:, None, None]
        added = share * certainty * each**2
        return Teleconnection(self.pull + share * miss * each + added * self.slopes, self.information + added)
