"""The local-level model: a random walk seen through noise, at uneven times.

    level(t + Δ) = level(t) + N(0, process · Δ),    observation = level + N(0, noise)

The first observation is exact. Results depend on the times alone, so one serves any number of series.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from state.arrays import Floats


def independent_modes(times: Floats) -> tuple[Floats, Floats]:
    """A (mode, step) matrix that makes the steps between observations independent, and each mode's gain.

    A mode's variance is process + gain · noise. The matrix holds for all values of the two,
    so that a likelihood costs one term a mode.
    """
    gaps = np.diff(times)
    if not gaps.size:
        return np.empty((0, 0)), np.empty(0)
    noisy_ends = np.where(np.arange(gaps.size), 2.0, 1.0)
    gain, modes = eigh_tridiagonal(noisy_ends / gaps, -1 / np.sqrt(gaps[:-1] * gaps[1:]))
    return modes.T / np.sqrt(gaps), np.maximum(gain, 0)


def smooth(times: Floats, at: float, process: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The level at any time from the first on, given all observations, for each pair of variances.

    Returns (pair, time) weights on the observations, and the (pair,) variance.
    One Kalman filter runs forward to `at` and another backward.
    """
    if at < times[0]:
        raise ValueError("the time precedes the first observation")
    split = int(np.searchsorted(times, at, side="right"))
    weights, variance = _filter(times[:split], at, process, noise, np.zeros_like(noise))
    if split == times.size:
        return weights, variance
    later_weights, later_variance = _filter(-times[split:][::-1], -at, process, noise, noise)
    share = (variance / (variance + later_variance))[:, None]
    return np.hstack([(1 - share) * weights, share * later_weights[:, ::-1]]), share[:, 0] * later_variance


def _filter(
    times: Floats, at: float, process: Floats, noise: Floats, variance: Floats
) -> tuple[Floats, Floats]:
    weights = np.zeros((process.size, times.size))
    weights[:, 0] = 1
    for index, gap in enumerate(np.diff(times), start=1):
        predicted = variance + process * gap
        gain = predicted / (predicted + noise)
        weights *= 1 - gain[:, None]
        weights[:, index] = gain
        variance = gain * noise
    return weights, variance + process * (at - times[-1])
