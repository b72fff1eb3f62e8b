"""Places as points on a sphere, in metres from its centre, so that no meridian or pole is special."""

import math
from collections.abc import Hashable, Iterator
from itertools import product
from typing import Generic, TypeVar

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely import Geometry, MultiPolygon

from state import geometry
from state.geometry import EARTH_RADIUS_M

Point = tuple[float, float, float]
Key = TypeVar("Key", bound=Hashable)


def on_sphere(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
    """(..., 3) points."""
    east, north = np.radians(lon), np.radians(lat)
    across = np.cos(north)
    return EARTH_RADIUS_M * np.stack([across * np.cos(east), across * np.sin(east), np.sin(north)], axis=-1)


class Plane:
    """An orthographic projection: true to 0.1% within 280 km, and far cheaper to set up than PROJ's."""

    def __init__(self, lon: float, lat: float) -> None:
        self.origin = lon, lat
        sin_lon, cos_lon = math.sin(math.radians(lon)), math.cos(math.radians(lon))
        sin_lat, cos_lat = math.sin(math.radians(lat)), math.cos(math.radians(lat))
        east, north = (-sin_lon, cos_lon, 0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
        self._axes = np.array([east, north])
        self._up = np.array([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])

    def flatten(self, points: NDArray) -> NDArray:
        # Not a matrix product, whose rounding depends on the number of rows.
        return (points[..., None, :] * self._axes).sum(axis=-1)

    def lift(self, xy: NDArray) -> NDArray:
        x, y = xy[..., :1], xy[..., 1:]
        height = np.sqrt(np.maximum(EARTH_RADIUS_M**2 - x * x - y * y, 0))
        return x * self._axes[0] + y * self._axes[1] + height * self._up

    def from_degrees(self, shape: Geometry) -> MultiPolygon:
        return geometry.make_valid(shapely.transform(shape, lambda p: self.flatten(on_sphere(*p.T))))

    def from_plane(self, shape: Geometry, other: "Plane") -> MultiPolygon:
        return geometry.make_valid(shapely.transform(shape, lambda p: self.flatten(other.lift(p))))

    def to_degrees(self, shape: Geometry) -> MultiPolygon:
        def degrees(xy: NDArray) -> NDArray:
            x, y, z = self.lift(xy).T
            return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))

        moved = shapely.transform(shape, degrees)
        west, _, east, _ = moved.bounds
        if isinstance(moved, shapely.Polygon) and east - west <= 180 and moved.is_valid:
            return shapely.multipolygons([moved])  # as `repair` would, in a fraction of its time
        return geometry.repair(moved)

    def ball(self, shape: Geometry) -> tuple[Point, float]:
        """The centre and radius of a ball that holds a shape."""
        west, south, east, north = shape.bounds
        x, y, z = self.lift(np.array([(west + east) / 2, (south + north) / 2])).tolist()
        return (x, y, z), math.hypot(east - west, north - south) / 2


class BallIndex(Generic[Key]):
    """Finds the balls near a place at a cost that does not grow with their number elsewhere."""

    _WIDEST = 8  # in cells; the rare wider balls are kept apart, and looked at in every search

    def __init__(self, cell_m: float) -> None:
        self._cell_m = cell_m
        self._cells: dict[tuple[int, ...] | None, set[Key]] = {}
        self.balls: dict[Key, tuple[Point, float]] = {}

    def put(self, key: Key, centre: Point, radius: float) -> None:
        self.discard(key)
        self.balls[key] = centre, radius
        for cell in self._touched(centre, radius):
            self._cells.setdefault(cell, set()).add(key)

    def discard(self, key: Key) -> None:
        if key in self.balls:
            for cell in self._touched(*self.balls.pop(key)):
                self._cells[cell].remove(key)
                if not self._cells[cell]:
                    del self._cells[cell]

    def near(self, centre: Point, radius: float) -> list[Key]:
        """The keys of the balls that touch this one, in their own order."""
        balls = self.balls
        if not balls:
            return []
        found = set(self._cells.get(None, ()))
        for cell in self._touched(centre, radius):
            found.update(balls if cell is None else self._cells.get(cell, ()))
        if not found:
            return []
        close = [key for key in found if math.dist(centre, balls[key][0]) <= radius + balls[key][1]]
        return sorted(close)  # type: ignore[type-var]

    def _touched(self, centre: Point, radius: float) -> Iterator[tuple[int, ...] | None]:
        size = self._cell_m
        if 2 * radius > self._WIDEST * size:
            return iter([None])
        return product(*[range(int((v - radius) // size), int((v + radius) // size) + 1) for v in centre])
