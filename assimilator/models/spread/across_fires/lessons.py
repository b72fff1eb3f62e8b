"""One scored forecast, as a Gaussian likelihood of the correction that it needed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.models.spread.across_fires.correction import Correction, leverage

MOST_SURPRISE = 6.0  # growth counts as at most so many times the stated growth beyond it
_FEW_CELLS = 10.0


class FireKey(NamedTuple):
    """A fire. Its place tells it from one of the same id in another store."""

    fire: str
    lon: float
    lat: float


class Lesson(NamedTuple):
    fire_key: FireKey
    source: str
    daily: bool  # scored after fixed times, whatever the fire did; else at its next perimeter
    issued: float  # hours since 1970
    known: float  # it counts only after this hour
    terms: tuple[float, ...]  # from `terms_of`


class Sample(NamedTuple):
    log_odds: NDArray[np.float64]  # uncorrected
    burned: NDArray[np.float64]  # 0 to 1
    cells: NDArray[np.float64]  # how many each stands for


def terms_of(sample: Sample, stood: Correction) -> tuple[float, ...]:
    """A Newton step from the correction that stood: the stated cells, its information (3) and its shift (2).

    As it is linear in what burned, rare runs weigh as they do in a total of burned over stated ground,
    up to `MOST_SURPRISE`.
    """
    log_odds, burned, cells = sample
    chance, design = expit(stood.of_log_odds(log_odds)), np.stack([np.ones(cells.size), leverage(log_odds)])
    stated, gradient = cells @ chance, design @ (cells * (burned - chance))
    gradient /= max(np.abs(gradient).max() / (MOST_SURPRISE * (stated + _FEW_CELLS)), 1)
    information = design * (cells * chance * (1 - chance)) @ design.T
    values = stated, *information[np.triu_indices(2)], *(gradient + information @ stood)
    return tuple(float(f"{value:.6g}") for value in values)
