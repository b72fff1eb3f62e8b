"""From a feature's geometry, in any CRS and any state, to a fire's shape."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from shapely import Geometry, MultiPolygon, Polygon

from feeds.files.problems import (
    MAX_CROSSINGS,
    MAX_EXTENT_KM,
    MAX_NESTING,
    MAX_VERTICES,
    MAX_WINDING,
    NoArea,
    RecordError,
    Unsettled,
    option,
    quoted,
)
from feeds.files.text import key
from state.geometry import box_of_points, polygons_of, repair

KM_PER_DEGREE = 111.2
PLAIN_WINDING = 10  # an outline no longer than this many diagonals needs no check for tangles
_WITHOUT_AREA = ("point", "multipoint", "linestring", "multilinestring")


def shape_of(geometry: Any, crs: str | None = None, lat_first: bool = False) -> MultiPolygon:
    """A valid shape in degrees from a GeoJSON, Esri JSON or Shapely geometry. No `crs` means degrees."""
    shape = polygons_in(geometry)
    if shape.is_empty:
        raise NoArea("it has no polygon")
    points = shapely.get_coordinates(shape)
    if len(points) > MAX_VERTICES:
        raise RecordError(f"its {len(points):,} vertices are over the limit of {MAX_VERTICES:,}")
    x, y = points.T[::-1] if lat_first else points.T
    lon, lat = to_lon_lat(x, y, crs)
    if crs and in_degree_range(x, y).all() and _is_projected(crs):
        raise RecordError(f"its coordinates look like degrees, but its CRS {quoted(crs)} is a projection")
    check_place(lon, lat, crs)
    if any(map(_is_tangled, shape.geoms)):
        raise RecordError("its outline is too tangled to repair; its points may be out of order")
    try:
        shape = repair(shapely.transform(shape, lambda _: np.column_stack([lon, lat])))
    except shapely.errors.GEOSException as error:
        raise RecordError(f"its shape cannot be repaired: {error}") from None
    if shape.is_empty:
        raise NoArea("its polygon has no area")
    return shape


def polygons_in(geometry: Any) -> MultiPolygon:
    """Unchecked, in the geometry's own coordinates."""
    if isinstance(geometry, Geometry):
        return polygons_of(geometry)
    try:
        return MultiPolygon([polygon for rings in _ring_lists(geometry, 0) for polygon in _polygon(rings)])
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise RecordError("its coordinates are not lists of number pairs") from None


def crs_of(collection: Mapping[str, Any]) -> str | None:
    """The CRS that a GeoJSON or Esri JSON document states."""
    stated = collection.get("crs") or collection.get("spatialReference")
    if isinstance(stated, Mapping):
        details = stated.get("properties") if isinstance(stated.get("properties"), Mapping) else stated
        names = ("name", "latestWkid", "wkid", "code", "wkt")
        stated = next((details[name] for name in names if details and details.get(name)), stated)
    if stated is None:
        return None
    if re.fullmatch(r"\d+", str(stated)):
        return f"{'ESRI' if len(str(stated)) > 5 else 'EPSG'}:{stated}"
    return str(stated)


def in_degree_range(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (x >= -180.001) & (x <= 360) & (np.abs(y) <= 90)


def to_lon_lat(x: np.ndarray, y: np.ndarray, crs: str | None) -> tuple[np.ndarray, np.ndarray]:
    return (x, y) if crs is None else _transformer(crs).transform(x, y)


def from_lon_lat(lon: np.ndarray, lat: np.ndarray, crs: str) -> tuple[np.ndarray, np.ndarray]:
    return _transformer(crs).transform(lon, lat, direction="INVERSE")


@lru_cache(maxsize=64)
def _transformer(crs: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise RecordError(f"its CRS {quoted(crs)} is unknown or not tied to the Earth") from None


@lru_cache(maxsize=64)
def _is_projected(crs: str) -> bool:
    return pyproj.CRS(crs).is_projected


def _ring_lists(geometry: Any, depth: int) -> Iterator[Any]:
    if depth > MAX_NESTING:
        raise RecordError(f"its geometry is nested over the limit of {MAX_NESTING} levels")
    if not geometry:
        return
    kind = key(geometry.get("type", ""))
    if kind == "geometrycollection":
        for part in geometry["geometries"]:
            yield from _ring_lists(part, depth + 1)
    elif kind == "multipolygon":
        yield from geometry["coordinates"]
    elif kind == "polygon":
        yield geometry["coordinates"]
    elif "rings" in geometry:  # Esri JSON: the even-odd repair tells holes from patches
        yield geometry["rings"]
    elif kind not in _WITHOUT_AREA and not {"x", "paths", "points"} & set(geometry):
        raise RecordError(f"its geometry has the unknown type {quoted(geometry.get('type'))}")


def _polygon(rings: Any) -> list[Polygon]:
    arrays = [_ring(ring) for ring in rings if len(ring)]
    closed = [ring for ring in arrays if len(ring) >= 3]
    return [Polygon(closed[0], closed[1:])] if closed else []


def _ring(ring: Any) -> np.ndarray:
    try:
        points = np.asarray(ring, dtype=float)
    except ValueError:  # some points have a height and some do not
        points = np.array([point[:2] for point in ring], dtype=float)
    if points.ndim != 2 or points.shape[1] < 2 or not np.isfinite(points[:, :2]).all():
        raise ValueError
    return points[:, :2]


def _is_tangled(polygon: Polygon) -> bool:
    west, south, east, north = polygon.boundary.bounds  # a polygon's own bounds are its first ring's
    winding = polygon.length / (np.hypot(east - west, north - south) or 1)
    if winding < PLAIN_WINDING or polygon.is_valid:
        return False
    if winding > MAX_WINDING:  # even counting the crossings would be slow
        return True
    pieces = shapely.get_num_geometries(shapely.union_all(polygon.boundary))
    return pieces > 2 * MAX_CROSSINGS + len(polygon.interiors)


def check_place(lon: np.ndarray, lat: np.ndarray, crs: str | None) -> None:
    outside = ~in_degree_range(lon, lat)
    if outside.any():
        place = f"({lon[outside][0]:.8g}, {lat[outside][0]:.8g})"
        if in_degree_range(lat, lon).all():
            raise RecordError(f"the point {place} has its latitude first; longitude must come first")
        if crs is None and outside.all():
            advice = option("crs", "EPSG:32611")
            raise Unsettled(f"coordinates such as {place} are not degrees and no CRS is stated; {advice}")
        raise RecordError(f"the point {place} is not on Earth: a coordinate or the CRS is wrong")
    west, south, east, north = box_of_points(lon, lat)
    across = max((east - west) % 360 * np.cos(np.radians((south + north) / 2)), north - south) * KM_PER_DEGREE
    if across > MAX_EXTENT_KM:
        raise RecordError(f"its extent, {across:,.0f} km, is over the limit of {MAX_EXTENT_KM} km for a fire")
