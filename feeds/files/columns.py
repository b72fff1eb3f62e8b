"""A table's text as numbers, times and places. Clean columns are converted in bulk, others value by value."""

import math
import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from feeds.files.headers import Column
from feeds.files.options import ReadOptions
from feeds.files.problems import RecordError, Unsettled, option, quoted
from feeds.files.shapes import in_degree_range, to_lon_lat
from feeds.files.tables import Table
from feeds.files.text import key, number, tidy
from feeds.files.times import (
    FIRST_YEAR,
    LAST_YEAR,
    Stamp,
    parse_clock,
    parse_stamp,
    settle_order,
    zone_in_name,
    zone_stated,
)
from state.errors import InputError

_PLAIN_NUMBER = r"^-?\d+(\.\d+)?$"
_PLAIN_TIME = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?Z?$"
_SEXAGESIMAL = re.compile(
    r"(-?)(\d{1,3})[°º] ?([0-5]?\d(?:[.,]\d+)?)['′’] ?(?:([0-5]?\d(?:[.,]\d+)?)[\"″”']*)? ?([NSEW]?)"
)
_MOST_ZONES = 50
_MISSING_READINGS = ("M", "MM", "###")  # in the reports of weather stations


def distinct(cells: pa.ChunkedArray) -> tuple[NDArray[np.int32], list[str]]:
    """The distinct texts, and for each row the index of its own."""
    encoded = cells.dictionary_encode().combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def distinct_numbers(values: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """As `np.unique` with its inverse, but unsorted and so in linear time."""
    encoded = pa.array(values).dictionary_encode()
    return encoded.dictionary.to_numpy(), encoded.indices.to_numpy()


def convert(table: Table, role: str, parse: Callable[[str], Any], dtype: DTypeLike) -> NDArray:
    """Parse each distinct text once, and set aside the rows for which that raises `RecordError`."""
    codes, texts = distinct(table.cells[role])
    values, errors = np.zeros(len(texts), dtype), {}
    for code, text in enumerate(texts):
        try:
            values[code] = parse(text)
        except RecordError as error:
            errors[code] = error
    table.reject_codes(codes, errors)
    return values[codes]


def numbers(
    table: Table, role: str, *, essential: bool = True, units: Mapping[str, float] | None = None
) -> NDArray[np.float64]:
    """NaN where missing or unreadable. Rows with an unreadable essential value are set aside.

    `units` has a factor for each unit that the column, or a single value such as "12 kW", may state.
    """
    if role not in table:
        return np.full(len(table), np.nan)
    cells, comma = table.cells[role], _has_decimal_commas(table)
    scale = (units or {}).get(key(table.columns[role].unit), 1.0)
    if (clean := _clean_numbers(cells, comma)) is not None:
        return clean if scale == 1 else clean * scale
    trimmed = pc.ascii_trim_whitespace(cells)
    plain = pc.match_substring_regex(trimmed, _PLAIN_NUMBER.replace(r"\.", "," if comma else r"\."))
    pointed = pc.replace_substring(trimmed, ",", ".") if comma else trimmed
    values = _floats(pc.if_else(plain, pointed, "nan")) * scale
    others = np.flatnonzero(np.isnan(values))
    codes, texts = distinct(cells.filter(np.isnan(values)))
    parsed = np.array([_measure(text, role, comma, units or {}, scale) for text in texts])[codes]
    values[others] = np.where(np.isinf(parsed), np.nan, parsed)
    if essential:
        unreadable = np.zeros(len(table), bool)
        unreadable[others[np.isinf(parsed)]] = True
        table.reject(unreadable, role, "is not a number")
    return values


def _clean_numbers(cells: pa.ChunkedArray, comma: bool) -> NDArray[np.float64] | None:
    if comma:
        cells = pa.chunked_array(map(_with_marks_exchanged, cells.chunks), cells.type)
    try:
        return _floats(cells)
    except pa.ArrowInvalid:
        return None


def _with_marks_exchanged(cells: pa.Array) -> pa.Array:
    """Decimal commas become points, and a stray point becomes a comma, which is no number."""
    valid, offsets, text = cells.buffers()
    exchanged = pa.py_buffer(bytes(text or b"").translate(bytes.maketrans(b",.", b".,")))
    return pa.Array.from_buffers(cells.type, len(cells), [valid, offsets, exchanged], offset=cells.offset)


def _floats(cells: pa.ChunkedArray) -> NDArray[np.float64]:
    return np.concatenate([[], *(chunk.cast(pa.float64()).to_numpy() for chunk in cells.chunks)])


def _has_decimal_commas(table: Table) -> bool:
    roles = [role for role in ("lat", "lon", "wind_speed", "temperature") if role in table]
    sample = "".join(text for role in roles for text in table.cells[role][:200].to_pylist())
    return sample.count(",") > sample.count(".")


def _measure(text: str, role: str, comma: bool, units: Mapping[str, float], scale: float) -> float:
    found = re.fullmatch(r"(.*\d) ?([^\d\s.,]+2?)", text.strip())
    if found and key(found[2]) in units:
        text, scale = found[1], units[key(found[2])]
    return _number_or_infinity(text, role, comma) * scale


def _number_or_infinity(text: str, role: str, comma: bool) -> float:
    if text.strip() in _MISSING_READINGS:
        return math.nan
    if role == "wind_speed" and key(text) == "calm":
        return 0.0
    sides = {"lat": "NS", "lon": "EW"}.get(role)
    if sides and (angle := _SEXAGESIMAL.fullmatch(text.strip().upper())):
        sign, *parts, side = angle.groups("0")
        degrees = sum(float(part.replace(",", ".")) / 60**place for place, part in enumerate(parts))
        text = f"{sign}{degrees:.8f}{side}"
    found = sides and re.fullmatch(rf"([-\d.,]+) ?°? ?([{sides}]?)", text.strip().upper())
    try:
        if found and sides:
            value = number(found[1], "," in found[1])  # degrees have no thousands
            return -abs(value) if found[2] == sides[1] else value
        return number(text, comma)
    except ValueError:
        return math.inf


def places(table: Table, options: ReadOptions) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Longitude within ±180°, and latitude."""
    lat, lon = signed(table, "lat", "south"), signed(table, "lon", "west")
    table.reject(~np.isfinite(lat), "lat", "is missing")
    table.reject(~np.isfinite(lon), "lon", "is missing")
    outside = table.good & ~in_degree_range(lon, lat)
    if not table.columns["lat"].key.startswith("lat") and 2 * outside.sum() > table.good.sum():
        if options.crs is None:
            raise Unsettled(f"the coordinates are not degrees and have no CRS; {option('crs', 'EPSG:32611')}")
        lon, lat = to_lon_lat(lon, lat, options.crs)
    elif outside.any():
        _refuse_if_systematic(table, lon, lat, outside)
    swapped = (np.abs(lat) > 90) & (np.abs(lat) <= 180) & (np.abs(lon) <= 90)
    table.reject(swapped, "lat", "is out of range: latitude and longitude may be swapped")
    table.reject(~(np.abs(lat) <= 90), "lat", "is out of range")
    table.reject(~in_degree_range(lon, lat), "lon", "is out of range")
    table.reject((lat == 0) & (lon == 0), "lat", "at longitude 0 stands for no position")
    return np.where(lon > 180, lon - 360, lon), lat


def signed(table: Table, role: str, negative_side: str) -> NDArray[np.float64]:
    """A column such as "Longitude (°W)" leaves out the sign."""
    side = re.sub(r"^deg(rees)?", "", key(table.columns[role].unit))
    values = numbers(table, role)
    return -np.abs(values) if side in (negative_side, negative_side[0]) else values


def _refuse_if_systematic(table: Table, lon: NDArray, lat: NDArray, outside: NDArray[np.bool_]) -> None:
    """A fault in many rows is in the others too, where it cannot be seen."""
    if outside.sum() < min(3, table.good.sum()) or 20 * outside.sum() < table.good.sum():
        return
    first = int(outside.argmax())
    example = f"row {table.row_numbers[first]} has latitude {lat[first]:.10g}, longitude {lon[first]:.10g}"
    if in_degree_range(lat, lon)[table.good].all():
        raise InputError(f"latitude and longitude look swapped ({example}); exchange the column names")
    largest = np.maximum(np.abs(lon), np.abs(lat))[outside]
    markers = np.isin(largest, (999, 9999, 99999))
    if ((largest == np.round(largest)) & ~markers).mean() > 0.5:
        raise InputError(
            f"decimal points are lost, so coordinates are out of range ({example}); no option can restore "
            "them: export the file again, without opening it in a spreadsheet"
        )


def times(table: Table, options: ReadOptions, zone: tzinfo | None) -> NDArray[np.datetime64]:
    """UTC times. `zone` serves where no value, column name or column of zones states one."""
    codes, texts = distinct(table.cells["zone"]) if "zone" in table else (np.zeros(0, np.int32), [])
    if not any(map(tidy, texts)):
        return times_in(table, options, zone, options.zone)
    if len(texts) > _MOST_ZONES:
        raise InputError(f"{table.columns['zone'].name} holds over {_MOST_ZONES} zones; give times in UTC")
    found = np.zeros(len(table), "datetime64[s]")
    for code, text in enumerate(texts):
        own = zone_stated(tidy(text)) or options.zone
        found[codes == code] = times_in(table, options, own, own)[codes == code]
    return found


def times_in(
    table: Table, options: ReadOptions, zone: tzinfo | None, local: tzinfo | None
) -> NDArray[np.datetime64]:
    """From one column, or from a date and a time of day. `local` is for columns that are named so."""
    whole = next(role for role in ("datetime", "date", "time") if role in table)
    clock = next((role for role in ("time", "hour") if role in table and role != whole), None)
    if whole == "datetime":
        clock = None
    for role in filter(None, (whole, clock)):
        zone = _zone_of(table.columns[role], zone, local)
    if clock is None:
        return stamps(table, whole, options, zone)
    first = table.cell(clock, 0).strip().lower() if len(table) else ""
    if re.search(r"(19[7-9]|20\d)\d[-/ t]\d|\d{10}$", first) and not first.startswith("0."):
        return stamps(table, clock, options, zone)  # the time column repeats the date
    days = dates(table, whole, options)
    seconds = convert(table, clock, _parse_hour if clock == "hour" else parse_clock, "timedelta64[s]")
    unlabelled = table.columns[clock].key in ("time", "hora", "heure", "ora", "uhrzeit") and table.good.any()
    if unlabelled and seconds.max() <= np.timedelta64(24, "m") and ":" not in first:
        raise InputError(f"{table.columns[clock].name} may hold hours or HHMM; name the column hour or hhmm")
    return _to_utc(days + seconds, UTC if first.endswith(("z", "utc", "gmt")) else zone)


def dates(table: Table, role: str, options: ReadOptions) -> NDArray[np.datetime64]:
    order = settle_order(distinct(table.cells[role])[1], options.date_order)
    return convert(table, role, lambda text: parse_stamp(text, order).written.date(), "datetime64[D]")


def stamps(table: Table, role: str, options: ReadOptions, zone: tzinfo | None) -> NDArray[np.datetime64]:
    """UTC times from a column that holds both date and time of day."""
    if (plain := _plain_times(table.cells[role], zone)) is not None:
        return plain
    order = settle_order(distinct(table.cells[role])[1], options.date_order)

    def parse(text: str) -> int:
        stamp = parse_stamp(text, order)
        if not stamp.has_clock and not re.fullmatch(r"\d{5}", text):  # a spreadsheet's midnight is whole
            raise RecordError(f"{table.columns[role].name} {quoted(text)} has no time of day")
        return round(stamp.utc(zone).timestamp())

    return convert(table, role, parse, np.int64).astype("datetime64[s]")


def _plain_times(cells: pa.ChunkedArray, zone: tzinfo | None) -> NDArray[np.datetime64] | None:
    if zone is None or not pc.all(pc.match_substring_regex(cells, _PLAIN_TIME)).as_py():
        return None
    try:
        written = pc.ascii_rtrim(cells, "Z").cast(pa.timestamp("s")).to_numpy()
    except pa.ArrowInvalid:
        return None
    days = written.astype("datetime64[D]")
    inside = (days >= np.datetime64(str(FIRST_YEAR))) & (days < np.datetime64(str(LAST_YEAR + 1)))
    if not (inside & (days != np.datetime64("1970-01-01"))).all():
        return None
    return np.where(pc.ends_with(cells, "Z").to_numpy(), written, _to_utc(written, zone))


def _zone_of(column: Column, default: tzinfo | None, local: tzinfo | None) -> tzinfo | None:
    names_a_zone = re.fullmatch(r"[a-z]{1,3}[sd]t|[a-z]et|hnl", column.unit)
    return zone_in_name(f"{column.name} {column.unit}", local if names_a_zone else default, local)


def _parse_hour(text: str) -> int:
    if re.fullmatch(r"([01]?\d|2[0-3])(\.0)?", tidy(text)):
        return int(float(text)) * 3600
    return parse_clock(text)


def _to_utc(written: NDArray[np.datetime64], zone: tzinfo | None) -> NDArray[np.datetime64]:
    if zone is not None and zone.utcoffset(None) is not None:
        return written - np.timedelta64(zone.utcoffset(None)).astype("timedelta64[s]")
    quarters, codes = np.unique(
        written.astype("datetime64[15m]"), return_inverse=True
    )  # clocks change on one
    starts: list[datetime] = quarters.astype("datetime64[s]").tolist()
    offsets = [start.replace(tzinfo=UTC) - Stamp(start).utc(zone) for start in starts]
    return written - np.array(offsets, "timedelta64[s]")[codes]
