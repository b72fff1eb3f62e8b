"""A weather table's precipitation, as millimetres since the row before."""

import numpy as np
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.headers import DAILY_RAIN, HOURLY_RAIN, RUNNING_RAIN
from feeds.files.tables import Table
from feeds.files.text import key
from state.observations import SetAside

MOST_MM = 900.0  # in one row; more is a marker of a missing value
DRIFT = 0.1  # of a running total
_MILLIMETRES = (
    dict.fromkeys(("mm", "millimeters", "millimetres", "kgm2", "lm2", "mmday", "mmd"), 1.0)
    | dict.fromkeys(("in", "inch", "inches"), 25.4)
    | {"cm": 10.0, "m": 1000.0}
)
_MILLIMETRES_AN_HOUR = (
    dict.fromkeys(("mmh", "mmhr", "mmhour"), 1.0)
    | dict.fromkeys(("inh", "inhr"), 25.4)
    | dict.fromkeys(("kgm2s", "kgm2s1", "mms"), 3600.0)
)
_HOUR = np.timedelta64(1, "h")


def rain_mm(
    table: Table, time: NDArray[np.datetime64], day: NDArray[np.datetime64], series: list[list[int]]
) -> tuple[NDArray[np.float64], tuple[SetAside, ...]]:
    """Each of `series` is the rows of one gauge or one forecast, in order of time; `day` is the local date.

    Rain that cannot be read is unknown, and costs no row its other values.
    """
    if "rain" not in table:
        return np.full(len(table), np.nan), ()
    column = table.columns["rain"]
    unit = key(column.unit) or ("" if _has_us_units(table) else "mm")
    scale = _MILLIMETRES.get(unit) or _MILLIMETRES_AN_HOUR.get(unit)
    if scale is None:
        reason = f"it states no known unit; name it '{column.key} (mm)' or '{column.key} (in)'"
        return np.full(len(table), np.nan), (SetAside(f"{table.where}, column {column.name}", reason),)
    stated = columns.numbers(table, "rain", essential=False)
    is_trace = columns.convert(table, "rain", lambda text: key(text) in ("t", "tr", "trace"), bool)
    most = np.inf if column.key in RUNNING_RAIN else MOST_MM
    rain = np.where(is_trace, 0.0, np.where((stated >= 0) & (stated * scale <= most), stated * scale, np.nan))
    for listed in series:
        rows = np.array(listed)[np.isfinite(rain[listed])]
        if rows.size < 2:
            rain[rows] = np.nan if column.key in RUNNING_RAIN else rain[rows]
        elif column.key in RUNNING_RAIN:
            rise = np.diff(rain[rows], prepend=np.nan)
            # A fall is the gauge being emptied, unless it is slight: weighing gauges drift.
            emptied = np.where(-rise > DRIFT * rain[rows], rain[rows], 0)
            fallen = np.where(rise < 0, emptied, rise)
            rain[rows] = np.where(fallen <= MOST_MM, fallen, np.nan)
        elif column.key in HOURLY_RAIN and (np.diff(time[rows]) < _HOUR / 2).any():
            minute = time[rows].astype("datetime64[m]").astype(np.int64) % 60
            routine = 59 - np.bincount(minute, minlength=60)[::-1].argmax()
            rain[rows[minute != routine]] = np.nan  # a report in between repeats part of the hour
        elif column.key in DAILY_RAIN or unit in ("mmday", "mmd"):
            rain[rows[:-1][day[rows[:-1]] == day[rows[1:]]]] = np.nan
        elif unit in _MILLIMETRES_AN_HOUR:
            hours = np.diff(time[rows]) / _HOUR
            rain[rows] *= np.minimum(np.r_[hours[0], hours], 24)
    return rain, ()


def _has_us_units(table: Table) -> bool:
    units = {key(table.columns[role].unit) for role in ("wind_speed", "temperature") if role in table}
    return bool(units & {"mph", "mileshour", "f", "degf", "degreesf", "fahrenheit"})
