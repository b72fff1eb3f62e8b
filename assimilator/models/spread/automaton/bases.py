"""Spatial bases of the latent process: (rank, y, x), at most 1 in size. The first function is constant."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Latent = Literal["eof", "bisquare", "none"]


def eof_basis(temperatures: NDArray, rank: int) -> NDArray[np.float64]:
    """The leading EOFs of (time, y, x) fields. Those that the fields cannot supply are 0."""
    anomalies = (temperatures - temperatures.mean(axis=0)).reshape(len(temperatures), -1).astype(float)
    variances, weights = np.linalg.eigh(anomalies @ anomalies.T)
    leading = np.flatnonzero(variances > 1e-9 * max(variances[-1], 1e-9))[::-1][: rank - 1]
    patterns = weights[:, leading].T @ anomalies
    basis = np.zeros((rank, anomalies.shape[1]))
    basis[0] = 1
    basis[1 : 1 + len(leading)] = patterns / patterns[range(len(leading)), abs(patterns).argmax(axis=1), None]
    return basis.reshape(rank, *temperatures.shape[1:])


def bisquare_basis(shape: tuple[int, int], rank: int) -> NDArray[np.float64]:
    """(1 − (d / radius)²)² about evenly spaced knots, with a radius of 1.5 spacings."""
    knots, basis = rank - 1, [np.ones(shape)]
    if knots:
        divisors = [count for count in range(1, knots + 1) if knots % count == 0]
        down = min(divisors, key=lambda count: abs(math.log(shape[0] * knots / (shape[1] * count**2))))
        across = knots // down
        y, x = (np.arange(shape[0]) + 0.5) * down / shape[0], (np.arange(shape[1]) + 0.5) * across / shape[1]
        for row, column in np.ndindex(down, across):
            squared = ((y[:, None] - row - 0.5) ** 2 + (x - column - 0.5) ** 2) / 1.5**2
            basis.append(np.maximum(1 - squared, 0) ** 2)
    return np.array(basis)


def aligned(basis: NDArray, earlier: NDArray) -> NDArray:
    """The basis rotated to lie closest to an earlier one, so that Y keeps its meaning. The constant stays."""
    left, _, right = np.linalg.svd(np.tensordot(earlier[1:], basis[1:], axes=((1, 2), (1, 2))))
    return np.concatenate([basis[:1], np.tensordot(left @ right, basis[1:], axes=1)])
