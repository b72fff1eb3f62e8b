"""Logistic regression."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit


def fit_logistic(design: NDArray, outcome: NDArray, *, ridge: float = 0.01) -> NDArray[np.float64]:
    """The most probable weights under a normal prior of precision `ridge`, by Newton's method."""
    weights = np.zeros(design.shape[1])
    for _ in range(50):
        chance = expit(design @ weights)
        curvature = (design.T * (chance * (1 - chance))) @ design + ridge * np.eye(weights.size)
        step = np.linalg.solve(curvature, design.T @ (outcome - chance) - ridge * weights)
        weights += step
        if np.abs(step).max() < 1e-6:
            break
    return weights
