"""Tables of satellite hot spots."""

from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.options import ReadOptions
from feeds.files.problems import naming
from feeds.files.tables import Table, read_table
from feeds.files.text import key, number, tidy
from state.errors import InputError
from state.observations import Detections, SetAside

_SATELLITE_NAMES = {
    b"snpp": "n npp snpp suominpp suomi viirssnpp npp375 npp375d",
    b"noaa20": "1 n20 j1 j01 jpss1 noaa20 viirsnoaa20",
    b"noaa21": "2 n21 j2 j02 jpss2 noaa21 viirsnoaa21",
    b"terra": "t terra terramt terram",
    b"aqua": "a aqua aquamt aquam",
}
_SATELLITES = {name: satellite for satellite, names in _SATELLITE_NAMES.items() for name in names.split()}
_PIXEL_M = {"viirs": 375, "snpp": 375, "noaa2": 375, "modis": 1000, "terra": 1000, "aqua": 1000}
_PIXEL_M |= {"goes": 2000, "himawari": 2000, "abi": 2000, "ahi": 2000, "landsat": 30, "l8": 30, "l9": 30}
_CONFIDENCE = {"l": 0, "low": 0, "n": 1, "nominal": 1, "m": 1, "medium": 1, "h": 2, "high": 2}
_SOURCE_WORDS = {"vegetation": 0, "volcano": 1, "static": 2, "offshore": 3}
_FIRE_ROLES = ("frp", "brightness", "confidence", "satellite", "instrument", "scan")
_PRODUCT_COLUMNS = (
    "acqdate acqtime acqdatetime hhmm yearday repdate datahoragmt datapas riscofogo ds tempkelvin"
)
_MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "gw": 1e3}
_PLACE_AND_TIME = ("lat", "lon", "datetime", "date", "time", "year", "month", "day", "hour", "minute", "zone")
_DEFAULTS = ReadOptions()


def read_hot_spots(
    data: bytes, where: str, options: ReadOptions = _DEFAULTS
) -> tuple[Detections, tuple[SetAside, ...]]:
    with naming(where):
        return hot_spots_of(read_table(data, where, options), options)


def has_hot_spots(table: Table) -> bool:
    """Told by a column that only fire detections have, or by having nothing but place and time."""
    if "lat" not in table or "lon" not in table:
        return False
    if any(role in table for role in _FIRE_ROLES) or any(
        c.key in ("acqdate", "datapas") for c in table.columns.values()
    ):
        return True
    others = {key(name) for name in table.header} - {"", "id", "fid", "objectid", "index", "daynight"}
    return len(others) <= len({table.columns[role].index for role in _PLACE_AND_TIME if role in table})


def hot_spots_of(table: Table, options: ReadOptions) -> tuple[Detections, tuple[SetAside, ...]]:
    if not has_hot_spots(table):
        raise InputError(
            "the table holds neither hot spots (no frp, confidence, satellite or brightness column) "
            "nor weather (no wind speed and direction)"
        )
    lon, lat = columns.places(table, options)
    time = _times(table, options)
    if table.good.sum() > 20 and (time == time.astype("datetime64[D]"))[table.good].all():
        raise InputError("every hot spot is at midnight, so the time of day is lost; add an acq_time column")
    frp = columns.numbers(table, "frp") * _MEGAWATTS.get(
        table.columns["frp"].unit if "frp" in table else "", 1
    )
    frp[~((frp >= 0) & (frp < 1e9))] = np.nan  # -1 and -9999 mark a missing value
    satellite = columns.convert(table, "satellite", _satellite, "S12") if "satellite" in table else b""
    source_type = columns.convert(table, "type", _source_type, np.int8) if "type" in table else -1
    pixel_m = _pixel_m(table)
    found = Detections.of(time, lon, lat, frp, pixel_m, satellite, _confidence(table), source_type)
    return found if table.good.all() else found[table.good], table.set_aside()


def _times(table: Table, options: ReadOptions) -> NDArray[np.datetime64]:
    """Satellite products are in UTC, and a zone given for the perimeters beside them must not shift them."""
    keys = {*(column.key for column in table.columns.values()), *map(key, table.header)}
    if keys.isdisjoint(_PRODUCT_COLUMNS.split()):
        return columns.times(table, options, options.zone or UTC)
    return columns.times_in(table, options, UTC, options.zone)


def _satellite(text: str) -> bytes:
    name = key(" ".join(filter(str.isascii, tidy(text).removesuffix(".0").split())))
    return _SATELLITES.get(name, name.encode()[:12])


def _source_type(text: str) -> int:
    name = tidy(text).lower().removesuffix(".0").removesuffix(",0")
    if name in ("0", "1", "2", "3"):
        return int(name)
    return next((code for word, code in _SOURCE_WORDS.items() if word in name), -1)


def _percentage(text: str) -> float:
    try:
        return number(text.strip().removesuffix("%"))
    except ValueError:
        return np.nan


def _confidence(table: Table) -> NDArray[np.int8] | int:
    if "confidence" not in table:
        return -1
    codes, texts = columns.distinct(table.cells["confidence"])
    percent = np.array([_percentage(text) for text in texts])
    if ((percent > 0) & (percent < 1)).any() and not (percent > 1).any():
        percent *= 100
    by_word = np.array([_CONFIDENCE.get(key(text), -1) for text in texts], np.int8)
    return np.where((percent >= 0) & (percent <= 100), np.digitize(percent, [30, 80]), by_word)[codes]


def _nominal_pixel_m(text: str) -> float:
    name = _satellite(text).decode()
    return next((size for start, size in _PIXEL_M.items() if name.startswith(start)), np.nan)


def _pixel_m(table: Table) -> NDArray[np.float64]:
    """From the stated pixel, else the instrument's nominal one."""
    scan, track = (columns.numbers(table, role, essential=False) for role in ("scan", "track"))
    stated = (scan > 0) & (scan < 20) & (track > 0) & (track < 20)
    size = 1000 * np.sqrt(np.where(stated, scan, np.nan) * track)
    for role in ("instrument", "satellite"):
        if role in table and np.isnan(size).any():
            size = np.where(np.isnan(size), columns.convert(table, role, _nominal_pixel_m, float), size)
    # Only the 1 km products give confidence as a percentage.
    coarse = "confidence" in table and len(table) and np.isfinite(_percentage(table.cell("confidence", 0)))
    return np.where(np.isnan(size), 1000 if coarse else 375, size)
