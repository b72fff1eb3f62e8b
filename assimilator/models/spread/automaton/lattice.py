"""The three states, and each cell's neighbourhood. Arrays are (..., y, x) with row 0 in the north."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

UNBURNT, BURNING, BURNT = 0, 1, 2
STATE_NAMES = ("unburnt", "burning", "burnt")
WIND_THRESHOLD_M_S = 2.0

Wind = tuple[float, float]
"""Eastward and northward components in m/s."""
CALM: Wind = (0.0, 0.0)

_MOORE = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]


def neighbourhood(wind: Wind) -> NDArray[np.int64]:
    """(row, column) offsets: Moore's eight, and upwind one more cell, or three if both components are strong."""
    east, north = (int(np.sign(part)) if abs(part) > WIND_THRESHOLD_M_S else 0 for part in wind)
    row, column = north, -east
    upwind = [(2 * row, 2 * column)] if row or column else []
    if row and column:
        upwind += [(2 * row, column), (row, 2 * column)]
    return np.array(_MOORE + upwind)


def neighbour_sums(fields: NDArray, offsets: NDArray[np.int64]) -> NDArray[np.float32]:
    """The sum of each field over each cell's neighbours. Fields are 0 beyond the edge."""
    stack = np.ascontiguousarray(fields, np.float32).reshape(-1, *fields.shape[-2:])
    sums = np.zeros_like(stack)
    _add_shifted(stack, offsets, sums)
    return sums.reshape(fields.shape)


def neighbour_counts(states: NDArray[np.uint8], wind: Wind) -> NDArray[np.float32]:
    """(..., y, x, state): the paper's covariates. Ground beyond the edge is unburnt."""
    offsets = neighbourhood(wind)
    burning, burnt = neighbour_sums(np.stack([states == BURNING, states == BURNT]), offsets)
    return np.stack([len(offsets) - burning - burnt, burning, burnt], axis=-1)


@njit(cache=True)
def _add_shifted(stack: NDArray, offsets: NDArray, sums: NDArray) -> None:
    layers, rows, columns = stack.shape
    for layer in range(layers):
        for k in range(len(offsets)):
            down, right = offsets[k, 0], offsets[k, 1]
            first, last = max(0, -right), min(columns, columns - right)
            for row in range(max(0, -down), min(rows, rows - down)):
                target, source = sums[layer, row, first:], stack[layer, row + down, first + right :]
                for column in range(last - first):
                    target[column] += source[column]
