"""Observed transitions of cells, and products with their design matrix A.

The unknowns form one vector: β, the cut point λ, then the latent Y of frames 0 to T. A row of frame t
touches only β and Y of frame t + 1, so A is never formed.
"""

from dataclasses import dataclass, replace

import numpy as np
from numba import njit
from numpy.typing import NDArray

from state.arrays import Floats


@dataclass(frozen=True, eq=False)
class Transitions:
    design: Floats  # (row, covariate + basis function)
    frame: NDArray[np.int64]  # from 0
    before: NDArray[np.uint8]  # unburnt or burning: a burnt cell has no choice
    after: NDArray[np.uint8]  # never less than `before`
    count: NDArray[np.int64]  # cells that share the row
    frames: int
    rank: int  # of the basis

    @classmethod
    def of(cls, covariates: NDArray, basis: NDArray, before: NDArray, after: NDArray) -> "Transitions":
        """One frame, from arrays whose first axis is the cell."""
        design = np.ascontiguousarray(np.hstack([covariates, basis]), np.float64)
        ones = np.ones(len(design), np.int64)
        states = before.astype(np.uint8), np.maximum(before, after).astype(np.uint8)
        return cls(design, ones - 1, *states, ones, 1, basis.shape[1])

    @classmethod
    def concatenate(cls, parts: "list[Transitions]") -> "Transitions":
        starts = np.cumsum([0, *(part.frames for part in parts)])
        return cls(
            np.concatenate([part.design for part in parts]),
            np.concatenate([part.frame + start for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.before for part in parts]),
            np.concatenate([part.after for part in parts]),
            np.concatenate([part.count for part in parts]),
            int(starts[-1]),
            parts[0].rank,
        )

    @property
    def cut_index(self) -> int:
        """Where λ lies among the unknowns, which is also the number of covariates."""
        return self.design.shape[1] - self.rank

    @property
    def unknowns(self) -> int:
        return self.cut_index + 1 + (self.frames + 1) * self.rank

    def between(self, first: int, end: int) -> "Transitions":
        part = self._rows((self.frame >= first) & (self.frame < end))
        return replace(part, frame=part.frame - first, frames=end - first)

    def grouped(self) -> "Transitions":
        """Rows with the same likelihood become one. With a latent process, only those of one frame have."""
        keys = np.column_stack([self.design, self.before, self.after, self.frame * (self.rank > 0)])
        whole_rows = keys.view(f"V{keys.itemsize * keys.shape[1]}").ravel()
        _, first, group = np.unique(whole_rows, return_index=True, return_inverse=True)
        return replace(self._rows(first), count=np.bincount(group, self.count).astype(np.int64))

    def times(self, vector: Floats) -> Floats:
        """A v: each row's linear predictor."""
        product = np.zeros(len(self.design))
        _times(self.design, self.frame, self.cut_index, vector, product)
        return product

    def transpose_times(self, values: Floats) -> Floats:
        product = np.zeros(self.unknowns)
        _transpose_times(self.design, self.frame, self.cut_index, values, product)
        return product

    def gram(self, weights: Floats) -> Floats:
        """Aᵀ diag(weights) A."""
        upper = np.zeros((self.unknowns, self.unknowns))
        if not self.rank:  # A is then the design itself, which may be wide enough for BLAS to pay
            upper[:-1, :-1] = (self.design.T * weights) @ self.design
            return upper
        _upper_gram(self.design, self.frame, self.cut_index, weights, upper)
        return upper + np.triu(upper, 1).T

    def _rows(self, rows: NDArray) -> "Transitions":
        columns = (self.design, self.frame, self.before, self.after, self.count)
        design, frame, before, after, count = (column[rows] for column in columns)
        return Transitions(design, frame, before, after, count, self.frames, self.rank)


@njit(cache=True, fastmath=True)
def _times(design: Floats, frame: NDArray, covariates: int, vector: Floats, product: Floats) -> None:
    rank = design.shape[1] - covariates
    for row in range(len(design)):
        latent, total = covariates + 1 + (frame[row] + 1) * rank, 0.0
        for j in range(covariates):
            total += design[row, j] * vector[j]
        for j in range(rank):
            total += design[row, covariates + j] * vector[latent + j]
        product[row] = total


@njit(cache=True, fastmath=True)
def _transpose_times(
    design: Floats, frame: NDArray, covariates: int, values: Floats, product: Floats
) -> None:
    rank = design.shape[1] - covariates
    for row in range(len(design)):
        latent, value = covariates + 1 + (frame[row] + 1) * rank, values[row]
        for j in range(covariates):
            product[j] += design[row, j] * value
        for j in range(rank):
            product[latent + j] += design[row, covariates + j] * value


@njit(cache=True, fastmath=True)
def _upper_gram(design: Floats, frame: NDArray, covariates: int, weights: Floats, upper: Floats) -> None:
    width = design.shape[1]
    for row in range(len(design)):
        shift = 1 + (frame[row] + 1) * (width - covariates)
        for i in range(width):
            value, at = weights[row] * design[row, i], i + shift * (i >= covariates)
            for j in range(i, width):
                upper[at, j + shift * (j >= covariates)] += value * design[row, j]
