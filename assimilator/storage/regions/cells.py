"""A region's cells on latitude and longitude."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from assimilator.inference.regrid import regrid
from state import projection
from state.arrays import Floats
from state.geometry import Box
from state.variable import Variable

FIRE_DAY_CELL = 0.5
_TOLERANCE = 1e-4  # coordinates often come as float32


@dataclass(frozen=True, eq=False)
class Cells:
    lat: Floats  # centres, ascending
    lon: Floats  # ascending, so past 180 across the antimeridian
    step: float

    @classmethod
    def half_degree(cls, box: Box) -> "Cells":
        """Every 0.5° cell that the box touches, whole."""
        west, south, east, north = _eastward(box)
        lat, lon = (
            (np.arange(math.floor(low / FIRE_DAY_CELL), math.ceil(high / FIRE_DAY_CELL)) + 0.5)
            * FIRE_DAY_CELL
            for low, high in ((south, north), (west, east))
        )
        return cls(lat, lon[: round(360 / FIRE_DAY_CELL)], FIRE_DAY_CELL)

    @classmethod
    def within(cls, box: Box, lat: Floats, lon: Floats) -> "Cells | None":
        """A grid's cells whose centre is in the box; along an axis with none, those that the box touches."""
        west, south, east, north = _eastward(box)
        step = next((float(np.diff(axis).min()) for axis in (lat, lon) if axis.size > 1), FIRE_DAY_CELL)
        rows, columns = np.empty(0), np.empty(0)
        for margin in (_TOLERANCE, step / 2 - _TOLERANCE):
            turned = np.unique(lon - 360 * np.floor((lon - west + margin) / 360))
            rows = rows if rows.size else lat[(lat >= south - margin) & (lat <= north + margin)]
            columns = columns if columns.size else turned[turned <= east + margin]
        return cls(rows.astype(float), columns.astype(float), step) if rows.size and columns.size else None

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.size, self.lon.size

    def locate(self, lon: Floats, lat: Floats, margin: int = 0) -> tuple[NDArray, NDArray, NDArray[np.bool_]]:
        """Rows and columns of the points within `margin` cells, and a mask of those points."""
        row = np.floor(lat / self.step) - math.floor(self.lat[0] / self.step)
        column = (np.floor(lon / self.step) - math.floor(self.lon[0] / self.step) + margin) % round(
            360 / self.step
        )
        inside = (row >= -margin) & (row < self.lat.size + margin) & (column < self.lon.size + 2 * margin)
        return row[inside].astype(int), column[inside].astype(int) - margin, inside

    def take(self, values: NDArray, lat: Floats, lon: Floats) -> NDArray[np.float32]:
        """(..., lat, lon) values of another grid on these cells, regridded only if it lacks them."""
        rows = np.abs(self.lat[:, None] - lat) < _TOLERANCE
        columns = np.abs((self.lon[:, None] - lon + 180) % 360 - 180) < _TOLERANCE
        same_step = all(np.allclose(np.diff(axis), self.step, atol=_TOLERANCE) for axis in (lat, lon))
        if same_step and rows.any(axis=1).all() and columns.any(axis=1).all():
            return values[..., rows.argmax(axis=1)[:, None], columns.argmax(axis=1)].astype(np.float32)
        step = self.step if min(self.shape) == 1 else None
        return regrid(values, lat, lon, self.lat, self.lon, step=step).astype(np.float32)

    @property
    def wrapped_lon(self) -> Floats:
        return np.where(self.lon > 180, self.lon - 360, np.where(self.lon < -180, self.lon + 360, self.lon))

    def coordinates(self) -> dict[str, Variable]:
        """As stored: longitudes ascend within ±180°, where tools look for them."""
        return {
            "lat": Variable(("lat",), self.lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": Variable(
                ("lon",), np.sort(self.wrapped_lon), {"standard_name": "longitude", "units": "degrees_east"}
            ),
            projection.GRID_MAPPING: projection.grid_mapping(projection.LON_LAT),
        }

    def to_stored(self, values: NDArray, axis: int = -1) -> NDArray:
        return values.take(np.argsort(self.wrapped_lon), axis=axis)

    def from_stored(self, values: NDArray) -> NDArray:
        return values.take(np.argsort(np.argsort(self.wrapped_lon)), axis=-1)


def _eastward(box: Box) -> Box:
    west, south, east, north = box
    east += 360 * (east < west)
    return (west - 360, south, east - 360, north) if west >= 180 else (west, south, east, north)
