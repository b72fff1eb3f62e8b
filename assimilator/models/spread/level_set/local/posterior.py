"""The linear model of the latent advances, and the posterior that carries a fire's evidence forward.

The state is the fire's departures from the pooled coefficients of `OWN`, then the spell, then the weights ξ.
Every variance is divided by one precision λ, which each fire learns.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import stdtrit

from assimilator.models.spread.level_set.local.band import Band
from assimilator.models.spread.level_set.local.prior import Dynamics, Prior
from assimilator.models.spread.level_set.local.terms import OWN, TERMS
from assimilator.models.spread.level_set.predict import CREDIBLE
from state.arrays import Floats

COEFFICIENT_SD = 0.2  # a guess: how far a fire's response to a covariate may lie from the pooled one
RESPONSE_SD = 0.25  # a guess: how far the response in one advance may lie from the fire's own
PRECISION_SHAPE = 10.0  # a guess: λ is gamma with a mean of 1
SPELL = len(OWN)
_OWN_COLUMNS = [TERMS.index(name) for name in OWN]


@dataclass(frozen=True, eq=False)
class FilterState:
    """λ is gamma, and given λ the state is normal with covariance `covariance` / λ."""

    mean: Floats
    covariance: Floats
    shape: float = PRECISION_SHAPE
    rate: float = PRECISION_SHAPE

    @classmethod
    def initial(cls, dynamics: Dynamics, knots: int) -> "FilterState":
        sd = [
            dynamics.fire_sd,
            *[COEFFICIENT_SD] * (SPELL - 1),
            dynamics.spell_sd,
            *[dynamics.field_sd] * knots,
        ]
        return cls(np.zeros(len(sd)), np.diag(np.square(sd)))

    def intervals(self, prior: Prior) -> Floats:
        """(`OWN`, `CREDIBLE`) quantiles of the fire's coefficients, which are Student's t.

        λ may widen them but not narrow them: a smooth outline raises it with every node added.
        """
        scale = np.sqrt(self.covariance.diagonal()[:SPELL] * max(self.rate / self.shape, 1))
        mean = prior.coefficients[_OWN_COLUMNS] + self.mean[:SPELL]
        return mean[:, None] + scale[:, None] * stdtrit(2 * self.shape, CREDIBLE)

    def carried(self, dynamics: Dynamics, transport: Floats, hours: float) -> "FilterState":
        matrix, variance = transition(dynamics, transport, hours)
        covariance = matrix @ self.covariance @ matrix.T + np.diag(variance)
        return replace(self, mean=matrix @ self.mean, covariance=covariance)

    def given(
        self, loading: Floats, precision: Floats, errors: Floats, error_covariance: Floats
    ) -> "FilterState":
        """The Kalman update for forecast errors of which only the mean and covariance are known.

        `precision` is the inverse of the errors' covariance before they were seen.
        """
        shared = self.covariance @ loading.T
        gain = shared @ precision
        covariance = self.covariance + gain @ (error_covariance @ gain.T - shared.T)
        return replace(self, mean=self.mean + gain @ errors, covariance=(covariance + covariance.T) / 2)


def transition(dynamics: Dynamics, transport: Floats, hours: float) -> tuple[Floats, Floats]:
    """The autoregression's matrix and the variances of its independent innovations."""
    spell, field = np.exp(-hours / np.array([dynamics.spell_hours, dynamics.field_hours]))
    matrix = np.eye(SPELL + 1 + len(transport))
    matrix[SPELL, SPELL] = spell
    matrix[SPELL + 1 :, SPELL + 1 :] = field * transport
    variance = np.zeros(len(matrix))
    variance[SPELL] = dynamics.spell_sd**2 * (1 - spell**2)
    variance[SPELL + 1 :] = dynamics.field_sd**2 * (1 - field**2)
    return matrix, variance


@dataclass(frozen=True, eq=False)
class Design:
    """The first nodes of a band, over one span of time."""

    band: Band
    terms: Floats  # (node, `TERMS`)

    @cached_property
    def loading(self) -> Floats:
        """(node, state)"""
        basis = self.band.basis[: len(self.terms)]
        return np.column_stack([self.terms[:, _OWN_COLUMNS], np.ones(len(basis)), basis])

    @cached_property
    def _apart(self) -> Floats:
        points = self.band.points[: len(self.terms)] / self.band.unit
        return cdist(points, points)

    def error_covariance(self, dynamics: Dynamics) -> Floats:
        errors = dynamics.common_sd**2 + dynamics.error_sd**2 * np.exp(self._apart / -dynamics.error_range)
        errors.flat[:: len(errors) + 1] += dynamics.nugget_sd**2
        return errors

    @property
    def response_covariance(self) -> Floats:
        """Errors that follow a covariate, so that no number of nodes lets one advance settle its effect."""
        covariates = self.loading[:, 1:SPELL]
        return RESPONSE_SD**2 * covariates @ covariates.T

    def mean(self, posterior: FilterState, prior: Prior) -> Floats:
        return self.terms @ prior.coefficients + self.loading @ posterior.mean

    def covariance(self, posterior: FilterState, dynamics: Dynamics) -> Floats:
        """Of the latent advances, times λ."""
        return self.loading @ posterior.covariance @ self.loading.T + self.error_covariance(dynamics)

    def variance(self, posterior: FilterState, dynamics: Dynamics) -> Floats:
        """The diagonal of `covariance`."""
        return ((self.loading @ posterior.covariance) * self.loading).sum(axis=1) + dynamics.error_variance
