"""Tables of weather at points, hourly or sparser."""

import re
from collections.abc import Mapping
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.headers import columns_of
from feeds.files.options import ReadOptions
from feeds.files.problems import RecordError, Unsettled, option, quoted
from feeds.files.rain import rain_mm
from feeds.files.tables import Table, as_csv
from feeds.files.text import key, number, tidy
from state.errors import InputError
from state.observations import Batch, Weather, to_datetime

_METRES_A_SECOND = dict.fromkeys(("ms", "mps", "ms1"), 1.0) | dict.fromkeys(("kmh", "kph", "kmhr"), 1 / 3.6)
_METRES_A_SECOND |= {"mph": 0.44704} | dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_MISSING_MARKERS = (-99, -99.9, -999, -999.9, -9999, 999, 999.9, 9999)


def has_weather(table: Table) -> bool:
    if "wind_speed" in table and "wind_from" in table:
        return "frp" not in table
    measured = sum(role in table for role in ("wind_speed", "temperature", "humidity", "rain"))
    satellite = ("frp", "brightness", "satellite", "instrument", "confidence", "scan")
    return measured >= 2 and not any(role in table for role in satellite)


def has_stations(table: Table) -> bool:
    """Dated by the day, with no time of day and no sign of a satellite."""
    others = ("datetime", "time", "hour", "frp", "brightness", "satellite", "confidence")
    needed = all(role in table for role in ("lat", "lon", "date", "temperature"))
    return (
        needed
        and not any(role in table for role in others)
        and not (len(table) and ":" in table.cell("date", 0))
    )


def open_meteo_csv(reply: Mapping[str, Any]) -> bytes:
    """A saved Open-Meteo reply in the layout of that service's CSV download."""
    about = ("latitude", "longitude", "utc_offset_seconds")
    units = reply.get("hourly_units", {})
    header = [f"{name} ({units.get(name, '')})" for name in reply["hourly"]]
    hours = zip(*reply["hourly"].values(), strict=False)
    return as_csv([about, [reply.get(name) for name in about], header, *hours])


def weather_of(table: Table, options: ReadOptions) -> Batch:
    """Rows with no issue time are observations: each becomes known at its own time, and no earlier."""
    about = _about(table)
    lon, lat = columns.places(table, options) if "lat" in table and "lon" in table else _place(table, about)
    zone = _zone(about) or options.zone
    time = columns.times(table, options, zone)
    ahead = _ahead_of_utc(time, lon, zone)
    day = (time + ahead).astype("datetime64[D]")
    if "issued" in table:
        issued = columns.stamps(table, "issued", options, zone)
    else:
        issued = np.where(_sums_up_a_day(table), day + np.timedelta64(1, "D") - ahead, time)
    fires = columns.convert(table, "fire", tidy, object) if "fire" in table else np.full(len(table), "")
    speed = wind_speed(table, options) if "wind_speed" in table else np.full(len(table), np.nan)
    direction = _direction(table)
    values = [column.astype(np.float32) for column in (speed, direction, celsius(table), humidity(table))]
    series: dict[tuple, dict[np.datetime64, int]] = {}
    gauges: dict[tuple, dict[np.datetime64, int]] = {} if "issued" not in table else series
    for row in np.flatnonzero(table.good):
        series.setdefault((issued[row], lon[row], lat[row], fires[row]), {})[time[row]] = int(row)
        if gauges is not series:
            gauges.setdefault((lon[row], lat[row], fires[row]), {})[time[row]] = int(row)
    rain, unread = rain_mm(table, time, day, [_in_order(by_time) for by_time in gauges.values()])
    weather = []
    for (known, x, y, fire), by_time in series.items():
        rows = _in_order(by_time)
        wind, bearing, warmth, moisture = (column[rows] for column in values)
        place = (to_datetime(known), float(x), float(y))
        measured = (time[rows], wind, bearing, warmth, moisture)
        weather.append(Weather(*place, *measured, str(fire) or None, rain[rows].astype(np.float32)))
    return Batch(weather=tuple(weather), set_aside=(*table.set_aside(), *unread))


def _in_order(rows: Mapping[np.datetime64, int]) -> list[int]:
    return [rows[moment] for moment in sorted(rows)]


def _ahead_of_utc(time: NDArray, lon: NDArray, zone: tzinfo | None) -> NDArray[np.timedelta64]:
    """The local clock's offset. Without a zone other than UTC it is the sun's, to the hour."""
    if zone is None or zone.utcoffset(None) == timedelta(0):
        return (np.round(np.nan_to_num(lon) / 15).astype(np.int64) * 3600).astype("timedelta64[s]")
    times, index = np.unique(np.where(np.isnat(time), np.datetime64(0, "s"), time), return_inverse=True)
    offsets = [to_datetime(moment).astimezone(zone).utcoffset() for moment in times]
    return np.array(offsets, dtype="timedelta64[s]")[index]


def _sums_up_a_day(table: Table) -> NDArray[np.bool_]:
    """Such a row is known only once its day is over, whatever time it is stamped with."""
    if "period" not in table:
        return np.zeros(len(table), bool)
    return columns.convert(table, "period", lambda text: "daily" in key(text) or key(text) == "day", bool)


def _direction(table: Table) -> NDArray[np.float64]:
    if "wind_from" not in table:
        return np.full(len(table), np.nan)
    return _within(table, "wind_from", columns.convert(table, "wind_from", _bearing, float), 0, 360) % 360


def _about(table: Table) -> dict[str, str]:
    """What the rows above the header say: names over values, or one "name, value" to a row."""
    rows = [row for row in table.preamble if any(row)]
    about = {}
    for row in rows:
        pair = re.split(r"\s*[:=]\s*", row[0], maxsplit=1) if not any(row[1:]) else row[:2]
        about[pair[0]] = pair[-1]
    if rows and {"lat", "lon"} <= columns_of(rows[0], None, strict=False).keys():
        if len(rows) != 2:
            raise InputError("the rows above the header must give one place; use a file for each")
        about = dict(zip(*rows, strict=False))
    return about


def _place(table: Table, about: dict[str, str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    found, texts = columns_of(list(about), None, strict=False), list(about.values())
    try:
        lon, lat = (number(texts[found[role].index].replace(",", ".")) for role in ("lon", "lat"))
    except (KeyError, ValueError):
        lon = lat = np.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError("the weather table has no place; add latitude and longitude columns")
    return np.full(len(table), lon), np.full(len(table), lat)


def _zone(about: dict[str, str]) -> tzinfo | None:
    seconds = about.get("utc_offset_seconds", "")
    return timezone(timedelta(seconds=int(seconds))) if re.fullmatch(r"-?[0-5]?\d{1,4}", seconds) else None


def _values(table: Table, role: str) -> NDArray[np.float64]:
    values = columns.numbers(table, role)
    return np.where(np.isin(values, _MISSING_MARKERS), np.nan, values)


def _within(table: Table, role: str, values: NDArray, low: float, high: float) -> NDArray:
    if role in table:
        table.reject((values < low) | (values > high), role, "is out of range")
    return values


def wind_speed(table: Table, options: ReadOptions) -> NDArray[np.float64]:
    column = table.columns["wind_speed"]
    unit = column.unit or ("m/s" if column.key == "ws10m" else "")  # NASA POWER's name
    scale = _METRES_A_SECOND.get(key(unit)) or _METRES_A_SECOND.get(key(options.wind_unit))
    if scale is None:
        raise Unsettled(f"the column {column.name} states no known unit; {option('wind_unit', 'km/h')}")
    return _within(table, "wind_speed", _values(table, "wind_speed") * scale, 0, 120)


def _bearing(text: str) -> float:
    points = _COMPASS.split()
    if key(text) in points:
        return 22.5 * points.index(key(text))
    try:
        value = np.nan if key(text) in ("calm", "vrb", "variable") else number(text.strip().rstrip("°"))
    except ValueError:
        raise RecordError(f"cannot read the wind direction {quoted(text)}") from None
    return np.nan if value in _MISSING_MARKERS else value


def celsius(table: Table) -> NDArray[np.float64]:
    values = _values(table, "temperature")
    if "temperature" not in table or np.isnan(values).all():
        return values
    column = table.columns["temperature"]
    unit = key(column.unit).removeprefix("degrees").removeprefix("deg")[:1]
    in_mph = "wind_speed" in table and table.columns["wind_speed"].unit == "mph"
    if unit == "k" or (not unit and np.nanmedian(values) > 200):
        values = values - 273.15
    elif unit == "f":
        values = (values - 32) / 1.8
    elif not unit and ((values > 60).mean() > 0.05 or in_mph):
        raise Unsettled(f"{column.name} may be in °F; name the column '{column.name} (F)' or '... (C)'")
    return _within(table, "temperature", values, -90, 60)


def humidity(table: Table) -> NDArray[np.float64]:
    values = _values(table, "humidity")
    stated_percent = "humidity" in table and table.columns["humidity"].unit in ("%", "pct", "percent")
    is_percent = stated_percent or (values > 1.05).sum() > (values <= 1.05).sum()
    return np.minimum(_within(table, "humidity", values / (100 if is_percent else 1), 0, 1.05), 1)
