"""The spatial Poisson hurdle of Kasin and Papastathopoulos.

Each part has η = Z β + U, with U ~ N(0, Q⁻¹) and Q = τ (κ² I + G). The parts share no parameter, so each
is fitted alone. The search is over θ = (log τκ², log τ), in which Q is a sum of two fixed matrices.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from assimilator.inference.hyperparameters import Optimum, maximise
from assimilator.inference.laplace import LatentModel, Likelihood, Posterior
from assimilator.inference.likelihoods import binomial, truncated_poisson
from state.arrays import Floats
from state.errors import InputError

Hyperprior = tuple[Floats, float]  # a normal's centre and standard deviation

MOST_CELLS = 100_000  # keeps a cold fit from taking hours
VAGUE_PRECISION = 1e-6  # the paper's prior on each coefficient
_FLAT = np.zeros(2), np.inf
_FIRST_THETA = (-1.0, 0.0)
_BOUNDS = ((-14.0, 8.0), (-6.0, 8.0))
_TOLERANCE = 1e-3  # in log marginal likelihood, so about a twentieth of θ's standard error


@dataclass(frozen=True, eq=False)
class PartFit:
    """All that a warm start needs."""

    field: Floats  # (cell,)
    coefficients: Floats
    search: Optimum

    @property
    def tau(self) -> float:
        return float(np.exp(self.search.theta[1]))

    @property
    def kappa(self) -> float:
        return float(np.exp((self.search.theta[0] - self.search.theta[1]) / 2))


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"too large: this model takes {MOST_CELLS:,} cells, and the region has {cells:,}; use a smaller box"
        )


def part_likelihoods(counts: Floats) -> tuple[Likelihood, Likelihood]:
    """Of whether there was fire, and of the count where there was. NaN says nothing."""
    burned = (counts > 0).astype(float)
    return binomial(burned, np.isfinite(counts)), truncated_poisson(np.nan_to_num(counts), burned)


class SpatialRegression:
    """A row of `covariates` for each observation, and in `cells` its node of the graph."""

    def __init__(
        self,
        graph: sparse.csr_array,
        cells: NDArray[np.integer],
        covariates: Floats,
        precision: Floats | float = VAGUE_PRECISION,
    ) -> None:
        self.nodes, (rows, columns) = graph.shape[0], covariates.shape
        incidence = sparse.csr_array((np.ones(rows), cells, np.arange(rows + 1)), (rows, self.nodes))
        self._pattern = sparse.block_diag([graph, sparse.eye_array(columns)], format="csr")
        self.latent = LatentModel(sparse.hstack([incidence, sparse.csr_array(covariates)]), self._pattern)
        row = np.repeat(np.arange(self.nodes + columns), np.diff(self._pattern.indptr))
        in_field = row < self.nodes
        self._identity = in_field & (row == self._pattern.indices)
        self._graph = np.where(in_field, self._pattern.data, 0)
        self._fixed = np.r_[np.zeros(in_field.sum()), np.broadcast_to(precision, columns)]

    def posterior(self, likelihood: Likelihood, theta: Floats, start: Floats | None = None) -> Posterior:
        """Of the field followed by the coefficients."""
        prior = self._matrix(np.exp(theta[0]) * self._identity + np.exp(theta[1]) * self._graph + self._fixed)
        return self.latent.fit(likelihood, prior, start, tolerance=1e-8)

    def fit(
        self, likelihood: Likelihood, warm: PartFit | None = None, hyperprior: Hyperprior = _FLAT
    ) -> tuple[PartFit, Posterior]:
        """Empirical Bayes: θ maximises the Laplace marginal posterior, by its exact gradient."""
        start = None if warm is None else np.r_[warm.field, warm.coefficients]
        best: _Visit | None = None

        def objective(theta: Floats) -> tuple[float, Floats]:
            nonlocal best
            visit = self._visit(
                likelihood, hyperprior, theta, start if best is None else best.mode_near(theta)
            )
            if best is None or visit.value > best.value:
                best = visit
            return visit.value, visit.gradient

        theta, covariance = (
            (_FIRST_THETA, None) if warm is None else (warm.search.theta, _usable(warm.search))
        )
        search = maximise(objective, theta, _BOUNDS, covariance, tolerance=_TOLERANCE)
        assert best is not None
        field, coefficients = np.split(best.posterior.mode, [self.nodes])
        return PartFit(field, coefficients, search), best.posterior

    def _visit(
        self, likelihood: Likelihood, hyperprior: Hyperprior, theta: Floats, start: Floats | None
    ) -> "_Visit":
        posterior = self.posterior(likelihood, theta, start)
        changes = [self._matrix(part) for part in np.exp(theta)[:, None] * [self._identity, self._graph]]
        departure = (theta - hyperprior[0]) / hyperprior[1]
        value = posterior.log_marginal - float(departure @ departure) / 2
        gradient = np.array(list(map(posterior.prior_gradient, changes))) - departure / hyperprior[1]
        return _Visit(theta, posterior, value, gradient, np.stack(list(map(posterior.mode_slope, changes))))

    def _matrix(self, values: Floats) -> sparse.csr_array:
        return sparse.csr_array((values, self._pattern.indices, self._pattern.indptr), self._pattern.shape)


@dataclass(frozen=True, eq=False)
class _Visit:
    theta: Floats
    posterior: Posterior
    value: float
    gradient: Floats
    mode_slopes: Floats  # (2, latent)

    def mode_near(self, theta: Floats) -> Floats:
        return self.posterior.mode + (theta - self.theta) @ self.mode_slopes


def _usable(search: Optimum) -> Floats | None:
    """Curvature from a flat or failed search would mislead the next one."""
    variances = np.linalg.eigvalsh(search.covariance)
    return search.covariance if search.converged and 1e-6 < variances[0] <= variances[-1] < 10 else None
