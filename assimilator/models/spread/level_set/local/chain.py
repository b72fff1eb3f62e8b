"""MCMC over the advances that are only bounded, and λ. The state is integrated out."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from numpy.random import Generator

from assimilator.inference.convergence import ess, rhat
from assimilator.models.spread.level_set.local.posterior import FilterState
from assimilator.models.spread.level_set.sampler import CHAINS, GOOD_RHAT
from state.arrays import Floats

BURN_IN = 40
FIRST_DRAWS_PER_EFFECTIVE, MOST_DRAWS_PER_EFFECTIVE = 6, 48


@dataclass(frozen=True)
class Diagnostics:
    """The defaults describe a posterior that needed no chain."""

    rhat: float = 1.0
    ess: float = 0.0
    iterations: int = 0


def condition(
    posterior: FilterState,
    loading: Floats,
    covariance: Floats,
    bounds: Floats,
    wanted_ess: int,
    rng: Generator,
) -> tuple[FilterState, Diagnostics]:
    """The posterior given (2, node) `bounds` on the forecast errors, whose covariance is `covariance` / λ.

    Given the errors it is normal-gamma. The mixture over their draws becomes the one with the same moments.
    """
    precision = np.linalg.inv(covariance).astype(np.float64, copy=False)
    errors, squares, diagnostics = draw_errors(
        precision, bounds, posterior.shape, posterior.rate, wanted_ess, rng
    )
    shape = posterior.shape + len(precision) / 2
    scales = shape / (posterior.rate + squares / 2)  # the mean of λ at each draw
    mean = scales @ errors / scales.sum()
    centred = (errors - mean) * np.sqrt(scales / scales.size)[:, None]
    variance = np.mean(scales**2) / shape + scales.var()
    updated = posterior.given(loading, precision, mean, centred.T @ centred)
    return replace(updated, shape=scales.mean() ** 2 / variance, rate=scales.mean() / variance), diagnostics


def draw_errors(
    precision: Floats, bounds: Floats, shape: float, rate: float, wanted_ess: int, rng: Generator
) -> tuple[Floats, Floats, Diagnostics]:
    """(draw, node) errors, and each draw's quadratic form. Chains run until their diagnostics are good."""
    low, high = bounds
    side = np.isinf(high).astype(float) - np.isinf(low)
    nearest = np.where(np.isinf(low), high, low)
    heads = [nearest + side * depth for depth in np.geomspace(0.05, 2, CHAINS)]

    def extend(count: int) -> Floats:
        return np.stack([run_chain(precision, low, high, shape, rate, head, count, rng) for head in heads])

    length = FIRST_DRAWS_PER_EFFECTIVE * wanted_ess // CHAINS
    draws = extend(BURN_IN + length)[:, BURN_IN:]
    while True:
        # The amount of growth and its scale, which mix slowest.
        monitored = np.stack([draws[..., :-1].mean(axis=2), draws[..., -1]], axis=2)
        worst, least = float(rhat(monitored).max()), float(ess(monitored).min())
        good = (worst <= GOOD_RHAT and least >= wanted_ess) or not side.any()
        if good or CHAINS * length >= MOST_DRAWS_PER_EFFECTIVE * wanted_ess:
            break
        draws, length = np.concatenate([draws, extend(length)], axis=1), 2 * length
    draws = draws.reshape(CHAINS * length, -1)
    return draws[:, :-1], draws[:, -1], Diagnostics(worst, least, CHAINS * (BURN_IN + length))


@njit(cache=True, error_model="numpy")
def run_chain(
    precision: Floats,
    low: Floats,
    high: Floats,
    shape: float,
    rate: float,
    errors: Floats,
    count: int,
    rng: Generator,
) -> Floats:
    """(draw, node + 1) errors and their quadratic form. `errors` is where the chain stands, and moves with it."""
    size = errors.size
    draws, pull, stalled_pull = np.empty((count, size + 1)), np.zeros(size), np.zeros(size)
    for i in range(size):
        _add(pull, precision[i], errors[i])
        if low[i] == -np.inf:
            _add(stalled_pull, precision[i], 1.0)
    square = _dot(errors, pull)
    for draw in range(count):
        scale = rng.standard_gamma(shape + size / 2) / (rate + square / 2)
        for i in range(size):
            if low[i] < high[i]:
                mean, sd = errors[i] - pull[i] / precision[i, i], 1 / math.sqrt(scale * precision[i, i])
                if high[i] == np.inf:
                    new = mean + sd * _normal_above((low[i] - mean) / sd, rng)
                else:
                    new = mean - sd * _normal_above((mean - high[i]) / sd, rng)
                _add(pull, precision[i], new - errors[i])
                errors[i] = new
        _stretch(precision, low, high, scale, errors, pull, rng)
        _shift(stalled_pull, low, high, scale, errors, pull, rng)
        square = draws[draw, size] = _dot(errors, pull)
        for i in range(size):
            draws[draw, i] = errors[i]
    return draws


@njit(cache=True, error_model="numpy")
def _shift(
    stalled_pull: Floats,
    low: Floats,
    high: Floats,
    scale: float,
    errors: Floats,
    pull: Floats,
    rng: Generator,
) -> None:
    """A Gibbs step that moves all stalled nodes together: one at a time, their common level hardly moves."""
    curve, slope, room = 0.0, 0.0, np.inf
    for i in range(errors.size):
        if low[i] == -np.inf:
            curve, slope, room = curve + stalled_pull[i], slope + pull[i], min(room, high[i] - errors[i])
    if room < np.inf:
        mean, sd = -slope / curve, 1 / math.sqrt(scale * curve)
        step = mean - sd * _normal_above((mean - room) / sd, rng)
        _add(pull, stalled_pull, step)
        for i in range(errors.size):
            if low[i] == -np.inf:
                errors[i] += step


@njit(cache=True, error_model="numpy")
def _stretch(
    precision: Floats, low: Floats, high: Floats, scale: float, errors: Floats, pull: Floats, rng: Generator
) -> None:
    """A Metropolis step that multiplies the depths of all stalled nodes below their bounds by one factor."""
    depth_pull, count, slope, curve = np.zeros(errors.size), 0, 0.0, 0.0
    for i in range(errors.size):
        if low[i] == -np.inf:
            _add(depth_pull, precision[i], errors[i] - high[i])
            count += 1
    if not count:
        return
    for i in range(errors.size):
        if low[i] == -np.inf:
            slope += (errors[i] - high[i]) * pull[i]
            curve += (errors[i] - high[i]) * depth_pull[i]
    log_factor = 1.5 * rng.standard_normal() / math.sqrt(count)
    step = math.expm1(log_factor)
    if rng.standard_exponential() > scale * step * (slope + step * curve / 2) - count * log_factor:
        _add(pull, depth_pull, step)
        for i in range(errors.size):
            if low[i] == -np.inf:
                errors[i] += step * (errors[i] - high[i])


@njit(cache=True, error_model="numpy")
def _normal_above(bound: float, rng: Generator) -> float:
    """By rejection, from the normal itself or, in its tail, from Robert's (1995) exponential."""
    if bound < 0.3:
        value = rng.standard_normal()
        while value < bound:
            value = rng.standard_normal()
        return value
    rate = (bound + math.sqrt(bound * bound + 4)) / 2
    value = bound + rng.standard_exponential() / rate
    while (value - rate) ** 2 / 2 > rng.standard_exponential():
        value = bound + rng.standard_exponential() / rate
    return value


@njit(cache=True, fastmath=True)
def _add(total: Floats, values: Floats, factor: float) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


@njit(cache=True, fastmath=True)
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total
