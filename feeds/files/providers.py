"""What the providers of station weather leave unsaid in their tables, and the layouts of their JSON."""

import re
from collections.abc import Mapping
from typing import Any

from feeds.files.headers import SYNOPTIC_SUFFIX
from feeds.files.options import ReadOptions
from feeds.files.tables import Table, as_csv
from feeds.files.text import key, tidy
from feeds.files.times import zone_stated
from state.errors import InputError

TENS_OF_DEGREES = re.compile(r"10s|tens|dizaine|deg(rees)?x?10")
_CANADIAN_UNITS = {"wind_speed": "km/h", "wind_from": "10s deg", "temperature": "c", "humidity": "%"}
_TIME_ROLES = ("datetime", "date", "time", "hour")


def with_conventions(table: Table, options: ReadOptions) -> ReadOptions:
    """Gives the columns the units that their provider implies, and returns the options that hold for it."""
    keys, above = set(map(key, table.header)), "\n".join(" ".join(row) for row in table.preamble)
    if "climateidentifier" in keys:  # Environment Canada's GeoMet service
        for role in _CANADIAN_UNITS.keys() & table.columns.keys():
            table.columns[role].unit = table.columns[role].unit or _CANADIAN_UNITS[role]
    is_canadian = bool(keys & {"climateid", "climateidentifier", "idclimatologique", "winddir10sdeg"})
    if is_canadian or re.search(r"(?i)local standard time", above):
        for role in _TIME_ROLES:
            if role in table and table.columns[role].unit in ("", "local"):
                table.columns[role].unit = "lst"
    changes = {}
    stated = re.search(r"(?i)time[ _]?zone[^\w\n]+([A-Za-z][\w/+:-]*)", above)
    if stated and ("/" in stated[1] or stated[1].upper() in ("UTC", "GMT")) and zone_stated(stated[1]):
        changes["timezone"] = stated[1]
    elif _is_iowa_in_utc(table, options):
        changes["timezone"] = "UTC"
    if any(map(SYNOPTIC_SUFFIX.search, table.header)):
        changes["date_order"] = "mdy"
    elif any("dd/mm/yyyy" in name.lower() for name in table.header):
        changes["date_order"] = "dmy"
    return options.model_copy(update=changes)


def _is_iowa_in_utc(table: Table, options: ReadOptions) -> bool:
    """The Iowa Environmental Mesonet gives UTC unless asked otherwise, which the coded report then shows."""
    column = table.columns.get("datetime")
    if column is None or column.key != "valid" or key(options.time_field) == key(column.name):
        return False
    for row in range(min(len(table), 20) if "metar" in table else 0):
        coded = re.search(r"\b\d\d(\d\d)(\d\d)Z\b", table.cell("metar", row))
        written = re.search(r"(\d\d?):(\d\d)", table.cell("datetime", row))
        if coded and written:
            return list(map(int, coded.groups())) == list(map(int, written.groups()))
    return True


def synoptic_tables(reply: Mapping[str, Any]) -> dict[str, bytes]:
    """Each station of a Synoptic time series, in the layout of that service's CSV."""
    units = reply.get("UNITS") or {}
    tables: dict[str, bytes] = {}
    for station in reply["STATION"]:
        series = station.get("OBSERVATIONS") or {}
        if not isinstance(series.get("date_time"), list):
            raise InputError("it is a reply of Synoptic, but not of its time series service")
        place = [[f"# {name}: {station.get(name)}"] for name in ("LATITUDE", "LONGITUDE")]
        stated = [units.get(SYNOPTIC_SUFFIX.sub("", name), "") for name in series]
        rows = ([tidy(value) for value in row] for row in zip(*series.values(), strict=False))
        tables[f"station {station.get('STID', len(tables) + 1)}"] = as_csv(
            [*place, list(series), stated, *rows]
        )
    return tables
