"""What a fitted Poisson hurdle says of the data that it was fitted to."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from assimilator.inference.laplace import Posterior
from assimilator.inference.likelihoods import truncated_poisson_cumulants
from state.arrays import Floats


@dataclass(frozen=True, eq=False)
class Fitted:
    counts: Floats
    occurrence: Posterior
    count: Posterior

    @property
    def probability(self) -> Floats:
        return expit(self.occurrence.predictor)

    @property
    def left_out_probability(self) -> Floats:
        """Of fire in each row, had the fit not seen it: one Newton step back, with θ held."""
        variance, terms = self.occurrence.predictor_variance(), self.occurrence.terms
        influence = variance * terms.slope / np.maximum(1 - variance * terms.curvature, 1e-9)
        return expit(self.occurrence.predictor - influence)

    @property
    def rate(self) -> Floats:
        return np.exp(self.count.predictor)

    @property
    def expected(self) -> Floats:
        return hurdle_moments(self.probability, self.rate)[0]

    @property
    def pearson_residuals(self) -> Floats:
        mean, variance = hurdle_moments(self.probability, self.rate)
        return (self.counts - mean) / np.sqrt(np.maximum(variance, 1e-300))


def hurdle_moments(probability: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """Mean and variance, the latter by the law of total variance. The paper's equation 12 has another."""
    mean, variance, _ = truncated_poisson_cumulants(rate)
    return probability * mean, probability * (variance + (1 - probability) * mean**2)
