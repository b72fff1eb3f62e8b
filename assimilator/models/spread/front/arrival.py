"""From the network's heads at a point to the law of the time at which the front arrives there.

The odds that it has arrived are the sum of two parts: that it already had when the forecast was issued,
unmapped, and that it does so afterwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from assimilator.models.scene import Scene
from assimilator.models.spread.covariates.sun import daylight_hours
from state.arrays import Floats32

HEADS = ("level", "steepness", "by_day", "late", "already")
HORIZON_HOURS = 240.0  # a perimeter says nothing of growth much later than this
_LEAST_STEEPNESS, _STEEPNESS_RANGE = 0.3, 1.2
_LATE_HOURS = (36.0, 80.0)
_NO_CHANCE = -30.0
BRIER_WEIGHT = 8.0  # of the squared error, beside the log-loss


@dataclass(frozen=True, eq=False)
class Spans:
    """Spans of time that begin at the issue."""

    start: float
    hours: NDArray[np.float64]  # as on the clock
    even: Floats32  # the same for a few days, and never above the horizon
    daylight: Floats32  # likewise, with afternoons counting most
    head_start: float  # the log-odds that are added to `already`

    @classmethod
    def of(cls, scene: Scene, start: float, ends: ArrayLike) -> "Spans":
        hours, newest = np.maximum(np.atleast_1d(ends) - start, 1e-6), scene.outlines[-1]
        timed = newest.time_basis != "day" or start > newest.hour
        daylight = np.maximum(daylight_hours(start, hours, scene.lon), hours / 100) if timed else hours
        even, daylight = HORIZON_HOURS * np.tanh(np.array([hours, daylight], "f4") / HORIZON_HOURS)
        # A fresh outline holds all burnt ground, unless hot spots say otherwise.
        unmapped = np.tanh((start - newest.hour) / 24) + 0.5 * bool(scene.hot_spots.hour.size)
        return cls(start, hours, even, daylight, float(np.log(unmapped)) if unmapped > 0 else _NO_CHANCE)


def later_logit(heads: Floats32, even: Floats32, daylight: Floats32) -> Floats32:
    """The log-odds of arriving after the issue. They rise with both clocks, whatever the heads."""
    steepness, by_day, late = expit(heads[:, 1:4].T)
    days = (even + by_day * (daylight - even)) / 24
    rise = (_LEAST_STEEPNESS + _STEEPNESS_RANGE * steepness) * np.log(days)
    return heads[:, 0] + rise + late * _lateness(even) + np.log(np.tanh(even))


def arrival_logit(
    heads: Floats32, even: Floats32, daylight: Floats32, head_start: Floats32 | float
) -> Floats32:
    """The clocks broadcast to (span, point)."""
    return np.logaddexp(later_logit(heads, even, daylight), heads[:, 4] + head_start)


def loss_slopes(
    heads: Floats32,
    even: Floats32,
    daylight: Floats32,
    head_start: Floats32,
    burned: Floats32,
    weight: Floats32,
) -> Floats32:
    """(point, head) the derivatives of the weighted loss, summed over the spans of (span, point) arguments."""
    later, already = later_logit(heads, even, daylight), heads[:, 4] + head_start
    share = expit(later - already)
    odds = np.exp(np.minimum(later, 30)) + np.exp(np.minimum(already, 30))
    chance = odds / (1 + odds)
    miss = (chance - burned) * weight * (1 + 2 * BRIER_WEIGHT * chance * (1 - chance))
    shares, by_later = expit(heads[:, 1:4].T), miss * share
    hours = even + shares[1] * (daylight - even)
    slopes = np.array(
        [
            (by_later * np.log(hours / 24)).sum(axis=0) * _STEEPNESS_RANGE,
            (by_later * (daylight - even) / hours).sum(axis=0)
            * (_LEAST_STEEPNESS + _STEEPNESS_RANGE * shares[0]),
            (by_later * _lateness(even)).sum(axis=0),
        ]
    )
    return np.vstack([by_later.sum(axis=0), slopes * shares * (1 - shares), (miss - by_later).sum(axis=0)]).T


def _lateness(hours: Floats32) -> Floats32:
    """Lets the second and third days add more than the first day's curve would."""
    return 2 * np.log(hours.clip(*_LATE_HOURS) / _LATE_HOURS[0])
