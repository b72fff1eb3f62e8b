"""Points, lines and polygons in longitude and latitude, and the cells of a grid that they touch."""

import json
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio.features import rasterize
from shapely import Geometry

from assimilator.storage.fires.summary import box_of_grid
from state import geometry
from state.errors import InputError
from state.grid import Grid

Coverage = Literal["inside", "partly", "outside"]

MOST_VERTICES = 100_000
MARGIN_DEGREES = 0.01
TURNS = (-360, 0, 360)
EDGE_DEGREES = 0.005  # an edge is straight in degrees, so it bends in the grid's projection


def place_of(given: Any) -> Geometry:
    """From (longitude, latitude), a shapely geometry, or a GeoJSON geometry, feature or collection."""
    try:
        place = shapely.force_2d(_geometry(given))
    except (shapely.errors.ShapelyError, ValueError, TypeError, OverflowError, RecursionError):
        raise InputError("a place is [longitude, latitude], or a GeoJSON point, line or polygon") from None
    points = shapely.get_coordinates(place)
    if not 0 < len(points) <= MOST_VERTICES:
        raise InputError(f"a place has from 1 to {MOST_VERTICES:,} vertices")
    if not (np.abs(points) <= (360, 90)).all():
        raise InputError("a place is in degrees, longitude first, with latitudes within ±90")
    return shapely.GeometryCollection([shapely.make_valid(_joined(part)) for part in _parts(place)])


def cells_of(place: Geometry, grid: Grid) -> tuple[NDArray[np.bool_], Coverage]:
    """The (y, x) cells that a result of `place_of` touches, and how much of it lies on the grid."""
    around = shapely.box(*_around(box_of_grid(grid)))
    project, extent = geometry.projection(grid.crs), shapely.box(*grid.bounds)
    parts = np.array(list(_parts(place)))
    whole, near = np.zeros(parts.size, bool), []
    # Only what is near gets projected: the far side of the Earth has no place in a local projection.
    for turn in TURNS:
        moved = shapely.transform(parts, lambda points, turn=turn: np.add(points, (turn, 0)))
        covered = shapely.covers(around, moved)
        whole |= covered
        near += [*moved[covered], *shapely.intersection(around, moved[~covered])]
    pieces = shapely.transform(
        shapely.segmentize(list(_parts(shapely.GeometryCollection(near))), EDGE_DEGREES),
        lambda points: np.column_stack(project(*points.T)),
    )
    touched = _touched(pieces, grid)
    if not touched.any():
        return touched, "outside"
    return touched, "inside" if whole.all() and shapely.covers(extent, pieces).all() else "partly"


def is_near(place: Geometry, box: geometry.Box) -> bool:
    """Quick, and true of every place that touches the grid in that box."""
    return bounds_are_near(place.bounds, box)


def bounds_are_near(bounds: geometry.Box, box: geometry.Box) -> bool:
    (west, south, east, north), (left, bottom, right, top) = _around(box), bounds
    return bottom <= north and top >= south and any(left + t <= east and right + t >= west for t in TURNS)


def _around(box: geometry.Box) -> geometry.Box:
    """With a margin, and running on past 180°."""
    west, south, east, north = box
    east += 360 * (west > east)
    return west - MARGIN_DEGREES, south - MARGIN_DEGREES, east + MARGIN_DEGREES, north + MARGIN_DEGREES


def _geometry(given: Any) -> Geometry:
    if isinstance(given, Geometry):
        return shapely.from_wkb(given.wkb)  # a ring becomes a line
    if isinstance(given := getattr(given, "__geo_interface__", given), dict):
        return shapely.from_geojson(json.dumps(given))
    if isinstance(given, str | bytes):
        raise TypeError
    lon, lat = given
    return shapely.Point(float(lon), float(lat))


def _parts(shape: Geometry) -> Iterator[Geometry]:
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from _parts(part)
    elif not shape.is_empty:
        yield shape


def _joined(part: Geometry) -> Geometry:
    """An edge takes the short way round, unless it spans the whole Earth."""
    outline = getattr(part, "exterior", part)
    jumps = np.abs(np.diff(shapely.get_coordinates(outline)[:, 0]))
    if not ((jumps > 180) & (jumps < 360)).any():
        return part
    return shapely.transform(part, lambda points: np.c_[points[:, 0] % 360, points[:, 1]])


def _touched(pieces: NDArray, grid: Grid) -> NDArray[np.bool_]:
    touched = np.zeros(grid.shape, np.uint8)
    if extended := [piece for piece in pieces if piece.length]:
        rasterize(extended, out=touched, transform=grid.transform, all_touched=True)
    x, y = shapely.get_coordinates(pieces).T
    rows, columns = np.floor([(grid.north - y) / grid.cell, (x - grid.west) / grid.cell]).astype(int)
    on_grid = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    touched[rows[on_grid], columns[on_grid]] = 1
    return touched.astype(bool)
