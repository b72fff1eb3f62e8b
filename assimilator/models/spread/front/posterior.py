"""One fire's coefficients: a mixture of two Gaussians that forgets, updated by Laplace steps.

Most fires stay close to the prior. The second Gaussian is for one that steadily does not: its weight starts
small, and grows fast when step after step goes the same way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import expit, logit

from assimilator.inference.laplace import LatentModel
from assimilator.inference.likelihoods import binomial
from state.arrays import Floats


class Coefficient(NamedTuple):
    spread: float  # prior standard deviation for an ordinary fire
    unusual_spread: float
    half_life_hours: float


COEFFICIENTS = {
    "spell": Coefficient(0.12, 0.4, 48),
    "level": Coefficient(0.2, 1.3, 2000),
    "east": Coefficient(0.15, 0.15, 150),
    "north": Coefficient(0.15, 0.15, 150),
    "contrast": Coefficient(0.1, 0.8, 1000),
    "infill": Coefficient(0.15, 0.15, 1000),
    "creep": Coefficient(0.3, 0.3, 1000),
    "daylight": Coefficient(0.3, 0.3, 2000),
    "duration": Coefficient(0.15, 0.15, 2000),
    "wind": Coefficient(0.3, 0.3, 2000),
    "slope": Coefficient(0.25, 0.25, 2000),
}
UNUSUAL_SHARE = 0.02
UNUSUAL_HALF_LIFE_HOURS = 300.0
MOST_SUPPORT = 2.5  # log Bayes factor of one step: one wrong perimeter must not make a fire unusual
EFFECTIVE_CELLS = 6.0  # neighbours burn together, so a step's growth counts as about this many cells
LEAST_CELLS = 50.0  # added to the growth, so that a step with next to none counts for less
# Of a step's own level and reach, which say nothing of the next step: if ordinary, and if unusual.
STEP_SPREADS = np.array([[1.2, 0.4], [0.5, 0.4]])
OBSERVED_SHARE = 0.7  # of that growth is the observed one, and the rest the expected
_SPREADS, _HALF_LIVES = np.split(np.array(list(COEFFICIENTS.values())).T, [2])


@dataclass(frozen=True, eq=False)
class Evidence:
    """Which of a sample of cells burned in one step."""

    offset: Floats  # log-odds if every coefficient were at its prior mean
    design: Floats  # (cell, coefficient)
    step_design: Floats  # (cell, 2) for the step's own level and reach
    burned: Floats  # 0 to 1
    weight: Floats
    power: float = 1.0  # below 1 for a step that deserves less trust

    def tempered(self) -> Floats:
        """Weights under which a great run counts for little more than a modest one."""
        growth = self.weight @ (OBSERVED_SHARE * self.burned + (1 - OBSERVED_SHARE) * expit(self.offset))
        return self.weight * self.power * EFFECTIVE_CELLS / (LEAST_CELLS + growth)


@dataclass(frozen=True, eq=False)
class FilterState:
    """About the departures of the coefficients from their prior means."""

    hour: float
    mean: Floats  # (2, coefficient) if the fire is ordinary, and if it is unusual
    covariance: Floats  # (2, coefficient, coefficient)
    unusual: float  # the chance that it is

    @classmethod
    def initial(cls, hour: float) -> "FilterState":
        return cls(hour, np.zeros_like(_SPREADS), np.array([np.diag(s**2) for s in _SPREADS]), UNUSUAL_SHARE)

    def coefficients(self, prior_means: Mapping[str, float]) -> dict[str, float]:
        mean = np.array([1 - self.unusual, self.unusual]) @ self.mean
        return {name: prior_means.get(name, 0) + float(v) for name, v in zip(COEFFICIENTS, mean, strict=True)}

    def aged(self, hour: float) -> "FilterState":
        """Each coefficient drifts back to its prior as an Ornstein-Uhlenbeck process."""
        elapsed, stationary = max(hour - self.hour, 0), FilterState.initial(hour).covariance
        kept = 0.5 ** (elapsed / _HALF_LIVES[0])
        covariance = stationary + (self.covariance - stationary) * np.outer(kept, kept)
        unusual = UNUSUAL_SHARE + (self.unusual - UNUSUAL_SHARE) * 0.5 ** (elapsed / UNUSUAL_HALF_LIFE_HOURS)
        return FilterState(max(hour, self.hour), self.mean * kept, covariance, unusual)

    def updated(self, evidence: Evidence) -> "FilterState":
        """Newton steps start from the present mean. The step's own effects are integrated out."""
        design, weight = np.hstack([evidence.design, evidence.step_design]), evidence.tempered()
        size, likelihood = len(COEFFICIENTS), binomial(weight * evidence.burned, weight)
        model = LatentModel(sparse.csr_array(design), sparse.csr_array(np.ones((size + 2, size + 2))))
        means, covariances, marginals = [], [], []
        for mean, covariance, own in zip(self.mean, self.covariance, STEP_SPREADS, strict=True):
            precision = np.linalg.inv(linalg.block_diag(covariance, np.diag(own**2)))
            offset = evidence.offset + evidence.design @ mean
            fit = model.fit(likelihood, sparse.csr_array(precision), offset=offset, tolerance=1e-6)
            means.append(mean + fit.mode[:size])
            covariances.append(
                np.linalg.inv(precision + design.T * fit.terms.curvature @ design)[:size, :size]
            )
            marginals.append(fit.log_marginal_given(np.linalg.slogdet(precision)[1]))
        support = np.clip(marginals[1] - marginals[0], -MOST_SUPPORT, MOST_SUPPORT)
        unusual = expit(np.clip(logit(self.unusual) + support, -8, 8))
        return FilterState(self.hour, np.array(means), np.array(covariances), float(unusual))
