"""Weather and landscape, brought to a fire's grid and hours."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from state.geometry import METRES_A_DEGREE
from state.grid import Grid
from state.observations import WEATHER_COLUMNS, Raster, Weather, to_datetime64

WEATHER_MEMORY = np.timedelta64(7, "D")


def merge_weather(known: Weather | None, new: Weather | None) -> Weather | None:
    """The newest issue, after the recent hours that only earlier issues cover."""
    if known is None or new is None:
        return known or new
    older, newer = sorted([known, new], key=lambda weather: weather.issued)
    keep = (older.time < newer.time.min()) & (older.time > to_datetime64(newer.issued) - WEATHER_MEMORY)
    columns = {name: np.r_[getattr(older, name)[keep], getattr(newer, name)] for name in WEATHER_COLUMNS}
    return replace(newer, **columns)


def layers_on(grid: Grid, rasters: Sequence[Raster]) -> dict[str, NDArray[np.float32]]:
    """Cell means of each layer. Where rasters of one layer overlap, the later one counts."""
    layers: dict[str, NDArray[np.float32]] = {}
    for raster in rasters:
        values = np.full(grid.shape, np.nan, dtype=np.float32)
        transform = Affine(*raster.transform)
        pixel_m = abs(transform.a) * (METRES_A_DEGREE if abs(transform.a) < 0.5 else 1)
        reproject(
            raster.values,
            values,
            src_transform=transform,
            src_crs=raster.crs,
            src_nodata=np.nan,
            dst_transform=grid.transform,
            dst_crs=grid.crs,
            dst_nodata=np.nan,
            # Averaging a coarser raster would make terraces, and so false slopes.
            resampling=Resampling.average if pixel_m < grid.cell else Resampling.bilinear,
        )
        if np.isfinite(values).any():
            layers[raster.layer] = np.where(np.isnan(values), layers.get(raster.layer, values), values)
    return layers
