"""Tables of weather at points, hourly or sparser."""

import re
from collections.abc import Mapping
from datetime import timedelta, timezone, tzinfo
from itertools import product
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.headers import columns_of
from feeds.files.lookalikes import lookalikes
from feeds.files.options import ReadOptions
from feeds.files.problems import RecordError, Unsettled, option, quoted
from feeds.files.providers import TENS_OF_DEGREES, with_conventions
from feeds.files.rain import rain_mm
from feeds.files.tables import Table, as_csv
from feeds.files.text import key, number, tidy
from state.errors import InputError
from state.observations import Batch, Weather, to_datetime

_METRES_A_SECOND = dict.fromkeys(("ms", "mps", "ms1"), 1.0) | dict.fromkeys(("kmh", "kph", "kmhr"), 1 / 3.6)
_METRES_A_SECOND |= {"mph": 0.44704} | dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_METRES_A_SECOND |= {
    f"{length}{per}{time}": speed
    for lengths, times, speed in (
        ("m meters metres", "s sec second", 1.0),
        ("km kilometers kilometres", "h hr hour", 1 / 3.6),
        ("mi miles", "h hr hour", 0.44704),
    )
    for length, per, time in product(lengths.split(), ("", "p", "per"), times.split())
} | {"knot": 1852 / 3600}
_COORDINATE = (
    r"(?i)(?<![a-z]){}(?![a-z])[^\w\n-]*(?:[(\[][^)\]]*[)\]][^\w\n-]*)?(-?\d+(?:[.,]\d+)?) ?°? ?(?:([{}])\b)?"
)
_FEWEST_DIRECTIONS = 48  # to tell that none is over 36 by no chance
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_MISSING_MARKERS = (-99, -99.9, -999, -999.9, -9999, 999, 999.9, 9999)


def has_weather(table: Table) -> bool:
    if "wind_speed" in table and "wind_from" in table:
        # CWFIS gives the weather at each hot spot.
        return not any(role in table for role in ("frp", "satellite")) and "repdate" not in map(
            key, table.header
        )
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
    about, options = _about(table), with_conventions(table, options)
    placed = "lat" in table and "lon" in table
    lon, lat = columns.places(table, options) if placed else _place(table, about, options)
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
        if np.isnan(np.r_[wind, bearing, warmth, moisture, rain[rows]]).all():
            continue  # a month's download has a row for each hour that is still to come
        measured = (time[rows], wind, bearing, warmth, moisture)
        weather.append(
            Weather(
                to_datetime(known),
                float(x),
                float(y),
                *measured,
                str(fire) or None,
                rain[rows].astype(np.float32),
            )
        )
    unused = lookalikes(table.header, table.columns.values(), "weather")
    return Batch(weather=tuple(weather), set_aside=(*table.set_aside(), *unread), unused_columns=unused)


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
    column, values = table.columns["wind_from"], columns.convert(table, "wind_from", _bearing, float)
    stated = values[table.good & np.isfinite(values)]
    if TENS_OF_DEGREES.match(key(column.unit)):
        values = np.where((values == 0) | (values == 99), np.nan, 10 * values)  # calm, and variable
    elif not column.unit and stated.size >= _FEWEST_DIRECTIONS and _may_be_tens(stated):
        raise Unsettled(
            f"{column.name} may be in tens of degrees; name the column '{column.name} (10s deg)' or '... (deg)'"
        )
    return _within(table, "wind_from", values, 0, 360) % 360


def _may_be_tens(directions: NDArray[np.float64]) -> bool:
    return bool(np.isin(directions, range(37)).all()) and np.unique(directions).size > 12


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


def _place(
    table: Table, about: dict[str, str], options: ReadOptions
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    found, texts = columns_of(list(about), None, strict=False), list(about.values())
    try:
        lon, lat = (number(texts[found[role].index].replace(",", ".")) for role in ("lon", "lat"))
    except (KeyError, ValueError):
        lon, lat = (
            _coordinate_above(table, *axis) for axis in (("lon(?:g|gitude)?", "EW"), ("lat(?:itude)?", "NS"))
        )
    if np.isnan([lon, lat]).any() and options.position and "lat" not in found:
        lon, lat = map(float, options.position.split(","))
    advice = "add latitude and longitude columns"
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise InputError(f"the weather table has no place; {advice}, or {option('position', '151.2,-33.9')}")
    if "station" in table and len(_stations(table)) > 1:
        raise InputError(f"it holds several stations and one position; {advice}, or use a file for each")
    return np.full(len(table), lon), np.full(len(table), lat)


def _coordinate_above(table: Table, name: str, sides: str) -> float:
    """From running text above the header, such as "Lat 33.86 S, Lon 151.21 E"."""
    found = re.search(_COORDINATE.format(name, sides), "\n".join(" ".join(row) for row in table.preamble))
    if not found:
        return np.nan
    value = float(found[1].replace(",", "."))
    return -abs(value) if (found[2] or "").upper() == sides[1] else value


def _stations(table: Table) -> set[str]:
    """Those of rows that have a time, which a row of totals has not."""
    dated = next(table.cells[role] for role in ("datetime", "date", "time") if role in table)
    names = table.cells["station"].filter(pc.match_substring_regex(dated, r"\d{4}|\d\d?/\d"))
    return {tidy(name) for name in names.unique().to_pylist()} - {""}


def _zone(about: dict[str, str]) -> tzinfo | None:
    seconds = about.get("utc_offset_seconds", "")
    return timezone(timedelta(seconds=int(seconds))) if re.fullmatch(r"-?[0-5]?\d{1,4}", seconds) else None


def _values(table: Table, role: str) -> NDArray[np.float64]:
    own_unit = {key(table.columns[role].unit): 1.0} if role in table else None  # a cell may repeat it
    values = columns.numbers(table, role, units=own_unit)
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
        value = (
            np.nan
            if key(text) in ("calm", "vrb", "var", "variable", "m", "mm")
            else number(text.strip().rstrip("°"))
        )
    except ValueError:
        raise RecordError(f"cannot read the wind direction {quoted(text)}") from None
    return np.nan if value in _MISSING_MARKERS else value


def _share_at_each_place(table: Table, values: NDArray[np.float64], chosen: NDArray[np.bool_]) -> NDArray:
    """For each row, the share of its station's sound values that are `chosen`. Stations may differ in units."""
    place = np.zeros(len(table), np.int64)
    for role in {"lat", "lon"} & table.columns.keys():
        place = place * len(table) + columns.distinct(table.cells[role])[0]
    index, sound = columns.distinct_numbers(place)[1], table.good & np.isfinite(values)
    return (np.bincount(index, sound & chosen) / np.maximum(np.bincount(index, sound), 1))[index]


def celsius(table: Table, role: str = "temperature") -> NDArray[np.float64]:
    values = _values(table, role)
    if role not in table or np.isnan(values).all():
        return values
    column = table.columns[role]
    unit = key(column.unit).removeprefix("degrees").removeprefix("deg")[:1]
    in_mph = "wind_speed" in table and table.columns["wind_speed"].unit == "mph"
    if unit == "k":
        values = values - 273.15
    elif unit == "f":
        values = (values - 32) / 1.8
    elif not unit:
        kelvin = _share_at_each_place(table, values, values > 200) > 0.5
        values = np.where(kelvin, values - 273.15, values)
        too_hot = (values > 60) & (values < 140)
        if (in_mph and not kelvin.any()) or (_share_at_each_place(table, values, too_hot) > 0.05).any():
            raise Unsettled(f"{column.name} may be in °F; name the column '{column.name} (F)' or '... (C)'")
    return _within(table, role, values, -90, 60)


def humidity(table: Table) -> NDArray[np.float64]:
    values = _values(table, "humidity")
    if "humidity" not in table:
        return _humidity_from_dew_point(table) if "dew_point" in table and "temperature" in table else values
    is_percent = np.full(len(table), bool(re.search(r"%|pct|percent", table.columns["humidity"].unit)))
    is_percent |= _share_at_each_place(table, values, values > 1.05) > 0.5
    if (values > 1.05)[table.good].sum() > (values <= 1.05)[table.good].sum():
        is_percent |= _share_at_each_place(table, values, values % 1 > 0) == 0  # a station at 1% throughout
    return np.minimum(_within(table, "humidity", values / np.where(is_percent, 100, 1), 0, 1.05), 1)


def _humidity_from_dew_point(table: Table) -> NDArray[np.float64]:
    """By the Magnus formula, with the constants of Alduchov and Eskridge (1996)."""
    table.columns["dew_point"].unit = table.columns["dew_point"].unit or table.columns["temperature"].unit
    dew, air = (np.clip(celsius(table, role), -90, 60) for role in ("dew_point", "temperature"))
    return np.minimum(np.exp(17.625 * (dew / (243.04 + dew) - air / (243.04 + air))), 1)
