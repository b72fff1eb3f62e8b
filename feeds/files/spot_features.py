"""The features of a GIS file or KML that are hot spots: points, or the footprints of their pixels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from shapely import Point, Polygon

from feeds.files import agencies
from feeds.files.burn_labels import HOLDERS
from feeds.files.headers import columns_of
from feeds.files.problems import RecordError
from feeds.files.shapes import polygons_in, to_lon_lat
from feeds.files.text import key, tidy
from feeds.records import Feature, Properties

_MEASURED = frozenset({"frp", "brightness"})
_OF_A_SATELLITE = frozenset({"satellite", "instrument", "confidence", "scan"})
_CALLED_A_PIXEL = re.compile(r"(?i)detection|pixel|hot[ _]?spot")


@dataclass
class Spots:
    """By the position of each feature in its file."""

    places: dict[int, tuple[float, float]] = field(default_factory=dict)  # in the file's coordinates
    repeats: set[int] = field(default_factory=set)  # footprints of points that are there too


def spots_among(features: Sequence[Feature]) -> Spots:
    points = {index: place for index, feature in enumerate(features) if (place := point_of(feature))}
    pixels = {
        index: shape
        for index, feature in enumerate(features)
        if index not in points and (shape := _footprint(feature))
    }
    others = [f for index, f in enumerate(features) if index not in points and index not in pixels]
    if any(isinstance(other, Mapping) and other.get("geometry") and not _is_point(other) for other in others):
        # A perimeter's label point repeats its fields, which may name a satellite.
        labelled = {_fields_of(other) for other in others}
        points = {
            i: place
            for i, place in points.items()
            if is_pixel(features[i]) and _fields_of(features[i]) not in labelled
        }
    elif any(roles_of(features[index]) & (_MEASURED | _OF_A_SATELLITE) for index in points):
        # All are rows of one table, in which a feature without a position is a bad row.
        points = {i: points.get(i, (np.nan, np.nan)) for i in range(len(features)) if i not in pixels}
    else:
        points = {}
    spots = Spots(points)
    if pixels:
        centres = shapely.points(np.reshape([p for p in points.values() if np.isfinite(p).all()], (-1, 2)))
        holding = shapely.STRtree(centres).query(list(pixels.values()), predicate="intersects")[0]
        spots.repeats = set(np.array(list(pixels))[holding].tolist())
        spots.places |= {i: shape.centroid.coords[0] for i, shape in pixels.items() if i not in spots.repeats}
    return spots


def rows_of(
    features: Sequence[Feature], places: Mapping[int, tuple[float, float]], crs: str | None
) -> list[dict[str, Any]]:
    x, y = np.reshape(list(places.values()), (-1, 2)).T
    rows = []
    for index, lon, lat in zip(places, *to_lon_lat(x, y, crs), strict=True):
        given = Properties(features[index]).given
        rows.append({"x": lon, "y": lat} | {name: given[name] for name in given if name not in ("X", "Y")})
    return rows


def point_of(feature: Any) -> tuple[float, float] | None:
    geometry = feature.get("geometry") if isinstance(feature, Mapping) else None
    if isinstance(geometry, Point) and not geometry.is_empty:
        return geometry.x, geometry.y
    try:
        if isinstance(geometry, Mapping) and _is_point(feature):
            x, y, *_ = geometry.get("coordinates") or (geometry["x"], geometry["y"])
            return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        pass
    return None


def roles_of(feature: Feature) -> frozenset[str]:
    return _roles(tuple(Properties(feature).given))


@lru_cache(maxsize=256)
def _roles(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(columns_of(names, None, strict=False))


def _is_point(feature: Feature) -> bool:
    geometry = feature["geometry"]
    if isinstance(geometry, Mapping):
        return key(geometry.get("type", "point")) == "point" and not {"rings", "paths"} & geometry.keys()
    return isinstance(geometry, Point)


def _fields_of(feature: Feature) -> str:
    return repr(Properties(feature).given)


def is_pixel(feature: Feature) -> bool:
    """By its filled fields: a measurement and what took it, or either under a name such as "Fire Detection"."""
    if not roles_of(feature) & (_MEASURED | _OF_A_SATELLITE):
        return False
    properties = Properties(feature)
    roles = _roles(tuple(name for name, value in properties.given.items() if tidy(value)))
    holders = feature.get(HOLDERS)
    names = [*(holders if isinstance(holders, tuple) else ()), properties.first("name")]
    if any(map(_CALLED_A_PIXEL.search, names)):
        return bool(roles & (_MEASURED | _OF_A_SATELLITE))
    seen = bool(roles & _OF_A_SATELLITE or properties.first("acq_time"))
    return (
        seen and bool(roles & (_MEASURED | {"scan"})) and not agencies.fire_id(properties, agencies.Agency())
    )


def _footprint(feature: Feature) -> Polygon | None:
    """A single four-sided polygon with a pixel's fields."""
    if not is_pixel(feature):
        return None
    try:
        parts = polygons_in(feature.get("geometry")).geoms
    except RecordError:
        return None
    return parts[0] if len(parts) == 1 and shapely.get_num_coordinates(parts[0]) <= 5 else None
