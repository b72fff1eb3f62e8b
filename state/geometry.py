"""Shapes in longitude and latitude: repair, the antimeridian, and local projections."""

import hashlib
from functools import lru_cache
from typing import Annotated

import numpy as np
import pyproj
import shapely
from pydantic import AfterValidator
from shapely import Geometry, MultiPolygon

Box = tuple[float, float, float, float]
"""West, south, east, north in degrees. West exceeds east across the antimeridian."""

EARTH_RADIUS_M = 6_371_007.0  # of the sphere with the Earth's area
METRES_A_DEGREE = EARTH_RADIUS_M * np.pi / 180
_GEOD = pyproj.Geod(ellps="WGS84")


def polygons_of(shape: Geometry) -> MultiPolygon:
    """The polygons in any geometry, without its points and lines."""
    parts = shapely.get_parts(shape)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    keep = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    return MultiPolygon(list(parts[keep]))


def make_valid(shape: Geometry) -> MultiPolygon:
    """Even-odd fill within each polygon, since feeds send separate patches as "holes"; union across them."""
    polygons = polygons_of(shape)
    if polygons.is_valid:
        return polygons
    return polygons_of(shapely.union_all([polygons_of(shapely.make_valid(p)) for p in polygons.geoms]))


def repair(shape: Geometry) -> MultiPolygon:
    """A valid two-dimensional shape within ±180°, cut at the antimeridian. Empty if it has no area."""
    flat = polygons_of(shapely.force_2d(shape))
    if flat.is_empty:
        return flat
    west, _, east, _ = flat.bounds
    if east - west <= 180 and west >= -180 and east <= 180:
        return make_valid(flat)
    around = shapely.get_coordinates(flat)[0, 0] % 360
    whole = make_valid(shapely.transform(flat, lambda p: np.c_[unwrap(p[:, 0], around), p[:, 1]]))
    pieces = [
        shapely.transform(
            whole.intersection(shapely.box(turn - 180, -90, turn + 180, 90)),
            lambda p, turn=turn: p - (turn, 0),
        )
        for turn in (0, 360)
    ]
    return make_valid(shapely.GeometryCollection(pieces))


def unwrap(lon: np.ndarray, around: float) -> np.ndarray:
    """The same longitudes, moved by whole turns to within 180° of `around`."""
    return lon - 360 * np.round((lon - around) / 360)


def in_box(lon: np.ndarray, lat: np.ndarray, box: Box) -> np.ndarray:
    west, south, east, north = box
    along = (lon >= west) & (lon <= east) if west <= east else (lon >= west) | (lon <= east)
    return along & (lat >= south) & (lat <= north)


def box_of_points(lon: np.ndarray, lat: np.ndarray) -> Box:
    """The box around points that lie close together, on either side of the antimeridian."""
    near = unwrap(lon, float(lon[0]))
    west, east = unwrap(np.array([near.min(), near.max()]), 0)
    return float(west), float(lat.min()), float(east), float(lat.max())


def box_of(shape: Geometry) -> Box:
    return box_of_points(*shapely.get_coordinates(shape).T)


def box_centre(box: Box) -> tuple[float, float]:
    west, south, east, north = box
    middle = (west + east) / 2 + (180 if west > east else 0)
    return (middle + 180) % 360 - 180, (south + north) / 2


def box_shape(box: Box) -> MultiPolygon:
    west, south, east, north = box
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    return MultiPolygon([shapely.box(left, south, right, north) for left, right in spans])


def area_ha(shape: Geometry) -> float:
    return abs(_GEOD.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e4


def distance_km(a: tuple[float, float], b: tuple[float, float]) -> float:
    return float(_GEOD.inv(*a, *b)[2]) / 1e3


def digest(shape: Geometry) -> str:
    """Equal for equal outlines, to about 0.1 m, whatever their winding or first vertex."""
    rounded = shapely.transform(shape, lambda p: np.round(p, 6) + 0.0)
    return hashlib.sha256(shapely.to_wkb(shapely.normalize(rounded))).hexdigest()[:20]


def local_crs(lon: float, lat: float) -> str:
    """An equal-area projection in metres, centred on a place."""
    return f"+proj=laea +lat_0={lat:.3f} +lon_0={lon:.3f} +datum=WGS84 +units=m +no_defs"


@lru_cache(maxsize=2048)
def projection(crs: str) -> pyproj.Proj:
    """Call it with longitude and latitude for metres, or with `inverse=True` for the way back."""
    return pyproj.Proj(crs)


def to_metres(shape: Geometry, crs: str) -> MultiPolygon:
    project = projection(crs)
    return make_valid(shapely.transform(shape, lambda p: np.column_stack(project(*p.T))))


def to_degrees(shape: Geometry, crs: str) -> MultiPolygon:
    project = projection(crs)
    return repair(
        shapely.transform(shape, lambda p: np.column_stack(project(p[:, 0], p[:, 1], inverse=True)))
    )


def check_box(box: Box) -> Box:
    """Across the antimeridian, east may also be given as over 180."""
    west, south, east, north = box
    if not (-180 <= west <= 180 and -180 <= east <= west + 360 and -90 <= south < north <= 90):
        raise ValueError("expected west, south, east, north in degrees, with south below north")
    if east in (west, west - 360):
        raise ValueError("west and east must differ")
    if east - west == 360:
        return -180, south, 180, north
    return west, south, east - 360 if east > 180 else east, north


Area = Annotated[Box, AfterValidator(check_box)]
"""A box in a config."""
