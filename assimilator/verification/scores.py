"""Scoring rules. Each takes the forecast first and the observation second."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def threat(hits: ArrayLike, forecast: ArrayLike, observed: ArrayLike) -> NDArray[np.float64]:
    """hits / (hits + false alarms + misses), from counts of cells. Forecasting nothing, rightly, scores 1."""
    either = np.add(forecast, observed) - np.asarray(hits, dtype=float)
    return np.divide(hits, either, out=np.ones_like(either), where=either > 0)


def gilbert_skill(forecast: NDArray[np.bool_], observed: NDArray[np.bool_]) -> float:
    """The threat score less the hits expected by chance (Schaefer 1990). NaN if there is nothing to tell."""
    hits, said, seen = (forecast & observed).sum(), float(forecast.sum()), float(observed.sum())
    by_chance = said * seen / max(forecast.size, 1)
    either = said + seen - hits - by_chance
    return float((hits - by_chance) / either) if either > 0 else float("nan")


def rps(probability: NDArray[np.floating], observed: ArrayLike) -> NDArray[np.float64]:
    """Σ (cumulative forecast − cumulative outcome)² / (K − 1), for K ordered categories on the first axis."""
    categories = np.arange(len(probability)).reshape(-1, *[1] * (probability.ndim - 1))
    gap = np.cumsum(probability, axis=0, dtype=float) - (categories >= np.asarray(observed))
    return np.asarray((gap**2).sum(axis=0) / (len(probability) - 1))
