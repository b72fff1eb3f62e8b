"""Sparse Cholesky factors that share one symbolic analysis, and their selected inverses.

QDLDL supplies the fill-reducing order (AMD) and the factor's pattern. The arithmetic is in `supernodal`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import qdldl
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from assimilator.inference import supernodal
from state.arrays import Floats


class Analysis:
    """What the symmetric matrices with one pattern have in common. Stored zeros belong to the pattern.

    A matrix is *packed* when its lower triangle, reordered, is laid out like the factor's entries.
    """

    def __init__(self, pattern: sparse.sparray) -> None:
        self.size = pattern.shape[0]
        lower, _, order = qdldl.Solver(_dominant(pattern)).factors()
        factor = _ones(lower) + sparse.eye_array(self.size, format="csc")
        factor.sort_indices()
        self.order = np.asarray(order, dtype=np.int64)
        self.starts, self.rows = factor.indptr.astype(np.int64), factor.indices.astype(np.int32)
        self.supernodes = _supernodes(self.starts, self.rows)
        self._rank = np.argsort(self.order)
        self._last: tuple[NDArray, NDArray, NDArray[np.int64]] | None = None

    def positions(self, rows: NDArray[np.integer], columns: NDArray[np.integer]) -> NDArray[np.int64]:
        """Where entries are in a packed matrix."""
        first, second = self._rank[rows], self._rank[columns]
        found = supernodal.locate(
            self.starts, self.rows, np.maximum(first, second).ravel(), np.minimum(first, second).ravel()
        )
        if (found < 0).any():
            raise ValueError("the matrix has an entry outside the analysed pattern")
        return found.reshape(np.broadcast_shapes(first.shape, second.shape))

    def entries(self, matrix: sparse.sparray) -> tuple[NDArray[np.int64], Floats]:
        """The packed position and the value of every stored entry, in both triangles."""
        matrix = matrix if matrix.format in ("csr", "csc") else sparse.csr_array(matrix)
        last = self._last  # successive matrices are nearly always stored alike
        if not (last and np.array_equal(last[0], matrix.indptr) and np.array_equal(last[1], matrix.indices)):
            outer = np.repeat(np.arange(self.size), np.diff(matrix.indptr))
            last = matrix.indptr.copy(), matrix.indices.copy(), self.positions(outer, matrix.indices)
            self._last = last
        return last[2], matrix.data

    def pack(self, matrix: sparse.sparray) -> Floats:
        positions, values = self.entries(matrix)
        packed = np.bincount(positions, values / 2, len(self.rows)).astype(np.float64, copy=False)
        packed[self.starts[:-1]] *= 2
        return packed

    def factor(self, matrix: sparse.sparray) -> "Factor":
        """Raises `LinAlgError` unless the matrix is positive definite."""
        return self.factor_packed(self.pack(matrix))

    def factor_packed(self, packed: Floats) -> "Factor":
        """Overwrites `packed`."""
        if not supernodal.factorise(self.starts, self.rows, self.supernodes, packed):
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return Factor(self, packed)


@dataclass(frozen=True, eq=False)
class Factor:
    """L in L Lᵀ = the reordered matrix."""

    analysis: Analysis
    values: Floats

    @property
    def log_det(self) -> float:
        return 2 * float(np.log(self.values[self.analysis.starts[:-1]]).sum())

    def solve(self, right: Floats) -> Floats:
        """For a vector, or for each column of a matrix."""
        work = np.array(right[self.analysis.order].T, dtype=np.float64, order="C", ndmin=2)
        supernodal.forward(self.analysis.starts, self.analysis.rows, self.values, work)
        return self._backward(work).T.reshape(right.shape)

    def sample(self, rng: Generator, count: int) -> Floats:
        """(count, size) draws with mean zero and the matrix as their precision."""
        return self._backward(rng.standard_normal((count, self.analysis.size)))

    @cached_property
    def packed_inverse(self) -> Floats:
        """The inverse on the factor's pattern, by Takahashi's recursion."""
        return supernodal.invert(
            self.analysis.starts, self.analysis.rows, self.analysis.supernodes, self.values
        )

    def variances(self) -> Floats:
        """The diagonal of the inverse."""
        every = np.arange(self.analysis.size)
        return self.covariances(every, every)

    def covariances(self, rows: NDArray[np.integer], columns: NDArray[np.integer]) -> Floats:
        """Entries of the inverse, which must be in the pattern. The indices broadcast."""
        return self.packed_inverse[self.analysis.positions(rows, columns)]

    def trace(self, other: sparse.sparray) -> float:
        """tr(matrix⁻¹ other), for a symmetric `other` inside the pattern."""
        positions, values = self.analysis.entries(other)
        return float(self.packed_inverse[positions] @ values)

    def _backward(self, work: Floats) -> Floats:
        supernodal.backward(self.analysis.starts, self.analysis.rows, self.values, work)
        result = np.empty_like(work)
        result[:, self.analysis.order] = work
        return result


def cholesky(matrix: sparse.sparray) -> Factor:
    return Analysis(matrix).factor(matrix)


def _ones(matrix: sparse.sparray) -> sparse.csc_array:
    matrix = sparse.csc_array(matrix)
    return sparse.csc_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)


def _dominant(pattern: sparse.sparray) -> sparse.csc_matrix:
    """A positive definite matrix with the pattern, whose factor neither cancels nor underflows quickly."""
    links = _ones(pattern)
    links = links + links.T
    return sparse.csc_matrix(sparse.diags_array(links.sum(axis=0) + 1e-3) - links)


def _supernodes(starts: NDArray[np.int64], rows: NDArray[np.int32]) -> NDArray[np.int64]:
    """Edges of the runs of columns that have the same rows below the run."""
    counts = np.diff(starts)
    continues = (counts[:-1] == counts[1:] + 1) & (rows[starts[:-2] + 1] == np.arange(1, len(counts)))
    return np.flatnonzero(np.r_[True, ~continues, True])
