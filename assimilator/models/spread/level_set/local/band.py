"""Nodes along a front, how far it moved at each, and the basis of its speed.

Lengths are in metres, or in units of a fortieth of √area, so that one prior serves fires of every size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numba import njit
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from assimilator.models.scene import Outline
from assimilator.models.spread.edges import Edge
from state.arrays import Floats

LEAST_UNIT_M = 15.0
STALL = 0.25  # units; a smaller advance may be the simplification of the outlines
KNEE = 1.0  # units; the latent scale is linear in a smaller advance, and logarithmic in a larger
_MOST_PIECES = 3000


def latent(advance: NDArray[np.floating] | float) -> Floats:
    """An advance in units, on the scale where the model is linear. Below 0 the front stands still."""
    return np.log1p(np.divide(advance, KNEE))


def unit_of(outline: Outline) -> float:
    return max((outline.area_ha * 1e4) ** 0.5 / 40, LEAST_UNIT_M)


@dataclass(frozen=True, eq=False)
class Band:
    """Each node is the point of the front farthest from those before it, so any first few are spread evenly."""

    unit: float
    points: Floats  # (node, 2)
    normals: Floats  # (node, 2) outward
    room: Floats  # (node,) units; beyond this, another stretch of the front may arrive first
    knots: int  # the first nodes are the centres of the basis functions
    width: float  # of those functions

    @classmethod
    def along(cls, outline: Outline, nodes: int, knots: int) -> "Band":
        unit, length = unit_of(outline), outline.shape.length
        edge = Edge.of(
            outline.shape, unit, max(min(0.5, length / unit / nodes), length / unit / _MOST_PIECES)
        )
        chosen, gaps = _farthest_first(edge.middle.astype(np.float64), nodes)
        points = edge.middle.T[chosen].astype(np.float64) * unit
        normals = (edge.outward / edge.length).T[chosen].astype(np.float64)
        ahead = _first_crossing(Edge.of(outline.shape, unit), points / unit + STALL * normals, normals)
        return cls(unit, points, normals, STALL + ahead / 2, knots, max(gaps[knots - 1] * unit, 1.0))

    @cached_property
    def basis(self) -> Floats:
        """(node, knot) Gaussian bumps, scaled so that the field's variance is the same everywhere."""
        squares = cdist(self.points, self.points[: self.knots], "sqeuclidean") / self.width**2
        bumps = np.exp(squares.min(axis=1, keepdims=True) - squares)
        return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)

    def transport(self, later: "Band") -> Floats:
        """(later knot, knot) each knot of a later front inherits from the stretch that it came from."""
        return self.basis[cdist(later.points[: later.knots], self.points).argmin(axis=1)] ** 2

    def advances(self, later: Outline, nodes: int) -> Floats:
        """(2, node) least and greatest latent advance along the normals of the first nodes.

        They are equal where it was measured. A stall is bounded only above, and a closed gap only below.
        """
        normals, room = self.normals[:nodes], self.room[:nodes]
        starts = self.points[:nodes] / self.unit + STALL * normals
        moved = shapely.contains_xy(later.shape, *(starts * self.unit).T)
        advance = STALL + _first_crossing(Edge.of(later.shape, self.unit), starts, normals)
        moved &= np.isfinite(advance)
        low = np.where(moved, latent(np.minimum(advance, room)), -np.inf)
        return np.array([low, np.where(moved, np.where(advance < room, low, np.inf), latent(STALL))])


def _first_crossing(edge: Edge, starts: Floats, directions: Floats) -> Floats:
    return _cast_rays(edge.middle, edge.along, starts, np.ascontiguousarray(directions))


@njit(cache=True, error_model="numpy")
def _cast_rays(middle: NDArray, along: NDArray, starts: Floats, directions: Floats) -> Floats:
    """The length of each ray up to the first side that it crosses, or infinity."""
    lengths = np.full(len(starts), np.inf)
    for ray in range(len(starts)):
        dx, dy = directions[ray]
        for side in range(middle.shape[1]):
            x, y = middle[0, side] - starts[ray, 0], middle[1, side] - starts[ray, 1]
            turn = dx * along[1, side] - dy * along[0, side]
            if abs(x * dy - y * dx) <= 0.5001 * abs(turn):  # rounding must not let a ray through a corner
                length = (x * along[1, side] - y * along[0, side]) / turn
                if 0 < length < lengths[ray]:
                    lengths[ray] = length
    return lengths


@njit(cache=True, fastmath=True)
def _farthest_first(points: Floats, count: int) -> tuple[NDArray[np.int64], Floats]:
    """Indices of (2, point), and the greatest distance from any point to those chosen so far."""
    chosen, gaps = np.empty(count, np.int64), np.empty(count)
    x, y = points[0], points[1]
    squares = np.full(x.size, 1e300)
    newest = x.argmax()
    for number in range(count):
        chosen[number] = newest
        for point in range(x.size):
            squares[point] = min(squares[point], (x[point] - x[newest]) ** 2 + (y[point] - y[newest]) ** 2)
        newest = squares.argmax()
        gaps[number] = np.sqrt(squares[newest])
    return chosen, gaps
