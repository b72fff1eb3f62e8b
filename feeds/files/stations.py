"""Daily or monthly weather at scattered points, as a grid for regional forecasts."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from feeds.files import columns, weather
from feeds.files.lookalikes import lookalikes
from feeds.files.options import ReadOptions
from feeds.files.tables import Table
from feeds.files.text import key
from state.errors import InputError
from state.observations import Batch, Gridded, SetAside

CELL_DEGREES = 0.5
REACH_DEGREES = 0.75  # a cell with no point of its own takes the nearest cell's values within this
MAX_VALUES = 50_000_000


def stations_of(table: Table, options: ReadOptions) -> Batch:
    lon, lat = columns.places(table, options)
    days = columns.dates(table, "date", options)
    fields = {"temperature": weather.celsius(table), "relative_humidity": weather.humidity(table)}
    if "wind_speed" in table:
        fields["wind_speed"] = weather.wind_speed(table, options)
    set_aside = [*table.set_aside(), *_rain_left_out(table)]
    if not len(table):
        return Batch()
    lon, lat, days = lon[table.good], lat[table.good], days[table.good]
    months = days.astype("datetime64[M]")
    monthly = np.unique(months).size == np.unique(days).size > 1
    time, step = np.unique((months if monthly else days).astype("datetime64[s]"), return_inverse=True)
    (lats, row), (lons, column) = _axis(lat), _axis(lon)
    shape = (time.size, lats.size, lons.size)
    if np.prod(shape) > MAX_VALUES:
        raise InputError(f"its points and dates span a grid of over {MAX_VALUES:,} values; split it")
    data = xr.Dataset(
        {
            name: (("time", "lat", "lon"), _on_grid(values[table.good], step, row, column, shape))
            for name, values in fields.items()
            if np.isfinite(values).any()
        },
        {"time": time, "lat": lats, "lon": lons},
        {"period": "month" if monthly else "day"},
    )
    unused = lookalikes(table.header, table.columns.values(), "weather")
    return Batch(grids=(Gridded("weather", data),), set_aside=tuple(set_aside), unused_columns=unused)


def _rain_left_out(table: Table) -> list[SetAside]:
    reason = "precipitation is not read from tables, which do not say whether it is a total or a rate"
    rain = [name for name in table.header if key(name).startswith(("prec", "rain"))]
    return [SetAside(f"{table.where}, column {name}", reason) for name in rain]


def _axis(degrees: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Cell centres that span the points, and each point's cell."""
    cell = np.floor(degrees / CELL_DEGREES).astype(np.int64)
    return (np.arange(cell.min(), cell.max() + 1) + 0.5) * CELL_DEGREES, cell - cell.min()


def _on_grid(
    values: NDArray, step: NDArray, row: NDArray, column: NDArray, shape: tuple[int, int, int]
) -> NDArray[np.float32]:
    occupied, cell = np.unique(np.column_stack([row, column]), axis=0, return_inverse=True)
    total, count = np.zeros((2, shape[0], len(occupied) + 1), np.float32)  # the last is for "out of reach"
    np.add.at(total, (step, cell), np.nan_to_num(values))
    np.add.at(count, (step, cell), np.isfinite(values))
    every_cell = np.indices(shape[1:]).reshape(2, -1).T
    _, nearest = KDTree(occupied).query(every_cell, distance_upper_bound=REACH_DEGREES / CELL_DEGREES)
    means = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
    return means[:, nearest].reshape(shape)
