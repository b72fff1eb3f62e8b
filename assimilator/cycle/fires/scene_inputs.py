"""Weather and landscape, brought to a fire's grid and hours."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from state.geometry import METRES_A_DEGREE
from state.grid import Grid
from state.observations import WEATHER_COLUMNS, Raster, Weather, to_datetime64

WEATHER_MEMORY = np.timedelta64(7, "D")


def merge_weather(known: Weather | None, new: Weather | None) -> Weather | None:
    """The newest issue, with the recent and coming hours and the values that only earlier issues have."""
    if known is None or new is None:
        return known or new
    older, newer = sorted([known, new], key=lambda weather: weather.issued)
    time = np.union1d(older.time[older.time > to_datetime64(newer.issued) - WEATHER_MEMORY], newer.time)
    columns: dict[str, Any] = {"time": time}
    for name in WEATHER_COLUMNS[1:]:
        columns[name] = values = np.full(time.size, np.nan, np.float32)
        stated = np.isfinite(getattr(newer, name))
        keep = np.isin(older.time, time)
        if stated.any():  # between its first and last value, only the newer issue counts
            keep &= (older.time < newer.time[stated].min()) | (older.time > newer.time[stated].max())
        values[np.searchsorted(time, older.time[keep])] = getattr(older, name)[keep]
        values[np.searchsorted(time, newer.time[stated])] = getattr(newer, name)[stated]
    has_value = np.isfinite([columns[name] for name in WEATHER_COLUMNS[1:]]).any(axis=0)
    rows = has_value | np.isin(time, newer.time)
    columns = {name: values[rows] for name, values in columns.items()}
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
