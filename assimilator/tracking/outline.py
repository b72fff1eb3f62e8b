"""Perimeters from hot spots: an alpha shape of the pixels' footprints, grown overpass by overpass."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from state import geometry

ALPHA_M = 1000.0  # as in NASA's Fire Events Data Suite (FEDS)
WIDEST_FOOTPRINT_M = 1000.0  # a larger pixel places the fire less well, but does not make it larger
LARGEST_FILLED_M2 = 25e6  # ground that burns between two overpasses is never seen alight
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def grow(shape: Geometry, xy: NDArray[np.float64], pixel_m: NDArray[np.float64]) -> Geometry:
    """The shape with these pixels, and with the gaps beside them that no circle of radius alpha fits in."""
    if not len(xy):
        return shape
    corners = (xy[:, None] + np.minimum(pixel_m, WIDEST_FOOTPRINT_M)[:, None, None] * _CORNERS).reshape(-1, 2)
    corners = corners.round()  # whole metres make the triangulation's arithmetic exact
    old = shapely.get_coordinates(shape)
    low, high = corners.min(axis=0) - 2 * ALPHA_M, corners.max(axis=0) + 2 * ALPHA_M
    old = old[((old >= low) & (old <= high)).all(axis=1)]
    return _fill_holes(shapely.union(shape, _alpha_shape(corners, old)))


def _alpha_shape(new: NDArray[np.float64], old: NDArray[np.float64]) -> Geometry:
    """The Delaunay triangles that have a new corner and a circumradius of at most alpha."""
    triangles = shapely.get_parts(shapely.delaunay_triangles(shapely.linestrings(np.concatenate([new, old]))))
    corners = shapely.get_coordinates(triangles).view(complex).reshape(-1, 4)
    sides = np.diff(corners)
    twice_area = np.abs((sides[:, 0].conj() * sides[:, 1]).imag)
    keep = np.abs(sides).prod(axis=1) <= 2 * ALPHA_M * twice_area
    if len(old):
        ranked = np.sort(new.view(complex).ravel())
        keep &= (ranked.take(ranked.searchsorted(corners), mode="clip") == corners).any(axis=1)
    try:
        patch = shapely.coverage_union_all(triangles[keep])
    except shapely.errors.GEOSException:
        return shapely.union_all(triangles[keep])
    return patch if patch.is_valid else shapely.union_all(triangles[keep])


def _fill_holes(shape: Geometry) -> Geometry:
    parts = shape if isinstance(shape, shapely.Polygon) else shapely.get_parts(shape)
    if not np.any(shapely.get_num_interior_rings(parts)):
        return shape
    filled = [
        shapely.Polygon(p.exterior, [r for r in p.interiors if shapely.Polygon(r).area > LARGEST_FILLED_M2])
        for p in geometry.polygons_of(shape).geoms
    ]
    return shapely.union_all(filled)
