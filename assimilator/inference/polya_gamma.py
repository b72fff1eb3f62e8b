"""Exact Pólya-Gamma draws, by the alternating series of Polson, Scott and Windle (2013, section 4)."""

import math

import numpy as np
from numba import njit
from numpy.random import Generator
from numpy.typing import NDArray

_SWITCH = 0.64  # the proposal is inverse Gaussian below this, and exponential above


@njit(cache=True)
def polya_gamma(counts: NDArray, tilts: NDArray[np.float64], rng: Generator) -> NDArray[np.float64]:
    """PG(count, tilt) for whole counts, as sums of PG(1, tilt) = J*(1, |tilt| / 2) / 4."""
    draws = np.zeros(tilts.size)
    for row in range(tilts.size):
        z = abs(tilts[row]) / 2
        if not math.isfinite(z):  # no proposal would ever be accepted
            draws[row] = np.nan
            continue
        rate = math.pi**2 / 8 + z * z / 2
        above = _share_above(z, rate)
        for _ in range(int(counts[row])):
            while True:
                x = _SWITCH + rng.standard_exponential() / rate if rng.random() < above else _below(z, rng)
                if _accepts(x, rng.random()):
                    break
            draws[row] += x / 4
    return draws


@njit(cache=True)
def _share_above(z: float, rate: float) -> float:
    """The proposal's mass above the switch."""
    if z > 30:  # under 1e-100
        return 0.0
    root = math.sqrt(2 * _SWITCH)
    below = math.exp(-z) * math.erfc((1 - _SWITCH * z) / root)
    below += math.exp(z) * math.erfc((1 + _SWITCH * z) / root)
    above = math.pi / (2 * rate) * math.exp(-rate * _SWITCH)
    return above / (above + below)


@njit(cache=True)
def _below(z: float, rng: Generator) -> float:
    """Inverse Gaussian with mean 1 / z and shape 1, cut off at the switch."""
    while True:
        if z * _SWITCH > 1:
            x = rng.wald(1 / z, 1.0)
            if x < _SWITCH:
                return x
        else:  # the tail of a normal gives the draw for z = 0, which is then tilted
            excess = rng.standard_exponential()
            x = _SWITCH / (1 + _SWITCH * excess) ** 2
            if excess**2 * _SWITCH <= 2 * rng.standard_exponential() and rng.random() < math.exp(
                -z * z * x / 2
            ):
                return x


@njit(cache=True)
def _accepts(x: float, uniform: float) -> bool:
    """The density over the proposal is Σ (−1)ⁿ (2n + 1) exp(−n (n + 1) c), whose partial sums bracket it."""
    c = math.pi**2 * x / 2 if x > _SWITCH else 2 / x
    ratio, n = 1.0, 0
    while True:
        n += 1
        ratio -= (2 * n + 1) * math.exp(-n * (n + 1) * c)
        if uniform <= ratio:
            return True
        n += 1
        ratio += (2 * n + 1) * math.exp(-n * (n + 1) * c)
        if uniform > ratio:
            return False
