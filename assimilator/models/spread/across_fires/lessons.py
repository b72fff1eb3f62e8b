"""One scored forecast: how much ground it gave each chance, and how much of that burned.

A lesson holds the chances before their correction, so it is the same whatever had been learnt.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

EDGES = expit([-9, -7, -6, -5, -4, -3, -2.2, -1.4, -0.7, 0, 0.85, 2])
BINS = EDGES.size + 1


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
    traits: NDArray[np.float32]
    counts: NDArray[np.float32]  # (3, bin) from `counts_of`


def counts_of(
    chance: NDArray, burned: NDArray, cells: NDArray, edges: NDArray = EDGES
) -> NDArray[np.float32]:
    """(3, bin): cells, their summed chances, and how many burned, to the digits that are stored."""
    which = np.digitize(chance, edges)
    sums = np.array([np.bincount(which, cells * each, edges.size + 1) for each in (1, chance, burned)])
    return np.array([[float(f"{value:.3g}") for value in row] for row in sums.tolist()], np.float32)


def log_odds_of(counts: NDArray) -> NDArray[np.float64]:
    """(..., bin) of the mean chance in each bin of (..., 3, bin)."""
    return logit(np.clip(counts[..., 1, :] / np.maximum(counts[..., 0, :], 1e-9), 1e-9, 0.999, dtype=float))
