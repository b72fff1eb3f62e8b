"""The Laplace approximation for x ~ N(0, Q⁻¹), seen through a pointwise likelihood of η = A x + offset."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from assimilator.inference.cholesky import Analysis, Factor
from state.arrays import Floats

_NEWTON_STEPS = 100
_HALVINGS = 40
_DENSE_SHARE = 0.3  # a column of A this full, such as a covariate, is multiplied by BLAS


class Pointwise(NamedTuple):
    """A log-likelihood and its derivatives in each element of η."""

    value: Floats  # only its sum is used
    slope: Floats
    curvature: Floats  # minus the second derivative; not negative
    skew: Floats | None = None  # the curvature's derivative; None if it is constant, as for a Gaussian


Likelihood = Callable[[Floats], Pointwise]


class LatentModel:
    """The design A and the pattern of Q: all that stays the same while hyperparameters and data change.

    `analysis` may be that of another model whose A and Q have the same patterns.
    """

    def __init__(
        self, design: sparse.sparray, prior_pattern: sparse.sparray, analysis: Analysis | None = None
    ) -> None:
        self.design = sparse.csr_array(design, dtype=np.float64)
        self.design.sum_duplicates()
        self.transposed = self.design.T.tocsr()
        self._prior_pattern = sparse.coo_array(prior_pattern)
        count, size = self.design.shape
        is_dense = np.diff(self.transposed.indptr) > _DENSE_SHARE * count
        dense, thin = np.flatnonzero(is_dense), np.flatnonzero(~is_dense)
        self._dense, self._thin = self.design[:, dense].toarray(), self.design[:, thin]
        self._thin_transposed = self.transposed[thin]
        row, one, other, product = _pairs(self._thin)
        rows = np.r_[self._prior_pattern.row, thin[one], np.repeat(dense, size)]
        columns = np.r_[self._prior_pattern.col, thin[other], np.tile(np.arange(size), len(dense))]
        self.analysis = analysis or Analysis(
            sparse.coo_array((np.ones(len(rows)), (rows, columns)), (size, size))
        )
        self._thin_at, pair = np.unique(self.analysis.positions(thin[one], thin[other]), return_inverse=True)
        self._products = sparse.csc_array((product, (pair, row)), (len(self._thin_at), count))
        self._multiplicity = np.where(np.isin(self._thin_at, self.analysis.starts), 1.0, 2.0)
        self._cross_at = self.analysis.positions(thin[:, None], dense)
        self._dense_at = self.analysis.positions(dense[:, None], dense)

    @cached_property
    def prior_analysis(self) -> Analysis:
        return Analysis(self._prior_pattern)

    def fit(
        self,
        likelihood: Likelihood,
        prior: sparse.sparray,
        start: Floats | None = None,
        offset: Floats | float = 0.0,
        *,
        tolerance: float = 1e-9,
    ) -> "Posterior":
        """Damped Newton steps from `start`, until a step would gain less than `tolerance` in log-density."""
        packed_prior = self.analysis.pack(prior)

        def evaluate(mode: Floats) -> _Point:
            predictor, pull = self.design @ mode + offset, prior @ mode
            with np.errstate(all="ignore"):  # a step that overflows is halved
                terms = likelihood(predictor)
            return _Point(mode, predictor, pull, terms, float(terms.value.sum() - mode @ pull / 2))

        point = evaluate(np.zeros(self.analysis.size) if start is None else start)
        factored = None
        for attempt in range(_NEWTON_STEPS):
            if factored is None or not np.array_equal(factored, point.terms.curvature):
                factored = point.terms.curvature
                factor = self._factor(packed_prior, factored)
            gradient = self.transposed @ point.terms.slope - point.pull
            step = factor.solve(gradient)
            gain = float(step @ gradient) / 2
            if gain < tolerance or attempt == _NEWTON_STEPS - 1:
                break
            if (better := _line_search(evaluate, point, step, gain)) is None:
                break
            point = better
        converged = gain < max(tolerance, 1e-6)
        return Posterior(
            self, prior, point.mode, point.predictor, point.terms, point.value, factor, converged
        )

    def predictor_variance(self, factor: Factor) -> Floats:
        """The diagonal of A H⁻¹ Aᵀ."""
        inverse = factor.packed_inverse
        mixed = 2 * (self._thin @ inverse[self._cross_at]) + self._dense @ inverse[self._dense_at]
        thin = self._products.T @ (inverse[self._thin_at] * self._multiplicity)
        return thin + np.einsum("ij,ij->i", mixed, self._dense)

    def _factor(self, packed_prior: Floats, curvature: Floats) -> Factor:
        """Of H = Q + Aᵀ diag(curvature) A."""
        packed, weighted = packed_prior.copy(), self._dense * curvature[:, None]
        packed[self._thin_at] += self._products @ curvature
        packed[self._cross_at] += self._thin_transposed @ weighted
        packed[self._dense_at] = packed[self._dense_at] + self._dense.T @ weighted
        return self.analysis.factor_packed(packed)


@dataclass(frozen=True, eq=False)
class Posterior:
    """N(mode, H⁻¹). Keep `mode` for the next warm start: the rest is not for checkpoints."""

    model: LatentModel
    prior: sparse.sparray
    mode: Floats
    predictor: Floats
    terms: Pointwise
    log_joint: float  # log-likelihood - xᵀ Q x / 2 at the mode
    factor: Factor  # of H
    converged: bool

    @cached_property
    def prior_factor(self) -> Factor:
        return self.model.prior_analysis.factor(self.prior)

    @property
    def log_marginal(self) -> float:
        return self.log_marginal_given(self.prior_factor.log_det)

    def log_marginal_given(self, prior_log_det: float) -> float:
        """For a prior that is intrinsic, or whose log-determinant is known in closed form."""
        return self.log_joint + (prior_log_det - self.factor.log_det) / 2

    def predictor_variance(self) -> Floats:
        return self._predictor_variance

    def prior_gradient(self, change: sparse.sparray, log_det_slope: float | None = None) -> float:
        """The exact derivative of the log marginal likelihood, for `change` = dQ/dθ.

        `log_det_slope` is d log|Q| / dθ; giving it saves factoring Q.
        """
        slope = self.prior_factor.trace(change) if log_det_slope is None else log_det_slope
        return (slope - self.factor.trace(change) + (self._drift - self.mode) @ (change @ self.mode)) / 2

    def likelihood_gradient(self, change: Pointwise) -> float:
        """The same, for `change` = the derivatives in θ of the likelihood's value, slope and curvature."""
        indirect = (
            self._predictor_variance @ change.curvature + (self.model.design @ self._drift) @ change.slope
        )
        return float(change.value.sum() - indirect / 2)

    def mode_slope(self, change: sparse.sparray) -> Floats:
        """d mode / dθ for `change` = dQ/dθ, to start the next fit closer."""
        return -self.factor.solve(change @ self.mode)

    def mean(self) -> Floats:
        """The mode, corrected to first order for the likelihood's skew."""
        return self.mode - self._drift / 2

    @cached_property
    def _predictor_variance(self) -> Floats:
        return self.model.predictor_variance(self.factor)

    @cached_property
    def _drift(self) -> Floats:
        """H⁻¹ times the gradient of log|H| in x, which is how the mode's movement reaches log|H|."""
        if self.terms.skew is None:
            return np.zeros_like(self.mode)
        return self.factor.solve(self.model.transposed @ (self._predictor_variance * self.terms.skew))


class _Point(NamedTuple):
    mode: Floats
    predictor: Floats
    pull: Floats  # Q x
    terms: Pointwise
    value: float


def _line_search(
    evaluate: Callable[[Floats], _Point], point: _Point, step: Floats, gain: float
) -> _Point | None:
    rounding = 1e-12 * abs(point.value)
    for length in 0.5 ** np.arange(_HALVINGS):
        trial = evaluate(point.mode + length * step)
        if np.isfinite(trial.value) and trial.value >= point.value + 0.1 * length * gain - rounding:
            return trial
    return None


def _pairs(matrix: sparse.csr_array) -> tuple[NDArray, NDArray, NDArray, Floats]:
    """Row, two columns and product, for each unordered pair of entries that share a row."""
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    partners = matrix.indptr[row + 1] - np.arange(matrix.nnz)
    one = np.repeat(np.arange(matrix.nnz), partners)
    other = one + np.arange(len(one)) - np.repeat(np.cumsum(partners) - partners, partners)
    return row[one], matrix.indices[one], matrix.indices[other], matrix.data[one] * matrix.data[other]
