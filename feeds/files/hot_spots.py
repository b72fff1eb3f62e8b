"""Tables of satellite hot spots."""

from datetime import UTC

import numpy as np
from numpy.typing import NDArray

from feeds.files import columns
from feeds.files.options import ReadOptions
from feeds.files.problems import naming
from feeds.files.sensors import Sensors
from feeds.files.tables import Table, read_table
from feeds.files.text import key, tidy
from feeds.files.times import parse_stamp, settle_order
from state.errors import InputError
from state.observations import Detections, SetAside, to_datetime64

_SOURCE_WORDS = {"vegetation": 0, "volcano": 1, "static": 2, "offshore": 3}
_FIRE_ROLES = ("frp", "brightness", "confidence", "satellite", "instrument", "scan")
_PRODUCT_COLUMNS = (
    "acqdate acqtime acqdatetime hhmm yearday repdate datahoragmt datapas riscofogo ds tempkelvin"
)
_MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}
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
    others = {key(name) for name in table.header} - {
        "",
        "id",
        "fid",
        "objectid",
        "index",
        "daynight",
        "firstseen",
    }
    return len(others) <= len({table.columns[role].index for role in _PLACE_AND_TIME if role in table})


def hot_spots_of(table: Table, options: ReadOptions) -> tuple[Detections, tuple[SetAside, ...]]:
    if not has_hot_spots(table):
        raise InputError(
            "the table holds neither hot spots (no frp, confidence, satellite or brightness column) "
            "nor weather (no wind speed and direction), nor incidents (no fire with a status or size)"
        )
    lon, lat = columns.places(table, options)
    time = _times(table, options)
    if _has_lost_its_clock(table, time):
        raise InputError("every hot spot is at midnight, so the time of day is lost; add an acq_time column")
    frp = columns.numbers(table, "frp", units=_MEGAWATTS)
    frp[~((frp >= 0) & (frp < 1e9))] = np.nan  # -1 and -9999 mark a missing value
    source_type = columns.convert(table, "type", _source_type, np.int8) if "type" in table else -1
    sensors = Sensors(table)
    pixel_m, unknown = sensors.pixel_m()
    first_seen = first_seen_of(table, options)
    found = Detections.of(
        time, lon, lat, frp, pixel_m, sensors.satellite, sensors.confidence(), source_type, first_seen
    )
    return found if table.good.all() else found[table.good], (*table.set_aside(), *unknown)


def first_seen_of(table: Table, options: ReadOptions) -> NDArray[np.datetime64]:
    """NaT where the cell is empty. UTC unless a zone is written."""
    if "first_seen" not in table:
        return np.full(len(table), "NaT", "datetime64[s]")
    order = settle_order(columns.distinct(table.cells["first_seen"])[1], options.date_order)

    def parse(text: str) -> np.datetime64:
        if not tidy(text):
            return np.datetime64("NaT")
        return to_datetime64(parse_stamp(text, order).utc(UTC))

    return columns.convert(table, "first_seen", parse, "datetime64[s]")


def _times(table: Table, options: ReadOptions) -> NDArray[np.datetime64]:
    """Satellite products are in UTC, and a zone given for the perimeters beside them must not shift them."""
    keys = {*(column.key for column in table.columns.values()), *map(key, table.header)}
    if keys.isdisjoint(_PRODUCT_COLUMNS.split()) and not _is_from_inpe(table):
        return columns.times(table, options, options.zone or UTC)
    return columns.times_in(table, options, UTC, options.zone)


def _is_from_inpe(table: Table) -> bool:
    """Its ten-minute files call the UTC time just "data"."""
    keys = {column.key for column in table.columns.values()}
    return {"satelite", "data"} <= keys and "time" not in table


def _has_lost_its_clock(table: Table, time: NDArray[np.datetime64]) -> bool:
    """Many hot spots, all at midnight. One geostationary scan may well be, or one granule with its `acq_time`."""
    time = time[table.good]
    if time.size <= 20 or (time != time.astype("datetime64[D]")).any():
        return False
    is_scan = _is_from_inpe(table) or Sensors(table).geostationary[table.good].all()
    is_granule = "acqtime" in map(key, table.header)
    return not ((is_scan or is_granule) and (time == time[0]).all())


def _source_type(text: str) -> int:
    name = tidy(text).lower().removesuffix(".0").removesuffix(",0")
    if name in ("0", "1", "2", "3"):
        return int(name)
    return next((code for word, code in _SOURCE_WORDS.items() if word in name), -1)
