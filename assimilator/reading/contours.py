"""A forecast's maps as GeoJSON: bands that do not overlap, in longitude and latitude."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import contourpy
import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from assimilator.models.interface import LEAD_HOURS
from assimilator.reading.forecast import Forecast
from state import geometry
from state.errors import InputError
from state.grid import Grid
from state.observations import iso

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9)
_INCLUSIVE = 1e-6  # a stored chance that equals a level is inside its contour


def probability_contours(
    forecast: Forecast, lead_hours: float = 24, levels: Sequence[float] = LEVELS
) -> dict[str, Any]:
    """A feature for each band `low` ≤ chance < `high`, lowest first. The last includes burnt ground."""
    chance, edges = forecast.probability_at(lead_hours), sorted(set(levels))
    nested = [at_least(chance, level, forecast.grid) for level in reversed(edges)]
    labels = [{"lead_hours": lead_hours, "low": low, "high": high} for low, high in pairwise([*edges, 1.0])]
    return _collection(forecast, _bands(nested)[::-1], labels)


def arrival_contours(forecast: Forecast, quantile: float = 0.5) -> dict[str, Any]:
    """A feature for the ground whose chance reaches `quantile` after `from_hours` and by `to_hours`.

    The first, from 0 to 0 hours, is burnt when the forecast is issued.
    """
    nested = [at_least(chance, quantile, forecast.grid) for chance in forecast.burn_probability]
    spans = pairwise([0, *LEAD_HOURS.tolist()])
    labels = [{"quantile": quantile, "from_hours": start, "to_hours": end} for start, end in spans]
    return _collection(forecast, _bands(nested), labels)


def feature(shape: Geometry, properties: dict[str, Any]) -> dict[str, Any]:
    """Valid at six decimals, and wound as RFC 7946 asks."""
    rounded = shapely.orient_polygons(geometry.polygons_of(shapely.set_precision(shape, 1e-6)))
    return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(rounded)}


def at_least(chance: NDArray[np.float32], level: float, grid: Grid) -> Geometry:
    """In metres. Ground that reaches the grid's edge is cut there."""
    if not 10 * _INCLUSIVE < level <= 1:
        raise InputError(f"a chance of {level:g} has no contour: expected more than 0, and at most 1")
    inside = chance >= level - _INCLUSIVE
    if not inside.any():
        return shapely.MultiPolygon()
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    down, across = slice(rows[0], rows[-1] + 3), slice(columns[0], columns[-1] + 3)
    west, south, east, north = grid.bounds
    x, y = np.r_[west, grid.x, east][across], np.r_[north, grid.y, south][down]
    values = np.pad(chance, 1, mode="edge")[down, across]
    tracer = contourpy.contour_generator(x, y[::-1], values[::-1], fill_type="OuterOffset")
    polygons = [
        shapely.Polygon(rings[0], rings[1:])
        for points, offsets in zip(*tracer.filled(level - _INCLUSIVE, 2), strict=True)
        if (rings := np.split(points, offsets[1:-1]))
    ]
    return geometry.make_valid(shapely.MultiPolygon(polygons)).simplify(grid.cell / 10)


def _bands(nested: Sequence[Geometry]) -> list[Geometry]:
    """What each shape adds to those before it."""
    bands, covered = [], shapely.MultiPolygon()
    for shape in nested:
        bands.append(shape.difference(covered))
        covered = covered.union(shape)
    return bands


def _collection(forecast: Forecast, bands: Sequence[Geometry], labels: Sequence[dict]) -> dict[str, Any]:
    shared = {"fire": forecast.fire_id, "model": forecast.model, "issued": iso(forecast.issued)}
    grid = forecast.grid
    features = [
        feature(geometry.to_degrees(band.segmentize(20 * grid.cell), grid.crs), shared | label)
        for band, label in zip(bands, labels, strict=True)
    ]
    return {"type": "FeatureCollection", "features": [f for f in features if f["geometry"]["coordinates"]]}
