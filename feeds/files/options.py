"""The few things that a file may leave unsaid."""

import codecs
import re
from datetime import timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, field_validator

DateOrder = Literal["dmy", "mdy", "ymd"]


class ReadOptions(BaseModel, frozen=True, extra="forbid"):
    """Each applies only where a file does not say for itself, so one set serves a folder of mixed files."""

    timezone: str | None = None  # of times written without one: "America/Los_Angeles", "UTC" or "-08:00"
    date_order: DateOrder | None = None
    crs: str | None = None
    encoding: str | None = None
    id_field: str | None = None  # the field that identifies a perimeter's fire
    time_field: str | None = None
    wind_unit: Literal["m/s", "km/h", "mph", "kn"] | None = None
    threshold: float | None = None  # the temperature from which a pixel of thermal frames is burning
    layer: str | None = None  # what a raster holds
    position: str | None = None  # of a weather station: "LON,LAT"

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        if name is not None:
            zone_named(name)
        return name

    @field_validator("position")
    @classmethod
    def _on_earth(cls, position: str | None) -> str | None:
        if position is not None:
            found = re.fullmatch(r" *(-?\d+(?:\.\d+)?) *, *(-?\d+(?:\.\d+)?) *", position)
            if not found or abs(float(found[1])) > 180 or abs(float(found[2])) > 90:
                raise ValueError("give longitude and then latitude in degrees, such as 151.2,-33.9")
        return position

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "a".encode(name)
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try cp1252, cp1251 or gbk") from None

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, crs: str | None) -> str | None:
        if crs is not None:
            import pyproj

            try:
                pyproj.CRS(crs)
            except pyproj.exceptions.CRSError:
                raise ValueError(f"unknown CRS {crs!r}; give a code such as EPSG:32611") from None
        return crs

    @property
    def zone(self) -> tzinfo | None:
        return zone_named(self.timezone) if self.timezone else None


def zone_named(name: str) -> tzinfo:
    offset = re.fullmatch(r"(?:UTC|GMT)?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", name.upper())
    try:
        if name and offset:
            size = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
            return timezone(-size if offset[1] == "-" else size)
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; try America/Los_Angeles, UTC or -08:00") from None
