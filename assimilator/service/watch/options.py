"""A `[[watch]]` table of the config."""

import hashlib
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

import shapely
from pydantic import BaseModel, Field, SecretStr, field_validator, model_validator

from assimilator import plugins
from assimilator.models.interface import LEAD_HOURS
from assimilator.reading import place_of
from assimilator.service.watch.places_file import ListedPlaces
from feeds.files import ReadOptions
from feeds.services.base import checked_url
from state.durations import Duration
from state.errors import InputError


class Watch(BaseModel, frozen=True, extra="forbid", hide_input_in_errors=True):
    name: str = Field(min_length=1, max_length=100)
    point: tuple[float, float] | None = None
    polygon: tuple[tuple[float, float], ...] | None = Field(None, min_length=3)
    file: Path | None = None  # of many places
    name_field: str | None = None
    crs: str | None = None
    encoding: str | None = None
    threshold: float = Field(0.1, gt=0, le=1)
    lead: Duration = timedelta(hours=24)
    unconfirmed: bool = False  # whether provisional fires alert it too
    webhook: SecretStr

    @field_validator("lead")
    @classmethod
    def _is_forecast(cls, lead: timedelta) -> timedelta:
        if lead > timedelta(hours=int(LEAD_HOURS[-1])):
            raise ValueError(f"forecasts end at {LEAD_HOURS[-1]}h")
        return lead

    @field_validator("webhook")
    @classmethod
    def _web_address(cls, url: SecretStr) -> SecretStr | None:
        return checked_url(url)

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if [self.point, self.polygon, self.file].count(None) != 2:
            raise ValueError("give either `point` or `polygon`, or a `file` of places")
        if self.file is None and (self.name_field or self.crs or self.encoding):
            raise ValueError("`name_field`, `crs` and `encoding` go with `file`")
        try:
            _ = self.listed if self.file else self.place
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @cached_property
    def place(self) -> shapely.Geometry:
        return place_of(self.point or shapely.Polygon(self.polygon))

    @cached_property
    def listed(self) -> ListedPlaces:
        """Read with the config, and not again until that is reloaded."""
        assert self.file is not None
        options = plugins.configure(ReadOptions, {"crs": self.crs, "encoding": self.encoding})
        return ListedPlaces(self.file, options, self.name_field)

    @property
    def lead_hours(self) -> float:
        return self.lead / timedelta(hours=1)

    @property
    def question(self) -> str:
        """Changes with what is asked, and not with who is told."""
        asked = (self.point, self.polygon, self.threshold, self.lead_hours)
        return hashlib.sha256(repr(asked).encode()).hexdigest()[:16]
