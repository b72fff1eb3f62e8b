"""Gaussian priors with a fixed sparse pattern and named hyperparameters, and ways to combine them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from assimilator.inference.cholesky import Analysis
from assimilator.inference.gmrf import ar1_precision, components
from assimilator.inference.parameters import Parameter, Theta, positive
from state.arrays import Floats

Indices = NDArray[np.integer]
Precision = tuple[Floats, float]
"""The entries of a precision matrix, and its log-determinant."""

_ISLAND_SD = 3.0
_MEAN_SD = 0.003  # stands for 0, which has no precision


@dataclass(frozen=True, eq=False)
class Prior:
    size: int
    rows: Indices  # of the precision's entries, in both triangles; repeats add up
    columns: Indices
    parameters: tuple[Parameter, ...]
    precision: Callable[[Theta], Precision]


def independent(sds: ArrayLike) -> Prior:
    entries = np.asarray(sds, dtype=float) ** -2
    every, log_det = np.arange(len(entries)), float(np.log(entries).sum())
    return Prior(len(entries), every, every, (), lambda _: (entries, log_det))


def car(graph: sparse.csr_array, name: str) -> Prior:
    """Q = (λ G + (1 - λ) I) / sd², the proper CAR of Leroux et al. (2000). λ is the `dependence`."""
    sd, dependence = positive(f"{name}_sd", 1.5), Parameter(f"{name}_dependence", "logit", 2, 2)
    links, analysis, size = graph.tocoo(), Analysis(graph), graph.shape[0]

    @lru_cache(maxsize=4)
    def unit(share: float) -> Precision:
        entries = share * links.data + (1 - share) * (links.row == links.col)
        return entries, analysis.factor(sparse.csr_array((entries, graph.indices, graph.indptr))).log_det

    return Prior(
        size, links.row, links.col, (sd, dependence), lambda t: _scaled(unit(dependence(t)), sd(t), size)
    )


def intrinsic_car(graph: sparse.csr_array, name: str) -> Prior:
    """Q = G / sd² for the differences within each island; one cell of each has a wide prior, for its level.

    The log-determinant lacks a constant.
    """
    sd, links, size = positive(f"{name}_sd", 1.5), graph.tocoo(), graph.shape[0]
    anchors = np.unique(components(graph), return_index=True)[1]
    pinned = ((links.row == links.col) & np.isin(links.row, anchors)) / _ISLAND_SD**2

    def precision(theta: Theta) -> Precision:
        return links.data / sd(theta) ** 2 + pinned, -2 * (size - len(anchors)) * np.log(sd(theta))

    return Prior(size, links.row, links.col, (sd,), precision)


def autoregressive(size: int, correlation: Parameter | float, sd: Parameter | None = None) -> Prior:
    """A stationary AR(1) series, of variance 1 unless it has an `sd`."""
    pattern = ar1_precision(size, 0.5).tocoo()

    def precision(theta: Theta) -> Precision:
        rho = correlation(theta) if isinstance(correlation, Parameter) else correlation
        unit = ar1_precision(size, rho).data, -(size - 1) * np.log1p(-(rho**2))
        return _scaled(unit, sd(theta), size) if sd else unit

    learnt = tuple(item for item in (sd, correlation) if isinstance(item, Parameter))
    return Prior(size, pattern.row, pattern.col, learnt, precision)


def centred_autoregressive(seen: NDArray[np.bool_], correlation: Parameter, sd: Parameter) -> Prior:
    """An AR(1) series less its mean over the `seen` times, so that it cannot stand in for a constant."""
    size = len(seen)
    rows, columns = np.indices((size, size))
    centring = np.eye(size) - seen / seen.sum()

    def precision(theta: Theta) -> Precision:
        covariance = centring @ correlation(theta) ** np.abs(rows - columns) @ centring.T + _MEAN_SD**2
        unit = np.linalg.inv(covariance).ravel(), -np.linalg.slogdet(covariance)[1]
        return _scaled(unit, sd(theta), size)

    return Prior(size, rows.ravel(), columns.ravel(), (sd, correlation), precision)


def separable(outer: Prior, inner: Prior) -> Prior:
    """The Kronecker product: `inner` varies fastest."""

    def precision(theta: Theta) -> Precision:
        (slow, slow_log_det), (fast, fast_log_det) = outer.precision(theta), inner.precision(theta)
        return np.outer(slow, fast).ravel(), inner.size * slow_log_det + outer.size * fast_log_det

    rows = np.add.outer(outer.rows * inner.size, inner.rows).ravel()
    columns = np.add.outer(outer.columns * inner.size, inner.columns).ravel()
    return Prior(outer.size * inner.size, rows, columns, outer.parameters + inner.parameters, precision)


def shared(common: Prior, own: Prior, loading: Parameter) -> Prior:
    """Two fields on the same nodes, one after the other: `common`, and `own` + loading × `common`."""
    rows, columns, shift = own.rows, own.columns, common.size

    def precision(theta: Theta) -> Precision:
        (first, first_log_det), (second, second_log_det) = common.precision(theta), own.precision(theta)
        weights = -loading(theta), -loading(theta), loading(theta) ** 2, 1
        return np.r_[first, np.outer(weights, second).ravel()], first_log_det + second_log_det

    return Prior(
        2 * shift,
        np.r_[common.rows, rows, rows + shift, rows, rows + shift],
        np.r_[common.columns, columns + shift, columns, columns, columns + shift],
        (*common.parameters, *own.parameters, loading),
        precision,
    )


def _scaled(unit: Precision, sd: float, size: int) -> Precision:
    return unit[0] / sd**2, unit[1] - 2 * size * np.log(sd)
