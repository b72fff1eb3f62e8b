"""Precision matrices of Gaussian Markov random fields."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components


def laplacian(mask: NDArray[np.bool_], *, wrap: bool = False) -> sparse.csr_array:
    """G for the true cells of a (row, column) mask, in C order: neighbours share an edge.

    `wrap` joins the last column to the first. The diagonal is stored even for a cell with no neighbour.
    """
    size = int(mask.sum())
    number = np.full(mask.shape, -1)
    number[mask] = np.arange(size)
    sides = [(number[:-1], number[1:]), (number[:, :-1], number[:, 1:])]
    if wrap and mask.shape[1] > 2:
        sides.append((number[:, -1], number[:, 0]))
    pairs = np.hstack([np.stack([one.ravel(), other.ravel()]) for one, other in sides])
    one, other = pairs[:, (pairs >= 0).all(axis=0)]
    degree = np.bincount(np.r_[one, other], minlength=size)
    every = np.arange(size)
    values = np.r_[degree, -np.ones(2 * len(one))]
    return sparse.csr_array((values, (np.r_[every, one, other], np.r_[every, other, one])), (size, size))


def components(graph: sparse.sparray) -> NDArray[np.int32]:
    """The island of each cell, numbered from 0. G has one zero eigenvalue for each."""
    return connected_components(graph, directed=False)[1]


def ar1_precision(size: int, rho: float) -> sparse.csr_array:
    """Of a stationary AR(1) series with variance 1. Its log-determinant is -(size - 1) log(1 - rho²)."""
    diagonal = np.full(size, 1 + rho**2)
    diagonal[0] -= rho**2
    diagonal[-1] -= rho**2
    every = np.arange(size)
    values = np.r_[diagonal, np.full(2 * size - 2, -rho)] / (1 - rho**2)
    where = np.r_[every, every[1:], every[:-1]], np.r_[every, every[:-1], every[1:]]
    return sparse.csr_array((values, where), (size, size))
