"""Simulated fires that a known input drives."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from scipy import ndimage

from assimilator.models.front.marching import arrival_time
from assimilator.simulation import SimulatedFire
from state import geometry
from state.observations import Raster

DRIVERS = ("hot spots", "wind", "slope", "unburnable ground")
SIDE, CELL_M = 180, 60.0  # as in `SimulatedFire`


@dataclass(frozen=True)
class Case:
    perimeters: tuple
    inputs: tuple = ()
    rasters: tuple = ()


@dataclass(frozen=True)
class AmongLakes(SimulatedFire):
    lakes: np.ndarray = field(default_factory=lambda: np.zeros((SIDE, SIDE), bool))

    def _travel_cost(self, rng):
        start = np.full((SIDE, SIDE), np.inf)
        start[SIDE // 2, SIDE // 2] = 0
        return arrival_time(start, np.where(self.lakes, 100, np.exp(0.5 * patches(rng, 6))))


def patches(rng, width: float) -> np.ndarray:
    noise = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), width, mode="wrap")
    return noise / noise.std()


def simulate(driver: str, rng) -> Case:
    where = {"id": "simulated", "lon": -120.0, "lat": 39.0, "ignition": datetime(2024, 8, 1, tzinfo=UTC)}
    half, bearing = SIDE * CELL_M / 2, rng.uniform(0, 360)

    def raster(layer, values):
        corner = (CELL_M, 0, -half, 0, -CELL_M, half)
        return (Raster(layer, values.astype("f4"), corner, geometry.local_crs(where["lon"], where["lat"])),)

    row, column = np.indices((SIDE, SIDE))
    if driver == "unburnable ground":
        lakes = (patches(rng, 6) > 0.7) & (np.hypot(row - SIDE / 2, column - SIDE / 2) > 10)
        return Case(AmongLakes(**where, lakes=lakes).observe(rng).perimeters, (), raster("burnable", ~lakes))
    batch = SimulatedFire(**where, wind_from=bearing).observe(rng, with_inputs=True)
    if driver == "slope":  # the same lopsided spread, put down to a slope of 15°
        uphill = row * np.cos(np.radians(bearing)) - column * np.sin(np.radians(bearing))
        return Case(batch.perimeters, (), raster("elevation", uphill * CELL_M * np.tan(np.radians(15))))
    spots = batch.detections
    overpasses = tuple(spots[spots.time == time] for time in np.unique(spots.time))
    return Case(batch.perimeters, batch.weather if driver == "wind" else overpasses)
