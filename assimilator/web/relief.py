"""Web Mercator tiles of shaded relief, from the elevation rasters in a store."""

import io
import threading
from functools import lru_cache

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from PIL import Image
from rasterio.transform import Affine, from_bounds
from rasterio.warp import Resampling, reproject

from assimilator.storage.rasters import INDEX
from assimilator.web.basemap import tile_box
from state import geometry, tables
from state.observations import Raster
from state.store import Store

ZOOMS = range(8, 18)
_SIDE = 256
_MERCATOR_M = 2 * np.pi * 6_378_137
_MOST_PIXELS = 8_000_000
_MOST_RASTERS = 16  # on one tile
_SUN = np.array([-0.5, 0.5, np.sqrt(0.5)])  # east, north and up: from the north-west, at 45°
_FLAT, _MISSING = 180, 0  # shades


class Relief:
    def __init__(self, store: Store) -> None:
        self._store, self._lock, self._rows = store, threading.Lock(), 0
        self._areas: dict[str | int, tuple[int, shapely.Geometry]] = {}  # a fire's newest replaces its last
        self._shaded = lru_cache(maxsize=2 * _MOST_RASTERS)(self._shade)

    def version(self) -> int:
        """Rises with each new elevation raster; 0 with none."""
        return max((number + 1 for number, _ in self._index()), default=0)

    def tile(self, zoom: int, column: int, row: int) -> bytes:
        """A PNG file of translucent shadow, which is clear where there is no elevation."""
        box, size = shapely.box(*tile_box(zoom, column, row)), _MERCATOR_M / 2**zoom
        west, north = column * size - _MERCATOR_M / 2, _MERCATOR_M / 2 - row * size
        shade = np.full((_SIDE, _SIDE), _MISSING, np.uint8)
        for number in sorted(n for n, area in self._index() if area.intersects(box))[-_MOST_RASTERS:]:
            with self._lock:
                values, transform, crs = self._shaded(number)
            reproject(
                values,
                shade,
                src_transform=transform,
                src_crs=crs,
                src_nodata=_MISSING,
                dst_transform=from_bounds(west, north - size, west + size, north, _SIDE, _SIDE),
                dst_crs="EPSG:3857",
                dst_nodata=_MISSING,
                init_dest_nodata=False,
                resampling=Resampling.bilinear,
            )
        light = np.where(shade == _MISSING, 0, shade.astype(int) - _FLAT)
        grey, alpha = np.where(light > 0, 255, 40), np.where(light > 0, 2 * light, -0.55 * light)
        file = io.BytesIO()
        Image.fromarray(np.dstack([grey, alpha]).astype(np.uint8)).save(file, "png", compress_level=3)
        return file.getvalue()

    def _index(self) -> list[tuple[int, shapely.Geometry]]:
        with self._lock:
            for row in tables.read_records(self._store, INDEX, self._rows):
                if row["layer"] == "elevation":
                    area = geometry.box_shape((row["west"], row["south"], row["east"], row["north"]))
                    self._areas[row["fire"] or self._rows] = self._rows, area
                self._rows += 1
            return list(self._areas.values())

    def _shade(self, number: int) -> tuple[NDArray[np.uint8], Affine, str]:
        raster = tables.read_raster(self._store, f"inputs/rasters/{number}")
        return (*hillshade(raster), raster.crs)


def hillshade(raster: Raster) -> tuple[NDArray[np.uint8], Affine]:
    """Lambert's cosine law. A pixel's steps are measured on the ground, whatever the projection and its units."""
    every = int(np.ceil(np.sqrt(raster.values.size / _MOST_PIXELS)))
    height, transform = raster.values[::every, ::every], Affine(*raster.transform) @ Affine.scale(every)
    if min(height.shape) < 2:
        return np.full(height.shape, _MISSING, np.uint8), transform
    row, column = np.divide(height.shape, 2)
    x, y = zip(*(transform @ at for at in [(column, row), (column + 1, row), (column, row + 1)]), strict=True)
    lon, lat = pyproj.Transformer.from_crs(raster.crs, 4326, always_xy=True).transform(x, y)
    metres = np.transpose(geometry.projection(geometry.local_crs(lon[0], lat[0]))(lon, lat))
    to_slope = np.linalg.inv(metres[1:] - metres[0]).astype(np.float32)
    by_row, by_column = np.gradient(height)
    east, north = (a * by_column + b * by_row for a, b in to_slope)
    sun = _SUN.astype(np.float32)
    light = (sun[2] - sun[0] * east - sun[1] * north) / np.sqrt(1 + east**2 + north**2)
    return np.nan_to_num((255 * light).clip(1, 255), nan=_MISSING).astype(np.uint8), transform
