"""The config's `[tracking]` table."""

from typing import Self

from pydantic import BaseModel, Field, model_validator


class FixedSource(BaseModel, frozen=True, extra="forbid"):
    """A flare, volcano or factory. Hot spots within the circle belong to no fire."""

    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)
    radius_km: float = Field(default=1.0, gt=0, le=100)


class TrackingOptions(BaseModel, frozen=True, extra="forbid"):
    include_prescribed: bool = False
    quiet_days: float = Field(default=5.0, gt=0, le=90)
    retire_days: float = Field(default=20.0, gt=0, le=90)
    provisional_mw: float = Field(default=50.0, gt=0)  # in one overpass; inf for no provisional fires
    fixed_sources: tuple[FixedSource, ...] = ()

    @model_validator(mode="after")
    def _quiet_comes_first(self) -> Self:
        if self.retire_days < self.quiet_days:
            raise ValueError("retire_days must be at least quiet_days")
        return self
