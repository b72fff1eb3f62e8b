"""A `[[regions]]` table of the config."""

import re
from datetime import date, timedelta

from pydantic import BaseModel, field_validator

from state.durations import Duration
from state.geometry import Area


class RegionOptions(BaseModel, frozen=True, extra="forbid"):
    name: str
    box: Area
    forecast_from: date | None = None  # earlier data is history only
    models: tuple[str, ...] | None = None  # by default, all
    close_after: Duration = timedelta(days=3)  # how long a live month waits for late detections

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
            raise ValueError("expected up to 64 letters, digits, hyphens and underscores")
        return name
