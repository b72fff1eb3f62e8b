"""The prior's network: from a point's features to the law of the time at which the front arrives there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.front.edges import Floats

HEADS = 4
_LEAST_STEEPNESS, _STEEPNESS_RANGE = 0.3, 1.2
_LATE_HOURS = (36.0, 80.0)


class Weights(NamedTuple):
    """One hidden layer of rectified units, beside a linear path."""

    hidden: Floats  # (feature, unit)
    hidden_bias: Floats
    output: Floats  # (unit, head)
    linear: Floats  # (feature, head)
    bias: Floats

    def forward(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The units and the heads, each with a row for a row of inputs."""
        units = np.maximum(inputs @ self.hidden + self.hidden_bias, 0)
        return units, units @ self.output + inputs @ self.linear + self.bias


@dataclass(frozen=True, eq=False)
class Network:
    names: tuple[str, ...]  # of the features
    centre: Floats
    scale: Floats
    low: Floats  # features are held within the range that the fit saw
    high: Floats
    weights: Weights

    def standardised(self, rows: Floats) -> Floats:
        return (rows.clip(self.low, self.high) - self.centre) / self.scale

    def heads(self, features: Mapping[str, Floats | float], count: int) -> Floats:
        """(point, head)"""
        columns = np.empty((len(self.names), count), dtype=np.float32)
        for column, name in zip(columns, self.names, strict=True):
            column[:] = features[name]
        return self.weights.forward(self.standardised(columns.T))[1]


def arrival_logit(heads: Floats, even: NDArray, daylight: NDArray) -> NDArray:
    """The log-odds that the front has arrived. It rises with both clocks, whatever the heads."""
    steepness, by_day, late = expit(heads[:, 1:].T)
    days = (even + by_day * (daylight - even)) / 24
    rise = (_LEAST_STEEPNESS + _STEEPNESS_RANGE * steepness) * np.log(days)
    return heads[:, 0] + rise + late * _lateness(even) + np.log(np.tanh(even))


def arrival_logit_slopes(heads: Floats, even: NDArray, daylight: NDArray) -> NDArray:
    """(point, head) the derivatives of `arrival_logit`."""
    shares = expit(heads[:, 1:].T)
    hours = even + shares[1] * (daylight - even)
    slopes = [
        _STEEPNESS_RANGE * np.log(hours / 24),
        (_LEAST_STEEPNESS + _STEEPNESS_RANGE * shares[0]) * (daylight - even) / hours,
        _lateness(even),
    ]
    return np.vstack([np.ones_like(hours), slopes * shares * (1 - shares)]).T


def _lateness(hours: NDArray) -> NDArray:
    """Lets the second and third days add more than the first day's curve would."""
    return 2 * np.log(hours.clip(*_LATE_HOURS) / _LATE_HOURS[0])
