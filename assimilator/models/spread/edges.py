"""An outline as short directed pieces, and sums over them as seen from any point.

Working on the outline and not on its cells keeps growth of less than a cell, which is most growth.
"""

from dataclasses import dataclass

import numba
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import MultiPolygon

from state.arrays import Floats32

# Reassociation lets the sums vectorise; infinities and NaN keep their meaning.
_kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})


@dataclass(frozen=True, eq=False)
class Edge:
    """Burnt ground lies to the left of each piece. Lengths are in the caller's unit."""

    middle: Floats32  # (2, piece) x and y
    along: Floats32  # (2, piece) from its start to its end
    side_length: Floats32  # (piece,) of the straight side that it was cut from

    @classmethod
    def of(cls, shape: MultiPolygon, unit: float, longest: float = np.inf) -> "Edge":
        """In lengths of `unit` metres, with no piece longer than `longest` units."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        along = np.diff(points, axis=0) / unit
        length = np.hypot(*along.T)
        real = (ring[1:] == ring[:-1]) & (length > 0)
        cuts = np.where(real, np.maximum(np.ceil(length / longest), 1), 0).astype(int)
        side = np.repeat(np.arange(cuts.size), cuts)
        place = np.arange(side.size) - (cuts.cumsum() - cuts)[side] + 0.5
        piece = along[side] / cuts[side, None]
        middle = points[side] / unit + place[:, None] * piece
        return cls(as_points(*middle.T), as_points(*piece.T), length[side].astype(np.float32))

    @property
    def length(self) -> Floats32:
        return np.hypot(*self.along)

    @property
    def outward(self) -> Floats32:
        """(2, piece) normals, as long as their pieces."""
        return as_points(self.along[1], -self.along[0])

    def distance(self, points: Floats32) -> Floats32:
        return _distance(points, self.middle, self.along)

    def cover(self, points: Floats32, radii: Floats32) -> Floats32:
        """(radius, point) the burnt share of the ground around a point, weighted by s² / π(r² + s²)².

        The divergence theorem turns that integral over the burn into one along its edge.
        """
        return _cover(points, self.middle, self.along, radii)

    def averages(self, points: Floats32, values: Floats32, radii: Floats32) -> Floats32:
        """(radius, value, point) means of (value, piece) along the edge, weighted by 1 / (r² + s²)³."""
        return _averages(points, self.middle, self.length, values, radii)


def as_points(x: NDArray, y: NDArray) -> Floats32:
    return np.array([x, y], dtype=np.float32)


@_kernel
def _least(values: Floats32) -> np.float32:
    """Non-negative floats sort as their bits do, and a minimum of integers vectorises."""
    bits = values.view(np.int32)
    least = bits[0]
    for j in range(bits.size):
        least = min(least, bits[j])
    bits[0] = least
    return values[0]


@_kernel
def _distance(points: Floats32, middle: Floats32, along: Floats32) -> Floats32:
    result = np.empty(points.shape[1], np.float32)
    squares = np.empty(middle.shape[1], np.float32)
    x, y, dx, dy = middle[0], middle[1], along[0], along[1]
    inverse = np.float32(1) / (dx * dx + dy * dy + np.float32(1e-20))
    half = np.float32(0.5)
    for i in range(result.size):
        px, py = points[0, i], points[1, i]
        for j in range(squares.size):
            rx, ry = px - x[j], py - y[j]
            share = min(max((rx * dx[j] + ry * dy[j]) * inverse[j], -half), half)
            rx, ry = rx - share * dx[j], ry - share * dy[j]
            squares[j] = rx * rx + ry * ry
        result[i] = np.sqrt(_least(squares))
    return result


@_kernel
def _cover(points: Floats32, middle: Floats32, along: Floats32, radii: Floats32) -> Floats32:
    result = np.empty((radii.size, points.shape[1]), np.float32)
    x, y, dx, dy = middle[0], middle[1], along[0], along[1]
    for k in range(radii.size):
        soft = radii[k] * radii[k]
        for i in range(points.shape[1]):
            px, py = points[0, i], points[1, i]
            flux = np.float32(0)
            for j in range(x.size):
                rx, ry = x[j] - px, y[j] - py
                flux += (rx * dy[j] - ry * dx[j]) / (rx * rx + ry * ry + soft)
            result[k, i] = flux / (2 * np.pi)
    return result


@_kernel
def _averages(
    points: Floats32, middle: Floats32, length: Floats32, values: Floats32, radii: Floats32
) -> Floats32:
    result = np.empty((radii.size, values.shape[0], points.shape[1]), np.float32)
    weight = np.empty(length.size, np.float32)
    x, y = middle[0], middle[1]
    for k in range(radii.size):
        soft = radii[k] * radii[k]
        for i in range(points.shape[1]):
            px, py = points[0, i], points[1, i]
            total = np.float32(1e-37)
            for j in range(x.size):
                rx, ry = x[j] - px, y[j] - py
                near = np.float32(100) / (rx * rx + ry * ry + soft)
                weight[j] = length[j] * near * near * near
                total += weight[j]
            for v in range(values.shape[0]):
                value = values[v]
                weighted = np.float32(0)
                for j in range(x.size):
                    weighted += weight[j] * value[j]
                result[k, v, i] = weighted / total
    return result
