"""A NetCDF sequence of temperature or fire radiative power over one fire, as one perimeter a frame."""

from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import features
from scipy.interpolate import RegularGridInterpolator
from shapely import MultiPolygon

from feeds.files.options import ReadOptions
from feeds.files.problems import naming, option
from feeds.files.thermal_frames import ThermalFrames, is_thermal, read_frames
from state import geometry
from state.errors import InputError
from state.observations import Batch, Perimeter, Weather, to_datetime

__all__ = ["is_thermal", "read_thermal"]


def read_thermal(path: Path, options: ReadOptions) -> Batch:
    """Each perimeter holds all ground that has been hot so far; its `burning` is the ground that is hot now."""
    frames = read_frames(path, options)
    with naming(str(path)):
        if frames.lon_lat is None:
            raise InputError(f"its grid is not placed on the Earth; {option('crs', 'EPSG:32616')}")
        if frames.start is None:
            raise InputError(
                "its frames have no dates; its time needs units such as 'seconds since 2024-07-01'"
            )
    rows, columns = frames.hot.shape[1:]
    centres = np.arange(rows) + 0.5, np.arange(columns) + 0.5
    place = RegularGridInterpolator(centres, frames.lon_lat, bounds_error=False, fill_value=None)
    times = frames.start + np.round(frames.hours * 3600).astype("timedelta64[s]")
    touched = np.logical_or.accumulate(frames.hot)
    # The store counts whole seconds, so of faster frames the last in each second stands for the others.
    kept = np.flatnonzero(np.r_[times[1:] > times[:-1], True] & touched.any(axis=(1, 2)))
    perimeters = tuple(
        Perimeter(
            frames.name,
            to_datetime(times[index]),
            _outline(touched[index], place),
            name=frames.name,
            origin="thermal",
            burning=_outline(frames.hot[index], place),
        )
        for index in kept
    )
    centre = geometry.box_centre(geometry.box_of(perimeters[0].geometry))
    windy = kept[np.isfinite(frames.wind[kept]).all(axis=1)]
    return Batch(perimeters, weather=tuple(_weather(frames, i, times[i], *centre) for i in windy))


def _outline(cells: NDArray[np.bool_], place: RegularGridInterpolator) -> MultiPolygon:
    patches = [shapely.geometry.shape(patch) for patch, _ in features.shapes(cells.astype(np.uint8), cells)]
    if not patches:
        return MultiPolygon()
    # A vertex at every cell's corner, so that successive outlines agree however the grid curves.
    outline = shapely.segmentize(MultiPolygon(patches), 1)
    return geometry.repair(shapely.transform(outline, lambda points: place(points[:, ::-1])))


def _weather(frames: ThermalFrames, index: int, time: np.datetime64, lon: float, lat: float) -> Weather:
    east, north = frames.wind[index]
    speed, source = np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360
    columns = np.array([[speed], [source], [np.nan], [np.nan]], np.float32)
    return Weather(to_datetime(time), lon, lat, np.array([time]), *columns)
