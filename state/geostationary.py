"""The view from a geostationary satellite: where its pixels lie, and which of them saw the ground."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from state.arrays import Floats

Heights = Callable[[Floats, Floats], NDArray[np.floating]]
"""Metres above the sea at longitudes and latitudes. NaN where that is not known."""


@dataclass(frozen=True)
class Viewpoint:
    """Scan angles are radians east (x) and north (y) of straight down, and the sweep axis is x."""

    lon: float
    height_m: float = 35_786_023.0
    equator_m: float = 6_378_137.0
    pole_m: float = 6_356_752.31414

    def ground(self, x: ArrayLike, y: ArrayLike, height_m: ArrayLike = 0.0) -> tuple[Floats, Floats]:
        """Longitude and latitude where each line of sight comes down to a height. NaN off the Earth."""
        equator, pole = np.add(self.equator_m, height_m), np.add(self.pole_m, height_m)
        orbit, stretch = self.equator_m + self.height_m, (equator / pole) ** 2
        down, east, north = np.cos(x) * np.cos(y), np.sin(x), np.cos(x) * np.sin(y)
        a, b = down**2 + east**2 + stretch * north**2, orbit * down
        with np.errstate(invalid="ignore"):
            distance = (b - np.sqrt(b**2 - a * (orbit**2 - equator**2))) / a
        out, across = orbit - distance * down, distance * east
        lon = (self.lon + np.degrees(np.arctan2(across, out)) + 180) % 360 - 180
        return lon, np.degrees(np.arctan2(stretch * distance * north, np.hypot(out, across)))

    def angles(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Floats, Floats]:
        """Of places at sea level. NaN beyond the horizon."""
        turn, north = np.radians(np.subtract(lon, self.lon)), np.radians(lat)
        squash, orbit = (self.pole_m / self.equator_m) ** 2, self.equator_m + self.height_m
        normal = self.equator_m / np.sqrt(1 - (1 - squash) * np.sin(north) ** 2)
        out, across = normal * np.cos(north) * np.cos(turn), normal * np.cos(north) * np.sin(turn)
        up = normal * squash * np.sin(north)
        down = np.where(out * orbit > self.equator_m**2, orbit - out, np.nan)
        return np.arctan2(across, np.hypot(down, up)), np.arctan2(up, down)

    def on_terrain(self, lon: Floats, lat: Floats, heights: Heights) -> tuple[Floats, Floats]:
        """Moves places that assume sea level towards the satellite, to where the line of sight meets the ground."""
        x, y = self.angles(lon, lat)
        height = np.zeros(np.shape(lon))
        for _ in range(3):
            found = heights(*self.ground(x, y, height))
            height = np.where(np.isnan(found), height, np.maximum(found, 0))  # a relief map has the sea floor
        return self.ground(x, y, height)


@dataclass(frozen=True, eq=False)
class Scan:
    """Where one image showed the ground, so that no hot spot there means no strong fire, and where cloud."""

    time: datetime
    satellite: str
    viewpoint: Viewpoint
    corner: tuple[float, float]  # the scan angles of the first pixel's centre
    step: tuple[float, float]
    shape: tuple[int, int]
    packed: bytes  # from `pack`; a replay holds thousands of scans

    @staticmethod
    def pack(clear: NDArray[np.bool_], cloud: NDArray[np.bool_]) -> bytes:
        return zlib.compress(np.packbits(clear).tobytes() + np.packbits(cloud).tobytes(), 1)

    def sky(self, lon: Floats, lat: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Whether each place was seen clear of fire, and whether under cloud. Neither, if it was not seen."""
        x, y = self.viewpoint.angles(lon, lat)
        column, row = (
            np.rint((x - self.corner[0]) / self.step[0]),
            np.rint((y - self.corner[1]) / self.step[1]),
        )
        inside = (row >= 0) & (row < self.shape[0]) & (column >= 0) & (column < self.shape[1])
        if not inside.any():
            return inside, inside
        pixel = np.where(inside, row * self.shape[1] + column, 0).astype(np.int64)
        clear, cloud = (self._planes()[:, pixel // 8] >> (7 - pixel % 8) & 1).astype(bool) & inside
        return clear, cloud

    def counts(self) -> NDArray[np.uint64]:
        """Of clear pixels, and of cloudy ones."""
        return np.bitwise_count(self._planes()).sum(axis=1)

    def _planes(self) -> NDArray[np.uint8]:
        return np.frombuffer(zlib.decompress(self.packed), np.uint8).reshape(2, -1)
