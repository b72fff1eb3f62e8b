"""Yearly series at many sites, each conditioned on the whole series of a few neighbours (Vecchia 1988).

The covariance of two values is plain[d, u] + scale × scale' × scaled[d, u], for the d-th of `distances` and
a lag of u. A *table* is these two arrays, stacked. The cost is linear in the number of sites.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack
from scipy.spatial import KDTree

from assimilator.inference.processes import earlier_neighbours
from state.arrays import Floats, Indices


class _Block(NamedTuple):
    """The values of a site's neighbours, then its own."""

    pairs: Indices  # (member, member) into the distances
    member: Indices  # for each value
    time: Indices
    site: Indices
    own: int  # how many of the values are the site's own


class Neighbourhoods:
    """Sites with their neighbours. `seen` (time, site) marks the values that exist."""

    def __init__(self, points: Floats, seen: NDArray[np.bool_], scale: Floats, groups: Indices) -> None:
        gaps = np.linalg.norm(points[groups][:, :, None] - points[groups][:, None], axis=-1)
        self.distances, pairs = np.unique(gaps.round(3), return_inverse=True)
        self._scale, self._times, self._blocks = scale, len(seen), []
        for group, pair in zip(groups, pairs, strict=True):
            member, time = map(np.ascontiguousarray, np.nonzero(seen.T[group] & (group >= 0)[:, None]))
            self._blocks.append(_Block(pair, member, time, group[member], int(seen[:, group[-1]].sum())))

    @classmethod
    def for_likelihood(cls, points: Floats, seen: NDArray, scale: Floats, count: int) -> "Neighbourhoods":
        sites = np.flatnonzero(seen.any(axis=0))
        groups = np.c_[earlier_neighbours(points[sites], count), np.arange(len(sites))]
        return cls(points, seen, scale, np.where(groups >= 0, sites[groups], -1))

    @classmethod
    def for_prediction(cls, points: Floats, seen: NDArray, scale: Floats, count: int) -> "Neighbourhoods":
        sites, every = np.flatnonzero(seen.any(axis=0)), np.arange(len(points))[:, None]
        near = sites[KDTree(points[sites]).query(points, k=list(range(1, min(count + 1, len(sites)) + 1)))[1]]
        return cls(points, seen, scale, np.c_[np.where(near == every, -1, near), every])

    def whiten(self, table: Floats, columns: Floats) -> tuple[Floats, float]:
        """(time, site, column) values as independent standard (value, column) ones, and log|covariance|."""
        rows, diagonals = [], []
        for block, root in self._factors(table):
            rows.append(lapack.dtrtrs(root, columns[block.time, block.site], lower=1)[0][-block.own :])
            diagonals.append(root.diagonal()[-block.own :].copy())
        return np.concatenate(rows), 2 * float(np.log(np.concatenate(diagonals)).sum())

    def gradient(self, table: Floats, residual: Floats) -> Floats:
        """Of the log-likelihood of (time, site) residuals, in each entry of the table."""
        total = np.zeros_like(table)
        for block, root in self._factors(table):
            size, own = len(root), block.own
            white = lapack.dtrtrs(root, residual[block.time, block.site], lower=1)[0]
            right = np.eye(size, own + 2, own - size, order="F")
            right[:, own], right[:-own, own + 1] = white, white[:-own]
            solved = lapack.dtrtrs(root, right, lower=1, trans=1, overwrite_b=1)[0]
            # With everything less with the neighbours alone, of K⁻¹ r rᵀ K⁻¹ - K⁻¹.
            signed = -solved
            signed[:, own] = solved[:, own]
            slope = blas.dgemm(1.0, signed, solved, trans_b=1)
            _gather(slope, total, block.pairs, block.member, block.time, self._scale[block.site])
        return total

    def krige(self, table: Floats, signal: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """The signal's mean (time, site, column) given each column, and its variance (time, site).

        `signal` is the table without the noise.
        """
        mean, variance = np.empty_like(columns), np.empty(columns.shape[:2])
        for site, (block, root) in enumerate(self._factors(table)):
            at = block.pairs[block.member, -1][:, None], np.abs(block.time[:, None] - np.arange(self._times))
            cross = signal[0][at] + signal[1][at] * self._scale[site] * self._scale[block.site][:, None]
            solved = lapack.dtrtrs(root, np.c_[cross, columns[block.time, block.site]], lower=1)[0]
            weights, white = solved[:, : self._times], solved[:, self._times :]
            mean[:, site] = weights.T @ white
            variance[:, site] = signal[:, 0, 0] @ (1, self._scale[site] ** 2) - (weights**2).sum(axis=0)
        return mean, np.maximum(variance, 0)

    def _factors(self, table: Floats) -> Iterator[tuple[_Block, Floats]]:
        for block in self._blocks:
            upper = np.empty((len(block.time),) * 2)
            _fill(upper, table, block.pairs, block.member, block.time, self._scale[block.site])
            root, failed = lapack.dpotrf(upper.T, lower=1, clean=0, overwrite_a=1)
            if failed:
                raise np.linalg.LinAlgError("the covariance is not positive definite")
            yield block, root


@numba.njit(cache=True)
def _fill(
    upper: Floats, table: Floats, pairs: Indices, member: Indices, time: Indices, scale: Floats
) -> None:
    for i in range(len(time)):
        gaps = pairs[member[i]]
        for j in range(i, len(time)):
            gap, lag = numba.uintp(gaps[numba.uintp(member[j])]), numba.uintp(abs(time[i] - time[j]))
            upper[i, j] = table[0, gap, lag] + scale[i] * scale[j] * table[1, gap, lag]


@numba.njit(cache=True)
def _gather(
    slope: Floats, total: Floats, pairs: Indices, member: Indices, time: Indices, scale: Floats
) -> None:
    """The transpose of `_fill`, for half of a symmetric matrix."""
    for i in range(len(time)):
        gaps = pairs[member[i]]
        for j in range(i, len(time)):
            gap, lag = numba.uintp(gaps[numba.uintp(member[j])]), numba.uintp(abs(time[i] - time[j]))
            share = slope[j, i] / 2 if i == j else slope[j, i]
            total[0, gap, lag] += share
            total[1, gap, lag] += share * scale[i] * scale[j]
