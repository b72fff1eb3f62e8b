"""Kernels on a lower-triangular matrix in compressed columns, each column starting at its diagonal.

The columns of a supernode have the same rows, so the inner loops run over contiguous memory and vectorise.
Unsigned indices spare numba its check for negative ones.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from state.arrays import Floats, Indices

Rows = NDArray[np.int32]

_kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
_index = np.uint64


@_kernel
def _combine(starts: Indices, values: Floats, first: int, end: int, length: int, out: Floats) -> None:
    """Sums, over columns `first` to `end`, the last `length` entries times the first of those."""
    count = _index(length)
    for i in range(count):
        out[i] = 0.0
    column = first
    while column + 4 <= end:  # four at a time, for a quarter of the stores
        a, b = _index(starts[column + 1] - length), _index(starts[column + 2] - length)
        c, d = _index(starts[column + 3] - length), _index(starts[column + 4] - length)
        wa, wb, wc, wd = values[a], values[b], values[c], values[d]
        for i in range(count):
            out[i] += wa * values[a + i] + wb * values[b + i] + wc * values[c + i] + wd * values[d + i]
        column += 4
    for rest in range(column, end):
        a = _index(starts[rest + 1] - length)
        wa = values[a]
        for i in range(count):
            out[i] += wa * values[a + i]


@_kernel
def factorise(starts: Indices, rows: Rows, supernodes: Indices, values: Floats) -> bool:
    """Right-looking Cholesky in place. False at a pivot that is not positive."""
    update = np.empty(len(starts))
    for node in range(len(supernodes) - 1):
        first, end = supernodes[node], supernodes[node + 1]
        for column in range(first, end):
            top, length = _index(starts[column]), starts[column + 1] - starts[column]
            _combine(starts, values, first, column, length, update)
            pivot = values[top] - update[0]
            if not 0 < pivot < np.inf:
                return False
            scale = 1 / np.sqrt(pivot)
            for i in range(_index(length)):
                values[top + i] = (values[top + i] - update[i]) * scale
        for entry in range(starts[end - 1] + 1, starts[end]):
            _combine(starts, values, first, end, starts[end] - entry, update)
            target = _index(starts[rows[entry]])
            for i in range(_index(starts[end] - entry)):
                while rows[target] != rows[_index(entry) + i]:
                    target += _index(1)
                values[target] -= update[i]
    return True


@_kernel
def invert(starts: Indices, rows: Rows, supernodes: Indices, values: Floats) -> Floats:
    """(L Lᵀ)⁻¹ on L's pattern, last column first, with a dense block for the rows of each supernode."""
    inverse = np.empty(len(values))
    widest = 0
    for column in range(len(starts) - 1):
        widest = max(widest, starts[column + 1] - starts[column])
    block = np.empty((widest, widest))
    for node in range(len(supernodes) - 2, -1, -1):
        first, end = supernodes[node], supernodes[node + 1]
        top, size = _index(starts[first]), _index(starts[first + 1] - starts[first])
        for j in range(_index(end - first), size):
            source = _index(starts[rows[top + j]])
            for i in range(j, size):
                while rows[source] != rows[top + i]:
                    source += _index(1)
                block[i, j] = block[j, i] = inverse[source]
        for column in range(end - 1, first - 1, -1):
            own, base = _index(column - first), _index(starts[column] - (column - first))
            scale = 1 / values[base + own]
            diagonal = scale
            for i in range(own + _index(1), size):
                total = 0.0
                for k in range(own + _index(1), size):
                    total -= block[i, k] * values[base + k]
                inverse[base + i] = block[i, own] = block[own, i] = total * scale
                diagonal -= total * scale * values[base + i]
            inverse[base + own] = block[own, own] = diagonal * scale
    return inverse


@_kernel
def forward(starts: Indices, rows: Rows, values: Floats, work: Floats) -> None:
    """Replaces each row b of `work` by L⁻¹ b."""
    for side in range(len(work)):
        for column in range(len(starts) - 1):
            solved = work[side, column] / values[starts[column]]
            work[side, column] = solved
            for entry in range(_index(starts[column] + 1), _index(starts[column + 1])):
                work[side, _index(rows[entry])] -= values[entry] * solved


@_kernel
def backward(starts: Indices, rows: Rows, values: Floats, work: Floats) -> None:
    """Replaces each row b of `work` by L⁻ᵀ b."""
    for side in range(len(work)):
        for column in range(len(starts) - 2, -1, -1):
            total = work[side, column]
            for entry in range(_index(starts[column] + 1), _index(starts[column + 1])):
                total -= values[entry] * work[side, _index(rows[entry])]
            work[side, column] = total / values[starts[column]]


@_kernel
def locate(starts: Indices, rows: Rows, wanted_rows: Indices, columns: Indices) -> Indices:
    """The position of each entry, or -1."""
    found = np.empty(len(columns), np.int64)
    for i in range(len(columns)):
        low, high = starts[columns[i]], starts[columns[i] + 1] - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if rows[middle] < wanted_rows[i] else (low, middle)
        found[i] = low if rows[low] == wanted_rows[i] else -1
    return found
