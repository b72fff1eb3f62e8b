"""Regressions and random effects as one latent Gaussian model, under the Laplace approximation.

Every year and site has a row in each part. A row without data has no weight, and is thereby predicted.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from assimilator.inference.laplace import LatentModel, Pointwise, Posterior
from assimilator.inference.likelihoods import binomial
from assimilator.inference.parameters import NUDGE, Theta
from assimilator.inference.priors import Precision, independent
from assimilator.models.regional.burned_fraction.effects import Effect
from assimilator.models.regional.burned_fraction.ignition_and_size import NOISE, Part, PartFit, Regression
from assimilator.models.regional.burned_fraction.panel import Panel
from state.arrays import Floats


class LatentSystem:
    """The latent vector is each regression's coefficients, then each effect's nodes."""

    def __init__(self, panel: Panel, regressions: Sequence[Regression], effects: Sequence[Effect]) -> None:
        self._panel, self._regressions = panel, regressions
        count = panel.logit.size
        self._rows = {item.part: slice(i * count, (i + 1) * count) for i, item in enumerate(regressions)}
        self._priors = [independent(item.prior_sds) for item in regressions] + [
            item.prior for item in effects
        ]
        self._starts = np.cumsum([0, *(prior.size for prior in self._priors)])
        self._entries = tuple(
            np.concatenate(
                [getattr(p, side) + start for p, start in zip(self._priors, self._starts, strict=False)]
            )
            for side in ("rows", "columns")
        )
        self._random = sparse.block_array(
            [[e.designs.get(part) for e in effects] for part in self._rows], format="csr"
        )
        bandwidths = dict.fromkeys(width for item in regressions for width in item.bandwidths.values())
        self._has_bandwidths = bool(bandwidths)
        noise = [NOISE] if "size" in self._rows else []
        self.parameters = (*noise, *(p for prior in self._priors for p in prior.parameters), *bandwidths)
        shape = (int(self._starts[-1]),) * 2
        self._pattern = sparse.coo_array((np.ones(len(self._entries[0])), self._entries), shape).tocsr()
        self._model = LatentModel(self._design({p.name: p.mean for p in self.parameters}), self._pattern)
        self._slots = _slots(self._pattern, *self._entries)
        self._packed_at = self._model.analysis.positions(*self._entries)
        self._mode: Floats | None = None  # the next fit starts from the last

    def evidence(self, theta: Theta) -> tuple[float, dict[str, float]]:
        precisions = [prior.precision(theta) for prior in self._priors]
        fit = self._fit(theta, precisions)
        gradient: defaultdict[str, float] = defaultdict(float, self._prior_gradient(theta, precisions, fit))
        if "size" in self._rows:
            gradient[NOISE.name] = self._noise_gradient(fit)
        for regression, start in zip(self._regressions, self._starts, strict=False):
            for name, width in regression.bandwidths.items():
                change = np.zeros_like(fit.predictor)
                moved = regression.column(name, width.nudged(theta)) - regression.column(name, theta)
                change[self._rows[regression.part]] = moved.ravel() / NUDGE
                gradient[width.name] += _column_gradient(fit, start + regression.names.index(name), change)
        return fit.log_marginal_given(sum(log_det for _, log_det in precisions)), gradient

    def refinement(self, theta: Theta) -> float:
        """A few years of yes or no make a cell's posterior skewed (Shun and McCullagh 1995).

        The term in cubed covariances is summed only within each site, whose years share nearly all theirs.
        """
        if not (rows := self._rows.get("ignition")):
            return 0.0
        fit = self._fit(theta, [prior.precision(theta) for prior in self._priors])
        variance, second, third = (np.asarray(x)[rows] for x in (fit.predictor_variance(), *fit.terms[2:]))
        shift = (fit.model.design @ (fit.mean() - fit.mode))[rows]
        within_sites = (third * variance**1.5).reshape(self._panel.logit.shape).sum(axis=0)
        fourth = second * (1 - 6 * second)
        return within_sites @ within_sites / 12 - (third * variance) @ shift / 4 - fourth @ variance**2 / 8

    def posterior(self, theta: Theta) -> dict[Part, PartFit]:
        fit = self._fit(theta, [prior.precision(theta) for prior in self._priors])
        latent, shape = fit.mean(), self._panel.logit.shape
        mean, random = fit.model.design @ latent, self._random @ latent[self._starts[len(self._rows)] :]
        fits = {}
        for regression, start in zip(self._regressions, self._starts, strict=False):
            rows, own = self._rows[regression.part], start + np.arange(len(regression.names))
            noise_sd = NOISE(theta) if regression.part == "size" else 0.0
            fits[regression.part] = PartFit(
                mean[rows].reshape(shape),
                fit.predictor_variance()[rows].reshape(shape),
                (noise_sd * self._panel.scale) ** 2,
                random[rows].reshape(shape).mean(axis=0),
                regression.names,
                latent[own],
                fit.factor.covariances(own, own),
            )
        return fits

    def _design(self, theta: Theta) -> sparse.csr_array:
        fixed = [item.design(theta).reshape(-1, len(item.names)) for item in self._regressions]
        return sparse.hstack([sparse.block_diag(fixed, format="csr"), self._random], format="csr")

    def _fit(self, theta: Theta, precisions: Sequence[Precision]) -> Posterior:
        model, pattern = self._model, self._pattern
        if self._has_bandwidths:
            model = LatentModel(self._design(theta), pattern, model.analysis)
        values = np.bincount(self._slots, np.concatenate([entries for entries, _ in precisions]))
        prior = sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)
        fit = model.fit(_Likelihood(self._panel, self._rows, theta), prior, self._mode, tolerance=1e-6)
        self._mode = fit.mode
        return fit

    def _prior_gradient(
        self, theta: Theta, precisions: Sequence[Precision], fit: Posterior
    ) -> dict[str, float]:
        """Exact in the entries of Q; their own change with each parameter is a finite difference."""
        rows, columns = self._entries
        second_moment = (
            fit.factor.packed_inverse[self._packed_at] + (2 * fit.mean() - fit.mode)[rows] * fit.mode[columns]
        )
        pieces = np.split(second_moment, np.cumsum([len(entries) for entries, _ in precisions])[:-1])
        gradient = {}
        for prior, (entries, log_det), moment in zip(self._priors, precisions, pieces, strict=True):
            for parameter in prior.parameters:
                moved, moved_log_det = prior.precision(parameter.nudged(theta))
                gradient[parameter.name] = (moved_log_det - log_det - moment @ (moved - entries)) / 2 / NUDGE
        return gradient

    def _noise_gradient(self, fit: Posterior) -> float:
        sized = np.zeros_like(fit.predictor)
        sized[self._rows["size"]] = 1
        slope, weight = fit.terms.slope * sized, fit.terms.curvature * sized
        value = slope[weight > 0] ** 2 / weight[weight > 0] - 1
        return fit.likelihood_gradient(Pointwise(value, -2 * slope, -2 * weight))


class _Likelihood:
    """Bernoulli for whether a site burned, and normal for the logit of how much."""

    def __init__(self, panel: Panel, rows: dict[Part, slice], theta: Theta) -> None:
        self._rows = rows
        if "ignition" in rows:
            self._ignition = binomial((panel.fraction > 0).ravel(), np.isfinite(panel.fraction).ravel())
        if "size" in rows:
            self._logit = np.nan_to_num(panel.logit).ravel()
            self._weight = (np.isfinite(panel.logit) / (NOISE(theta) * panel.scale) ** 2).ravel()
            self._constant = np.log(np.where(self._weight > 0, self._weight / (2 * np.pi), 1)) / 2

    def __call__(self, predictor: Floats) -> Pointwise:
        terms = np.zeros((4, len(predictor)))
        if rows := self._rows.get("ignition"):
            terms[:, rows] = self._ignition(predictor[rows])
        if rows := self._rows.get("size"):
            miss = self._logit - predictor[rows]
            terms[:3, rows] = self._constant - self._weight * miss**2 / 2, self._weight * miss, self._weight
        return Pointwise(*terms)


def _column_gradient(fit: Posterior, column: int, change: Floats) -> float:
    """The derivative of the log marginal likelihood as one column of the design changes."""
    slope, curvature, skew = fit.terms.slope, fit.terms.curvature, fit.terms.skew
    assert skew is not None
    shift, unit = change * fit.mode[column], np.eye(1, len(fit.mode), column)[0]
    as_offset = fit.likelihood_gradient(Pointwise(slope * shift, -curvature * shift, skew * shift))
    in_hessian = (curvature * change) @ (fit.model.design @ fit.factor.solve(unit))
    return float(as_offset - in_hessian + (fit.mean() - fit.mode)[column] * (change @ slope))


def _slots(pattern: sparse.csr_array, rows: NDArray, columns: NDArray) -> NDArray[np.int64]:
    """Where entries are stored in a pattern with sorted indices."""
    stored, size = pattern.tocoo(), np.int64(pattern.shape[1])
    return np.searchsorted(stored.row * size + stored.col, rows * size + columns)
