"""Named hyperparameters with normal priors on a free scale: their mode, and their posterior's moments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import expit, softmax

from assimilator.inference.hyperparameters import maximise
from state.arrays import Floats

Theta = Mapping[str, float]
"""Hyperparameters by name, on their free scales."""
Evidence = Callable[[Theta], tuple[float, Mapping[str, float]]]
"""The log marginal likelihood and its gradient."""

NUDGE = 1e-5
_LINKS = {"log": np.exp, "logit": expit, "atanh": np.tanh, "identity": np.positive}
_TOLERANCE = 0.02  # of log-density: a fifth of a standard deviation from the mode
_PAIRS, _WIDENING, _DRAWS = 3, 1.1, 12  # pairs of points for each parameter; their spread; draws kept


@dataclass(frozen=True)
class Parameter:
    name: str
    link: Literal["log", "logit", "atanh", "identity"]
    mean: float  # of the prior, on the free scale
    sd: float

    def __call__(self, theta: Theta) -> float:
        """The value on its natural scale."""
        return float(_LINKS[self.link](theta[self.name]))

    def nudged(self, theta: Theta) -> Theta:
        return {**theta, self.name: theta[self.name] + NUDGE}


def positive(name: str, typical: float, log_sd: float = 1.0) -> Parameter:
    return Parameter(name, "log", float(np.log(typical)), log_sd)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A normal distribution on the free scales. Fit for a checkpoint."""

    names: tuple[str, ...]
    centre: Floats
    covariance: Floats
    evaluations: int
    converged: bool

    @property
    def theta(self) -> Theta:
        return dict(zip(self.names, self.centre.tolist(), strict=True))


class HyperPosterior:
    def __init__(self, evidence: Evidence, parameters: Sequence[Parameter]) -> None:
        self._evidence = evidence
        self._names = tuple(parameter.name for parameter in parameters)
        self._mean, self._sd = np.array([(parameter.mean, parameter.sd) for parameter in parameters]).T
        self._bounds = np.c_[self._mean - 5 * self._sd, self._mean + 5 * self._sd]
        self._evaluations = 0

    def mode(self, earlier: Estimate | None = None) -> Estimate:
        """Starts from what `earlier` knows; with the same parameters, from its curvature too."""
        known = earlier.theta if earlier else {}
        point = np.array([known.get(name, mean) for name, mean in zip(self._names, self._mean, strict=True)])
        covariance = earlier.covariance if earlier and earlier.names == self._names else None
        for _ in range(4):
            covariance = self._covariance_at(point) if covariance is None else covariance
            found = maximise(
                self._density, point, self._bounds, covariance, tolerance=_TOLERANCE, evaluations=20
            )
            if found.converged:
                break
            point, covariance = found.theta, None
        return Estimate(self._names, found.theta, found.covariance, self._evaluations, found.converged)

    def integrate(
        self, mode: Estimate, rng: Generator, refinement: Callable[[Theta], float] = lambda _: 0.0
    ) -> tuple[Estimate, list[Theta]]:
        """The mean and covariance, and equally weighted draws, by importance sampling around the mode.

        `refinement` is a small term that the evidence lacks. Taken as linear, it shifts the whole posterior.
        """
        size, laplace = len(self._names), self._covariance_at(mode.centre)
        normals = _balanced_normals(rng, _PAIRS * size, size)
        points = mode.centre + _WIDENING * normals @ np.linalg.cholesky(laplace).T
        values, gradients = map(np.array, zip(*map(self._density_or_nothing, points), strict=True))
        weights = softmax(values + (normals**2).sum(axis=1) / 2)
        weights = np.minimum(weights, len(weights) ** -0.5)  # truncated, after Ionides (2008)
        weights /= weights.sum()
        # The gradient has mean 0 under any density, and cancels all the sampling error under a normal one.
        mean = weights @ (points + gradients @ laplace)
        worth = 1 / (weights @ weights)
        sampled = (points - mean).T * weights @ (points - mean)
        covariance = (worth * sampled + size * laplace) / (worth + size)
        chosen = np.searchsorted(np.cumsum(weights), (np.arange(_DRAWS) + 0.5) / _DRAWS)
        shift = self._shift(refinement, mode.centre, np.linalg.cholesky(laplace).astype(float))
        estimate = Estimate(self._names, mean + shift, covariance, self._evaluations, mode.converged)
        return estimate, [self._named(point + shift) for point in points[chosen]]

    def _shift(self, refinement: Callable[[Theta], float], centre: Floats, root: Floats) -> Floats:
        here, step = refinement(self._named(centre)), 0.2
        slope = np.array([refinement(self._named(centre + step * axis)) - here for axis in root.T]) / step
        return root @ slope / max(1, float(np.linalg.norm(slope)) / 2)  # beyond two sds it is not small

    def _named(self, point: Floats) -> Theta:
        return dict(zip(self._names, point.tolist(), strict=True))

    def _density_or_nothing(self, point: Floats) -> tuple[float, Floats]:
        try:
            return self._density(point)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros_like(point)

    def _density(self, point: Floats) -> tuple[float, Floats]:
        self._evaluations += 1
        value, gradient = self._evidence(self._named(point))
        score = (point - self._mean) / self._sd
        return value - score @ score / 2, np.array(
            [gradient[name] for name in self._names]
        ) - score / self._sd

    def _covariance_at(self, point: Floats) -> Floats:
        """Away from the mode a curvature may be negative or nil: take its size, at least half the prior's."""
        here, step = self._density(point)[1], 0.02
        bends = np.array([here - self._density(point + nudge)[1] for nudge in step * np.eye(len(point))])
        scale = np.outer(self._sd, self._sd)
        sizes, axes = np.linalg.eigh((bends + bends.T) / (2 * step) * scale)
        return (axes / np.maximum(np.abs(sizes), 0.5)) @ axes.T * scale


def _balanced_normals(rng: Generator, pairs: int, size: int) -> Floats:
    """Mirrored draws, whose mean is exactly 0 and whose covariance is exactly I."""
    half = np.linalg.qr(rng.standard_normal((pairs, size)))[0] * np.sqrt(pairs)
    return np.r_[half, -half]
