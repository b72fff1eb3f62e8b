"""Latitude and longitude: one order and one convention, whatever the file's."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from feeds.files.grids.field import Field, GridError
from state.geometry import EARTH_RADIUS_M


def cell_area_m2(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """The (lat, lon) areas of the cells with these centres. A lone row or column has square cells."""
    rows, columns = (np.radians(np.asarray(axis, dtype=float)) for axis in (lat, lon))
    if rows.size == columns.size == 1:
        raise GridError("a grid of one cell does not show how large the cell is")
    height = np.gradient(rows) if rows.size > 1 else np.gradient(columns)[:1]
    width = np.gradient(columns) if columns.size > 1 else height[:1]
    north, south = (np.clip(rows + side * height / 2, -np.pi / 2, np.pi / 2) for side in (1, -1))
    return EARTH_RADIUS_M**2 * np.abs(np.outer(np.sin(north) - np.sin(south), width))


def with_standard_axes(field: Field) -> Field:
    """Both axes ascending; longitude within ±180°, or running past 180° if the grid straddles it."""
    lat, lon = (_decimal(axis) for axis in (field.lat, field.lon))
    if not (np.abs(lat) <= 90.001).all() or not (np.abs(lon) <= 360.001).all():
        raise GridError("its coordinates are not degrees of latitude and longitude")
    lat, rows = np.unique(lat, return_index=True)
    lon, columns = np.unique(np.round((lon + 180) % 360 - 180, 8), return_index=True)
    gaps = np.diff(lon, append=lon[0] + 360)
    if gaps.max() > 1.5 * gaps[-1]:  # the grid ends elsewhere than at the antimeridian
        first = int(gaps.argmax()) + 1
        lon, columns = np.r_[lon[first:], lon[:first] + 360], np.roll(columns, -first)
    return replace(field, lat=lat, lon=lon, values=_reordered(field.values, rows, columns))


def _decimal(axis: NDArray) -> NDArray[np.float64]:
    """Single-precision coordinates as the decimals that they stand for."""
    return np.round(axis.astype(str).astype(float) if axis.dtype == np.float32 else axis.astype(float), 8)


def _reordered(values: NDArray[np.float32], rows: NDArray, columns: NDArray) -> NDArray[np.float32]:
    """In place, a record at a time: a month of GFAS is 800 MB."""
    ordered = values[:, : rows.size, : columns.size]
    for record, source in zip(ordered, values, strict=True):
        record[...] = source[rows][:, columns]
    return ordered
