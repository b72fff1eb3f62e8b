"""Maximises a marginal likelihood by BFGS within bounds.

SciPy's bounded methods cannot be handed the curvature of an earlier search, which is most of a warm start.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from state.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]
"""The value and the gradient. `LinAlgError` or a value that is not finite rejects the point."""

_LONGEST_STEP = 1.5  # hyperparameters are expected on log or logit scales


@dataclass(frozen=True, eq=False)
class Optimum:
    """Fit for a checkpoint."""

    theta: Floats
    value: float
    covariance: Floats  # BFGS's rough inverse of minus the Hessian
    evaluations: int
    converged: bool


def maximise(
    objective: Objective,
    theta: ArrayLike,
    bounds: ArrayLike,
    covariance: Floats | None = None,
    *,
    tolerance: float = 1e-4,
    evaluations: int = 100,
) -> Optimum:
    """Stops when a step promises less than `tolerance`. `bounds` has a (low, high) for each element.

    Start warm from an optimum's `theta` and `covariance`. The last call may not be at the optimum.
    """
    low, high = np.asarray(bounds, dtype=float).T
    point = np.clip(np.asarray(theta, dtype=float), low, high)
    value, gradient = objective(point)
    fresh = covariance is None
    inverse = np.eye(len(point)) / max(float(np.abs(gradient).max()), 1) if covariance is None else covariance
    used, length = 1, 1.0
    while True:
        step = _free_step(inverse, gradient, point <= low, point >= high)
        if (converged := bool(step @ gradient / 2 < tolerance)) or used >= evaluations or length < 1e-4:
            return Optimum(point, float(value), inverse, used, converged)
        trial = np.clip(point + step * length / max(np.abs(step).max() / _LONGEST_STEP, 1), low, high)
        trial_value, trial_gradient = _attempt(objective, trial)
        used += 1
        moved, bend = trial - point, gradient - trial_gradient
        accepted = trial_value > value
        if moved @ bend > 1e-12:
            inverse = _bfgs(
                np.eye(len(point)) * (moved @ moved) / (moved @ bend) if fresh else inverse, moved, bend
            )
            fresh = False
        elif accepted:  # still steepening, so steps are too short
            inverse = inverse * 3
        if accepted:
            point, value, gradient = trial, trial_value, trial_gradient
        length = 1.0 if accepted else length / 2


def _attempt(objective: Objective, theta: Floats) -> tuple[float, Floats]:
    try:
        value, gradient = objective(theta)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return value, gradient
    except np.linalg.LinAlgError:
        pass
    return -np.inf, np.full(len(theta), np.nan)


def _free_step(inverse: Floats, gradient: Floats, at_low: NDArray, at_high: NDArray) -> Floats:
    """The Newton step, holding still what presses against a bound."""
    free = ~((at_low & (gradient < 0)) | (at_high & (gradient > 0)))
    hessian = np.linalg.inv(inverse)
    while True:
        step = np.zeros_like(gradient)
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
        blocked = (at_low & (step < 0)) | (at_high & (step > 0))
        if not blocked.any():
            return step
        free &= ~blocked


def _bfgs(inverse: Floats, moved: Floats, bend: Floats) -> Floats:
    projection = np.eye(len(moved)) - np.outer(moved, bend) / (moved @ bend)
    return projection @ inverse @ projection.T + np.outer(moved, moved) / (moved @ bend)
