"""Pointwise likelihoods with canonical links: slope, curvature and skew are the first three cumulants."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaln

from assimilator.inference.laplace import Likelihood, Pointwise
from state.arrays import Floats


def binomial(successes: NDArray, trials: NDArray | float = 1.0) -> Likelihood:
    """Logit link, without the binomial coefficient. A row with no trials says nothing."""

    def terms(logit: Floats) -> Pointwise:
        chance = expit(logit)
        variance = trials * chance * expit(-logit)
        value = successes * logit - trials * np.logaddexp(0, logit)
        return Pointwise(value, successes - trials * chance, variance, variance * (1 - 2 * chance))

    return terms


def truncated_poisson(total: NDArray, draws: NDArray | float = 1.0) -> Likelihood:
    """Log link, for the sum of `draws` counts that are each at least 1. Normalised for a single draw."""
    constant = gammaln(total + 1)

    def terms(log_rate: Floats) -> Pointwise:
        rate = np.exp(np.maximum(log_rate, -700))
        mean, variance, third = truncated_poisson_cumulants(rate)
        value = total * log_rate - draws * (rate + np.log(-np.expm1(-rate))) - constant
        return Pointwise(value, total - draws * mean, draws * variance, draws * third)

    return terms


def truncated_poisson_cumulants(rate: Floats) -> tuple[Floats, Floats, Floats]:
    """Mean, variance and third cumulant of a Poisson count given that it is not 0."""
    mean = rate / -np.expm1(-rate)
    ratio = np.where(rate < 1e-4, rate / 2 - rate**2 / 12, 1 + rate - mean)  # the series avoids cancellation
    variance = mean * ratio
    return mean, variance, variance * ratio + mean * (rate - variance)
