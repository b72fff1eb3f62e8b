"""Tables drawn from the spatial hurdle."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from assimilator.fitting.hurdle_sample import Sample
from assimilator.inference.cholesky import cholesky
from assimilator.inference.gmrf import laplacian

KAPPA, TAU = 0.3, 1.0
COEFFICIENTS = np.array([[0.3, 1.0], [1.2, -0.4]])  # (part, term)


def draw_counts(probability: np.ndarray, rate: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Given that a Poisson process has an event, the first comes at a truncated exponential time."""
    first = -np.log1p(rng.random(len(rate)) * np.expm1(-rate))
    return (rng.random(len(rate)) < probability) * (1.0 + rng.poisson(np.maximum(rate - first, 0)))


def simulate(mask: np.ndarray, rng: np.random.Generator) -> Sample:
    graph, size = laplacian(mask), int(mask.sum())
    fields = cholesky(TAU * (KAPPA**2 * sparse.eye_array(size) + graph)).sample(rng, 2)
    covariates = np.c_[np.ones(size), rng.normal(size=size)]
    logit, log_rate = COEFFICIENTS @ covariates.T + fields
    counts = draw_counts(expit(logit), np.exp(log_rate), rng)
    lat, lon = np.argwhere(mask).T / 4
    return Sample(lon, lat, counts, ("intercept", "dryness"), covariates, np.arange(size), graph, 0)
