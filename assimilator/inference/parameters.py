"""Named hyperparameters with normal priors on a free scale: their mode, and their posterior's moments."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from assimilator.inference.hyperparameters import maximise

Floats = NDArray[np.float64]
Theta = Mapping[str, float]
"""Hyperparameters by name, on their free scales."""
Evidence = Callable[[Theta], tuple[float, Mapping[str, float]]]
"""The log marginal likelihood and its gradient."""

NUDGE = 1e-5
_LINKS = {"log": np.exp, "logit": expit, "atanh": np.tanh, "identity": np.positive}
_TOLERANCE = 0.02  # of log-density: a fifth of a standard deviation from the mode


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

    def sigma_points(self) -> list[Theta]:
        """Equally weighted points with this mean and covariance."""
        spokes = np.sqrt(len(self.names)) * _root(self.covariance).T
        return [dict(zip(self.names, point, strict=True)) for point in self.centre + np.r_[spokes, -spokes]]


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

    def moments(self, mode: Estimate) -> Estimate:
        """The mean and covariance, allowing for skew.

        Under any density the gradient g has E[g] = 0 and E[g (θ - mean)ᵀ] = -I. A normal is moved and scaled
        to meet both, with the expectations taken one standard deviation either way along each of its axes.
        """
        centre, covariance = mode.centre, self._covariance_at(mode.centre)
        for _ in range(2):
            root, (middle, ahead, behind) = _root(covariance), self._gradients_around(centre, covariance)
            whitened = self._inverse((behind - ahead) @ root / 2, root.T * self._sd**-2 @ root)
            covariance = root @ whitened @ root.T
            expected = middle + ((ahead + behind) / 2 - middle).sum(axis=0)
            step = covariance @ expected
            centre = centre + step / max(1, np.sqrt(step @ expected) / 2)  # no further than the points reach
        return Estimate(self._names, centre, covariance, self._evaluations, mode.converged)

    def _gradients_around(self, centre: Floats, covariance: Floats) -> tuple[Floats, Floats, Floats]:
        spokes = _root(covariance).T
        ahead, behind = (np.array([self._density(centre + side * s)[1] for s in spokes]) for side in (1, -1))
        return self._density(centre)[1], ahead, behind

    def _density(self, point: Floats) -> tuple[float, Floats]:
        self._evaluations += 1
        value, gradient = self._evidence(dict(zip(self._names, point.tolist(), strict=True)))
        score = (point - self._mean) / self._sd
        return value - score @ score / 2, np.array(
            [gradient[name] for name in self._names]
        ) - score / self._sd

    def _covariance_at(self, point: Floats) -> Floats:
        here, step = self._density(point)[1], 0.02
        bends = (
            np.array([here - self._density(point + nudge)[1] for nudge in step * np.eye(len(point))]) / step
        )
        return self._inverse(bends, np.diag(self._sd**-2))

    @staticmethod
    def _inverse(curvature: Floats, prior: Floats) -> Floats:
        """Away from the mode a curvature may be negative or nil: take its size, and no less than the prior's."""
        root = np.linalg.inv(np.linalg.cholesky(prior))
        sizes, axes = np.linalg.eigh(root @ (curvature + curvature.T) @ root.T / 2)
        return root.T @ (axes / np.maximum(np.abs(sizes), 0.5)) @ axes.T @ root


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(np.maximum(variances, 1e-12))
