"""Split R-hat and effective sample size (Gelman et al. 2013, chapter 11).

Draws are (chain, draw) or (chain, draw, parameter); the result is a scalar or (parameter,).
One chain is enough, since each is split in two. Pass a heavy-tailed quantity as its logarithm.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

FEWEST_DRAWS = 4


def rhat(draws: ArrayLike) -> NDArray[np.float64]:
    """√(pooled variance / variance within half chains). 1 for a constant; NaN for too few draws."""
    halves = _halves(draws)
    if halves.shape[1] < FEWEST_DRAWS // 2:
        return np.full(halves.shape[2:], np.nan)[()]
    within, pooled = _variances(halves)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(pooled == 0, 1.0, np.sqrt(pooled / within))[()]


def ess(draws: ArrayLike) -> NDArray[np.float64]:
    """Draws / (1 + 2 Σ autocorrelation), summed by Geyer's (1992) initial monotone sequence.

    All the draws for a constant; NaN for too few draws.
    """
    halves = _halves(draws)
    chains, length = halves.shape[:2]
    if length < FEWEST_DRAWS // 2:
        return np.full(halves.shape[2:], np.nan)[()]
    within, pooled = _variances(halves)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - halves.mean(axis=1, keepdims=True), size, axis=1)
    covariance = fft.irfft((np.abs(spectrum) ** 2).mean(axis=0), size, axis=0)[: length // 2 * 2] / length
    correlation = 1 - (within - covariance) / np.where(pooled == 0, 1.0, pooled)
    correlation[0] = 1
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0), axis=0)
    total = chains * length
    time = np.maximum(2 * pairs.sum(axis=0) - 1, 1 / np.log10(max(total, 10)))  # bounds antithetic chains
    return np.where(pooled == 0, total, total / time)[()]


def _halves(draws: ArrayLike) -> NDArray[np.float64]:
    values = np.asarray(draws, dtype=np.float64)
    if values.ndim < 2:
        raise ValueError("draws must be (chain, draw) or (chain, draw, parameter)")
    values = values - values[:1, :1]  # so that a constant has a variance of exactly 0
    half = values.shape[1] // 2
    return np.concatenate([values[:, :half], values[:, values.shape[1] - half :]])


def _variances(halves: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    length = halves.shape[1]
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (length - 1) / length + halves.mean(axis=1).var(axis=0, ddof=1)
