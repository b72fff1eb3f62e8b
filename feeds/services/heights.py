"""The height of the ground under coarse pixels, from a terrain feed's source of elevation."""

from pathlib import Path

import numpy as np
from rasterio.errors import RasterioError

from feeds.files.raster_values import Values
from feeds.http import Client
from feeds.services.terrain import OpenSea, TerrainFeed
from state.arrays import Floats
from state.errors import InputError
from state.grid import Grid

CELLS_A_DEGREE = 50  # about as coarse as a geostationary pixel
NEW_SQUARES_A_POLL = 60

_squares: dict[tuple[str, Path, int, int], Values] = {}  # 10 kB for each square degree that has had a fire


class GroundHeights:
    """For one poll. A failure is noted, not raised, since a hot spot is worth having without its height."""

    def __init__(self, client: Client, terrain: TerrainFeed, base: Path) -> None:
        self._client, self._terrain, self._base = client, terrain, base
        self._allowance = NEW_SQUARES_A_POLL if terrain.elevation else 0
        self.faults: list[str] = []

    def __call__(self, lon: Floats, lat: Floats) -> Floats:
        heights, wests, souths = np.full(lon.shape, np.nan), np.floor(lon), np.floor(lat)
        for west, south in np.unique(np.c_[wests, souths][np.isfinite(lon)].astype(int), axis=0).tolist():
            if (square := self._square(west, south)) is not None:
                own = (wests == west) & (souths == south)
                up, right = (
                    (offset * CELLS_A_DEGREE).astype(int) for offset in (lat[own] - south, lon[own] - west)
                )
                heights[own] = square[-1 - up, right]
        return heights

    def _square(self, west: int, south: int) -> Values | None:
        key = self._terrain.elevation, self._base, west, south
        if key not in _squares and self._allowance:
            self._allowance -= 1
            grid = Grid("EPSG:4326", west, south + 1, 1 / CELLS_A_DEGREE, CELLS_A_DEGREE, CELLS_A_DEGREE)
            try:
                _squares[key] = self._terrain.elevation_on(self._client, grid, self._base)
            except OpenSea:
                _squares[key] = np.zeros(grid.shape, np.float32)
            except (InputError, RasterioError) as error:
                self.faults.append(f"some hot spots are not corrected for height: {error}")
                self._allowance = 0
        return _squares.get(key)
