"""Exact signed distances from polygons to the nodes of a rectangular lattice."""

import numpy as np
import shapely
from numba import njit
from numpy.typing import NDArray

_LEAF = 8  # segments in a leaf of the search tree


def signed_distance(
    shape: shapely.Geometry, x: NDArray[np.floating], y: NDArray[np.floating], limit: float = np.inf
) -> NDArray[np.float64]:
    """(y, x) distance to the edge of a valid polygon or multipolygon, negative inside it. `x` must ascend.

    Distances are cut off at ±`limit`, which saves the search far from the edge.
    """
    x, y = np.array(x, dtype=np.float64), np.array(y, dtype=np.float64)
    segments = _segments(shape)
    if not len(segments):
        return np.full((y.size, x.size), limit)
    distance = _nearest(segments, _boxes(segments), x, y, float(limit))
    return np.where(_inside(segments, x, y), -distance, distance)


def _segments(shape: shapely.Geometry) -> NDArray[np.float64]:
    """(segment, 4): x and y of the start, then of the end."""
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shape)), return_index=True)
    return np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]


def _boxes(segments: NDArray[np.float64]) -> NDArray[np.float64]:
    """A binary heap of (west, south, east, north). Neighbours along a ring lie close, so need no sorting."""
    starts = np.arange(0, len(segments), _LEAF)
    leaves = 1 << (starts.size - 1).bit_length()
    low, high = np.full((2 * leaves, 2), np.inf), np.full((2 * leaves, 2), -np.inf)
    for bound, extreme in ((low, np.minimum), (high, np.maximum)):
        bound[leaves : leaves + starts.size] = extreme.reduceat(
            extreme(segments[:, :2], segments[:, 2:]), starts
        )
        level = leaves
        while level > 1:
            bound[level // 2 : level] = extreme(
                bound[level : 2 * level : 2], bound[level + 1 : 2 * level : 2]
            )
            level //= 2
    return np.hstack([low, high])


@njit(cache=True, error_model="numpy")
def _nearest(segments: NDArray, boxes: NDArray, x: NDArray, y: NDArray, limit: float) -> NDArray:
    leaves = boxes.shape[0] // 2
    distance = np.empty((y.size, x.size))
    stack = np.empty(128, np.int64)
    closest = 0
    for row in range(y.size):
        for column in range(x.size):
            px, py = x[column], y[row]
            best = min(
                limit * limit, _squared_distance(segments, closest, px, py)
            )  # the neighbour's: a tight bound
            stack[0], depth = 1, 1
            while depth:
                depth -= 1
                node = stack[depth]
                dx = max(boxes[node, 0] - px, px - boxes[node, 2], 0.0)
                dy = max(boxes[node, 1] - py, py - boxes[node, 3], 0.0)
                if dx * dx + dy * dy >= best:
                    continue
                if node < leaves:
                    stack[depth], stack[depth + 1] = 2 * node + 1, 2 * node
                    depth += 2
                    continue
                first = (node - leaves) * _LEAF
                for segment in range(first, min(first + _LEAF, segments.shape[0])):
                    squared = _squared_distance(segments, segment, px, py)
                    if squared < best:
                        best, closest = squared, segment
            distance[row, column] = np.sqrt(best)
    return distance


@njit(cache=True, error_model="numpy", inline="always")
def _squared_distance(segments: NDArray, index: int, px: float, py: float) -> float:
    ax, ay = px - segments[index, 0], py - segments[index, 1]
    bx, by = segments[index, 2] - segments[index, 0], segments[index, 3] - segments[index, 1]
    along = min(max((ax * bx + ay * by) / (bx * bx + by * by + 1e-300), 0.0), 1.0)
    return (ax - along * bx) ** 2 + (ay - along * by) ** 2


def _inside(
    segments: NDArray[np.float64], x: NDArray[np.float64], y: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Even-odd rule: each segment that crosses a row flips every node east of the crossing."""
    row, crossing = np.nonzero((segments[:, 1] > y[:, None]) != (segments[:, 3] > y[:, None]))
    x0, y0, x1, y1 = segments[crossing].T
    column = np.searchsorted(x, x0 + (y[row] - y0) * (x1 - x0) / (y1 - y0))
    flips = np.zeros((y.size, x.size + 1), dtype=bool)
    np.logical_xor.at(flips, (row, column), True)
    return np.logical_xor.accumulate(flips, axis=1)[:, :-1]
