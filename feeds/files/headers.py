"""Which column of a table plays which role."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from feeds.files.problems import option, quoted
from feeds.files.text import key
from feeds.files.times import LOCAL_ZONE
from state.errors import InputError

DAILY_RAIN = (
    *("precipitationsum", "rainsum", "dailyprecipitation", "dailyprecip", "dailyrainfall", "dailyrain"),
    *("precipitation24h", "precip24h", "precip24hr", "rain24h", "rain24hr", "precipaccum24hour"),
)
RUNNING_RAIN = (
    *("precipaccum", "precipitationaccumulated", "rainaccum", "rainsince9am", "raintrace"),
    *("precipitationsince9amlocaltime", "precipitationsince9am", "precipaccumsincelocalmidnight"),
)
HOURLY_RAIN = ("p01i", "p01m", "precipaccumonehour", "precip1h", "rain1h")
SYNOPTIC_SUFFIX = re.compile(r"_(set|value)_\d+d?$")
# For each role, the keys of its names, best first.
_NAMES = {
    "lat": "latitude lat latitud latdd y ycoord pointy northing breite breitengrad latitudine",
    "lon": "longitude lon long lng longitud londd longdd x xcoord pointx easting lange laenge langengrad longitudine",
    "datetime": "acqdatetime aifstimeutc datetime timestamp validtime observationtime obstime datahoragmt repdate"
    " datapas datahora fechahora dateheure acquisitiondatetime detectiondatetime valid",
    "date": "acqdate acquisitiondate detectiondate date yyyymmdd yearday fecha data datum",
    "time": "acqtime acquisitiontime detectiontime time hhmm hora heure ora uhrzeit",
    "year": "year yr",
    "month": "month mo",
    "day": "day dy",
    "hour": "hour hr",
    "minute": "minute",
    "zone": "timezone tz",
    "frp": "frp power fireradiativepower frpmw fireradpower radiativepower radpower firepower frpmwir"
    " potenciaradiativa potenciaradiativadofogo",
    "brightness": "brightness brightti4 tempkelvin t21 brightt31 brightnesstemperature brightnesstemp",
    "scan": "scan ds",
    "track": "track dt",
    "pixel_area": "pixelarea pixelsize",
    "satellite": "satellite sat satelite platform satellitename spacecraft",
    "instrument": "instrument sensor methodofdetect",
    "confidence": "confidence conf fireconfidence detectionconfidence confidencelevel confidenceclass"
    " confianza confianca",
    "type": "type",
    "wind_speed": "windspeed10m windspeed ws10m ws wspd windspd sknt sped vitduvent wind",
    "wind_from": "winddirection10m winddirection windfrom winddir wd10m wd wdir"
    " drct dirduvent direction windcardinaldirection",
    "temperature": "temperature2m temperature airtemperature airtemp temp t2m tmpc tmpf",
    "dew_point": "dewpoint2m dewpointtemperature dewpointtemp dewpoint dewpt dwpc dwpf pointderosee",
    "humidity": "relativehumidity2m relativehumidity humidity rh2m rh relhum relh humrel",
    "station": "station stationid stid stationnumber",
    "metar": "metar",
    "rain": "precipitation precip precipitationamount totalprecipitation precipamount hourlyprecipitation prcp"
    " pcp ppt pr tp apcp prectotcorr prectot p01i p01m precipaccumonehour precip1h rainfall rain rain1h"
    " precipitationrate preciprate rainrate precipitacion precipitacao precipitazione niederschlag pluie "
    + "hauteurdeprecip "
    + " ".join(DAILY_RAIN + RUNNING_RAIN),
    "period": "period timestep interval source",
    "issued": "issued issuetime issuedat",
    "fire": "fire fireid incidentid irwinid attrirwinid uniquefireidentifier nationalfireid firenumber",
    "first_seen": "firstseen",
    "name": "incidentname attrincidentname firename",
    "status": "status firestatus stageofcontrol stageofcontrolstatus",
    "contained": "percentcontained attrpercentcontained containedpercent containment contained",
    "size": "reportedha sizeha hectares firesize currentsize reportedsize size reportedacres dailyacres"
    " acres incidentsize attrincidentsize",
    "kind": "kind incidenttypecategory attrincidenttypecategory firetype",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_UNIT_SUFFIX = re.compile(
    rf"(.+?)(utc|gmt|local|lst|(?<=time|date|tamp)(?:{LOCAL_ZONE})|(?<=frp)[kmg]?w"
    r"|kmh|kph|mph|mps|ms|knots|kts|kt|kn|deg[cf]?|pct|[cm]m|mmhr?|in|inch|inches|[cfk])"
)
_UNITS_OF_NAMES = {"p01i": "in", "p01m": "mm", "tp": "m"}  # airport reports, and ERA5
_UNITS_OF_NAMES |= {"tmpf": "f", "dwpf": "f", "tmpc": "c", "dwpc": "c", "relh": "%"}
_UNITS_OF_NAMES |= {"sknt": "kn", "sped": "mph", "drct": "deg", "aifstimeutc": "utc"}
_OPTIONAL_ROLES = {
    "rain",
    "period",
    "station",
    "metar",
    "dew_point",
    "pixel_area",
    "name",
    "status",
    "size",
    "kind",
}  # a repeat of these is no reason to refuse a table
_TIME_ROLES = {"datetime", "date", "time"}
DATE_PARTS = ("year", "month", "day")


@dataclass
class Column:
    name: str
    index: int
    key: str
    unit: str  # or time zone; from "wind (mph)", "wind_mph" or a row of units

    @classmethod
    def named(cls, name: str, index: int) -> "Column":
        plain = unicodedata.normalize("NFKC", name).strip()
        # A number in square brackets is the width of a text column.
        bare, unit = SYNOPTIC_SUFFIX.sub("", re.sub(r"\[\d\d\]$", "", plain)), ""
        if (found := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]\s*", bare)) or (
            (found := re.fullmatch(r"(.+?) in (.+)", bare)) and key(found[1]) in _ROLES
        ):
            bare, unit = found[1], found[2].strip().lower()
        bare = key(bare)
        if bare not in _ROLES:
            found = _UNIT_SUFFIX.fullmatch(re.sub(r"^(utc|gmt|local)(.+)", r"\2\1", bare))
            if found and found[1] in _ROLES:
                bare, unit = found[1], found[2]
        return cls(name.strip(), index, bare, unit or _UNITS_OF_NAMES.get(bare, ""))


def columns_of(header: Sequence[str], time_field: str | None, strict: bool = True) -> dict[str, Column]:
    named = _with_bureau_times([Column.named(name, index) for index, name in enumerate(header)])
    known = sorted(
        (column for column in named if column.key in _ROLES),
        key=lambda column: (_ROLES[column.key][1], column.unit not in ("utc", "gmt"), bool(column.unit)),
    )
    columns: dict[str, Column] = {}
    for column in known:
        role = _ROLES[column.key][0]
        best = columns.setdefault(role, column)
        is_repeat = best is not column and (best.key, best.unit) == (column.key, column.unit)
        is_repeat &= not SYNOPTIC_SUFFIX.search(column.name) or column.name == best.name  # a second sensor
        if strict and is_repeat and role not in _OPTIONAL_ROLES:
            raise InputError(f"two columns are named {quoted(column.name)}; remove one")
    if {"acqdate", "acqtime"} <= {column.key for column in columns.values()}:
        columns.pop("datetime", None)  # beside these it is likelier to be the time of a download
    if "datetime" in columns and columns["datetime"].key == "valid" and columns.keys() & {"date", "time"}:
        del columns["datetime"]  # a flag
    if (
        "date" in columns
        and "hour" in columns
        and (columns["date"].unit, columns["hour"].unit) == ("utc", "local")
    ):
        del columns["hour"]  # it belongs to a local date
    split_time = [columns[role] for role in ("date", "time") if role in columns and "datetime" not in columns]
    for column in named:
        if time_field and time_field.casefold() == column.name.casefold() and column not in split_time:
            others = {role: c for role, c in columns.items() if role not in _TIME_ROLES and c is not column}
            return others | {"datetime": column}
    return columns


def _with_bureau_times(named: list[Column]) -> list[Column]:
    """The Bureau of Meteorology repeats a time's columns for each zone, which it names in the last."""
    found = []
    for last, column in enumerate(named):
        if stated := re.search(r"(?i)\bMI format in (local standard|local|universal)", column.name):
            rank = ["universal", "local standard", "local"].index(stated[1].lower())
            spread = last >= 4 and named[last - 1].key == "hh24"
            keys = (*DATE_PARTS, "hour", "minute") if spread else ("date", "time")
            found.append((rank, last + 1 - len(keys), keys))
    if not found:
        return named
    rank, first, keys = min(found)
    parts = zip(named[max(first, 0) :], keys, strict=False)
    times = [Column(column.name, column.index, part, ("utc", "lst", "local")[rank]) for column, part in parts]
    return [*times, *(column for column in named if column.key not in keys)]


def is_header(row: Sequence[str], time_field: str | None) -> bool:
    roles = columns_of(row, time_field, strict=False).keys()
    has_time = bool(roles & _TIME_ROLES) or set(DATE_PARTS) <= roles
    return has_time and (
        {"lat", "lon"} <= roles or "wind_speed" in roles or {"temperature", "humidity"} <= roles
    )


def what_is_missing(rows: Sequence[Sequence[str]], time_field: str | None, first_line: str) -> str:
    roles = max((columns_of(row, time_field, strict=False) for row in rows), key=len, default={})
    if "lat" in roles and "lon" in roles:
        return f"the table has no time column, such as acq_date; {option('time_field', 'COLUMN')}"
    if len(roles.keys() - _OPTIONAL_ROLES) >= 2:
        return f"the table has no {'longitude' if 'lat' in roles else 'latitude'} column"
    return (
        f"not a known format, nor a table with latitude, longitude and time; it starts {quoted(first_line)}"
    )
