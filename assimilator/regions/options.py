"""A `[[regions]]` table of the config."""

import re
from datetime import date, timedelta

from pydantic import BaseModel, field_validator

from state.durations import Duration
from state.geometry import Box


class RegionOptions(BaseModel, frozen=True, extra="forbid"):
    name: str
    box: Box
    forecast_from: date | None = None  # earlier data is history only
    models: tuple[str, ...] | None = None  # by default, all
    close_after: Duration = timedelta(days=3)  # how long a live month waits for late detections

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
            raise ValueError("expected up to 64 letters, digits, hyphens and underscores")
        return name

    @field_validator("box")
    @classmethod
    def _is_on_earth(cls, box: Box) -> Box:
        west, south, east, north = box
        if not (-180 <= west <= 180 and -180 <= east <= 360 and -90 <= south < north <= 90):
            raise ValueError("expected west, south, east, north in degrees, with south below north")
        if not 0 < (east - west if east >= west else east - west + 360) <= 360:
            raise ValueError("west and east must differ, by at most 360 degrees")
        return box
