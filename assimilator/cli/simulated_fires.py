"""Simulated fires for the demo, the tests and the benchmarks. No forecast model shares this physics."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import shapely
from numpy.random import Generator
from numpy.typing import NDArray
from rasterio.features import shapes
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from state import geometry
from state.grid import Grid
from state.observations import Batch, Detections, Perimeter, Weather, to_datetime64

_SIDE = 180
_MOVES = [(r, c) for r in range(-2, 3) for c in range(-2, 3) if np.gcd(r, c) == 1]
_PIXEL_M = 375.0


@dataclass(frozen=True)
class SimulatedFire:
    """Spreads by the quickest path through patchy fuel, faster downwind, on days that run or rest."""

    id: str
    lon: float
    lat: float
    ignition: datetime
    name: str = ""
    perimeters: int = 8
    every_hours: float = 12.0
    cell_m: float = 60.0
    wind_from: float = 225.0

    def observe(self, rng: Generator, with_inputs: bool = False) -> Batch:
        """Its perimeters, and with `with_inputs` also its wind and an overpass between each two of them."""
        half = _SIDE * self.cell_m / 2
        grid = Grid(geometry.local_crs(self.lon, self.lat), -half, half, self.cell_m, _SIDE, _SIDE)
        cost = self._travel_cost(rng)
        edge = min(cost[0].min(), cost[-1].min(), cost[:, 0].min(), cost[:, -1].min())
        effort = np.cumsum(rng.gamma(3.0, size=self.perimeters) + np.eye(self.perimeters)[0] * 8)
        levels = 0.97 * edge * effort / effort[-1]
        times = [self.ignition + timedelta(hours=self.every_hours * (n + 1)) for n in range(self.perimeters)]
        perimeters = tuple(
            Perimeter(self.id, time, _outline(cost <= level, grid), self.name, "simulated")
            for time, level in zip(times, levels, strict=True)
        )
        if not with_inputs:
            return Batch(perimeters)
        overpasses = (
            _hot_spots(
                (cost > low) & (cost <= (low + high) / 2),
                grid,
                time - timedelta(hours=self.every_hours / 2),
                rng,
            )
            for time, low, high in zip(times[1:], levels, levels[1:], strict=False)
        )
        return Batch(perimeters, Detections.concatenate(overpasses), (self._weather(times[0]),))

    def _travel_cost(self, rng: Generator) -> NDArray[np.float64]:
        patches = sum(_patches(rng, width) * weight for width, weight in ((10, 0.6), (2.5, 0.5)))
        slowness = np.exp(patches) * np.where(_patches(rng, 7) > 1.0, 12, 1)  # ridges of rock, and firelines
        east, north = -np.sin(np.radians(self.wind_from)), -np.cos(np.radians(self.wind_from))
        row, column = np.indices((_SIDE, _SIDE))
        edges = []
        for down, right in _MOVES:
            inside = (np.minimum(row + down, column + right) >= 0) & (
                np.maximum(row + down, column + right) < _SIDE
            )
            source = np.flatnonzero(inside)
            target = source + down * _SIDE + right
            length = np.hypot(down, right) - 0.55 * (right * east - down * north)
            edges.append((length * (slowness.flat[source] + slowness.flat[target]), source, target))
        weights, sources, targets = map(np.concatenate, zip(*edges, strict=True))
        origin = round(_SIDE * (0.5 + north / 4)) * _SIDE + round(_SIDE * (0.5 - east / 4))
        return dijkstra(sparse.csr_array((weights, (sources, targets))), indices=origin).reshape(_SIDE, _SIDE)

    def _weather(self, issued: datetime) -> Weather:
        hours = np.arange(int(self.every_hours * self.perimeters) + 96)
        time = to_datetime64(issued) + hours.astype("timedelta64[h]")
        speed, direction, temperature, humidity = (
            np.full(hours.size, v, "f4") for v in (6, self.wind_from, 28, 0.2)
        )
        return Weather(issued, self.lon, self.lat, time, speed, direction, temperature, humidity)


def _patches(rng: Generator, width: float) -> NDArray[np.float64]:
    field = ndimage.gaussian_filter(rng.standard_normal((_SIDE, _SIDE)), width, mode="wrap")
    return field / field.std()


def _outline(burnt: NDArray[np.bool_], grid: Grid) -> shapely.MultiPolygon:
    pieces = [
        shapely.geometry.shape(s) for s, _ in shapes(burnt.astype(np.uint8), burnt, transform=grid.transform)
    ]
    rounded = shapely.union_all(pieces).simplify(grid.cell * 0.75).buffer(grid.cell, quad_segs=3)
    return geometry.to_degrees(rounded, grid.crs)


def _hot_spots(flaming: NDArray[np.bool_], grid: Grid, time: datetime, rng: Generator) -> Detections:
    rows, columns = np.nonzero(flaming)
    offset = rng.uniform(0, _PIXEL_M, 2)
    pixels, cells = np.unique(
        np.round((np.c_[grid.x[columns], grid.y[rows]] - offset) / _PIXEL_M), axis=0, return_counts=True
    )
    seen = cells * grid.cell**2 > 0.1 * _PIXEL_M**2
    x, y = (pixels[seen] * _PIXEL_M + offset).T
    lon, lat = geometry.projection(grid.crs)(x, y, inverse=True)
    frp = cells[seen] * rng.lognormal(0.5, 0.5, seen.sum())
    return Detections.of(to_datetime64(time), lon, lat, frp, _PIXEL_M, b"noaa20", 1)
